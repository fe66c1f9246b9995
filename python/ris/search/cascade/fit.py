"""The state of a fit, and the linear problem that one hop poses while the other is held."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.special

from ...arrays import ComplexArray, FloatArray
from ...model.channel import Channel
from ..budgeted import RELATIVE_ERROR
from .beams import Beams

RX, TX = 0, 1  # the hop towards the destination (H) and the one from the source (G)
MOST_VALUES = 2**23  # in one array: 128 MiB


def power(values: ComplexArray) -> FloatArray:
    return values.real**2 + values.imag**2


def expected_turns(match: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """For a phase φ with the log likelihood Re(match e^-jφ): the mean of e^jφ, and log evidence."""
    sureness = np.abs(match) + 1e-300
    scaled = scipy.special.i0e(sureness)
    return match / sureness * scipy.special.i1e(sureness) / scaled, sureness + np.log(scaled)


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

    @cached_property
    def powers(self) -> FloatArray:
        """(T,): each estimate's mean power per entry."""
        return power(self.estimates).mean((1, 2))


@dataclass(frozen=True)
class Hop:
    """One hop as the surface sees it.

    Its L paths have slopes (L, axes), gains (L, antennas) and prior powers (L,). values
    (N, antennas) is the whole hop: those paths, and the scattered part if one was fitted.
    """

    slopes: FloatArray
    gains: ComplexArray
    powers: FloatArray
    values: ComplexArray


@dataclass
class Fit:
    """Both hops, the static path (n_rx, n_tx) and its prior power, and each estimate's phase.

    noise is the variance per entry of what the fit leaves unexplained. With unknown phases,
    turns (T,) undo them, and are shorter than 1 where a phase is in doubt; otherwise it is [1].
    """

    hops: list[Hop]
    static: ComplexArray
    static_power: float
    noise: float
    turns: ComplexArray

    def channel(self) -> Channel:
        return Channel(self.hops[TX].values, self.hops[RX].values.T, self.static)

    def reflected(self, configs: ComplexArray) -> ComplexArray:
        """(T, n_rx, n_tx): what the surface adds to the static path."""
        shares = self.hops[RX].values[:, :, None] * self.hops[TX].values[:, None, :]
        return (configs @ shares.reshape(len(shares), -1)).reshape(-1, *shares.shape[1:])

    def variances(self, probes: Probes) -> FloatArray:
        """(T,): the variance of each estimate's entries about the fit."""
        excess = max(self.noise - probes.variances.mean(), 0)
        # A path that is missing from the fit leaves more in the stronger estimates.
        shares = (1 + probes.powers / (probes.powers.mean() + 1e-30)) / 2
        return probes.variances + excess * shares + RELATIVE_ERROR**2 * probes.powers + 1e-9

    def align(self, probes: Probes) -> FloatArray:
        """Estimate the unknown phases, if any. Returns each estimate's expected squared error."""
        model = self.reflected(probes.configs) + self.static
        if probes.coherent:
            return power(probes.estimates - model).sum((1, 2))
        match = (model * probes.estimates.conj()).sum((1, 2))
        self.turns = expected_turns(2 * match / self.variances(probes))[0]
        sizes = (power(model) + power(probes.estimates)).sum((1, 2))
        return np.maximum(sizes - 2 * (match * self.turns.conj()).real, 0)

    def update_static(self, probes: Probes) -> None:
        """Fit the static path to what the hops leave, and drop it unless it stands out."""
        weights = 1 / self.variances(probes)
        rest = probes.estimates * self.turns[:, None, None] - self.reflected(probes.configs)
        mean = np.tensordot(weights, rest, 1) / weights.sum()
        found, chance = power(mean).mean(), 1 / weights.sum()
        self.static_power = found - chance if found > chance * (1 + 2 / mean.size**0.5) else 0.0
        self.static = mean * self.static_power / (self.static_power + chance)

    def problem(self, probes: Probes, side: int, beams: Beams) -> tuple[ComplexArray, ComplexArray]:
        """design (K, N) and data (K, antennas), with data = design @ hop + white unit noise.

        The held hop's strongest streams each give T rows; there are as many as memory allows,
        and never under two for that reason. The static path is integrated out.
        """
        held = self.hops[1 - side]
        estimates = probes.estimates * self.turns[:, None, None]
        by_held = estimates.transpose(2, 0, 1) if side == RX else estimates.transpose(1, 0, 2)
        strengths, streams = np.linalg.eigh(held.values.conj().T @ held.values)
        most = max(2, MOST_VALUES // (len(probes) * beams.size))
        count = min(most, np.count_nonzero(strengths > 1e-3 * strengths[-1]))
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
