"""One search on a live link: acquire, probe, confirm, and go on tracking if asked."""

import json
import logging
import statistics
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import ComplexArray
from ..errors import RunError
from ..messages import NO_PILOT_HINTS, Estimate, Probe
from ..model.rate import achievable_rate
from ..search.base import Search
from ..search.measurement import checked_measurement
from ..search.tracking import Tracker
from .levels import Levels, has_noise_stepped, median_noise, variances
from .prober import Prober
from .reports import Result

log = logging.getLogger(__name__)

# Random patterns that the gain is quoted over. A meter's readings are slow, so it takes fewer.
RANDOM_PATTERNS, RANDOM_READINGS = 8, 3
CONFIRM_AGAIN = 2  # times, since the transmitter may stall just as the result is measured
FEW_CLIPPED = 2  # a single one is more likely a burst of interference
CLIPPED = (
    "The receiver was clipping on {} probes, which distorts them, so the result may be poor. "
    "Lower its gain, turn automatic gain off, and search again."
)
# Where a meter does not know its noise, rates put it this far under a random pattern's power.
ASSUMED_NOISE = 0.01
# An error this far under a random pattern's power is rounding, whose ups and downs mean nothing.
ROUNDING = 1e-11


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
        self._given_noise, self._knows_noise = noise_power, bool(noise_power)
        self._noise_may_move = False  # until the first answer, as the watch cannot yet see a step
        self._plain = search.surface.uniform()[None]  # the patterns that `levels` come from
        self._untold: list[Probe] = []  # of the batch that is being measured
        self._logged = _by_pattern([p for p in resume if p.purpose in ("search", "reference")])
        self._first_logged = [probe.estimate for probe in resume[: RANDOM_PATTERNS + 1]]
        self._paces: deque[float] = deque([0.0], 8)
        self._last_time, self._is_meter = 0.0, False
        self._estimates = self._references = self._resumed = self._clipped = 0
        self._first_exchange, self._started = prober.exchanges, time.monotonic()
        prober.warn, prober.parting = search.warn, None

    def acquire(self) -> None:
        """Find the pilots, and measure the uniform surface and some random patterns."""
        search, (_, heard) = self.search, self._prober.acquire()
        search.goal.rows(len(heard.channel))
        self._is_meter = heard.held is not None
        count = RANDOM_READINGS if self._is_meter else RANDOM_PATTERNS
        randoms = search.surface.random(np.random.default_rng(1), count)
        self._plain = np.vstack([search.surface.uniform(), randoms])
        first = [] if search.done else [search.ask(), search.upcoming]
        ahead = np.vstack([self._plain[:0], *(rows for rows in first if rows is not None)])
        found = self._measure(self._plain, ahead=ahead)
        self.levels, self._last_time = Levels(search.goal, found), found[-1].time
        self.noise_power = self.noise_power or median_noise(self._first_logged or found)
        self._knows_noise = self.noise_power > 0
        self._noise_may_move = not (self._given_noise or self._is_meter or self._first_logged)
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
        search, noise_power = self.search, self.noise_power
        best = self._prober.parting = search.best if state == "done" else self._best_so_far()
        assert self.levels is not None
        patterns = np.array([self._plain[self.levels.loudest], best])
        must_be_heard = state == "done" and search.goal.seeks_power
        loudest, estimate = self._measure(patterns, park=best, takes_faint=True)
        for _ in range(CONFIRM_AGAIN):
            if must_be_heard and not (estimate.detected and loudest.detected):
                self._prober.acquire()
                loudest, estimate = self._measure(patterns, park=best, takes_faint=True)
        if self.levels.are_outdated(loudest):
            *found, estimate = self._measure(np.vstack([self._plain, best]), best, takes_faint=True)
            self.levels = Levels(search.goal, found)
            noise_power = self._given_noise or median_noise(found) or noise_power
        self._prober.parting = None
        if must_be_heard and not estimate.detected:
            raise RunError(f"even on the best pattern: {estimate.message or NO_PILOT_HINTS}")
        rate = float(achievable_rate(estimate.channel, noise_power))
        self._on_probe(Probe(best, estimate, "confirm", rate), True)
        if self._clipped >= FEW_CLIPPED and not any("clipping" in w for w in search.warnings):
            search.warn(CLIPPED.format(self._clipped))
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
            noise_power=noise_power if self._knows_noise else None,
            time=estimate.time,
            seconds=time.monotonic() - self._started,
            report=json.dumps(report, default=str),
            goal=search.goal.name,
            warnings=list(report["warnings"]),
            precoder=search.goal.precoder(estimate.channel, noise_power),
            power_only=estimate.power_only,
            **self.levels.fields(estimate, noise_power),
        )

    def track(self, tracker: Tracker) -> None:
        """Watch the link and mend it until interrupted.

        The tracker counts time in estimates, so each look at the standing pattern is stretched
        to the time that a probe has lately taken. A meter takes that long anyway.
        """
        while True:
            if tracker.probing:
                self._answer("track", park=tracker.best)
            else:
                self._answer(
                    "watch", wait=0.0 if self._is_meter else statistics.median(self._paces)
                )

    def _measure(
        self, configs: ComplexArray, park: ComplexArray | None = None, **how: Any
    ) -> list[Estimate]:
        found = dict(self._prober.measure(configs, park, **how))
        return [found[row] for row in range(len(configs))]

    def _parting(self) -> ComplexArray:
        """The pattern to leave if the run ends now, with no time to measure."""
        search = self.search
        is_tracking = isinstance(search, Tracker) and search.searched
        return search.best if is_tracking or search.best_estimate is None else search.best_measured

    def _best_so_far(self) -> ComplexArray:
        """A search that was cut short may not have seen its best probe, or may trust a poor fit."""
        search, candidates = self.search, [self.search.best]
        if isinstance(search, Tracker) and search.searched:
            return candidates[0]
        if np.isfinite(search.best_measured_rate):
            candidates.append(search.best_measured)
        if self._untold:
            candidates.append(self._untold[self._top([p.estimate for p in self._untold])].config)
        configs = np.array(list({_key(config): config for config in candidates}.values()))
        if len(configs) == 1:
            return configs[0]
        return configs[self._top(self._measure(configs, takes_faint=True))]

    def _top(self, estimates: list[Estimate]) -> int:
        channels = np.array([estimate.channel for estimate in estimates])
        return int(np.argmax(self.search.goal.score(channels, self.noise_power)))

    def _answer(self, purpose: str, park: ComplexArray | None = None, wait: float = 0.0) -> None:
        search = self.search
        configs, is_reference = search.ask(), search.is_reference
        self._prober.parting = self._parting()
        found: dict[int, Estimate] = {}

        def take(row: int, estimate: Estimate, is_new: bool) -> None:
            found[row] = estimate
            own = "reference" if is_reference[row] else purpose
            self._references += own == "reference"
            self._estimates += own in ("search", "track")
            rate = float(achievable_rate(estimate.channel, self.noise_power))
            self._untold.append(Probe(configs[row], estimate, own, rate))
            self._on_probe(self._untold[-1], is_new)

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
        self._untold.clear()

    def _tell(self, estimates: list[Estimate]) -> None:
        channels = np.array([estimate.channel for estimate in estimates])
        clipped = [estimate.clipped for estimate in estimates]
        self._clipped += sum(clipped)
        if self._noise_may_move and has_noise_stepped(estimates, self.noise_power):
            self.noise_power = median_noise(estimates)
        self._noise_may_move = False
        if estimates[0].power_only:
            dbm = 20 * np.log10(np.abs(channels[:, :, 0]) + 1e-150)
            noise_dbm = 10 * np.log10(self.noise_power) if self._knows_noise else None
            if (floors := estimates[0].variances) is not None and floors.all():
                noise_dbm = 10 * np.log10(floors)
            self.search.tell_power(dbm, noise_dbm, clipped)
        else:
            errors = np.array([variances(estimate) for estimate in estimates])
            assert self.levels is not None
            least = ROUNDING * np.mean(np.abs(self.levels.random) ** 2)
            errors = np.where(errors > 0, np.maximum(errors, least), 0)
            measured = checked_measurement(
                len(channels), channels, self.noise_power, errors, clipped
            )
            self.search.relay(measured)


def _key(config: ComplexArray) -> bytes:
    return np.asarray(config, np.complex64).tobytes()


def _by_pattern(probes: Sequence[Probe]) -> dict[bytes, deque[Estimate]]:
    found: dict[bytes, deque[Estimate]] = {}
    for probe in probes:
        found.setdefault(_key(probe.config), deque()).append(probe.estimate)
    return found
