"""A surface and its meters: applies a pattern, waits, reads, and answers with an Estimate.

A reading counts only if it began after the acknowledgement and the settling time, and the server
still holds the pattern when it has ended.
"""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..control.client import Client
from ..errors import InputError, RisError, RunError
from ..messages import Config, Estimate
from ..model.surface import Surface
from .base import HIGHEST_DBM, LOWEST_DBM, MAX_LINKS, Reading
from .lag import Unfollowed, find_lag
from .reader import Reader

DEFAULT_SETTLE_TIME = 0.001
NOISE_READINGS = 5
_TURNING = 10.0  # noise alone seldom spreads the readings so much more than their sizes
_QUIETEST = 1e-10  # the least noise that is believed, over the signal


class Station:
    """Use it from one thread at a time, and call `prepare` first.

    Each value of each meter is a row of the channel, in the meters' order. Phases are kept only
    if every meter reads them. noise_dbm is the noise floor, for all meters or for each.
    """

    def __init__(
        self,
        client: Client,
        surface: Surface,
        readers: Sequence[Reader],
        settle_time: float = DEFAULT_SETTLE_TIME,
        noise_dbm: Sequence[float] = (),
    ) -> None:
        if len(noise_dbm) not in (0, 1, len(readers)):
            raise InputError(
                f"noise_dbm: {len(noise_dbm)} given for {len(readers)} meters; "
                "give one, or one for each"
            )
        levels = [checks.number("noise_dbm", n, LOWEST_DBM, HIGHEST_DBM) for n in noise_dbm]
        self.surface, self.readers = surface, list(readers)
        self.settle_time = checks.number("settle_time", settle_time, 0, 3600)
        self.power_only = True
        self.n_rx = 0
        #: Each meter's rows of the channel.
        self.rows: list[list[int]] = []
        self._client = client
        self._floors = 10 ** (np.resize(levels, len(readers)) / 10) if levels else None
        self._variances: FloatArray | None = None
        self._noise_power = 0.0
        self._warnings: list[str] = []
        self._standing: ComplexArray | None = None
        self._parting: ComplexArray | None = None
        self._lock, self._has_left = threading.RLock(), False
        self._began = self._applied = time.monotonic()

    @property
    def frequencies(self) -> FloatArray | None:
        """In Hz, if the rows are one meter's band."""
        return self.readers[0].meter.frequencies if len(self.readers) == 1 else None

    def prepare(self, say: Callable[[str], None] = lambda news: None) -> None:
        """Hear every meter before anything is switched, then learn its lag and its noise.

        `say` is told of a step that takes long.
        """
        self._client.check_surface(self.surface)
        first = [reader.read() for reader in self.readers]
        counts = [len(reading) for reading in first]
        self.n_rx = checks.whole("the meters' number of links", sum(counts), 1, MAX_LINKS)
        self.rows = [
            part.tolist() for part in np.split(np.arange(self.n_rx), np.cumsum(counts)[:-1])
        ]
        self.power_only = any(reading.dtype.kind != "c" for reading in first)
        self._warnings += filter(None, (reader.meter.warning for reader in self.readers))
        for reader in self.readers:
            if not reader.meter.fresh:
                self._allow_for_lag(reader, say)
        floors = None if self._floors is None else np.repeat(self._floors, counts)
        self._variances = floors if self.power_only else np.repeat(self._s21_noise(), counts)
        if self._variances is not None:
            self._noise_power = float(np.mean(self._variances if floors is None else floors))

    def measure(self, config: Config, cancel: threading.Event) -> Iterator[Estimate]:
        """The estimates that the config asks for, or fewer once `cancel` is set."""
        self._parting = config.parting
        settle_time = self.settle_time if config.settle_time is None else config.settle_time
        if not self._stands(config.coefficients):
            self._apply(config.coefficients)
        due = self._applied + settle_time
        for _ in range(config.count):
            if not _wait_until(due, cancel):
                return
            began = time.monotonic()
            readings = [reader.read(cancel) for reader in self.readers]
            estimate = self._estimate(config.id, readings, began)
            with self._server() as client:
                estimate.held = client.check().held
            if not estimate.held:
                self._standing = None
            elif self._warnings:
                estimate.warning = self._warnings.pop(0)
            yield estimate
            due = began + config.interval

    def leave(self) -> None:
        """From any thread: apply the best pattern of a search that broke off, and then no more."""
        with self._lock:
            parting, is_reachable = self._parting, self._standing is not None
            if parting is not None and is_reachable and not self._stands(parting):
                with suppress(RisError):
                    self._apply(parting)
            self._has_left = True

    @contextmanager
    def _server(self) -> Iterator[Client]:
        with self._lock:
            if self._has_left:
                raise RunError("the search was ended")
            yield self._client

    def _stands(self, coefficients: ComplexArray) -> bool:
        return self._standing is not None and np.array_equal(self._standing, coefficients)

    def _apply(self, coefficients: ComplexArray) -> None:
        with self._server() as client:
            self._standing = None
            client.set(self.surface, coefficients)
            self._standing, self._applied = coefficients.copy(), time.monotonic()

    def _switch(self, coefficients: ComplexArray) -> None:
        self._apply(coefficients)
        time.sleep(self.settle_time)

    def _estimate(self, number: int, readings: list[Reading], began: float) -> Estimate:
        rows = np.concatenate([r if r.dtype.kind == "c" else 10 ** (r / 20) for r in readings])
        rows = np.maximum(np.abs(rows), 10 ** (LOWEST_DBM / 20)) if self.power_only else rows
        estimate = Estimate(number, rows.astype(complex)[:, None], power_only=self.power_only)
        estimate.time, estimate.delay = began - self._began, began - self._applied
        estimate.duration = time.monotonic() - began
        if self._variances is not None:
            estimate.noise_power, estimate.variances = self._noise_power, self._variances
            estimate.error_variance = float(self._variances.mean())
            estimate.snr_db = float(10 * np.log10(np.mean(np.abs(rows) ** 2) / self._noise_power))
        return estimate

    def _allow_for_lag(self, reader: Reader, say: Callable[[str], None]) -> None:
        news = f"timing how soon the meter {reader.name} follows a switch, for about 20 s"
        try:
            wait = find_lag(self.surface, self._switch, reader.read, lambda: say(news))
        except Unfollowed as error:
            raise RunError(f"the meter {reader.name} {error}") from None
        if wait:
            self.settle_time += wait
            self._warnings.append(
                f"The meter {reader.name} still read the previous pattern after a switch, so each "
                f"reading waits {self.settle_time:.2g} s. Have it start a new measurement for each "
                "reading, or give its delay with --settle-time."
            )

    def _s21_noise(self) -> list[float]:
        """Each meter's variance, from repeated sweeps of one random pattern."""
        self._switch(self.surface.random(np.random.default_rng(0), 1)[0])
        variances = []
        for reader in self.readers:
            repeats = np.array([reader.read() for _ in range(NOISE_READINGS)])
            power, variance = np.mean(np.abs(repeats) ** 2), repeats.var(0, ddof=1).mean()
            of_size = 2 * np.abs(repeats).var(0, ddof=1).mean()
            if variance > max(_TURNING * of_size, power / 100):  # each has a phase of its own
                variance = of_size
            variances.append(float(max(variance, _QUIETEST * power)))
        return variances


def _wait_until(due: float, cancel: threading.Event) -> bool:
    """False if it was cancelled."""
    while (left := due - time.monotonic()) > 0:
        if cancel.wait(left):
            return False
    return True
