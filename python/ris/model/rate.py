"""The achievable rate of a MIMO channel."""

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray


def achievable_rate(channel: ComplexArray, noise_power: float) -> FloatArray:
    """Rate in bit/s/Hz, log2 det(I + Q^H Q / noise_power), each antenna at unit power.

    channel (Q) has shape (..., n_rx, n_tx); the result has shape (...).
    """
    tall = np.asarray(channel, complex) / np.sqrt(noise_power)
    if tall.shape[-2] < tall.shape[-1]:
        tall = tall.swapaxes(-1, -2)
    if tall.shape[-1] > 2:
        return np.log1p(np.linalg.svd(tall, compute_uv=False) ** 2).sum(-1) / np.log(2)
    powers = (tall.real**2 + tall.imag**2).sum(-2)
    excess = powers.sum(-1)
    if tall.shape[-1] == 2:
        # The determinant as |a|² |b - its part along a|², which stays exact at rank one.
        first, second, power = tall[..., 0], tall[..., 1], powers[..., 0]
        along = (first.conj() * second).sum(-1) / np.maximum(power, 1e-300)
        rest = second - along[..., None] * first
        excess = excess + power * (rest.real**2 + rest.imag**2).sum(-1)
    return np.log1p(excess) / np.log(2)


def rate_slope(channel: ComplexArray, noise_power: float) -> ComplexArray:
    """S, shaped as channel, such that a small change E adds 2 Re Σ conj(S) E to the rate."""
    if 1 in channel.shape[-2:]:
        power = (channel.real**2 + channel.imag**2).sum((-2, -1), keepdims=True)
        return channel / ((noise_power + power) * np.log(2))
    left, gains, right = np.linalg.svd(channel, full_matrices=False)
    return (left * (gains / (noise_power + gains**2))[..., None, :]) @ right / np.log(2)


def water_filling(gains: FloatArray, total: float) -> FloatArray:
    """The powers (..., streams) that add up to total and give the most Σ log(1 + gain·power).

    gains must fall along the last axis, as singular values do.
    """
    floors = 1 / np.maximum(gains, 1e-200)
    floors = floors - floors[..., :1]  # or a total far under the floors would round away
    levels = (total + floors.cumsum(-1)) / np.arange(1, gains.shape[-1] + 1)
    return np.maximum(levels.min(-1, keepdims=True) - floors, 0)


def noise_power_for(snr_db: float) -> float:
    """σ² for the paper's SNR, which is one antenna's power over the noise before any gain."""
    return 10 ** (-checks.number("snr_db", snr_db, -300, 300) / 10)
