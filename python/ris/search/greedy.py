"""Change a part of the surface, and keep the change if the rate rises."""

import itertools
from collections.abc import Iterator

import numpy as np

from .. import checks
from ..arrays import ComplexArray, IntArray
from ..model.optimum import facing
from ..model.surface import Surface
from .base import Steps
from .budgeted import Asking, Budgeted, steady_rates

PARTS = ("auto", "element", "row", "column")
STARTS_SHARE = 8  # one estimate in so many goes to finding a starting pattern
PATIENCE = 8  # after so many failures the kept pattern is measured again, in case it was lucky


class Greedy(Budgeted):
    """The search that most labs run, from the best of a few starting patterns.

    by is what changes in one step: an "element", a "row" or a "column". "auto" takes a plane's
    columns and rows, and then halves, quarters and so on of those; on a line, runs of elements
    that get shorter with each pass. Only rates are used, so phases do not matter.
    """

    def __init__(
        self,
        surface: Surface,
        *,
        budget: int = 128,
        by: str = "auto",
        seed: int = 0,
        coherent: bool | None = True,
    ) -> None:
        super().__init__(surface, budget, seed, coherent)
        self.by = checks.one_of("by", by, PARTS)
        # Two states are swapped. With more, a part is turned by a third of a circle each way.
        self._turns = np.exp(2j * np.pi * np.array([1, 2]) / 3)

    def run(self) -> Steps:
        config, rate = yield from self._start()
        self.best, failures = config, 0
        for part in self._parts():
            trials = self._changes(config, part)[: self.left]
            if not len(trials):
                return
            rates = steady_rates(self.goal, (yield trials))
            if rates.max() > rate:
                config, rate, failures = trials[rates.argmax()], rates.max(), 0
                self.best = config
            elif (failures := failures + 1) % PATIENCE == 0 and self.left:
                rate = (rate + steady_rates(self.goal, (yield config[None]))[0]) / 2

    def _start(self) -> Asking[tuple[ComplexArray, float]]:
        """On a plane, starts are a row pattern times a column pattern, as the steps are."""
        count = min(1 + self.budget // STARTS_SHARE, 64)
        rows, cols = self.surface.rows, self.surface.cols
        down = self.rng.choice([-1, 1], (count, rows if self.by != "column" else 1, 1))
        across = self.rng.choice([-1, 1], (count, 1, cols if self.by != "row" else 1))
        signs = np.broadcast_to(down * across, (count, rows, cols)).reshape(count, -1).copy()
        signs[0] = 1
        starts = facing(self.surface, signs * np.exp(2j * np.pi * self.rng.random()))
        rates = steady_rates(self.goal, (yield starts))
        return starts[rates.argmax()], rates.max()

    def _changes(self, config: ComplexArray, part: IntArray) -> ComplexArray:
        states = self.surface.states
        if states is not None and len(states) == 2:
            values = np.where(config[part] == states[0], states[1], states[0])[None]
        else:
            centre = 0 if states is None else states.mean()
            turns = self._turns * np.exp(1j * self.rng.uniform(-0.5, 0.5))
            values = facing(self.surface, turns[:, None] * (config[part] - centre))
        trials = np.tile(config, (len(values), 1))
        trials[:, part] = values
        return trials

    def _parts(self) -> Iterator[IntArray]:
        """The elements of each step, without end."""
        index = np.arange(self.surface.size).reshape(self.surface.rows, -1)
        if self.by != "auto":
            parts = {"element": index.reshape(-1, 1), "row": index, "column": index.T}[self.by]
            yield from itertools.cycle(parts)
        if self.surface.is_plane:
            lines, splits = [*index.T, *index], [1, 1, 2]
        else:
            steps = self.left // (1 if self.surface.n_states == 2 else 2)
            lines, splits = [index.ravel()], [max(steps // 3, 2)]
        for count in itertools.chain(splits, (splits[-1] * 2**k for k in range(1, 17))):
            for line in lines:
                yield from np.array_split(line, min(count, len(line)))
        yield from itertools.cycle(index.reshape(-1, 1))
