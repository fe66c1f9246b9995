"""Choose the next probes: send power where the fit is unsure and something may be."""

import numpy as np

from ...arrays import ComplexArray
from ...model.channel import complex_noise
from .beams import Beams, power
from .grow import Scan
from .learner import Learner
from .paths import RX
from .probes import Mask
from .solve import Fit
from .wavefront import Wavefronts

FAINT = 3.0  # the SNR, at one antenna, of a path that is just too faint to have been found
TEMPER = 0.7  # flattens the odds, so that one lucky beam does not take a whole round
GIVE_UP = 64  # probes by which the hunt for a beam has given way to learning each element
DRAWS = 5
# The amplitudes of a probe's parts, against 1 for paths that may be missing:
REFERENCE = 0.4  # the strongest beam, which gives an estimate its phase if that is unknown
ERRORS = 0.5  # the errors that the paths found may have
CONTEST = 2.0  # the rivals for the first beam, while none is sure
BLIND = 0.7  # within the share of the fit with no path, what no probe has seen
HELD = 0.6  # and its own best pattern, as a phase reference once no beam has shown
RIVALS_TEMPER, CANDIDATES_TEMPER, WORTH_TEMPER = 0.5, 0.3, 0.35
LIT_BY = 3  # probes of a sweep reach each beam


def aims(learner: Learner, window: Mask, rng: np.random.Generator, count: int) -> ComplexArray:
    """(count, elements in the window): aims of unit power, for the states to follow."""
    total = np.zeros((count, int(window.sum())), complex)
    chances = learner.chances**RIVALS_TEMPER
    chances /= chances.sum()
    leader = learner.leader
    sure = chances[0] * bool(leader.paths.count(RX))
    reference = 0 if leader.probes.coherent else REFERENCE

    def unit(waves: ComplexArray) -> ComplexArray:
        return _unit(waves[:, window])

    def turns(size: int) -> ComplexArray:
        return np.exp(2j * np.pi * rng.random((count, size)))

    for fit, chance in zip(learner.fits, chances, strict=True):
        strongest = unit((fit.shares @ fit.errors.mix[0])[None])
        if fit.paths.count(RX):
            total += np.sqrt(chance) * (reference + CONTEST * (1 - sure)) * turns(1) * strongest
        elif found := learner.candidates:
            odds = np.exp(CANDIDATES_TEMPER * (found.scores - found.scores[0]))
            mixed = unit(turns(len(odds)) * np.sqrt(odds) @ found.waves(fit.probes))
            late = min(1, (len(fit.probes) / GIVE_UP) ** 2)
            mixed = (1 - late) * mixed + late * HELD * bool(reference) * strongest
            total += np.sqrt(chance) * CONTEST * (mixed + BLIND * unit(_unseen(fit, rng, count)))
    if sure:
        total += sure * ERRORS * unit(_errors(leader, rng, count))
    if learner.scans:
        each = [_worth(leader, scan.side) * _suspects(scan, rng, count) for scan in learner.scans]
        total += sure * unit(np.sum(each, 0))
    return _unit(total + 1e-3 * complex_noise(rng, total.shape, 1.0)).conj()


def sweep(fronts: Wavefronts, rng: np.random.Generator, count: int) -> ComplexArray:
    """(count, N): aims that share out all the directions among them.

    Each beam is lit by a few probes, and missed by the rest. Powers then differ far more from
    probe to probe than on random patterns, and so say more where phases say nothing.
    """
    beams = Beams(fronts.lengths, LIT_BY ** (1 / fronts.axes))
    owners = rng.permutation(beams.size) % count
    turns = np.exp(2j * np.pi * rng.random(beams.size))
    aims = beams.combine(turns * (owners == np.arange(count)[:, None]))
    return aims + 1e-3 * complex_noise(rng, aims.shape, 1.0)


def _worth(fit: Fit, side: int) -> float:
    """A second stream needs a second path in each hop, so the hop that lacks one matters more."""
    if not (fit.probes.has_streams and fit.paths.count(RX)):
        return 1.0
    powers = [np.linalg.eigvalsh(hop.conj().T @ hop) for hop in fit.waves.hops]
    own, other = (powers[one][-2] / (powers[one][-1] + 1e-30) + 0.01 for one in (side, 1 - side))
    return float(other / own) ** WORTH_TEMPER


def _unit(waves: ComplexArray) -> ComplexArray:
    return waves / np.sqrt(power(waves).mean() + 1e-300)


def _unseen(fit: Fit, rng: np.random.Generator, count: int) -> ComplexArray:
    """(count, N): random waves, less the part of them that the probes so far would have shown."""
    waves = complex_noise(rng, (count, fit.probes.surface.size), 1.0)
    known = fit.errors.remainder[0] * fit.errors.weights[0] ** 2
    waves[:, fit.probes.active] -= (
        waves[:, fit.probes.active] @ fit.seen.T * known
    ) @ fit.seen.conj()
    return waves


def _errors(fit: Fit, rng: np.random.Generator, count: int) -> ComplexArray:
    """(count, N): errors that the paths may still have, each in some mix of the antennas."""
    mean, active, draws = fit.waves.shares(), fit.probes.active, []
    for step in rng.standard_normal((DRAWS, len(fit.root))) @ fit.root:
        error = fit.moved(0.1 * step)
        error -= mean * (np.vdot(mean[active], error[active]) / (power(mean[active]).sum() + 1e-30))
        draws.append(error.T)
    errors = np.concatenate(draws)
    return complex_noise(rng, (count, len(errors)), 1.0) @ errors


def _suspects(scan: Scan, rng: np.random.Generator, count: int) -> ComplexArray:
    """(count, N): random mixes of the beams, each by how likely it is to hold a faint path."""
    snr = FAINT / scan.antennas**0.5 * scan.information / np.median(scan.information)
    odds = TEMPER * scan.antennas * (scan.energy * snr / (1 + snr) - np.log1p(snr))
    odds = np.exp(odds - odds.max())
    weights = np.sqrt(odds / odds.sum()) * complex_noise(rng, (count, len(odds)), 1.0)
    return scan.beams.combine(weights) * scan.carrier
