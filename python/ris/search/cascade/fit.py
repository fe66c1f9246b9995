"""The state of a fit, and the linear problem that one hop poses while the other is held."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.special

from ...arrays import ComplexArray, FloatArray
from ...model.channel import Channel
from ..budgeted import RELATIVE_ERROR

RX, TX = 0, 1  # the hop towards the destination (H) and the one from the source (G)
MOST_STREAMS = 4  # of the held hop, that the other is fitted through


def power(values: ComplexArray) -> FloatArray:
    return values.real**2 + values.imag**2


@dataclass(frozen=True)
class Probes:
    """All that has been measured: configs (T, N) and estimates (T, n_rx, n_tx), scaled to a
    mean power near 1, with the error variance (T,) reported for each."""

    configs: ComplexArray
    estimates: ComplexArray
    variances: FloatArray
    coherent: bool

    def __len__(self) -> int:
        return len(self.configs)


@dataclass(frozen=True)
class Hop:
    """One hop as the surface sees it.

    Its L paths have slopes (L, axes), gains (L, antennas) and prior powers (L,). values
    (N, antennas) is the whole hop, with the scattered part if `spectrum` gives that a prior.
    """

    slopes: FloatArray
    gains: ComplexArray
    powers: FloatArray
    values: ComplexArray
    spectrum: FloatArray | None = None
    doubt: float = 0.0


@dataclass
class Fit:
    """Both hops, the static path (n_rx, n_tx) and its prior power, and each estimate's phase.

    noise is the variance per entry of what the fit leaves unexplained. With unknown phases,
    turns (T,) undo them, and are shorter than 1 where a phase is in doubt.
    """

    hops: list[Hop]
    static: ComplexArray
    static_power: float
    noise: float
    turns: ComplexArray = field(default_factory=lambda: np.ones(1, complex))

    def copy(self) -> "Fit":
        return replace(self, hops=list(self.hops))

    def channel(self, scale: float) -> Channel:
        return Channel(self.hops[TX].values * scale, self.hops[RX].values.T, self.static * scale)

    def reflected(self, configs: ComplexArray) -> ComplexArray:
        """(T, n_rx, n_tx): what the surface adds to the static path."""
        shares = self.hops[RX].values[:, :, None] * self.hops[TX].values[:, None, :]
        return (configs @ shares.reshape(len(shares), -1)).reshape(-1, *shares.shape[1:])

    def variances(self, probes: Probes) -> FloatArray:
        """(T,): the variance of each estimate's entries about the fit."""
        own = RELATIVE_ERROR**2 * power(probes.estimates).mean((1, 2))
        return np.maximum(probes.variances, self.noise) + own + 1e-9

    def align(self, probes: Probes) -> ComplexArray:
        """Estimate the unknown phases, if there are any, and return the residuals."""
        model = self.reflected(probes.configs) + self.static
        if probes.coherent:
            return probes.estimates - model
        match = (model * probes.estimates.conj()).sum((1, 2))
        turns = np.exp(1j * np.angle(match))
        sureness = 2 * np.abs(match) / self.variances(probes)
        self.turns = turns * scipy.special.i1e(sureness) / scipy.special.i0e(sureness)
        return probes.estimates * turns[:, None, None] - model

    def update_static(self, probes: Probes) -> None:
        """Fit the static path to what the hops leave, and drop it unless it stands out."""
        weights = 1 / self.variances(probes)
        rest = probes.estimates * self.turns[:, None, None] - self.reflected(probes.configs)
        mean = np.tensordot(weights, rest, 1) / weights.sum()
        found, chance = power(mean).mean(), 1 / weights.sum()
        self.static_power = found - chance if found > chance * (1 + 2 / mean.size**0.5) else 0.0
        self.static = mean * self.static_power / (self.static_power + chance)

    def problem(self, probes: Probes, side: int) -> tuple[ComplexArray, ComplexArray]:
        """design (K, N) and data (K, antennas), with data = design @ hop + white unit noise.

        The held hop's strongest streams each give T rows. The static path is integrated out.
        """
        held = self.hops[1 - side]
        estimates = probes.estimates * self.turns[:, None, None]
        by_held = estimates.transpose(2, 0, 1) if side == RX else estimates.transpose(1, 0, 2)
        strengths, streams = np.linalg.eigh(held.values.conj().T @ held.values)
        count = min(MOST_STREAMS, np.count_nonzero(strengths > 1e-4 * strengths[-1]))
        streams = streams[:, -max(count, 1) :]
        weights = self.variances(probes) ** -0.5
        design = (probes.configs * weights[:, None]) * (held.values @ streams).T[:, None, :]
        data = np.tensordot(streams.T, by_held, 1) * weights[:, None]
        if self.static_power:
            total = weights @ weights
            pull = weights * (1 - (1 + self.static_power * total) ** -0.5) / total
            design -= pull[:, None] * (weights @ design)[:, None, :]
            data -= pull[:, None] * (weights @ data)[:, None, :]
        return design.reshape(-1, design.shape[-1]), data.reshape(-1, data.shape[-1])
