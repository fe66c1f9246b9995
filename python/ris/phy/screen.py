"""Frames that fit the lock and are spoilt all the same: by a burst, a stall or clipping."""

import math
import statistics
from collections import deque

import numpy as np

from ..arrays import FloatArray
from .design import NOISE, PEAK, SIGNAL, STRAY

RECENT = 15
PATIENCE = 12  # frames in a row, after which the disturbance is taken to be how the link is
OVERSHOOT = 2.5  # the most that a filter makes of a full-scale signal


class Disturbance:
    """Noise is what differs between a frame's halves, so a burst or an edge raises it."""

    def __init__(self) -> None:
        self._noises = deque[float](maxlen=RECENT)
        self._share = 0.01  # of the signal, that phase noise may add
        self._run = 0

    def is_in(self, record: FloatArray) -> bool:
        """Take a frame in which the surface should have stood still."""
        noise, signal = record.item(NOISE), record.item(SIGNAL)
        excess = noise - 2 * statistics.median_low(self._noises) if self._noises else 0.0
        self._run = self._run + 1 if excess > self._share * signal else 0
        if self._run < 3 or self._run > PATIENCE:  # a long burst must not pass for the floor
            self._noises.append(noise)
        if self._run > PATIENCE and signal > 2 * noise:
            self._share = 2 * excess / signal
        return 0 < self._run <= PATIENCE


class Clipping:
    """A bare converter clips at full scale. Behind a filter the samples overshoot it, as those of
    a simulation do, and only distortion tells the two apart."""

    def __init__(self, full_scale: float) -> None:
        self._full_scale = full_scale
        self._is_bare = True
        self._far_over = 0

    def rule_out(self) -> None:
        """No converter made these samples."""
        self._full_scale = math.inf

    def is_in(self, records: FloatArray) -> bool:
        peaks = records[:, PEAK] / self._full_scale
        if not peaks.max() >= 0.99:
            return False
        self._far_over += np.count_nonzero((peaks > OVERSHOOT) & (peaks < 1e6))
        if self._far_over > RECENT:
            self.rule_out()
        self._is_bare &= not ((peaks > 1.02) & (peaks < 1e6)).any()
        is_high = (peaks >= 0.99) & (peaks <= OVERSHOOT)
        is_distorted = records[:, STRAY] > 0.005 * records[:, SIGNAL] + 0.3 * records[:, NOISE]
        return bool((is_high & (is_distorted | self._is_bare)).any())
