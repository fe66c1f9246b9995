"""Measures configurations round the loop, and hands on only estimates that are surely theirs."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..errors import RunError
from ..messages import MAX_FRAMES_PER_CONFIG, NO_ID, NO_PILOT, NO_PILOT_HINTS, Config, Estimate
from ..model.surface import Surface

MAX_SETBACKS = 8


class Interrupted(Exception):
    """The job was asked to end."""


class Prober:
    """One thread measures; others call `deliver` and `interrupt`.

    timeout is the longest wait for an estimate, and pilot_timeout for the lock, in seconds.
    """

    def __init__(
        self,
        surface: Surface,
        send: Callable[[Config], None],
        timeout: float = 10.0,
        pilot_timeout: float = 3.0,
    ) -> None:
        self.surface = surface
        self.exchanges = 0
        self.interrupted = threading.Event()
        self._send = send
        self._timeout = checks.positive("timeout", timeout, 3600)
        self._pilot_timeout = checks.positive("pilot_timeout", pilot_timeout, 3600)
        self._answers: queue.SimpleQueue[Estimate | None] = queue.SimpleQueue()
        self._id = self._answered = NO_ID
        self._rng = np.random.default_rng(0)

    def deliver(self, estimate: Estimate) -> None:
        if estimate.id == self._id != NO_ID and self._answers.qsize() < MAX_FRAMES_PER_CONFIG:
            self._answers.put(estimate)

    def interrupt(self) -> None:
        self.interrupted.set()
        self._answers.put(None)

    def exchange(
        self,
        config: ComplexArray,
        count: int = 1,
        interval: float = 0.0,
        settle_time: float | None = None,
    ) -> list[Estimate]:
        """Apply a configuration and wait for its estimates. The last may say "no pilot"."""
        if self.interrupted.is_set():
            raise Interrupted
        self._id += 1
        self.exchanges += 1
        self._send(Config(self._id, config, self._answered, count, interval, settle_time))
        estimates = [self._receive(interval + (settle_time or 0))]
        while len(estimates) < count and not estimates[-1].error:
            estimates.append(self._receive(interval))
        self._answered = self._id
        if estimates[-1].error not in (None, NO_PILOT):
            raise RunError(estimates[-1].message or str(estimates[-1].error))
        return estimates

    def acquire(self) -> Estimate:
        """Try random patterns, which scatter some power everywhere, until the pilots are heard."""
        deadline = time.monotonic() + self._pilot_timeout
        while True:
            (estimate,) = self.exchange(self.surface.random(self._rng, 1)[0])
            if not estimate.error and estimate.detected:
                return estimate
            if time.monotonic() > deadline:
                clipping = "; the receiver is clipping, so lower its gain" * estimate.clipped
                raise RunError(NO_PILOT_HINTS + clipping)

    def measure(
        self, configs: ComplexArray, park: ComplexArray | None = None, wait: float = 0.0
    ) -> Iterator[tuple[int, Estimate]]:
        """Yield (row, estimate) for every row. A row that comes again replaces its first estimate.

        An estimate counts once the next acknowledgement shows that nobody moved the surface
        meanwhile, so one more exchange closes the batch. That one applies `park`, if given.
        When the lock is lost, the rows under the noise just before it are measured again: they
        may have been no nulls but a silent transmitter.
        Each estimate is taken `wait` seconds later than it could be.
        """
        todo = deque(range(len(configs)))
        unproven: tuple[int, Estimate] | None = None
        faint: list[int] = []
        setbacks = 0
        while todo or unproven:
            row = todo.popleft() if todo else None
            if row is not None:
                estimate = self.exchange(configs[row], 2 if wait else 1, wait)[-1]
            elif unproven:
                (estimate,) = self.exchange(configs[unproven[0]] if park is None else park)
            if unproven and estimate.previous_held:
                yield unproven
                faint, setbacks = (
                    ([], 0) if unproven[1].detected else ([*faint, unproven[0]], setbacks)
                )
            elif unproven:
                setbacks += 1
                todo.appendleft(unproven[0])
            unproven = None if row is None else (row, estimate)
            if estimate.error:
                setbacks += 1
                todo.extendleft(reversed(faint if row is None else [*faint, row]))
                faint, unproven = [], None
                self.acquire()
            if setbacks > MAX_SETBACKS:
                raise RunError(_LOCK_KEEPS_FAILING if estimate.error else _SURFACE_KEEPS_MOVING)

    def _receive(self, extra: float) -> Estimate:
        deadline = time.monotonic() + self._timeout + extra
        while not self.interrupted.is_set():
            try:
                estimate = self._answers.get(timeout=max(0.0, deadline - time.monotonic()))
            except queue.Empty:
                raise RunError(
                    f"no estimate came in {self._timeout:g} s; check that samples flow, that "
                    "config, applied and estimate are connected, and that the sink has the "
                    "clock of the radio that feeds the estimator"
                ) from None
            if estimate is not None and estimate.id == self._id:
                return estimate
        raise Interrupted


_SURFACE_KEEPS_MOVING = (
    "the surface keeps changing under the measurements; stop any other client of its server, "
    "and check that the server and the board do not restart"
)
_LOCK_KEEPS_FAILING = (
    "the lock on the pilots is lost again and again; raise the gains, the pilot length or the "
    "estimator's hold_time"
)
