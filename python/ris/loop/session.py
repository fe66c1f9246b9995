"""One search on a live link: acquire, probe, confirm, and go on tracking if asked."""

import json
import logging
import statistics
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import ComplexArray
from ..errors import RunError
from ..messages import NO_PILOT_HINTS, Estimate, Probe
from ..model.rate import achievable_rate
from ..search.base import Search
from ..search.measurement import checked_measurement
from ..search.tracking import Tracker
from .levels import Levels, variances
from .prober import Prober
from .reports import Result

log = logging.getLogger(__name__)

# Random patterns that the gain is quoted over. A meter's readings are slow, so it takes fewer.
RANDOM_PATTERNS, RANDOM_READINGS = 8, 3
# Where a meter does not know its noise, rates put it this far under a random pattern's power.
ASSUMED_NOISE = 0.01


class Session:
    """noise_power is the σ² of the rates. With None it is the median of the first estimates'.

    It then stays fixed, so that all of a search's rates can be compared. Rows that were measured
    before, in `resume`, are answered from there. on_probe also learns whether a probe is new.
    """

    def __init__(
        self,
        search: Search,
        prober: Prober,
        on_probe: Callable[[Probe, bool], None],
        noise_power: float | None = None,
        resume: Sequence[Probe] = (),
    ) -> None:
        self.search = search
        self.noise_power = noise_power or 0.0
        #: What results are compared with, once `acquire` has measured it.
        self.levels: Levels | None = None
        self._prober, self._on_probe = prober, on_probe
        self._knows_noise = bool(noise_power)
        self._logged = _by_pattern([p for p in resume if p.purpose in ("search", "reference")])
        self._first_logged = [probe.estimate for probe in resume[: RANDOM_PATTERNS + 1]]
        self._paces: deque[float] = deque([0.0], 8)
        self._last_time = 0.0
        self._estimates = self._references = self._resumed = 0
        self._first_exchange, self._started = prober.exchanges, time.monotonic()
        prober.warn, prober.parting = search.warn, None

    def acquire(self) -> None:
        """Find the pilots, and measure the uniform surface and some random patterns."""
        surface, (_, heard) = self.search.surface, self._prober.acquire()
        is_meter = heard.held is not None
        count = RANDOM_READINGS - 1 if is_meter else RANDOM_PATTERNS
        patterns = np.vstack([surface.uniform(), surface.random(np.random.default_rng(1), count)])
        first = None if self.search.done else self.search.ask()
        found = dict(self._prober.measure(patterns, ahead=first))
        uniform, *randoms = (found[row] for row in range(len(patterns)))
        self.search.goal.rows(len(uniform.channel))
        self.levels = Levels(self.search.goal, uniform, randoms + [heard] * is_meter)
        self._last_time = randoms[-1].time
        if not self.noise_power:
            noises = [estimate.noise_power for estimate in self._first_logged or found.values()]
            self.noise_power = statistics.median(noises)
            self._knows_noise = self.noise_power > 0
        if not self._knows_noise:
            self.noise_power = ASSUMED_NOISE * float(np.mean(np.abs(self.levels.random) ** 2))

    def find(self) -> None:
        """Run the search, or a tracker's first search, to its end."""
        search = self.search
        while not (search.searched if isinstance(search, Tracker) else search.done):
            self._answer("search")
        if unused := sum(map(len, self._logged.values())):
            log.warning(
                "%d logged readings were not asked for again, so the search went another way; "
                "resume with the strategy, options and seed of the first run",
                unused,
            )
            self._logged.clear()

    def confirm(self, state: str) -> Result:
        """Leave the best configuration applied, and measure it once more."""
        search, best = self.search, self.search.best
        self._prober.parting = best
        ((_, estimate),) = self._prober.measure(best[None], takes_faint=True)
        self._prober.parting = None
        if not estimate.detected and state == "done" and search.goal.seeks_power:
            raise RunError(f"even on the best pattern: {NO_PILOT_HINTS}")
        rate = self._announce(best, estimate, "confirm")
        report = {key: value for key, value in search.report().items() if key != "grid"}
        spent = self._prober.exchanges - self._first_exchange + self._resumed
        return Result(
            state,
            best,
            estimates=self._estimates,
            confirmations=1,
            references=self._references,
            overhead=spent - self._estimates - 1,
            rate=rate if self._knows_noise else None,
            noise_power=self.noise_power if self._knows_noise else None,
            time=estimate.time,
            seconds=time.monotonic() - self._started,
            report=json.dumps(report, default=str),
            goal=search.goal.name,
            warnings=list(report["warnings"]),
            precoder=search.goal.precoder(estimate.channel, self.noise_power),
            power_only=estimate.power_only,
            **(self.levels.fields(estimate, self.noise_power) if self.levels else {}),
        )

    def track(self, tracker: Tracker) -> None:
        """Watch the link and mend it until interrupted.

        The tracker counts time in estimates, so each look at the standing pattern is stretched
        to the time that a probe has lately taken.
        """
        while True:
            if tracker.probing:
                self._answer("track", park=tracker.best)
            else:
                self._answer("watch", wait=statistics.median(self._paces))

    def _answer(self, purpose: str, park: ComplexArray | None = None, wait: float = 0.0) -> None:
        search = self.search
        configs, is_reference = search.ask(), search.is_reference
        self._prober.parting = search.best
        found: dict[int, Estimate] = {}

        def take(row: int, estimate: Estimate, is_new: bool) -> None:
            found[row] = estimate
            own = "reference" if is_reference[row] else purpose
            self._references += own == "reference"
            self._estimates += own in ("search", "track")
            self._announce(configs[row], estimate, own, is_new)

        for row, config in enumerate(configs if self._logged else []):
            if logged := self._logged.get(_key(config)):
                self._resumed += 1
                take(row, logged.popleft(), False)
        rows = [row for row in range(len(configs)) if row not in found]
        is_watch = purpose == "watch"
        for place, estimate in self._prober.measure(
            configs[rows], park, wait, search.upcoming, is_watch
        ):
            take(rows[place], estimate, True)
        if rows:
            before, self._last_time = self._last_time, max(found[row].time for row in rows)
            if not is_watch:
                self._paces.append(min(abs(self._last_time - before) / len(rows), 1.0))
        self._tell([found[row] for row in range(len(configs))])

    def _tell(self, estimates: list[Estimate]) -> None:
        channels = np.array([estimate.channel for estimate in estimates])
        clipped = [estimate.clipped for estimate in estimates]
        if estimates[0].power_only:
            dbm = 20 * np.log10(np.abs(channels[:, :, 0]) + 1e-150)
            noise_dbm = 10 * np.log10(self.noise_power) if self._knows_noise else None
            if (floors := estimates[0].variances) is not None and floors.all():
                noise_dbm = 10 * np.log10(floors)
            self.search.tell_power(dbm, noise_dbm, clipped)
        else:
            errors = np.array([variances(estimate) for estimate in estimates])
            measured = checked_measurement(
                len(channels), channels, self.noise_power, errors, clipped
            )
            self.search.relay(measured)

    def _announce(
        self, config: ComplexArray, estimate: Estimate, purpose: str, is_new: bool = True
    ) -> float:
        rate = float(achievable_rate(estimate.channel, self.noise_power))
        self._on_probe(Probe(config, estimate, purpose, rate), is_new)
        return rate


def _key(config: ComplexArray) -> bytes:
    return np.asarray(config, np.complex64).tobytes()


def _by_pattern(probes: Sequence[Probe]) -> dict[bytes, deque[Estimate]]:
    found: dict[bytes, deque[Estimate]] = {}
    for probe in probes:
        found.setdefault(_key(probe.config), deque()).append(probe.estimate)
    return found
