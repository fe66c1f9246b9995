"""Turns the links' aims into patterns, on the elements and states that can be trusted so far."""

import numpy as np

from ...arrays import ComplexArray
from ...model.outline import facing
from ...model.surface import Surface
from ..measurement import Measurement
from ..orthogonal import OrthogonalProbes
from . import design, window
from .belief import Belief, Record
from .probes import Mask
from .states import plain_pair
from .wavefront import wavefronts

FIRST_ROUND = 12  # probes
SURE = 0.9  # the chance of a beam from which the window grows, and all the states are used
SPARSE = 0.05  # paths that leave less than this part unexplained need no full set of probes
CLEAR = 2.0  # blind probes in a window must differ by this many times the noise


class Planner:
    """Probes start in a central window and on two states, which need no table to be right."""

    _window: Mask
    _orthogonal: OrthogonalProbes

    def __init__(
        self, surface: Surface, rng: np.random.Generator, count: int, coherent: bool
    ) -> None:
        self._surface, self._rng, self._pair = surface, rng, plain_pair(surface)
        self._open(window.FIRST_SIZE)
        self.held = None if self.is_open else self._pair.random(rng, 1)[0]
        self.is_sure = self._has_waited = False
        self._is_coherent = coherent
        # A full orthogonal set is the best use of a budget that allows one, unless paths are few.
        self._is_covering = coherent and count >= self._orthogonal.order and self.is_open

    @property
    def is_open(self) -> bool:
        return bool(self._window.all())

    def blind(self, count: int) -> ComplexArray:
        """(count, N): probes that rest on no fit. They sweep where neither a shared phase nor
        held elements can serve as a reference."""
        if count and self.held is None and not self._is_coherent:
            aims = design.sweep(wavefronts(self._surface), self._rng, max(count, FIRST_ROUND))
            return facing(self._pair, aims[:count])
        return self._placed(self._orthogonal.take(count))

    def widens(self, measured: Measurement, left: int) -> bool:
        """Take a larger window if the first round was lost in the noise, and says so."""
        if self.is_open or left < FIRST_ROUND or window.contrast(measured) > CLEAR:
            return False
        self._open(8 * int(self._window.sum()))
        return True

    def follow(self, record: Record, left: int) -> None:
        """Grow the window with the beams. If none shows for long, the whole panel is tried."""
        learners, count = record.learners, len(record.configs)
        self.is_sure = all(learner.sureness > SURE for learner in learners)
        self._has_waited = count > max(2 * FIRST_ROUND, left // 2)
        if not self.is_open:
            reaches = [
                window.reach(one.leader) if one.sureness > SURE else self._window | self._has_waited
                for one in learners
            ]
            self._window = window.rounded(self._window | np.all(reaches, 0))
        is_rich = any(not one.sureness or one.leader.unexplained > SPARSE for one in learners)
        full = self._orthogonal.order
        self._is_covering &= record.measured.coherent and count < (full if is_rich else full / 4)

    def aimed(self, record: Record, belief: Belief, count: int) -> ComplexArray:
        """(count, N): the next probes."""
        if self._is_covering or not count:
            return self._orthogonal.take(count).reshape(count, self._surface.size)
        each = [design.aims(one, self._window, self._rng, count) for one in record.learners]
        aims = np.sum(each, 0)
        if not (self.is_sure or self._has_waited):
            return self._placed(facing(self._pair, aims))
        return self._placed(belief.patterns(facing(belief.board, aims)))

    def _open(self, size: int) -> None:
        self._window = window.central(self._surface, size)
        self._orthogonal = OrthogonalProbes(self._pair, self._rng, int(self._window.sum()))

    def _placed(self, inside: ComplexArray) -> ComplexArray:
        if self.held is None:
            return inside
        configs = np.tile(self.held, (len(inside), 1))
        configs[:, self._window] = inside
        return configs
