"""Surfaces that exist as hardware."""

from collections.abc import Callable

import numpy as np

from .surface import SPEED_OF_LIGHT, Surface


def wavelengths(millimetres: float, frequency: float) -> float:
    """A length in wavelengths of a carrier given in Hz."""
    return millimetres * 1e-3 * frequency / SPEED_OF_LIGHT


def opensourceris() -> Surface:
    """The 16 x 16 one-bit OpenSourceRIS panel at 5.53 GHz. State 0 is OFF and state 1 is ON.

    The reflections are those of Fig. 3 in Heinrichs, Sezgin and Kronberger,
    doi:10.1109/ISAP57493.2023.10389095.
    """
    gain_db, phase_deg = np.array([-5.11, -1.82]), np.array([-170.1, 9.3])
    return Surface(
        cols=16,
        rows=16,
        spacing=(wavelengths(20, 5.53e9), wavelengths(13, 5.53e9)),
        states=10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)),
        frequency=5.53e9,
    )


PRESETS: dict[str, Callable[[], Surface]] = {"opensourceris": opensourceris}
