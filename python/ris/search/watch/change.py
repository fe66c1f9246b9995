"""How two estimates of one pattern differ, as gains and phases of the ports."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import ComplexArray, FloatArray, IntArray
from ..measurement import Measurement

RELATIVE_ERROR = 0.025  # of any estimate, whatever its noise
MODEL_ERROR = 0.1  # of an estimate, that gains of the ports need not explain
SURE = 13.0  # noise alone passes this once in e^13 tries
GAIN_STEP = 0.12  # nepers, about 1 dB: a smaller change is taken to have been gradual
PHASE_STEP = 0.4  # radians: likewise
LARGEST_LOG = 7.0  # nepers: a port that fell silent gets no infinite correction


@dataclass(frozen=True)
class Change:
    """logs (n_rx, n_tx) is the logarithm of each entry's gain: zero unless noise cannot explain it.

    gain and phase are the largest sure changes, in steps. misfit says that no gains of the ports
    turn the one estimate into the other.
    """

    logs: ComplexArray
    gain: float
    phase: float
    misfit: bool

    @property
    def size(self) -> float:
        """Over 1, the estimates in between cannot be corrected by interpolation."""
        return np.inf if self.misfit else max(self.gain, self.phase)


def compare(then: Measurement, now: Measurement, owners: IntArray | None, phases: bool) -> Change:
    """The change between two measurements of one row each.

    owners (n_rx,) numbers the rows that share a phase which may be anything. Without `phases`,
    only magnitudes are compared.
    """
    old, new = then.channels[0], now.channels[0]
    errors = _errors(then, now)
    if not phases:
        old, new = np.abs(old), np.abs(new)
    elif owners is not None:
        new = new * np.exp(-1j * _fit(old, new, errors, owners[:, None])[0].imag)[owners, None]
    logs, gain, phase = np.zeros(old.shape, complex), 0.0, 0.0
    rows, columns = np.indices(old.shape)
    for groups in (0 * rows, rows, columns, rows):
        found, evidence, deviation = _fit(old, new, errors, groups)
        if evidence.max() < SURE + np.log(len(found)):
            continue
        found = np.where((evidence > 3) | (deviation < 0.1), found, 0)
        gain = max(gain, (np.abs(found.real) - 2 * deviation).max() / GAIN_STEP)
        phase = max(phase, (np.abs(found.imag) - 2 * deviation).max() / PHASE_STEP)
        logs += found[groups]
        new = new * np.exp(-found[groups])
        errors = errors * np.maximum(1, np.exp(-2 * found[groups].real))
    allowed = errors + MODEL_ERROR**2 * np.mean(np.abs(old) ** 2)
    misfit = (np.abs(new - old) ** 2 / allowed).sum() > old.size + 5 * np.sqrt(old.size) + SURE
    return Change(logs, gain, phase, bool(misfit))


def turn(then: Measurement, now: Measurement, owners: IntArray) -> float:
    """The largest sure turn in radians of a link as a whole, if that is what has happened."""
    old, new = then.channels[0], now.channels[0]
    largest = 0.0
    for groups in (0 * owners, owners):
        found, _, deviation = _fit(old, new, _errors(then, now), groups[:, None])
        turns = np.abs(found.imag)
        is_sure = 2 * np.sin(turns / 2) > deviation * np.sqrt(2 * (SURE + np.log(len(found))))
        largest = max(largest, (turns * is_sure).max())
    if not largest:
        return 0.0
    rest = compare(then, now, owners, True)
    return 0.0 if rest.misfit or largest < 2 * np.abs(rest.logs.imag).max() else largest


def corrected(measured: Measurement, logs: ComplexArray) -> Measurement:
    """The estimates with the gains exp(logs) taken out; logs is (n, n_rx, n_tx) or broadcasts."""
    if not logs.any():
        return measured
    undo = np.exp(-logs)
    variances = measured.variances * (np.abs(undo) ** 2).mean(-1)
    return replace(measured, channels=measured.channels * undo, variances=variances).take(
        slice(None)
    )


def _errors(then: Measurement, now: Measurement) -> FloatArray:
    """(n_rx, n_tx): the variance of the difference. A meter's noise is known better later on."""
    noise = now.variances[0] + np.maximum(now.variances[0], then.variances[0])
    if not noise.any():
        noise = noise + 2 * now.noise_power  # none was stated, and one pilot symbol leaves this
    powers = np.abs(then.channels[0]) ** 2
    return noise[:, None] + RELATIVE_ERROR**2 * (powers + powers.mean()) + 1e-300


def _fit(
    old: ComplexArray, new: ComplexArray, errors: FloatArray, groups: IntArray
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """For each group of entries: the log of its gain, the evidence that this is not zero (which
    noise alone makes exponential with mean 1), and the deviation of the log's either part."""
    groups = np.broadcast_to(groups, old.shape).ravel()

    def total(values: FloatArray) -> FloatArray:
        return np.bincount(groups, (values / errors).ravel())

    before, after = (np.sqrt(total(np.abs(part) ** 2)) + 1e-100 for part in (old, new))
    products = old.conj() * new
    match = total(products.real) + 1j * total(products.imag)
    logs = np.log(after / before).clip(-LARGEST_LOG, LARGEST_LOG) + 1j * np.angle(match)
    evidence = (after - before) ** 2 + 2 * (np.abs(match) - match.real)
    return logs, evidence, 1 / np.sqrt(2 * np.abs(match) + 1e-100)
