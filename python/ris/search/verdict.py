"""Whether a search's own estimates speak against its result, whatever the strategy."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..model.goals import Goal
from ..model.surface import Surface
from .forecast import Forecast
from .measurement import CHI_MEDIAN, Measurement, joined

KEPT_VALUES = 2**21  # of estimates; a longer search is judged by its start and its result
FEWEST_BLIND, MOST_BLIND = 8, 256
FEWEST_FOR_SPREAD = 5
RESEMBLANCE = 2.5  # times the correlation that chance gives two patterns
CHANGE = 0.2  # of a pattern's amplitude: a smaller change between its estimates does no harm
STEADY_ERROR = 0.005  # of an estimate's size, however low the noise

CHANGED = (
    "The channel changed under the search: one pattern, measured twice, differed by {db:.1f} dB. "
    "The result may be poor. Keep the antennas, the room and the gains still, and search again."
)
NOTHING = (
    "No pattern stood out from the noise, so the result is no better than a random one. Check "
    "that the surface switches, that it has settled before each measurement (--settle-time) and "
    "that both antennas face it. Then raise the power, measure for longer or raise the budget."
)
SHORT = (
    "The search ended before it found a good pattern: its first probes show that the surface "
    "can do about {db:.0f} dB better, or more. {cure}"
)
RAISE_BUDGET = "Raise the budget."
TOO_WEAK = (
    "The surface is too weak to reach a null: it cannot cancel the static path, whose amplitude "
    "is about {times:.1f} times its own. Block or weaken that path, turn the antennas towards the "
    "surface, or bring them nearer to it."
)
CLIPPED = (
    "The receiver was clipping on the best pattern, so strong patterns could not be told apart. "
    "Lower its gain and search again."
)


class Evidence:
    """A search's estimates, and the doubts that they raise. Each doubt is a sentence or None."""

    def __init__(self, surface: Surface, are_beams: bool = False) -> None:
        self._surface, self._are_beams = surface, are_beams
        self._parts: list[Measurement] = []
        self._rows: dict[int, list[int]] = defaultdict(list)
        self._count = 0
        self._blind: list[ComplexArray] = []
        self._is_blind = True

    def note(self, asked: ComplexArray, measured: Measurement, best: ComplexArray) -> None:
        """Keep an answer. best is the best pattern from before it."""
        if self._count * measured.channels[0].size > KEPT_VALUES:
            return
        self._parts.append(measured)
        for row, config in enumerate(asked, self._count):
            self._rows[hash(config.tobytes())].append(row)
        # Only the first probes are surely blind. Later ones may be beams that the answers led to.
        self._is_blind &= self._count < FEWEST_BLIND and not (
            self._count and self._near(asked, best)
        )
        if self._is_blind:
            self._blind.append(asked[: MOST_BLIND - self._count])
        self._count += len(asked)

    def changed(self) -> str | None:
        """Some pattern's last estimate differs from its first by more than noise allows."""
        pairs = np.array([(rows[0], rows[-1]) for rows in self._rows.values() if len(rows) > 1])
        if not len(pairs):
            return None
        measured = self._all()
        sizes = np.abs(measured.channels)
        noise = np.where(measured.variances > 0, measured.variances, measured.noise_power)
        first, last = pairs.T
        errors = 2 * np.maximum(noise[first], noise[last])[:, :, None] / 2
        errors = errors + (CHANGE / 10) ** 2 * np.median(sizes**2)
        gaps = (sizes[first] - sizes[last]) ** 2
        if measured.power_only:
            errors = np.maximum(errors, self._scatter(sizes, np.maximum(sizes[first], sizes[last])))
        entries, luck = sizes[0].size, np.log(len(pairs)) + 10
        is_sure = (gaps / errors).sum((1, 2)) > entries + 2 * np.sqrt(entries * luck) + 2 * luck
        strengths = (np.maximum(sizes[first], sizes[last]) ** 2).sum((1, 2))
        changes = np.sqrt(gaps.sum((1, 2)) / (strengths + 1e-300)) * is_sure
        if changes.max() < CHANGE:
            return None
        return CHANGED.format(db=-20 * np.log10(max(1 - changes.max(), 0.01)))

    def nothing_stood_out(self, goal: Goal, result: Measurement) -> str | None:
        """The result differs from a usual probe by no more than the luckiest of them would."""
        if len(self._rows) < FEWEST_BLIND:
            return None
        measured = self._all()
        first = measured.take(slice(max(FEWEST_BLIND, sum(map(len, self._blind)))))
        usual, found = (np.sqrt(goal.link_powers(one.channels)) for one in (first, result))
        # A strong result's error may be large, but if it had not stood out it would not be.
        variances = np.minimum(np.median(first.variances, 0), result.variances.mean(0))
        noise = np.array([variances[rows].mean() for rows in goal.rows(len(variances))])
        errors = noise / (2 * len(found)) + (STEADY_ERROR * found.mean(0)) ** 2 + 1e-300
        gaps = ((found.mean(0) - np.median(usual, 0)) ** 2 / errors).sum()
        luck = np.sqrt(2 * np.log(len(self._rows))) + np.sqrt(len(errors))
        return NOTHING if gaps < luck**2 else None

    def too_weak(self, goal: Goal, result: Measurement) -> str | None:
        """A link that should be silent has a static path beyond the surface's reach."""
        forecast = self._forecast(goal) if goal.cancels else None
        times = forecast.excess(result) if forecast else 0.0
        return TOO_WEAK.format(times=max(times, 1)) if times else None

    def fell_short(self, goal: Goal, result: Measurement, cure: str = RAISE_BUDGET) -> str | None:
        """The result is under what the blind probes show that the surface can reach."""
        forecast = self._forecast(goal) if goal.seeks_power or goal.cancels else None
        shortfall = forecast.shortfall_db(result) if forecast else 0.0
        return SHORT.format(db=max(shortfall, 1), cure=cure) if shortfall > 0 else None

    def clipped(self, result: Measurement) -> str | None:
        return CLIPPED if result.clipped.all() else None

    def estimates_of(self, config: ComplexArray) -> Measurement | None:
        rows = self._rows.get(hash(config.tobytes()))
        return self._all().take(rows) if rows else None

    def _scatter(self, sizes: FloatArray, at: FloatArray) -> FloatArray:
        """The most variance that a meter's own scatter may give to differences at these sizes.

        It is not stated with the readings, but one change parts few readings from the last.
        """
        pairs = np.array([pair for rows in self._rows.values() for pair in pairwise(rows)])
        before, after = sizes[pairs.T]
        gaps = (before - after) ** 2 / CHI_MEDIAN * (1 + 8 / len(pairs))
        shares = gaps / (before * after + 1e-300)
        return np.maximum(np.median(gaps, 0), np.median(shares, 0) * at**2)

    def _all(self) -> Measurement:
        if len(self._parts) > 1:
            self._parts = [joined(self._parts)]
        return self._parts[0]

    def _forecast(self, goal: Goal) -> Forecast | None:
        count = sum(map(len, self._blind))
        firsts = [rows[0] for rows in self._rows.values() if rows[0] < count]
        if len(firsts) < FEWEST_FOR_SPREAD:
            return None
        configs = np.concatenate(self._blind)[firsts]
        return Forecast(self._surface, goal, configs, self._all().take(firsts), self._are_beams)

    def _near(self, asked: ComplexArray, best: ComplexArray) -> bool:
        centre = 0 if self._surface.states is None else self._surface.states.mean()
        probes, known = asked - centre, best - centre
        sizes: FloatArray = np.linalg.norm(probes, axis=1) * np.linalg.norm(known) + 1e-300
        likeness = np.mean((np.abs(probes @ known.conj()) / sizes) ** 2)
        return bool(likeness > min(RESEMBLANCE**2 / len(known), 0.5))
