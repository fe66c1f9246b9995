"""What separate radios do to a signal: clocks, oscillators, DC, noise and the converter."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import ComplexArray
from .impairments import Impairments
from .noise import NoisePool

TAPS = 16
LEVELS = 2047  # of a 12-bit converter, each way


def resample(sent: Sequence[ComplexArray], start: float, ratio: float, count: int) -> ComplexArray:
    """(n_tx, count): the ports at start + n·ratio, late by TAPS/2 - 1 samples.

    It fades between the filters for the first and the last sample's fractions, so
    count·(ratio - 1) must stay well under one sample.
    """
    first = math.floor(start)
    fractions = start - first + np.array([0, count * (ratio - 1)])
    distance = np.arange(TAPS)[:, None] - (TAPS // 2 - 1) - fractions
    taps = np.sinc(distance) * np.cos(np.pi * distance / (TAPS + 1)) ** 2
    ports = np.array([port[first : first + count + TAPS - 1] for port in sent])
    windows = np.ascontiguousarray(sliding_window_view(ports, count, axis=1)).view(np.float32)
    ends = (taps.T.astype(np.float32) @ windows).view(np.complex64)
    return ends[:, 0] + (ends[:, 1] - ends[:, 0]) * (np.arange(count, dtype=np.float32) / count)


class Receiver:
    """From the signal at the antennas to the converter's samples, which lie within ±1.

    strongest is the largest amplitude that the antennas can see, and noise_power is per sample.
    """

    def __init__(
        self,
        impairments: Impairments,
        n_rx: int,
        samp_rate: float,
        strongest: float,
        noise_power: float,
        rng: np.random.Generator,
    ) -> None:
        self._rng = rng
        peak = strongest + 4 * math.sqrt(noise_power * (1 + 10 ** (impairments.dc_db / 10)))
        self.gain = 10 ** (-impairments.headroom_db / 20) / (peak or 1.0)
        noise_power *= (self.gain * LEVELS) ** 2
        self._noise = NoisePool(rng, noise_power)
        phases = np.radians(impairments.phase_spread) * rng.random((n_rx, 1))
        self.channel_gains = self.gain * LEVELS * np.exp(1j * phases)
        dc = math.sqrt(noise_power * 10 ** (impairments.dc_db / 10))
        self._dc = (dc * np.exp(2j * np.pi * rng.random((n_rx, 1)))).astype(np.complex64)
        self._radians = 2 * np.pi * impairments.carrier_offset / samp_rate
        self._wander = 2 * np.pi * impairments.linewidth / samp_rate
        self._steps = NoisePool(rng, 2 * self._wander)
        self._phase = 2 * np.pi * rng.random()

    def skip(self, count: int) -> None:
        self._phase += self._radians * count + self._rng.normal() * math.sqrt(self._wander * count)

    def oscillator(self, count: int) -> ComplexArray:
        """The next samples of the two carriers' difference."""
        steps = self._steps.stretches(self._rng.random(), 1)[0].real[:count].astype(float)
        phases = self._phase + np.cumsum(steps + self._radians)
        self._phase = phases[-1] % (2 * np.pi)
        phases = phases.astype(np.float32)
        carrier = np.empty(count, np.complex64)
        carrier.real, carrier.imag = np.cos(phases), np.sin(phases)
        return carrier

    def floor(self, count: int) -> ComplexArray:
        """(n_rx, count): noise and DC, to add to a signal that has been through channel_gains."""
        noises = self._noise.stretches(self._rng.random(), len(self._dc))
        return np.array([noise[:count] for noise in noises]) + self._dc


def convert(signal: ComplexArray) -> ComplexArray:
    """Round and clip in place, from the converter's steps to ±1."""
    parts = signal.view(np.float32)
    np.rint(parts, out=parts)
    parts *= np.float32(1 / LEVELS)
    if parts.max() > 1 or parts.min() < -1:
        np.clip(parts, np.float32(-1), np.float32(1), out=parts)
    return signal
