"""Applies configurations through a server, and works out for how long each one holds."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..control.client import Ack, Client
from ..errors import RisError
from ..messages import SURFACE_FAILED, Applied, Config
from ..model.surface import Surface
from .clock import RadioClock

DEFAULT_GUARD = 0.25
PARTING_TIME = 1.0


class Applier:
    """With no surface of its own it takes the server's. Use it from one thread.

    Without the receiving radio's clock the host's is used, and `guard` must be longer than a
    sample's way from the antenna to the flowgraph. `publish` receives every Applied.
    """

    def __init__(
        self,
        connect: Callable[[threading.Event], Client],
        publish: Callable[[Applied], None],
        surface: Surface | None = None,
        clock: RadioClock | None = None,
        guard: float = DEFAULT_GUARD,
    ) -> None:
        self.guard = checks.number("guard", guard, 0, 60)
        self.cancel = threading.Event()
        self._publish, self._surface, self._clock = publish, surface, clock
        self._client = connect(self.cancel)
        self._is_checked = False
        self._standing: tuple[ComplexArray, Applied] | None = None
        self._last = Applied(0, until_sample=0)
        self._parting: ComplexArray | None = None

    def close(self) -> None:
        """Leave the pattern that the last configuration named for this case, if there is time."""
        if self._parting is not None and self._surface is not None:
            self.cancel.clear()
            timer = threading.Timer(PARTING_TIME, self.cancel.set)
            timer.daemon = True
            timer.start()
            with suppress(RisError):
                self._client.set(self._surface, self._parting)
            timer.cancel()
        self._client.close()

    def apply(self, config: Config) -> bool:
        """Whether it was applied. Every failure is published as an Applied with `error` set."""
        last = self._last
        if last.until is None and last.until_sample is None and config.after != last.id:
            # The estimator may still be waiting for a frame of the last configuration.
            self._publish(Applied(config.id, pending=True))
        self._parting = config.parting
        try:
            applied = self._apply(config)
        except RisError as error:
            self._standing = None
            self._parting = self._parting if self.cancel.is_set() else None
            applied = Applied(config.id, error=SURFACE_FAILED, message=str(error))
        self._last = applied
        if not self.cancel.is_set():
            self._publish(applied)
        return not applied.error

    def _apply(self, config: Config) -> Applied:
        if self._surface is None:
            self._surface = self._client.describe()
        if not self._is_checked:
            self._client.check_surface(self._surface)
            self._is_checked = True
        coefficients = self._surface.check_config(config.coefficients)
        clock, until = self._clock, self._last.until
        is_kept = not clock or until is None or clock.wait_until(until, self.cancel)
        applied = Applied(config.id, count=config.count, interval=config.interval)
        applied.settle_time, applied.timeout = config.settle_time, config.timeout
        if not self._still_stands(coefficients, config, applied):
            self._date(applied, self._client.set(self._surface, coefficients, config.hold_samples))
            self._standing = coefficients, applied
        if clock and applied.time is not None:
            applied.clock, applied.read_at, applied.guard = clock.last, clock.read_at, self.guard
            applied.clock_jumped, applied.real_time = clock.has_jumped, clock.is_real_time
            applied.can_hold = clock.can_end_windows
            if config.hold is not None and applied.can_hold:
                applied.until = applied.time + config.hold
        applied.previous_held &= is_kept
        return applied

    def _still_stands(self, coefficients: ComplexArray, config: Config, applied: Applied) -> bool:
        """A pattern that is asked for again is not switched again, and keeps its date."""
        if not self._standing or not np.array_equal(self._standing[0], coefficients):
            return False
        before = self._standing[1]
        if (config.hold and before.sample is not None) or not self._client.check().held:
            return False
        for name in ("sample", "time", "host_time", "generation", "can_hold"):
            setattr(applied, name, getattr(before, name))
        if self._clock and applied.time is not None:
            now = self._clock.now()
            applied.time = now if config.hold else applied.time
        return True

    def _date(self, applied: Applied, ack: Ack) -> None:
        """The clocks are read after the acknowledgement, so they can only be late."""
        applied.previous_held, applied.generation = ack.held, ack.generation
        if ack.sample is not None:
            applied.sample, applied.until_sample = ack.sample, ack.until
            applied.can_hold = ack.can_hold
        elif self._clock is None:
            applied.host_time = time.monotonic() + self.guard
        else:
            applied.time = self._clock.now()
