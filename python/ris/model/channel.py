"""The two hops through a surface, and the geometric model of a hop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from .surface import SPEED_OF_LIGHT, Surface

MAX_TX = 8
MAX_RX = 16


@dataclass(frozen=True, eq=False)
class Site:
    """What a room or a file knows about a channel besides its numbers. Any part may be missing.

    It describes the experiment and judges the result. No strategy sees the positions.
    """

    frequency: float | None = None  # Hz
    pitch: tuple[float, float] | None = None  # metres across and down
    shape: tuple[int, int] | None = None  # rows and columns
    source: FloatArray | None = None  # (3,) metres
    targets: FloatArray | None = None  # (destinations, 3) metres
    band: Sequence[float] | None = None  # Hz; the rows of Q hold each frequency in turn
    links: Sequence[Sequence[int]] | None = None  # the rows of Q for each link


class Channel:
    """Q(x) = H diag(x) G + D, with G (N, n_tx), H (n_rx, N) and the static path D (n_rx, n_tx)."""

    def __init__(
        self, G: ArrayLike, H: ArrayLike, D: ArrayLike | None = None, site: Site | None = None
    ) -> None:
        self.site = site or Site()
        self.G = checks.complex_array("G", G)
        self.H = checks.complex_array("H", H)
        if self.G.ndim != 2 or self.H.ndim != 2 or self.G.shape[0] != self.H.shape[1]:
            raise InputError(
                f"channel: G has shape {self.G.shape} and H {self.H.shape}; "
                "they must be (N, n_tx) and (n_rx, N)"
            )
        self.size, self.n_tx = self.G.shape
        self.n_rx = self.H.shape[0]
        if 0 in (self.size, self.n_tx, self.n_rx):
            raise InputError(f"channel: G {self.G.shape} or H {self.H.shape} is empty")
        shape = (self.n_rx, self.n_tx)
        self.D = np.zeros(shape, complex) if D is None else checks.complex_array("D", D)
        if self.D.shape != shape:
            raise InputError(f"channel: D has shape {self.D.shape}; it must be {shape}")

    @cached_property
    def cascade(self) -> ComplexArray:
        """(N, n_rx, n_tx): each element's share of Q."""
        return np.ascontiguousarray(self.H.T[:, :, None] * self.G[:, None, :])

    def response(self, configs: ComplexArray) -> ComplexArray:
        """Q for configurations of shape (..., N); the result has shape (..., n_rx, n_tx)."""
        flat = configs @ self.cascade.reshape(self.size, -1)
        return flat.reshape(*flat.shape[:-1], self.n_rx, self.n_tx) + self.D

    def check_fits(self, surface: Surface) -> None:
        if self.size != surface.size:
            raise InputError(f"channel: it has {self.size} elements, but the surface has {surface}")


def side_by_side(channels: Sequence[Channel], site: Site | None = None) -> Channel:
    """One channel whose rows of Q are those of each channel in turn, as for a band.

    Their first hops may differ only if there is one transmit antenna.
    """
    first = channels[0]
    if any(channel.G.shape != first.G.shape for channel in channels):
        raise InputError("links: the channels differ in their elements or transmit antennas")
    static = np.vstack([channel.D for channel in channels])
    if all(np.array_equal(channel.G, first.G) for channel in channels):
        return Channel(first.G, np.vstack([channel.H for channel in channels]), static, site)
    if first.n_tx > 1:
        raise InputError(
            f"links: a band needs one transmit antenna, and the channel has {first.n_tx}; "
            "pick one frequency or one antenna"
        )
    shares = np.vstack([channel.H * channel.G.T for channel in channels])
    return Channel(np.ones((first.size, 1)), shares, static, site)


def surface_for(size: int, site: Site, surface: Surface | None = None) -> Surface:
    """The surface for a channel of `size` elements, with the site's geometry where it has none.

    With no surface it has the site's shape, or is square if the site gives a pitch, or is a line.
    A surface with no frequency takes the site's, and also its pitch if left at half a wavelength.
    """
    if surface is None:
        side = math.isqrt(size)
        rows, cols = site.shape or ((side, side) if site.pitch and side**2 == size else (1, size))
        surface = Surface(cols, rows)
    if surface.frequency is not None or site.frequency is None:
        return surface
    spacing = surface.spacing
    if site.pitch and spacing == (0.5, 0.5):
        across, down = (round(step * site.frequency / SPEED_OF_LIGHT, 9) for step in site.pitch)
        spacing = across, down
    return surface.changed(frequency=site.frequency, spacing=spacing)


def geometric_hop(
    gains: ComplexArray, arrival: ComplexArray, departure: ComplexArray
) -> ComplexArray:
    """Σ ρ a(η) a(θ)^H, from gains (L,) and array responses (L, n_out) and (L, n_in)."""
    return (arrival.T * gains) @ departure.conj()


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], power: float) -> ComplexArray:
    """White circular Gaussian noise with the given variance per entry."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(power / 2)
