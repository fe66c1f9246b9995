"""Fit the elements' shares directly, for channels in which no beam stands out."""

import numpy as np

from ...model.channel import Channel
from ..ridge import ridge_inverse
from .fit import Probes, power

MOST_PROJECTIONS = 20


def fit_direct(probes: Probes) -> Channel:
    """The linear estimate under a white prior, drawn towards shares of rank one.

    It alternates between the nearest shares of rank one and the nearest that match the
    estimates. That amplifies noise, so it goes on for longer the cleaner the estimates are.
    """
    count, size = probes.configs.shape
    flat = probes.estimates.reshape(count, -1)
    configs, varying = probes.configs - probes.configs.mean(0), flat - flat.mean(0)
    error = probes.variances.mean()
    snr = max(power(varying).mean() - error, 0.1 * error, 1e-30) / (error + 1e-30)
    solver = ridge_inverse(configs, 1 / snr + 1e-3)
    shares = np.zeros((size, flat.shape[1]), complex)
    away = np.ones((size, probes.estimates.shape[2], 1), complex)
    for _ in range(int(np.clip(snr / 2, 2, MOST_PROJECTIONS))):
        full = (shares + solver @ (varying - configs @ shares)).reshape(size, -1, away.shape[1])
        for _ in range(3):  # power iteration, carried on from the last projection
            away = full.conj().swapaxes(1, 2) @ (full @ away) + 1e-100
            away /= np.linalg.norm(away, axis=1, keepdims=True)
        towards = full @ away
        shares = (towards * away.conj().swapaxes(1, 2)).reshape(size, -1)
    static = flat.mean(0) - probes.configs.mean(0) @ shares
    return Channel(away[:, :, 0].conj(), towards[:, :, 0].T, static.reshape(full.shape[1:]))
