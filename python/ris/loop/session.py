"""One search on a live link: acquire, probe, confirm, and go on tracking if asked."""

import json
import statistics
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from ..arrays import ComplexArray
from ..errors import RunError
from ..messages import NO_PILOT_HINTS, Estimate, Probe
from ..model.rate import achievable_rate
from ..search.base import Search
from ..search.tracking import Tracker
from .prober import Prober
from .reports import Result

NOISE_SAMPLES = 32


class Session:
    """noise_power is the σ² of the rates. With None it is the median of the first estimates'.

    It then stays fixed, so that all of a search's rates can be compared.
    """

    def __init__(
        self,
        search: Search,
        prober: Prober,
        on_probe: Callable[[Probe], None],
        noise_power: float | None = None,
    ) -> None:
        self.search = search
        self._prober, self._on_probe = prober, on_probe
        self._noise_power = noise_power or 0.0
        self._noises: list[float] | None = None if noise_power else []
        self._probe_times: deque[float] = deque([0.0], 64)
        self._estimates = 0
        self._first_exchange, self._started = prober.exchanges, time.monotonic()

    def acquire(self) -> None:
        self._note_noise(self._prober.acquire())

    def find(self) -> None:
        """Run the search, or a tracker's first search, to its end."""
        search = self.search
        while not (search.searched if isinstance(search, Tracker) else search.done):
            self._answer("search")

    def confirm(self, state: str) -> Result:
        """Leave the best configuration applied, and measure it once more."""
        best = self.search.best
        *_, (_, estimate) = self._prober.measure(best[None])
        if not estimate.detected and state == "done":
            raise RunError(f"even on the best pattern: {NO_PILOT_HINTS}")
        self._note_noise(estimate)
        report = {key: value for key, value in self.search.report().items() if key != "grid"}
        return Result(
            state,
            best,
            estimates=self._estimates,
            confirmations=1,
            overhead=self._prober.exchanges - self._first_exchange - self._estimates - 1,
            rate=self._announce(best, estimate, "confirm"),
            noise_power=self._noise_power,
            time=estimate.time,
            seconds=time.monotonic() - self._started,
            report=json.dumps(report, default=str),
        )

    def track(self, tracker: Tracker) -> None:
        """Watch the link and mend it until interrupted.

        The tracker counts time in estimates, so each look at the standing pattern is stretched
        to the time that a probe takes.
        """
        wait = statistics.median(self._probe_times)
        while True:
            if tracker.probing:
                self._answer("track", park=tracker.best)
            else:
                self._answer("watch", wait=wait)

    def _answer(self, purpose: str, park: ComplexArray | None = None, wait: float = 0.0) -> None:
        configs = self.search.ask()
        found: dict[int, Estimate] = {}
        for row, estimate in self._prober.measure(configs, park, wait):
            self._estimates += purpose != "watch" and row not in found
            found[row] = estimate
            if row - 1 in found and purpose == "search":
                self._probe_times.append(abs(estimate.time - found[row - 1].time))
            self._note_noise(estimate)
            self._announce(configs[row], estimate, purpose)
        self._noises = None
        channels = np.array([found[row].channel for row in range(len(configs))])
        variance = statistics.fmean(estimate.error_variance for estimate in found.values())
        self.search.tell(channels, self._noise_power, variance)

    def _note_noise(self, estimate: Estimate) -> None:
        if self._noises is not None and len(self._noises) < NOISE_SAMPLES:
            self._noises.append(estimate.noise_power)
            self._noise_power = statistics.median(self._noises)

    def _announce(self, config: ComplexArray, estimate: Estimate, purpose: str) -> float:
        rate = float(achievable_rate(estimate.channel, self._noise_power))
        self._on_probe(Probe(config, estimate, purpose, rate))
        return rate
