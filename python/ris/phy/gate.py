"""The one invariant: a frame is credited only to a configuration that held for all of it."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..messages import MAX_FRAMES_PER_CONFIG, NO_ID, NO_PILOT, Applied, Estimate
from .design import (
    CHANNEL,
    NOISE,
    OFFSET,
    PEAK,
    SAMPLE,
    SIGNAL,
    STATE,
    TIME,
    VARIANCE,
    Design,
    State,
)

# The radio's clock may run this much slower than the host's.
CLOCK_TOLERANCE = 200e-6
# Records kept for an acknowledgement that names a sample which has already passed.
HISTORY = 256


class Gate:
    """Picks the records that answer each Applied. Until the first, it is a plain sounder.

    max_rate limits the sounder's estimates per second of samples; 0 gives every frame.
    full_scale is the level at which the converter clips. With enabled=False the next frame is
    credited at once, which is wrong on real radios and serves to show that it is.
    """

    def __init__(
        self,
        design: Design,
        settle_time: float = 0.0,
        max_rate: float = 500.0,
        full_scale: float = 1.0,
        enabled: bool = True,
    ) -> None:
        self._design = design
        self.settle_time = checks.number("settle_time", settle_time, 0, 60)
        max_rate = checks.number("max_rate", max_rate, 0)
        self._sounding_gap = design.samp_rate / max_rate if max_rate else 0.0
        self._full_scale = checks.positive("full_scale", full_scale)
        self._enabled = checks.flag("gate", enabled)
        self.restart()

    def restart(self) -> None:
        """Forget the stream so far: its samples are counted from 0 again."""
        self._is_sounder = True
        self._request: Applied | None = None
        self._remaining = 0
        self._next_sample = 0.0
        self._recent = deque[FloatArray](maxlen=HISTORY)
        self._host_lead = math.inf
        self._last_arrival = 0.0

    def expect(self, applied: Applied) -> list[Estimate]:
        """Drop the open request and take this one. Gives the estimates that are ready at once."""
        starts = (applied.sample, applied.time, applied.host_time)
        if not (applied.pending or applied.error):
            checks.whole("number of sample, time and host_time", 3 - starts.count(None), 1, 1)
        count = checks.whole("count", applied.count, 1, MAX_FRAMES_PER_CONFIG)
        self._is_sounder, self._request = False, None
        if applied.error:
            return [Estimate(applied.id, error=applied.error, message=applied.message)]
        if applied.pending:
            return []
        self._request, self._remaining = applied, count
        start = applied.sample
        if start is None or not self._enabled:
            return []
        past = list(takewhile(lambda record: record[SAMPLE] >= start, reversed(self._recent)))
        return self._answer(reversed(past))

    def feed(self, records: FloatArray, host_time: float) -> list[Estimate]:
        """Take new records, which reached the host at host_time (time.monotonic)."""
        self._watch_host_clock(records, host_time)
        if max(records[:, PEAK].tolist()) > 1.02 * self._full_scale:
            self._full_scale = math.inf  # no converter made these samples
        self._recent.extend(records[-HISTORY:].copy())
        return self._sound(records) if self._is_sounder else self._answer(records)

    def is_clipped(self, peak: float) -> bool:
        return bool(peak >= 0.99 * self._full_scale)

    def _watch_host_clock(self, records: FloatArray, host_time: float) -> None:
        """The least lead of the host's clock over the stream's belongs to the quickest delivery,
        so a backlog in the buffers cannot make an old sample pass for a new one."""
        if records.item(-1, STATE) == State.SEARCHING:
            self._host_lead = math.inf  # samples may have been lost with no stamp
        self._host_lead += CLOCK_TOLERANCE * (host_time - self._last_arrival)
        self._host_lead = min(self._host_lead, host_time - records.item(-1, TIME))
        self._last_arrival = host_time

    def _sound(self, records: FloatArray) -> list[Estimate]:
        rows = np.flatnonzero(records[:, STATE] >= State.HELD)
        samples = records[rows, SAMPLE]
        estimates = []
        while (place := samples.searchsorted(self._next_sample)) < len(rows):
            estimates.append(self._take(records[rows[place]], NO_ID, self._sounding_gap))
        return estimates

    def _answer(self, records: Iterable[FloatArray]) -> list[Estimate]:
        request = self._request
        if request is None:
            return []
        settle_time = self.settle_time if request.settle_time is None else request.settle_time
        estimates = []
        for record in records:
            delay = self._delay(record, request)
            if delay < settle_time and self._enabled:
                continue
            if record[SAMPLE] < self._next_sample or record[STATE] == State.MISALIGNED:
                continue
            self._remaining -= 1
            if record[STATE] == State.SEARCHING:
                self._remaining, self._next_sample = 0, record[SAMPLE] + 1
                estimate = Estimate(request.id, error=NO_PILOT)
                estimate.clipped = self.is_clipped(record[PEAK])
            else:
                gap = request.interval * self._design.samp_rate if self._remaining else 0.0
                estimate = self._take(record, request.id, gap)
            estimate.delay, estimate.previous_held = delay, request.previous_held
            estimates.append(estimate)
            if not self._remaining:
                self._request = None
                break
        return estimates

    def _delay(self, record: FloatArray, request: Applied) -> float:
        if request.sample is not None:
            return (record.item(SAMPLE) - request.sample) / self._design.samp_rate
        if request.time is not None:
            return record.item(TIME) - request.time
        return record.item(TIME) + self._host_lead - (request.host_time or 0.0)

    def _take(self, record: FloatArray, config_id: int, gap: float) -> Estimate:
        self._next_sample = record[SAMPLE] + max(gap, 1)
        estimate = estimate_from(self._design, record, config_id)
        estimate.clipped = self.is_clipped(record[PEAK])
        return estimate


def estimate_from(design: Design, record: FloatArray, config_id: int) -> Estimate:
    """A record in the units of the model, where each antenna sends at unit power."""
    amplitude = design.pilots.amplitude
    fields = record[:CHANNEL].tolist()
    return Estimate(
        config_id,
        record[CHANNEL:].view(complex).reshape(design.n_rx, design.n_tx) / amplitude,
        noise_power=fields[NOISE] / amplitude**2,
        error_variance=fields[VARIANCE] / amplitude**2,
        snr_db=snr_db(fields[SIGNAL], fields[NOISE]),
        carrier_offset=fields[OFFSET] * design.samp_rate,
        sample=int(fields[SAMPLE]),
        time=fields[TIME],
        duration=design.pilots.frame / design.samp_rate,
        detected=fields[STATE] == State.DETECTED,
    )


def snr_db(signal: float, noise: float) -> float:
    return 10 * math.log10(max(signal / noise, 1e-10))
