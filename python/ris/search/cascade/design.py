"""Choose the next probes: send power where the fit is unsure and something may be.

Each function gives (count, N) aims, which the surface's states then follow as well as they can.
"""

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...model.channel import complex_noise
from .beams import Beams
from .fit import Fit, power
from .paths import Scan
from .scatter import Posterior

FAINT = 3.0  # the SNR, at one antenna, of a path that is just too faint to have been found
TEMPER = 0.7  # flattens the odds, so that one lucky beam does not take a whole round
KNOWN = 0.3  # the power for the weak paths found, against 1 for those not found
REFERENCE = 0.5  # the amplitude of the phase reference, against 1 for the rest of a probe
UNSURE = 2.0  # added to it while it is not clear which beam is the strongest


def towards_paths(
    fit: Fit, scans: list[Scan], beams: Beams, rng: np.random.Generator, count: int
) -> ComplexArray:
    """Random mixes of the beams that hold a weak path, or may hold one."""
    interest = np.zeros(beams.size)
    for hop, held, scan in zip(fit.hops, fit.hops[::-1], scans, strict=True):
        weak = np.zeros(beams.size)
        weak[beams.nearest(hop.slopes)] = hop.powers < hop.powers.max()
        # A path is seen best by way of the other hop's strongest one, whose slope adds to it.
        through = beams.nearest(beams.slopes + held.slopes[held.powers.argmax()])
        interest[through] += _suspects(scan) + KNOWN * beams.smooth(weak, 0.5) / max(weak.sum(), 2)
    weights = np.sqrt(interest / interest.sum()) * complex_noise(rng, (count, beams.size), 1.0)
    return beams.combine(weights).conj()


def towards_scatter(
    fit: Fit, posteriors: dict[int, Posterior], beams: Beams, rng: np.random.Generator, count: int
) -> ComplexArray:
    """Patterns matched to errors that each hop may still have, as seen through the other."""
    aims = np.zeros((count, len(beams.ramps)), complex)
    for side, posterior in posteriors.items():
        strongest = np.linalg.svd(fit.hops[1 - side].values, full_matrices=False)[0][:, 0]
        aims += _unit(posterior.errors(beams, rng, count) * strongest)
    return _unit(aims).conj()


def phase_reference(
    chances: FloatArray, beams: Beams, rng: np.random.Generator, count: int
) -> ComplexArray:
    """The strongest beam, or a mix of the candidates for it, to add to the other aims.

    Its phase changes from probe to probe, which tells it from a static path.
    """
    turns = np.exp(2j * np.pi * rng.random((count, beams.size)))
    size = REFERENCE + UNSURE * (1 - chances.max())
    return size * beams.combine(turns * np.sqrt(chances)).conj()


def _suspects(scan: Scan) -> FloatArray:
    """(M,): how likely each beam is to hold a faint path."""
    snr = FAINT / scan.antennas**0.5 * scan.information / np.median(scan.information)
    odds = TEMPER * scan.antennas * (scan.energy * snr / (1 + snr) - np.log1p(snr))
    odds = np.exp(odds - odds.max())
    return odds / odds.sum()


def _unit(aims: ComplexArray) -> ComplexArray:
    return aims / np.sqrt(power(aims).mean() + 1e-300)
