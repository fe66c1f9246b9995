"""Fit what a few paths cannot: scattering, under a prior that learns the power of each beam."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from ...arrays import ComplexArray, FloatArray
from ...model.channel import complex_noise
from .beams import Beams
from .fit import MOST_VALUES, RX, TX, Fit, Hop, Probes, power

BLUR = 1.5  # beam widths over which the learned powers are pooled
STRONG = 0.1  # a path with this part of the strongest one's power is never taken for scattering
COOLING = 0.25  # by which the allowance for the held hop's errors falls with each sweep


@dataclass(frozen=True)
class Posterior:
    """What the probes tell of a hop's M beams and L paths, whose prior powers are prior (M + L,).

    In units of the prior's deviations, the covariance is I - seen^H seen, with seen (K, M + L).
    """

    prior: FloatArray
    seen: ComplexArray

    def errors(self, beams: Beams, rng: np.random.Generator, count: int) -> ComplexArray:
        """(count, N): random errors that the scattered part may have, the larger ones favoured."""
        draws = complex_noise(rng, (count, len(self.prior)), 1.0) * np.sqrt(self.prior)
        draws[:, beams.size :] = 0
        draws -= ((draws @ self.seen.T).conj() @ self.seen).conj()
        return beams.combine((draws * np.sqrt(self.prior))[:, : beams.size])


def has_memory(probes: Probes, beams: Beams) -> bool:
    """Whether two streams of the probes, over this grid, stay within the limit on arrays."""
    return min(2 * len(probes), len(beams.ramps)) * beams.size <= MOST_VALUES


def fit_scatter(
    paths: Fit, probes: Probes, beams: Beams, sweeps: int
) -> tuple[Fit, dict[int, Posterior]]:
    """The fit of paths with a scattered part added to each hop, and each hop's posterior."""
    fit = replace(paths, hops=list(paths.hops))
    reported = probes.variances.mean()
    reach = power(probes.configs).sum(1).mean() + 1e-30
    excess = max(paths.noise - reported, 0.1 * paths.noise, 1e-9)
    spectra = []
    for side, hop in enumerate(paths.hops):
        # Each hop starts with half of the unexplained power, spread evenly, and its weak paths.
        scattered = excess / (2 * reach * power(paths.hops[1 - side].values).mean() + 1e-12)
        weak = hop.powers < min(STRONG * hop.powers.max(), scattered)
        spectrum = np.full(beams.size, scattered / beams.size)
        np.add.at(spectrum, beams.nearest(hop.slopes[weak]), hop.powers[weak])
        spectra.append(beams.smooth(spectrum, BLUR))
        fit.hops[side] = Hop(hop.slopes[~weak], hop.gains[~weak], hop.powers[~weak], hop.values)
    posteriors, unexplained = {}, paths.noise
    for sweep in range(sweeps):
        # What the held hop still lacks is noise to the other, or that would try to explain it.
        fit.noise = reported + excess * COOLING**sweep / 2
        if sweep:  # the error may have been understated
            fit.noise = max(fit.noise, unexplained)
        used = 0.0
        for side in (TX, RX):
            problem = fit.problem(probes, side, beams)
            hop, spectra[side], posteriors[side] = _refit(
                fit.hops[side], spectra[side], *problem, beams
            )
            fit.hops[side] = hop
            used += power(posteriors[side].seen).sum() * hop.values.shape[1]
        fit.update_static(probes)
        size = probes.estimates.size
        unexplained = min(unexplained, fit.align(probes).sum() / max(size - used, size / 4))
    return fit, posteriors


def _refit(
    hop: Hop, spectrum: FloatArray, design: ComplexArray, data: ComplexArray, beams: Beams
) -> tuple[Hop, FloatArray, Posterior]:
    """The hop's posterior mean, and one step of its prior powers towards greater evidence."""
    if len(design) > design.shape[1]:
        design, data = _square(design, data)
    waves, size = beams.waves(hop.slopes), beams.size
    prior = np.append(spectrum, hop.powers)
    seen = np.asfortranarray(np.hstack([beams.responses(design), design @ waves]))
    seen *= np.sqrt(prior)
    covariance = scipy.linalg.blas.zherk(1.0, seen)
    factor = _cholesky(covariance + np.eye(len(design)))
    seen = scipy.linalg.blas.ztrsm(1.0, factor, seen, trans_a=2, overwrite_b=True)
    data = scipy.linalg.blas.ztrsm(1.0, factor, data, trans_a=2)
    gains = np.sqrt(prior) * (data.conj().T @ seen).conj()
    # MacKay's rule: the power found, over the part of each gain that the probes determine.
    found, determined = power(gains).mean(0) + 1e-60, power(seen).sum(0) + 1e-30
    spectrum = beams.smooth(found[:size], BLUR) / beams.smooth(determined[:size], BLUR)
    values = beams.combine(gains[:, :size]).T + waves @ gains[:, size:].T
    hop = Hop(hop.slopes, gains[:, size:].T, found[size:] / determined[size:], values)
    return hop, spectrum, Posterior(prior, seen)


def _square(design: ComplexArray, data: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """An N x N problem with the same likelihood."""
    factor = _cholesky(scipy.linalg.blas.zherk(1.0, design, trans=2))
    matched = (data.conj().T @ design).conj().T
    return factor, scipy.linalg.blas.ztrsm(1.0, factor, matched, trans_a=2)


def _cholesky(upper: ComplexArray) -> ComplexArray:
    """The upper factor of a matrix that rounding may have left short of positive."""
    upper[np.diag_indices(len(upper))] += 1e-12 * upper.real.trace() + 1e-30
    return scipy.linalg.cholesky(upper, check_finite=False)
