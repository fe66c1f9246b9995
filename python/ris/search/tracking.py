"""Keep a link after its search: watch the goal's score, and search again when it drops."""

import copy
from collections import deque
from collections.abc import Callable
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from .base import Measurement, Search, Steps, Wrapper
from .budgeted import Asking, Budgeted, score_deviation, steady_measurement
from .grouped import Grouped
from .steering import Steerable

WATCH_ROWS = 4
MEMORY = 0.5  # the weight of earlier watches in the running rate
SURE = 2.0  # deviations of the measured rate that make a difference real
LONGEST_MOVE = 2.0  # steps of Steerable
SEVERE = 4  # a fall of so many drops that steering does not mend calls for a new search
UNKNOWN_BUDGET = 128  # assumed of a strategy that does not state one
LOST = (
    "The link is well under its earlier level, and steering has not mended it. The tracker will "
    "search again once its duty allows. Raise the duty, or start a new search."
)


class Tracker(Search):
    """Runs a fresh search of any strategy, and from then on keeps its result good. Never done.

    It asks for `best`, to watch the rate. When that falls by the fraction `drop`, it steers the
    pattern after the beam. When that does not help, or the search doubted its own result, it runs
    the search that `again` makes (by default a copy of the first) and keeps the better pattern.
    After the first search, probes are at no time more than the fraction `duty` of the rows asked.

    probing says that the pending ask is probes, and searched that the first search is over.
    Its warnings are those of the search that gave the pattern, and one while the link is lost.
    probes counts those answered, the first search's too, and updates the later changes of `best`.
    """

    def __init__(
        self,
        search: Search,
        *,
        drop: float = 0.02,
        duty: float = 0.1,
        seed: int = 0,
        again: Callable[[], Search] | None = None,
    ) -> None:
        if not isinstance(search, Search) or isinstance(search, Tracker) or search.estimates:
            raise InputError(f"search: {checks.brief(search)} is not fresh from make_search")
        if again is not None and not callable(again):
            raise InputError(f"again: {checks.brief(again)} is not a function that makes a search")
        super().__init__(search.surface, coherent=search.coherent)
        self.drop = checks.positive("drop", drop, 1)
        self.duty = checks.positive("duty", duty, 1)
        self.search, self.goal = search, search.goal
        self.probing, self.searched = True, False
        self.probes = self.updates = self.searches = 0
        self._rng = np.random.default_rng(checks.seed_value(seed))
        self._again = again or _copier(search)
        self._cost = search.budget or UNKNOWN_BUDGET
        self._credit = 0.0  # probes that the duty allows now
        self._rate = self._deviation = 0.0  # of `best`, as watched
        self._variances: deque[float] = deque(maxlen=8)  # of the scores in recent watches
        self._silent = False
        self._asker: Search | None = None  # the search whose rows are being asked
        # A grouped search is steered on its own coarse surface, so that its groups stay whole.
        self._coarse = search.core.surface
        self._owner = np.arange(self._coarse.size)
        while isinstance(search, Wrapper):
            if isinstance(search, Grouped):
                self._owner = search.expand(self._owner)
            search = search.inner

    @property
    def is_reference(self) -> NDArray[np.bool_]:
        none = super().is_reference
        return none if self._asker is None else self._asker.is_reference

    @property
    def core(self) -> Search:
        return self.search.core

    def run(self) -> Steps:
        yield from self._finish(self.search)
        self._pass_on_warnings()
        self.best, self.searched, self._credit = self.search.best, True, 0.0
        beam = self._steerable()
        yield from self._watch(0)
        # The rate since the last steering, and the one that a search should be able to reach.
        level = goal = self._rate
        steered, blind = -np.inf, False  # blind: the pattern dates from a time with no signal
        doubted = self._is_doubted()
        tell: Callable[[str], None] = self.warn
        severe = 1 - (1 - self.drop) ** SEVERE
        while True:
            yield from self._watch(MEMORY)
            doubt = SURE * self._deviation
            level, goal = max(level, self._rate - doubt), max(goal, self._rate - doubt)
            dropped = self._rate + doubt < level - self.drop * abs(level)
            blind |= self._silent
            lost = blind or self._rate + doubt < goal - severe * abs(goal)
            # While it saves up for a search, steering gets at most half of the duty.
            price = 2 * beam.axes + 1
            rested = self.duty * (self.estimates - steered) >= 2 * price
            saving = lost or doubted
            if dropped and self._credit >= price and (rested or not saving):
                steered = self.estimates
                if not (yield from self._steer(beam)):
                    level = self._rate
            elif saving and self._credit >= self._cost + WATCH_ROWS:
                blind, doubted = self._silent, False  # a doubt lapses when a search does no better
                if (yield from self._search_again()):
                    beam, doubted = self._steerable(), self._is_doubted()
                level, goal = self._rate, (goal + self._rate) / 2
            elif lost and not dropped and LOST not in self.warnings:
                tell(LOST)
                tell = self.warnings.append  # the log gets it only once
            elif not lost and LOST in self.warnings:
                self.warnings.remove(LOST)

    def report(self) -> dict[str, Any]:
        """The report of the search that gave the pattern, and the counts."""
        counts = {"probes": self.probes, "updates": self.updates, "searches": self.searches}
        return self.search.report() | counts

    def _note(self, asked: ComplexArray, measured: Measurement) -> None:
        """Each search keeps its own evidence."""

    def _pass_on_warnings(self) -> None:
        for sentence in self.search.warnings:
            self.warn(sentence)

    def _is_doubted(self) -> bool:
        """By the strategy's verdict, since a warning of a fault that was corrected is no doubt."""
        return self.core.verdict() is not None

    def _watch(self, memory: float) -> Steps:
        self.probing = False
        measured = yield np.tile(self.best, (WATCH_ROWS, 1))
        self._earn(WATCH_ROWS)
        steady = steady_measurement(self.goal, measured)
        rate = float(steady.rates.mean())
        # A meter may be noisier than it says, and a null's score is noisy to second order.
        self._variances.append(float(steady.rates.var(ddof=1)))
        stated, seen = score_deviation(self.goal, steady).mean(), fmean(self._variances) ** 0.5
        self._deviation = float(max(stated, seen) / np.sqrt(WATCH_ROWS))
        # A step is believed at once; small changes are averaged.
        is_step = abs(rate - self._rate) > 2 * SURE * self._deviation
        self._rate = rate if is_step else memory * self._rate + (1 - memory) * rate
        is_silent = np.mean(np.abs(measured.channels) ** 2) <= 2 * measured.error_variance
        self._silent = bool(is_silent) and not self.goal.cancels

    def _earn(self, rows: int) -> None:
        """Savings are capped, so that a long calm does not buy a long silence."""
        self._credit = min(self._credit + self.duty * rows, self._cost + 8 * WATCH_ROWS)

    def _probe(self, configs: ComplexArray, asker: Search | None = None) -> Asking[Measurement]:
        while self.searched and self._credit < min(len(configs), self._cost):
            yield from self._watch(MEMORY)
        self.probing, self._asker = True, asker
        self.upcoming = None if self.searched else self.search.upcoming
        measured = yield configs
        self._asker = None
        self.probes += len(configs)
        self._credit -= len(configs) * (1 - self.duty)
        return measured

    def _rates(self, configs: ComplexArray) -> Asking[FloatArray]:
        return steady_measurement(self.goal, (yield from self._probe(configs))).rates

    def _finish(self, search: Search) -> Steps:
        start, search.quiet = self.probes, True
        while not search.done:
            configs = search.ask()
            self._cost = max(self._cost, self.probes - start + len(configs))
            measured = yield from self._probe(configs, search)
            search.relay(measured)
            if not self.searched:
                self.best = search.best
        self.searches += 1

    def _steer(self, beam: Steerable) -> Asking[bool]:
        """Probe a step each way along each axis, and try the top of the parabolas through them."""
        # Steps of uneven length find a change even where one length rounds to the same pattern.
        length = self._rng.uniform(0.8, 1.25)
        offsets = length * np.vstack([np.eye(beam.axes), -np.eye(beam.axes)])
        rates = yield from self._rates(beam.patterns(offsets)[:, self._owner])
        ahead, behind = rates.reshape(2, -1)
        slope = (ahead - behind) / 2
        bend = np.maximum(2 * self._rate - ahead - behind, self._deviation + 1e-12)
        move = length * slope / np.maximum(bend, np.abs(slope) / LONGEST_MOVE)
        offsets = np.vstack([offsets, move])
        rates = np.append(
            rates, (yield from self._rates(beam.patterns(move[None])[:, self._owner]))
        )
        rates[:-1] -= SURE * self._deviation  # the top rests on all the probes, a step on one
        offset = offsets[rates.argmax()]
        adopted = yield from self._adopt(beam.patterns(offset)[self._owner], rates.max())
        if adopted:
            beam.move(offset)
        return adopted

    def _search_again(self) -> Asking[bool]:
        search = self._again()
        if not isinstance(search, Search) or search.surface != self.surface or search.estimates:
            raise InputError(f"again: {checks.brief(search)} is not a fresh search of this surface")
        yield from self._finish(search)
        rates = yield from self._rates(np.repeat([self.best, search.best], WATCH_ROWS // 2, axis=0))
        self._rate, rate = rates.reshape(2, -1).mean(1)
        adopted = yield from self._adopt(search.best, rate - SURE * self._deviation)
        if adopted:
            self.warnings[:] = [one for one in self.warnings if one not in self.search.warnings]
            self.search = search
            self._pass_on_warnings()
        return adopted

    def _adopt(self, config: ComplexArray, rate: float) -> Asking[bool]:
        if rate <= self._rate or np.array_equal(config, self.best):
            return False
        self.best = config
        self.updates += 1
        self._variances.clear()
        yield from self._watch(0)
        return True

    def _steerable(self) -> Steerable:
        firsts = np.unique(self._owner, return_index=True)[1]
        source = self.core
        # On a ridge between links the gradient points across it, and is no guide to the pattern.
        aim = source.aim if isinstance(source, Budgeted) and self.goal.smooth else None
        return Steerable(self._coarse, self.best[firsts], aim)


def _copier(search: Search) -> Callable[[], Search]:
    try:
        fresh = copy.deepcopy(search)
    except (TypeError, copy.Error) as error:
        raise InputError(
            f"search: it cannot be copied ({error}); pass one that has not been asked yet, "
            "or again=, a function that makes another"
        ) from None
    return lambda: copy.deepcopy(fresh)
