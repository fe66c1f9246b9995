"""Plane waves across a surface, and the fast transform between elements and a grid of them."""

import numpy as np
import scipy.fft
import scipy.ndimage

from ...arrays import ComplexArray, FloatArray, IntArray
from ...model.surface import Surface


class Beams:
    """A grid with `oversampling` beams per beam width along each axis of the surface.

    A beam is named by its slopes, in cycles per element: one for a line, (down, across) for a
    plane. Slopes cover every direction at any pitch.
    """

    def __init__(self, surface: Surface, oversampling: int) -> None:
        self.lengths = (surface.rows, surface.cols) if surface.is_plane else (surface.size,)
        self.shape = tuple(scipy.fft.next_fast_len(oversampling * n) for n in self.lengths)
        self.oversampling = oversampling
        self.slopes = np.indices(self.shape).reshape(len(self.shape), -1).T / self.shape
        self.size = len(self.slopes)
        #: (N, axes): each element's phase per unit of slope, zero in the middle of the surface.
        places = np.indices(self.lengths).reshape(len(self.shape), -1).T
        self.ramps = 2 * np.pi * (places - places.mean(0))

    def waves(self, slopes: FloatArray) -> ComplexArray:
        """(N, L): the waves with slopes (L, axes)."""
        return np.exp(1j * (self.ramps @ slopes.T))

    def responses(self, rows: ComplexArray) -> ComplexArray:
        """(n, N) to (n, M): each row times each wave of the grid, up to a phase per wave."""
        grid = rows.reshape(-1, *self.lengths)
        for axis, size in enumerate(self.shape, 1):
            grid = scipy.fft.ifft(grid, size, axis, norm="forward")
        return grid.reshape(len(rows), -1)

    def combine(self, weights: ComplexArray) -> ComplexArray:
        """(n, M) to (n, N): weighted sums of the grid's waves, with the phases of `responses`."""
        grid = weights.reshape(-1, *self.shape)
        for axis, length in enumerate(self.lengths, 1):
            grid = scipy.fft.ifft(grid, axis=axis, norm="forward").take(range(length), axis)
        return grid.reshape(len(weights), -1)

    def nearest(self, slopes: FloatArray) -> IntArray:
        """The grid's nearest beam to each of slopes (L, axes)."""
        steps = np.rint(slopes * self.shape).astype(int)
        return np.ravel_multi_index(tuple(steps.T), self.shape, mode="wrap")

    def peaks(self, values: FloatArray, count: int) -> IntArray:
        """The highest local maxima of one value per beam, the highest first."""
        around = scipy.ndimage.maximum_filter(values.reshape(self.shape), 3, mode="wrap")
        found = np.flatnonzero(values >= around.ravel())
        return found[np.argsort(-values[found])[:count]]

    def smooth(self, values: FloatArray, beam_widths: float) -> FloatArray:
        """One value per beam, blurred by a Gaussian of the given deviation."""
        deviation = beam_widths * self.oversampling
        return scipy.ndimage.gaussian_filter(
            values.reshape(self.shape), deviation, mode="wrap"
        ).ravel()
