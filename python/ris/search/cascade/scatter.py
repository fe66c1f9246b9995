"""Fit what a few paths cannot: scattering, under a prior that learns the power of each beam."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ...arrays import ComplexArray
from .beams import Beams
from .fit import RX, TX, Fit, Hop, Probes, power

BLUR = 1.0  # beam widths over which the learned powers are pooled
DOUBT = 1.0
STRONG = 0.1


def fit_scatter(paths: Fit, probes: Probes, beams: Beams, sweeps: int) -> Fit:
    """The fit of paths, with a scattered part added to each hop."""
    fit = paths.copy()
    reach = power(probes.configs).sum(1).mean()
    strengths = [power(hop.values).mean() + 1e-12 for hop in fit.hops]
    for side, hop in enumerate(fit.hops):
        weak = hop.powers < STRONG * hop.powers.max()
        scattered = paths.noise / (2 * reach * strengths[1 - side])
        spectrum = np.full(beams.size, scattered / beams.size)
        np.add.at(spectrum, beams.nearest(hop.slopes[weak]), hop.powers[weak])
        fit.hops[side] = replace(
            hop,
            slopes=hop.slopes[~weak],
            powers=hop.powers[~weak],
            spectrum=beams.smooth(spectrum, BLUR),
            doubt=scattered,
        )
    for _ in range(sweeps):
        for side in (TX, RX):
            own, held = fit.hops[side], fit.hops[1 - side]
            fit.noise = (
                probes.variances.mean() + DOUBT * reach * held.doubt * power(own.values).mean()
            )
            fit.hops[side] = _refit(own, *fit.problem(probes, side), beams)
        fit.update_static(probes)
        fit.align(probes)
    return fit


def _refit(hop: Hop, design: ComplexArray, data: ComplexArray, beams: Beams) -> Hop:
    """The hop's posterior mean, and one step of its beams' powers towards greater evidence."""
    assert hop.spectrum is not None
    if len(design) > design.shape[1]:
        design, data = _square(design, data)
    waves = beams.waves(hop.slopes)
    responses = np.hstack([beams.responses(design), design @ waves])
    prior = np.append(hop.spectrum, hop.powers)
    scaled = responses * np.sqrt(prior)
    covariance = scipy.linalg.blas.zherk(1.0, scaled, lower=1)
    covariance[np.diag_indices(len(design))] += 1 + 1e-12 * covariance.real.trace()
    factor = scipy.linalg.cholesky(covariance, lower=True, check_finite=False)
    white = scipy.linalg.solve_triangular(
        factor, np.hstack([scaled, data]), lower=True, check_finite=False
    )
    scaled, data = white[:, : len(prior)], white[:, len(prior) :]
    gains = np.sqrt(prior) * (data.T @ scaled.conj())
    determined, found = power(scaled).sum(0), power(gains).mean(0)
    size = beams.size
    spectrum = beams.smooth(found[:size], BLUR) / (beams.smooth(determined[:size], BLUR) + 1e-30)
    values = beams.combine(gains[:, :size]).T + waves @ gains[:, size:].T
    doubt = float(hop.spectrum @ (1 - determined[:size]))
    powers = found[size:] / (determined[size:] + 1e-30)
    return Hop(hop.slopes, gains[:, size:].T, powers, values, spectrum, doubt)


def _square(design: ComplexArray, data: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """An N x N problem with the same likelihood."""
    gram = scipy.linalg.blas.zherk(1.0, design, trans=2)
    gram[np.diag_indices(len(gram))] += 1e-10 * gram.real.trace() + 1e-30
    factor = scipy.linalg.cholesky(gram, check_finite=False)
    matched = design.conj().T @ data
    return factor, scipy.linalg.solve_triangular(factor, matched, trans="C", check_finite=False)
