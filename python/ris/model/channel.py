"""The two hops through a surface, and the geometric model of a hop."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray
from ..errors import InputError
from .surface import Surface

MAX_TX = 8
MAX_RX = 16


class Channel:
    """Q(x) = H diag(x) G + D, with G (N, n_tx), H (n_rx, N) and the static path D (n_rx, n_tx)."""

    def __init__(self, G: ArrayLike, H: ArrayLike, D: ArrayLike | None = None) -> None:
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


def geometric_hop(
    gains: ComplexArray, arrival: ComplexArray, departure: ComplexArray
) -> ComplexArray:
    """Σ ρ a(η) a(θ)^H, from gains (L,) and array responses (L, n_out) and (L, n_in)."""
    return (arrival.T * gains) @ departure.conj()


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], power: float) -> ComplexArray:
    """White circular Gaussian noise with the given variance per entry."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(power / 2)
