"""A link's strength in the words of a lab: dB for each link, and gains over plain patterns."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..messages import Estimate
from ..model.goals import Goal

GAIN_CHANGE = 1.1  # in amplitude, which is about 1 dB
NOISE_STEP = 3.0  # in power


def variances(estimate: Estimate) -> FloatArray:
    """(n_rx,): the variance of an entry's error in each row."""
    if estimate.variances is not None:
        return estimate.variances
    return np.full(len(estimate.channel), estimate.error_variance)


def typical(estimates: Sequence[Estimate]) -> ComplexArray:
    """A channel with the estimates' mean power, less their errors' and never under that."""
    powers = np.mean([np.abs(estimate.channel) ** 2 for estimate in estimates], 0) + 1e-300
    error = np.mean([variances(estimate) for estimate in estimates], 0)[:, None]
    rows = powers.mean(1, keepdims=True)
    scaled = powers / rows * np.maximum(rows - error, error)
    return np.sqrt(scaled) * np.exp(1j * np.angle(estimates[0].channel))


def median_noise(estimates: Sequence[Estimate]) -> float:
    return statistics.median(estimate.noise_power for estimate in estimates)


def has_noise_stepped(estimates: Sequence[Estimate], noise_power: float) -> bool:
    """Whether all of them have far more noise than that, or all far less."""
    noises = [estimate.noise_power for estimate in estimates]
    is_far = min(noises) > NOISE_STEP * noise_power or max(noises) < noise_power / NOISE_STEP
    return is_far and min(noises) > 0


class Levels:
    """Compares channels with the estimates of the uniform surface (first) and of random patterns.

    `loudest` is the place of the strongest of them.
    """

    def __init__(self, goal: Goal, plain: Sequence[Estimate]) -> None:
        self._goal = goal
        self.uniform, self.random = typical(plain[:1]), typical(plain[1:])
        self.loudest = int(np.argmax([np.linalg.norm(estimate.channel) for estimate in plain]))
        self._loudest = plain[self.loudest]

    def are_outdated(self, loudest: Estimate) -> bool:
        """Whether a new estimate of that pattern shows that the link's gain has changed."""
        pair = self._loudest, loudest
        weaker, stronger = sorted(float(np.linalg.norm(estimate.channel)) for estimate in pair)
        deviation = np.sqrt(sum(variances(estimate).mean() for estimate in pair) / 2)
        return bool(stronger > GAIN_CHANGE * weaker + 3 * deviation)

    def links_db(self, channel: ComplexArray) -> FloatArray:
        return 10 * np.log10(self._goal.link_powers(channel) + 1e-300)

    def gain_db(self, channels: ComplexArray, over: ComplexArray, noise_power: float) -> FloatArray:
        """(...) for channels (..., n_rx, n_tx), in the goal's own figure."""
        decibels = self._goal.decibels
        return decibels(channels, noise_power) - decibels(over, noise_power)

    def fields(self, estimate: Estimate, noise_power: float) -> dict[str, Any]:
        """The fields that Status and Result share, for the pattern of this estimate."""
        channel = typical([estimate])
        return {
            "gain_db": float(self.gain_db(channel, self.uniform, noise_power)),
            "gain_over_random_db": float(self.gain_db(channel, self.random, noise_power)),
            "links_before_db": self.links_db(self.uniform),
            "links_after_db": self.links_db(channel),
        }
