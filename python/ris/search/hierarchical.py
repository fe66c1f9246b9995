"""Beam training from wide beams to narrow ones."""

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..model.optimum import facing
from ..model.surface import Surface
from .base import Steps, check_batch
from .budgeted import Budgeted, steady_rates

FINEST = 0.3  # a sector is halved until it is under this many beam widths
TURNS = 3  # other common phases tried at the end, for a static path


class Hierarchical(Budgeted):
    """Covers all directions with wide beams, then halves the best sectors until they are narrow.

    Every element is on: a beam is widened by a quadratic phase. beams is the number of sectors
    kept at each level. The first level gets all that the later ones leave of the budget, since
    narrower beams stand higher above the noise. Only rates are used, so phases do not matter.
    """

    def __init__(
        self,
        surface: Surface,
        *,
        budget: int = 64,
        beams: int = 2,
        seed: int = 0,
        coherent: bool | None = True,
    ) -> None:
        super().__init__(surface, budget, seed, coherent)
        self.beams = checks.whole("beams", beams, 1, 1024)
        check_batch("budget", self.budget, surface)
        # Directions are slopes in cycles per element, across and down; a beam is 1/length wide.
        self._lengths = np.array([surface.cols, surface.rows])
        self._span = np.minimum(1, 4 * np.array(surface.spacing))
        self._offsets = surface.positions / surface.spacing - (self._lengths - 1) / 2

    def run(self) -> Steps:
        counts, kept = self._plan()
        width = self._span / counts
        centres = (np.indices(tuple(counts)).reshape(2, -1).T - (counts - 1) / 2) * width
        while True:
            aims = self._beams(centres, width)
            rates = steady_rates(self.goal, (yield facing(self.surface, aims)))
            order = np.argsort(-rates)[: min(kept, self.left // 2)]
            aim, rate = aims[rates.argmax()], rates.max()
            self.best = facing(self.surface, aim)
            axis = self._widest(width)
            if axis is None or not len(order):
                break
            width[axis] /= 2
            step = np.eye(2)[axis] * width / 2
            centres = np.concatenate([centres[order] - step, centres[order] + step])
        count = min(self.left, 4 * TURNS)
        if count:
            turns = np.exp(2j * np.pi * np.arange(1, count + 1) / (count + 1))
            probes = facing(self.surface, turns[:, None] * aim)
            rates = steady_rates(self.goal, (yield probes))
            if rates.max() > rate:
                self.best = probes[rates.argmax()]

    def _plan(self) -> tuple[FloatArray, int]:
        """The first level's sectors along each axis, and how many are kept at each later one."""
        for kept in (self.beams, 1):
            counts, plan = np.ones(2, int), None
            while counts.prod() <= self.budget:
                width = self._span / counts
                levels = np.ceil(np.log2(np.maximum(self._in_beams(width) / FINEST, 1))).sum()
                if counts.prod() + 2 * kept * levels + TURNS <= self.budget:
                    plan = counts.copy()
                axis = self._widest(width)
                if axis is None:
                    break
                counts[axis] += 1
            if plan is not None and plan.prod() >= 2 * kept:
                return plan, kept
        return 1 + np.eye(2, dtype=int)[self._lengths.argmax()] * (self.budget > 1), 1

    def _in_beams(self, width: FloatArray) -> FloatArray:
        return width * self._lengths * (self._lengths > 1)

    def _widest(self, width: FloatArray) -> int | None:
        beams = self._in_beams(width)
        return int(beams.argmax()) if beams.max() > FINEST else None

    def _beams(self, centres: FloatArray, width: FloatArray) -> ComplexArray:
        """Beams whose slope sweeps each sector from one edge of the surface to the other."""
        sweep = np.where(self._in_beams(width) > 1.2, width, 0) / self._lengths
        return np.exp(2j * np.pi * (centres @ self._offsets.T + self._offsets**2 @ sweep / 2))
