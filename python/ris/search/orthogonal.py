"""Probes that are orthogonal to each other and to the static path, on the surface's own states."""

import itertools
import math

import numpy as np

from ..arrays import ComplexArray, IntArray
from ..model.optimum import facing
from ..model.surface import Surface


class OrthogonalProbes:
    """A scrambled DFT matrix, or on a surface with states a Hadamard matrix.

    A full set of `order` rows determines `size` elements and the static path. Rows and columns
    are shuffled and each column has its own phase, so a part of the set sees every direction.
    """

    def __init__(self, surface: Surface, rng: np.random.Generator, size: int | None = None) -> None:
        size = size or surface.size
        self.order = full_set(surface, size)
        self._rows = rng.permutation(self.order)
        self._cols = 1 + rng.permutation(self.order - 1)[:size]
        self._turns = np.exp(2j * np.pi * rng.random(size))
        self._pairs = None
        if surface.states is not None:
            self._pairs = facing(surface, self._turns), facing(surface, -self._turns)
        self._used = 0

    def take(self, count: int) -> ComplexArray:
        """The next (count, size) probes. After a full set the same ones come again."""
        rows = self._rows[(self._used + np.arange(count)) % self.order, None]
        self._used += count
        if self._pairs is None:
            roots = np.exp(2j * np.pi * np.arange(self.order) / self.order)
            return roots[rows * self._cols % self.order] * self._turns
        return np.where(_paley(rows, self._cols, self.order - 1), *self._pairs)


def full_set(surface: Surface, size: int) -> int:
    """How many probes determine so many elements and the static path."""
    if surface.states is None:
        return size + 1
    primes = (q for q in itertools.count(size) if all(q % d for d in range(2, math.isqrt(q) + 1)))
    return 1 + next(q for q in primes if q % 4 == 3)


def _paley(rows: IntArray, cols: IntArray, prime: int) -> IntArray:
    """Where Paley's Hadamard matrix of order prime + 1 is positive. Its column 0 is all ones."""
    is_square = np.zeros(prime, bool)
    is_square[np.arange(1, prime) ** 2 % prime] = True
    return is_square[(cols - rows) % prime] | (rows == 0)
