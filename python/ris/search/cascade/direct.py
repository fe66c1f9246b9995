"""Fit the elements' shares directly, for channels in which no beam stands out."""

import numpy as np

from ...arrays import ComplexArray
from ...model.channel import Channel
from ..base import turned_towards
from ..ridge import ridge_inverse
from .fit import Probes, power

MOST_PROJECTIONS = 20
# With unknown phases:
MOST_PHASES = 1024  # only so many of the latest estimates are used, as the cost is cubic in them
PHASE_STEPS = 20
PHASE_ERROR = 0.05  # the part of an estimate's power that a slightly wrong phase leaves as error


def fit_direct(probes: Probes) -> Channel:
    """The linear estimate under a white prior, drawn towards shares of rank one.

    It alternates between the nearest shares of rank one and the nearest that match the
    estimates. That amplifies noise, so it goes on for longer the cleaner the estimates are.
    """
    patterns, flat = probes.configs, probes.estimates.reshape(len(probes), -1)
    size, error = patterns.shape[1], probes.variances.mean()
    if not probes.coherent:
        patterns, flat = patterns[-MOST_PHASES:], flat[-MOST_PHASES:]
        flat = flat * _likeliest_turns(patterns, flat, error)[:, None]
    configs, varying = patterns - patterns.mean(0), flat - flat.mean(0)
    snr = max(power(varying).mean() - error, 0.1 * error, 1e-30) / (error + 1e-30)
    solver = ridge_inverse(configs, 1 / snr + (1e-3 if probes.coherent else PHASE_ERROR))
    shares = np.zeros((size, flat.shape[1]), complex)
    away = np.ones((size, probes.estimates.shape[2], 1), complex)
    for _ in range(int(np.clip(snr / 2, 2, MOST_PROJECTIONS))):
        full = (shares + solver @ (varying - configs @ shares)).reshape(size, -1, away.shape[1])
        for _ in range(3):  # power iteration, carried on from the last projection
            away = full.conj().swapaxes(1, 2) @ (full @ away) + 1e-100
            away /= np.linalg.norm(away, axis=1, keepdims=True)
        towards = full @ away
        shares = (towards * away.conj().swapaxes(1, 2)).reshape(size, -1)
        if not probes.coherent:
            flat = turned_towards(flat, configs @ shares + flat.mean(0))
            varying = flat - flat.mean(0)
    static = flat.mean(0) - patterns.mean(0) @ shares
    return Channel(away[:, :, 0].conj(), towards[:, :, 0].T, static.reshape(full.shape[1:]))


def _likeliest_turns(configs: ComplexArray, flat: ComplexArray, error: float) -> ComplexArray:
    """(T,): what undoes the estimates' phases, if the shares and the static path are white noise.

    Similar patterns have similar responses, so the estimates' covariance ties their phases
    together. Minus the log likelihood is then a quadratic form in the turns.
    """
    reflected = configs @ configs.conj().T / (power(configs).sum(1).mean() + 1e-30)
    covariance = reflected + 1 + np.eye(len(flat)) * (error + PHASE_ERROR)
    form = np.linalg.inv(covariance) * (flat.conj() @ flat.T)
    sizes = np.sqrt(form.diagonal().real) + 1e-30
    turns = np.exp(1j * np.angle(np.linalg.eigh(form / np.outer(sizes, sizes))[1][:, 0]))
    np.fill_diagonal(form, 0)
    for _ in range(PHASE_STEPS):
        turns = np.exp(1j * np.angle(turns * sizes**2 / 2 - form @ turns))
    return turns
