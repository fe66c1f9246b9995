"""Where a configuration sends the power."""

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .surface import Surface

FLOOR_DB = -40.0


def beam(surface: Surface, config: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Angles in degrees, and the power sent to each when the source is straight ahead.

    The power is in dB below a perfect beam of unit elements. A plane gives, for each azimuth,
    its strongest elevation.
    """
    grid = config.reshape(surface.rows, surface.cols)
    grid, pitch = (grid.T, surface.spacing[1]) if surface.cols == 1 else (grid, surface.spacing[0])
    rows, cols = grid.shape
    points = max(1024, 4 * cols)
    power = (np.abs(np.fft.fft2(grid, (4 * rows - 3, points))) ** 2).max(0) / surface.size**2
    angles = np.linspace(-90, 90, 1441)
    cycles = pitch * np.sin(np.radians(angles))
    level = np.interp(cycles, np.arange(points) / points, power, period=1)
    return angles, 10 * np.log10(np.maximum(level, 10 ** (FLOOR_DB / 10)))


def phase_picture(surface: Surface, config: ComplexArray) -> FloatArray:
    """(rows, cols) phases in degrees, as seen from the front."""
    return np.angle(config, deg=True).reshape(surface.rows, surface.cols)
