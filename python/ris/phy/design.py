"""Everything that a front end is built from. The numpy and the native one read the same design."""

from enum import IntEnum

import numpy as np

from .. import checks
from ..model.channel import MAX_RX
from .acquisition import detection_threshold, snapshot_length
from .lock import Lock, Taps
from .pilots import Pilots
from .scout import Scout

ATTEMPTS_PER_SECOND = 250
REVIEWS_PER_SECOND = 10  # at the least, while frames do not fit the lock


class State(IntEnum):
    """What a record is about. include/gnuradio/ris/front_end.h has the same values."""

    SEARCHING = 0  # a snapshot with no pilots in it
    MISALIGNED = 1  # a frame of something other than the pilots that were expected
    HELD = 2  # a frame under the noise or in doubt, at the timing of stronger ones
    DETECTED = 3


# A record is a row of float64: these fields, the channel as real and imaginary parts, and each
# port's error variance. GAPS and LOSSES count overflows and lost locks so far. SIGNS and DETAIL
# are as in signs.py, and SKEW is the most samples between two links. TIME + SHIFT is the date by
# samp_rate, where the radio's tags state another rate. Snapshots have no fields past SHIFT.
STATE, SAMPLE, TIME, GAPS, LOSSES, PEAK, SIGNS, DETAIL, SKEW, SHIFT = range(10)
# STRAY is the power that repeats and is not the pilots.
OFFSET, DRIFT, SIGNAL, NOISE, STRAY, CHANNEL = range(10, 16)


class Design:
    """The sizes, and the constants of detection and tracking.

    hold_time is how long, in seconds, the lock is kept with no frame above the noise.
    """

    # Tracking, in samples and cycles per sample. Each pair is for the value and for its slope.
    timing_start = (0.1**2, 50e-6**2)
    timing_floor = 0.003**2
    timing_limit = 0.35**2
    carrier_walk = 3e-5**2 / 1e6
    phase_floor = 0.01**2
    # A frame fits the lock if no port has more stray power than the first share of its pilots'
    # power, plus so many standard deviations. Echoes and filters may raise it to the second.
    # Past that the frame is misaligned, and so many in a row lose the lock.
    tolerance = (0.05, 1.5)
    deviations = 4.0
    misaligned_limit = 4
    # Under the noise, stray power is summed over frames, and this much of the sum is kept.
    memory = 0.9

    def __init__(self, pilots: Pilots, n_rx: int, samp_rate: float, hold_time: float = 2.0) -> None:
        self.pilots = pilots
        self.n_tx = pilots.n_tx
        self.n_rx = checks.whole("n_rx", n_rx, 1, MAX_RX)
        self.samp_rate = checks.number("samp_rate", samp_rate, 1, 1e10)
        self.hold = checks.positive("hold_time", hold_time, 3600) * self.samp_rate
        self.half, self.period = pilots.half, pilots.period
        #: Where a record's channel ends and its variances begin.
        self.variances = CHANNEL + 2 * self.n_rx * self.n_tx
        self.width = self.variances + self.n_rx
        self.snapshot = snapshot_length(pilots)
        pause = max(self.snapshot, int(self.samp_rate / ATTEMPTS_PER_SECOND))
        self.retry = -(-pause // pilots.frame) * pilots.frame
        self.longest_pause = max(8 * self.retry, int(self.samp_rate / REVIEWS_PER_SECOND))
        self.threshold = detection_threshold(self.n_rx * self.n_tx)
        self.carrier_start = (0.1 / self.snapshot) ** 2
        self.drift_walk = 0.02e-6**2 / self.samp_rate
        #: The lock of ports that are in step, with nothing to undo.
        self.lock = Lock(pilots, Taps(pilots, np.zeros(self.n_tx)), np.zeros(self.n_rx))

    def scout(self) -> Scout:
        """A new one, for a new stream."""
        return Scout(self.pilots, self.n_rx, self.lock.taps)
