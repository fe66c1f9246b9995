"""Rays in a box-shaped room, by the method of image sources."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..arrays import ComplexArray, FloatArray

# The antenna element of 3GPP TR 38.901, table 7.3-1, made round: 12 (angle / width)² dB down from
# its axis, and at most this far down.
SIDE_LOBE_DB = 30.0
# The gain that a beam one degree wide would have, by the usual rule for horns.
GAIN_DEGREES = 30_000.0
AHEAD = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True)
class Box:
    """The walls, floor and ceiling, as two opposite corners, and the antennas' beam width.

    Each bounce multiplies a ray by `reflection`. Every antenna is aimed at the origin.
    """

    low: FloatArray
    high: FloatArray
    reflection: float
    bounces: int
    beam_width: float

    def to_panel(
        self, antenna: FloatArray, points: FloatArray, area: float, wavelengths: FloatArray
    ) -> ComplexArray:
        """(F, N): the hop to elements of this area in m², which see only what is in front."""
        sizes, lengths, arrivals = self._rays(antenna, points)
        sizes = sizes * np.sqrt(4 * np.pi * area * np.maximum(arrivals @ AHEAD, 0))
        return _summed(sizes, lengths, wavelengths)

    def between(
        self, antenna: FloatArray, others: FloatArray, wavelengths: FloatArray
    ) -> ComplexArray:
        """(F, n): the static path from one antenna to the others."""
        sizes, lengths, arrivals = self._rays(antenna, others)
        sizes = sizes * self._pattern((arrivals * _aim(others)).sum(-1))
        return _summed(sizes, lengths, wavelengths) * wavelengths[:, None]

    def _rays(
        self, antenna: FloatArray, points: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By image and point: the amplitude per wavelength, the length, and whence it arrives."""
        span = range(-self.bounces, self.bounces + 1)
        cells = np.array(list(itertools.product(span, repeat=3)))
        cells = cells[np.abs(cells).sum(1) <= self.bounces]
        mirror = np.where(cells % 2, -1.0, 1.0)
        centre = (self.low + self.high) / 2
        images = centre + cells * (self.high - self.low) + mirror * (antenna - centre)
        rays = images[:, None] - points
        lengths = np.maximum(np.sqrt(np.einsum("ipk,ipk->ip", rays, rays)), 1e-3)
        arrivals = rays / lengths[..., None]
        leaving = -np.einsum("ipk,ik->ip", arrivals, mirror * _aim(antenna))
        walls = self.reflection ** np.abs(cells).sum(1, keepdims=True)
        return walls * self._pattern(leaving) / (4 * np.pi * lengths), lengths, arrivals

    def _pattern(self, cosines: FloatArray) -> FloatArray:
        """An antenna's amplitude gain, from the cosine of the angle off its axis."""
        degrees = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
        down_db = np.minimum(12 * (degrees / self.beam_width) ** 2, SIDE_LOBE_DB)
        return max(1.0, np.sqrt(GAIN_DEGREES) / self.beam_width) * 10 ** (-down_db / 20)


def _aim(antennas: FloatArray) -> FloatArray:
    return -antennas / np.linalg.norm(antennas, axis=-1, keepdims=True)


def _summed(sizes: FloatArray, lengths: FloatArray, wavelengths: FloatArray) -> ComplexArray:
    return np.array([(sizes * np.exp(-2j * np.pi / one * lengths)).sum(0) for one in wavelengths])
