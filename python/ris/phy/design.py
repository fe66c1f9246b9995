"""Everything that a front end is built from. The numpy and the native one read the same design."""

from enum import IntEnum

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..model.channel import MAX_RX
from .acquisition import acquire, detection_threshold, snapshot_length
from .pilots import Pilots

DELAY_STEPS = 64
ATTEMPTS_PER_SECOND = 250


class State(IntEnum):
    """What a record is about. include/gnuradio/ris/front_end.h has the same values."""

    SEARCHING = 0  # a snapshot with no pilots in it
    MISALIGNED = 1  # a frame of something other than the pilots that were expected
    HELD = 2  # a frame under the noise, at the timing of stronger ones
    DETECTED = 3


# A record is a row of float64: these fields, then the channel as real and imaginary parts.
# GAPS and LOSSES count overflows and lost locks so far. Snapshots have no fields past PEAK.
STATE, SAMPLE, TIME, GAPS, LOSSES, PEAK = range(6)
OFFSET, DRIFT, SIGNAL, NOISE, VARIANCE, CHANNEL = range(6, 12)


class Design:
    """The pilots at each fractional delay, and the constants of detection and tracking.

    hold_time is how long, in seconds, the lock is kept with no frame above the noise.
    """

    # Tracking, in samples and cycles per sample. Each pair is for the value and for its slope.
    timing_start = (0.1**2, 50e-6**2)
    timing_floor = 0.003**2
    timing_limit = 0.35**2
    carrier_walk = 3e-5**2 / 1e6
    phase_floor = 0.01**2
    # A strong frame with less than this share of its power in the pilots is misaligned.
    aligned_share = 0.4
    misaligned_limit = 4

    def __init__(self, pilots: Pilots, n_rx: int, samp_rate: float, hold_time: float = 2.0) -> None:
        self.pilots = pilots
        self.n_tx = pilots.n_tx
        self.n_rx = checks.whole("n_rx", n_rx, 1, MAX_RX)
        self.samp_rate = checks.number("samp_rate", samp_rate, 1, 1e10)
        self.hold = checks.positive("hold_time", hold_time, 3600) * self.samp_rate
        self.half = pilots.half
        self.width = CHANNEL + 2 * self.n_rx * self.n_tx
        self.snapshot = snapshot_length(pilots)
        pause = max(self.snapshot, int(self.samp_rate / ATTEMPTS_PER_SECOND))
        self.retry = -(-pause // pilots.frame) * pilots.frame
        self.threshold = detection_threshold(self.n_rx * self.n_tx)
        self.carrier_start = (0.1 / self.snapshot) ** 2
        self.drift_walk = 0.02e-6**2 / self.samp_rate

        delays = np.arange(DELAY_STEPS) / DELAY_STEPS
        replicas = np.array([pilots.delayed(delay) for delay in delays])
        slopes = np.array([pilots.delayed(delay, slope=True) for delay in delays])
        self.curvature = float(np.mean(np.abs(slopes) ** 2))
        #: (DELAY_STEPS, n_tx, period): correlators for the channel and for the timing error.
        self.matched = (replicas.conj() / self.half).astype(np.complex64)
        self.slopes = (slopes.conj() / self.half).astype(np.complex64)
        #: (DELAY_STEPS, n_tx, τ + 1): least squares for pilots shorter than a frame; else empty.
        self.short = np.zeros((DELAY_STEPS, self.n_tx, 0), np.complex64)
        self.noise_gain = np.full(DELAY_STEPS, 1 / pilots.frame)
        if pilots.length < pilots.frame:
            # Only the τ samples nearest to the first τ symbols keep the antennas apart.
            places = np.arange(pilots.length + 1)
            is_near = places != np.where(delays < 0.5, pilots.length, 0)[:, None]
            seen = replicas.take(places, 2, mode="wrap") * is_near[:, None]
            inverse = np.linalg.pinv(seen.swapaxes(1, 2))
            self.short = np.ascontiguousarray(inverse, np.complex64)
            self.noise_gain = (np.abs(inverse) ** 2).sum(2).mean(1)

    def acquire(self, snapshot: ComplexArray) -> tuple[float, float] | None:
        return acquire(self.pilots, snapshot)
