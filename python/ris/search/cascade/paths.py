"""Fit a few paths per hop, off the grid, adding and dropping them by their evidence."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import ComplexArray, FloatArray
from .beams import Beams
from .fit import RX, TX, Fit, Hop, Probes, power

MOST_PATHS = 10
LONGEST_STEP = 0.3  # beam widths that a path moves at once


@dataclass(frozen=True)
class Scan:
    """What one more path would meet in each beam of the grid: the information (M,) that the
    probes hold about its gains, and the energy (M,) along it, which is about 1 in noise."""

    information: FloatArray
    energy: FloatArray
    antennas: int

    def evidence(self) -> FloatArray:
        return _evidence(self.energy, self.antennas)


def fit_paths(fit: Fit, probes: Probes, beams: Beams, additions: int) -> list[Scan]:
    """Improve fit in place, with at most so many new paths. Returns the last scan of each hop."""
    # The evidence that a path must bring, as one of N beams. Keeping one takes a little less.
    price = np.log(len(beams.ramps))
    for _ in range(2):
        _sweep(fit, probes, beams, price - 1)
    while True:
        scans = [_scan(fit, probes, beams, side) for side in (RX, TX)]
        offers = [scan.evidence() * _has_room(fit, probes, side) for side, scan in enumerate(scans)]
        side = int(offers[TX].max() > offers[RX].max())
        beam = int(offers[side].argmax())
        if offers[side][beam] <= price or not additions:
            return scans
        additions -= 1
        hop, scan = fit.hops[side], scans[side]
        fit.hops[side] = replace(
            hop,
            slopes=np.vstack([hop.slopes, beams.slopes[beam]]),
            powers=np.append(hop.powers, (scan.energy[beam] - 1) / scan.information[beam]),
        )
        _sweep(fit, probes, beams, price - 1, side)


def _sweep(fit: Fit, probes: Probes, beams: Beams, price: float, first: int = RX) -> None:
    """Refit each hop in turn, then the static path, the phases and the noise."""
    for side in (first, 1 - first):
        fit.hops[side] = _refit(fit.hops[side], *fit.problem(probes, side, beams), beams, price)
    fit.update_static(probes)
    errors, size = fit.align(probes), probes.estimates.size
    fit.noise = float(errors.sum() / max(size - _parameters(fit), size / 4))


def _parameters(fit: Fit) -> float:
    """The fit's degrees of freedom, counted in complex numbers."""
    paths = sum(hop.gains.size + hop.slopes.size / 2 for hop in fit.hops) - 1.5
    return paths + fit.static.size * bool(fit.static_power)


def cost(fit: Fit, probes: Probes) -> float:
    """Minus the log likelihood of a fit, and the price of its paths."""
    size, count = probes.estimates.size, sum(len(hop.slopes) for hop in fit.hops)
    spread = np.log(np.maximum(fit.noise, 1e-12)) * size
    unsure = 0 if probes.coherent else np.log(1.0001 - power(fit.turns)).sum() / 2
    return spread - unsure + _parameters(fit) + count * np.log(probes.configs.shape[1])


def _has_room(fit: Fit, probes: Probes, side: int) -> bool:
    return len(fit.hops[side].slopes) < min(MOST_PATHS, len(probes) / 3, probes.configs.shape[1])


def _evidence(energy: FloatArray, antennas: int) -> FloatArray:
    """The log likelihood ratio of a path with the prior power that suits it best."""
    energy = np.maximum(energy, 1)
    return antennas * (energy - 1 - np.log(energy))


def _posterior(columns: ComplexArray, powers: FloatArray) -> ComplexArray:
    """The covariance (L, L) of one antenna's gains."""
    gram = columns.conj().T @ columns
    return np.linalg.inv(gram + np.diag(1 / powers + 1e-10 * gram.diagonal()))


def _refit(hop: Hop, design: ComplexArray, data: ComplexArray, beams: Beams, price: float) -> Hop:
    """One Gauss-Newton step on the slopes, then the gains and their priors."""
    slopes, powers = hop.slopes, hop.powers
    count, axes = slopes.shape
    waves = beams.waves(slopes)
    columns = design @ waves
    covariance = _posterior(columns, powers)
    gains = covariance @ (columns.conj().T @ data)
    tangents = design @ (1j * waves[:, :, None] * beams.ramps[:, None, :]).reshape(len(waves), -1)
    overlap = columns.conj().T @ tangents
    each = np.repeat(gains, axes, axis=0).conj()
    spread = tangents.conj().T @ tangents - overlap.conj().T @ covariance @ overlap
    curvature = (spread * (each @ each.conj().T)).real
    pull = ((tangents.conj().T @ (data - columns @ gains)) * each).real.sum(1)
    lengths = np.tile(beams.lengths, count)
    step = np.linalg.solve(curvature + np.diag(lengths**2 + 1e-6 * curvature.diagonal()), pull)
    step /= max(1, np.abs(step * lengths).max() / (3 * LONGEST_STEP))
    slopes = slopes + np.clip(step, -LONGEST_STEP / lengths, LONGEST_STEP / lengths).reshape(
        -1, axes
    )

    waves = beams.waves(slopes)
    columns = design @ waves
    while True:
        covariance = _posterior(columns, powers)
        gains = covariance @ (columns.conj().T @ data)
        doubts, found = covariance.diagonal().real, power(gains).mean(1)
        determined = np.maximum(1 - doubts / powers, 1e-9)
        evidence = _evidence(found / (doubts * determined), data.shape[1])
        if len(powers) == 1 or evidence.min() > price:
            powers = np.maximum(found / determined, 1e-12)
            return Hop(slopes, gains, powers, waves @ gains)
        keep = np.arange(len(powers)) != evidence.argmin()
        slopes, powers = slopes[keep], powers[keep]
        waves, columns = waves[:, keep], columns[:, keep]


def _scan(fit: Fit, probes: Probes, beams: Beams, side: int) -> Scan:
    """Test every beam of the grid at once, allowing for the paths that the hop has."""
    hop = fit.hops[side]
    design, data = fit.problem(probes, side, beams)
    columns = design @ beams.waves(hop.slopes)
    covariance = _posterior(columns, hop.powers)
    residuals: ComplexArray = data - columns @ (covariance @ (columns.conj().T @ data))
    seen = beams.responses(np.hstack([residuals, columns]).conj().T @ design)
    matched, overlap = seen[: data.shape[1]], seen[data.shape[1] :]
    batches = np.array_split(design, 1 + len(design) * beams.size // 2**20)
    total = sum(power(beams.responses(batch)).sum(0) for batch in batches)
    information = total - (overlap * (covariance.conj() @ overlap.conj())).real.sum(0)
    information = np.maximum(information, 1e-6 * total + 1e-30)
    return Scan(information, power(matched).mean(0) / information, data.shape[1])
