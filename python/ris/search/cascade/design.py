"""Choose the next probes: send power where the fit is unsure and something may be."""

import numpy as np

from ...arrays import ComplexArray, FloatArray
from ...model.channel import complex_noise
from .beams import Beams
from .fit import Fit, power
from .paths import Scan

TEMPER = 0.7
FAINT = 3.0
KNOWN = 0.3
KP = 0.0


def curious_aims(
    fit: Fit, scans: list[Scan], beams: Beams, rng: np.random.Generator, count: int
) -> ComplexArray:
    """(count, N) aims of mean power 1: random mixes of the beams that are worth a look."""
    interest = np.zeros(beams.size)
    for side, (hop, scan) in enumerate(zip(fit.hops, scans, strict=True)):
        held = fit.hops[1 - side]
        # A path is seen best by way of the other hop's strongest one, whose slope adds to it.
        through = beams.nearest(beams.slopes + held.slopes[held.powers.argmax()])
        interest[through] += _suspects(scan)
        known = np.zeros(beams.size)
        known[beams.nearest(hop.slopes)] = hop.powers < hop.powers.max() * (
            1.01 if side == 0 and KP else 1
        )
        interest[through] += KNOWN * beams.smooth(known, 0.5) / max(known.sum(), 2)
    weights = np.sqrt(interest / interest.sum()) * complex_noise(rng, (count, beams.size), 1.0)
    return beams.combine(weights).conj()


def _suspects(scan: Scan) -> FloatArray:
    """(M,): how likely each beam is to hold a path that is just too faint to have been found."""
    snr = FAINT / scan.antennas**0.5 * scan.information / np.median(scan.information)
    odds = TEMPER * scan.antennas * (scan.energy * snr / (1 + snr) - np.log1p(snr))
    odds = np.exp(odds - odds.max())
    return odds / odds.sum()
