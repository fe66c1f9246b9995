"""Gaussian noise at the speed of a copy."""

import numpy as np

from ..arrays import ComplexArray
from ..model.channel import complex_noise

POOL = 2**19
LONGEST = 2**14


class NoisePool:
    """Stretches cut at random from one long draw, as GNU Radio's fast noise source does.

    Drawing each sample afresh would cost five times all the rest of an emulator's work.
    """

    def __init__(self, rng: np.random.Generator, power: float) -> None:
        self._pool = complex_noise(rng, (POOL + LONGEST,), power).astype(np.complex64)

    def stretches(self, rng: np.random.Generator, count: int) -> list[ComplexArray]:
        """So many read-only views of LONGEST samples each."""
        return [self._pool[start : start + LONGEST] for start in rng.integers(POOL, size=count)]
