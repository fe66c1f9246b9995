"""The same fit, on readings that were taken without it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import ComplexArray, IntArray
from ...errors import InputError
from ...model.channel import Channel
from ...model.goals import Goal
from ...model.optimum import optimum
from ...model.surface import Surface
from ..measurement import Measurement
from . import doubts
from .belief import Belief, Record
from .probes import MOST_PROBES, MOST_VALUES
from .report import described

HELD_OUT = 0.2  # of the readings
MOST_HELD_OUT = 2000
PASSES = 3  # of the learners over the same readings; each may add paths
NO_BETTER = 0.7  # of the error that the median reading would make as a forecast

GROUPED = (
    "The patterns cannot determine the answer: they move the {size} elements in only {groups} "
    "groups, so what each element does is a guess. Take more readings with random patterns."
)
UNFORESEEN = (
    "The fit foretells readings that it has not seen no better than their median does, so its "
    "pattern may be no better than a random one. Check the surface's rows, columns and states, "
    "and the order of the elements in the patterns; then take more readings."
)
UNSURE = (
    "The readings are too few or too noisy to determine the answer: the pattern may be {db:.0f} dB "
    "or more under the best one. Take more readings with random patterns."
)


@dataclass(frozen=True)
class Fitted:
    """best (N,) is the best pattern on the fit. held_out_db is the median error in the power of
    readings that a first fit had not seen."""

    belief: Belief
    best: ComplexArray
    held_out_db: float
    expected_loss_db: float
    warnings: list[str]

    @property
    def channel(self) -> Channel:
        """It responds to the states of `board`."""
        return self.belief.channel

    @property
    def board(self) -> Surface:
        """The surface, with the state table that was found if its own did not fit."""
        return self.belief.board

    def predict(self, configs: ComplexArray) -> ComplexArray:
        """Q for patterns of the surface, up to any phases that the readings did not share."""
        return self.belief.predict(configs)

    def report(self) -> dict[str, Any]:
        return described(self.belief) | {"expected_loss_db": self.expected_loss_db}


def fit_readings(
    surface: Surface, configs: ComplexArray, measured: Measurement, goal: Goal
) -> Fitted:
    """Fit most of the readings, try the fit on the rest, and then fit those too.

    Of a table that is too long to fit, a random part is used.
    """
    rng = np.random.default_rng(0)
    # A pattern's repeats stay on one side, or the trial would be too easy.
    marks = np.unique((configs @ rng.random(surface.size)).round(9), return_inverse=True)[1]
    ranks = rng.permutation(marks.max() + 1)[marks]
    is_held = ranks < np.clip(int(HELD_OUT * (marks.max() + 1)), 1, MOST_HELD_OUT)
    if is_held.all():
        raise InputError("configs: every reading is of the same pattern; a fit needs many")
    unseen, seen = (rng.permutation(np.flatnonzero(mask)) for mask in (is_held, ~is_held))
    most = min(MOST_PROBES, max(MOST_VALUES // surface.size, 2))
    unseen, seen = unseen[:MOST_HELD_OUT], seen[:most]
    record = Record(surface, goal)

    def learned(rows: IntArray, passes: int) -> Belief:
        record.add(configs[rows], measured.take(rows))
        return [record.learn(last=True) for _ in range(passes)][-1]

    belief = learned(seen, PASSES)
    found, foretold = (
        10 * np.log10(goal.link_powers(channels) + 1e-300)
        for channels in (measured.channels[unseen], belief.predict(configs[unseen]))
    )
    error_db = float(np.median(np.abs(found - foretold)))
    if len(seen) < most:
        belief = learned(unseen[: most - len(seen)], 2)
    noise_power = measured.noise_power
    best = belief.patterns(optimum(belief.channel, noise_power, belief.board, 8, goal)[0])
    loss_db = doubts.expected_loss_db(belief, goal, best, noise_power)

    groups = len(np.unique((rng.random(len(record.configs)) @ record.configs).round(9)))
    warnings = []
    if groups < min(surface.size, 2 ** (len(record.configs) / 2)) / 2:
        warnings.append(GROUPED.format(size=surface.size, groups=groups))
    elif error_db >= NO_BETTER * np.median(np.abs(found - np.median(found, 0))) and len(unseen) > 2:
        warnings.append(UNFORESEEN)
    elif loss_db > doubts.MOST_LOSS_DB:
        warnings.append(UNSURE.format(db=loss_db))
    return Fitted(belief, best, error_db, loss_db, warnings)
