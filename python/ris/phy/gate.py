"""The one invariant: a frame is credited only to a configuration that held for all of it."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from itertools import islice

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..messages import MAX_FRAMES_PER_CONFIG, MISSED, NO_ID, NO_PILOT, TOO_SLOW, Applied, Estimate
from .dates import Dates
from .design import (
    CHANNEL,
    LOSSES,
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

# Records kept for an Applied that comes after its window has begun.
HISTORY = 2048
RECENT = 256  # of those, the ones that may answer for a pattern that has stood for long
MAX_WINDOWS = 4096
PATIENCE = 1.0  # seconds that an answer waits for a delivery that vouches for its date
WRONG_CLOCK = (
    "The radio's clock and the time stamps of its samples disagree, as after the clock is set in "
    "mid-run. Patterns were dated by the host's clock from then on, which is slower. Set the "
    "clock before the flowgraph starts, and give the sink the radio that feeds the estimator."
)


class Gate:
    """Picks the records that answer each Applied. Until the first, it is a plain sounder.

    A configuration's window opens one settling time after its date. It ends where the sink
    promised to keep the pattern, or else with the next Applied. Answers keep their order.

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
        self._frame_time = design.pilots.frame / design.samp_rate
        self.settle_time = checks.number("settle_time", settle_time, 0, 60)
        max_rate = checks.number("max_rate", max_rate, 0)
        self._sounding_gap = design.samp_rate / max_rate if max_rate else 0.0
        self._full_scale = checks.positive("full_scale", full_scale)
        self._enabled = checks.flag("gate", enabled)
        self.restart()

    def restart(self) -> None:
        """Forget the stream so far: its samples are counted from 0 again."""
        self._is_sounder = True
        self._windows = deque[Applied]()
        self._taken = 0  # estimates of the first window
        self._next_sample = 0.0
        self._recent = deque[FloatArray](maxlen=HISTORY)
        self._dates = Dates(self._design)
        # Answers from windows with an end, and all after them, with their times of arrival.
        self._unvouched = deque[tuple[float, Applied, Estimate]]()
        self._is_late = False
        self._losses: float | None = None
        self._last_heard = 0

    def expect(self, applied: Applied) -> list[Estimate]:
        """Take a request, in place of any that has no end. Gives the estimates that are ready."""
        starts = (applied.sample, applied.time, applied.host_time)
        if not (applied.pending or applied.error):
            checks.whole("number of sample, time and host_time", 3 - starts.count(None), 1, 1)
        checks.whole("count", applied.count, 1, MAX_FRAMES_PER_CONFIG)
        self._is_sounder = False
        windows = self._windows
        if windows and (not _has_end(windows[-1]) or len(windows) >= MAX_WINDOWS):
            windows.pop()
            self._taken *= bool(windows)
        if applied.error:
            return [Estimate(applied.id, error=applied.error, message=applied.message)]
        if applied.pending:
            return []
        if problem := self._too_slow(applied):
            return [Estimate(applied.id, error=TOO_SLOW, message=problem)]
        self._dates.note_reading(applied)
        windows.append(applied)
        may_be_past = applied.sample is not None or _has_end(applied)
        if len(windows) > 1 or not (self._enabled and may_be_past):
            return []
        oldest = 0 if _has_end(applied) else max(len(self._recent) - RECENT, 0)
        first = bisect_left(self._recent, 0.0, oldest, key=lambda r: self._delay(r, applied))
        return self._answer(islice(self._recent, first, None))

    def feed(self, records: FloatArray, host_time: float) -> list[Estimate]:
        """Take new records, which reached the host at host_time (time.monotonic)."""
        self._dates.note_delivery(records, host_time)
        if max(records[:, PEAK].tolist()) > 1.02 * self._full_scale:
            self._full_scale = math.inf  # no converter made these samples
        self._recent.extend(records[-HISTORY:].copy())
        return self._sound(records) if self._is_sounder else self._answer(records)

    def is_clipped(self, peak: float) -> bool:
        return bool(peak >= 0.99 * self._full_scale)

    def _too_slow(self, applied: Applied) -> str | None:
        if applied.timeout is None or applied.settle_time is not None:
            return None
        if self.settle_time < applied.timeout:
            return None
        return (
            f"the settling time of {self.settle_time:g} s is not shorter than the timeout of "
            f"{applied.timeout:g} s, so no estimate can come in time; shorten the settling time, "
            "which is in seconds, or raise the controller's timeout"
        )

    def _sound(self, records: FloatArray) -> list[Estimate]:
        rows = np.flatnonzero(records[:, STATE] >= State.HELD)
        samples = records[rows, SAMPLE]
        estimates = []
        while (place := samples.searchsorted(self._next_sample)) < len(rows):
            estimates.append(self._take(records[rows[place]], NO_ID, self._sounding_gap))
        return estimates

    def _answer(self, records: Iterable[FloatArray]) -> list[Estimate]:
        for record in records:
            while self._windows and self._offer(record, self._windows[0]):
                self._windows.popleft()
                self._taken = 0
            if not self._windows:
                break
        return self._vouched()

    def _offer(self, record: FloatArray, window: Applied) -> bool:
        """Use the record if it lies in the window. Gives whether the window is finished with."""
        state = record.item(STATE)
        if self._is_past(record, window):
            error = NO_PILOT if state == State.SEARCHING else MISSED
            self._queue(window, Estimate(window.id, error=error), record)
            return True
        delay = self._delay(record, window)
        settle_time = self.settle_time if window.settle_time is None else window.settle_time
        if delay < settle_time and self._enabled:
            return False
        if record.item(SAMPLE) < self._next_sample or state == State.MISALIGNED:
            return False
        self._taken += 1
        is_last = self._taken >= window.count or state == State.SEARCHING
        gap = 0.0 if is_last else window.interval * self._design.samp_rate
        estimate = self._take(record, window.id, gap)
        estimate.delay = delay
        self._queue(window, estimate, record)
        return is_last

    def _is_past(self, record: FloatArray, window: Applied) -> bool:
        if window.until_sample is not None:
            return record.item(SAMPLE) + self._design.pilots.frame > window.until_sample
        if window.until is None:
            return False
        return not self._can_end_windows() or record.item(TIME) + self._frame_time > window.until

    def _can_end_windows(self) -> bool:
        dates = self._dates
        return dates.is_stamped and not (dates.is_clock_wrong or dates.has_slipped)

    def _delay(self, record: FloatArray, window: Applied) -> float:
        if window.sample is not None:
            return (record.item(SAMPLE) - window.sample) / self._design.samp_rate
        host_time = window.host_time or 0.0
        if window.time is not None:
            if not self._dates.is_clock_wrong or window.read_at is None:
                return record.item(TIME) - window.time
            host_time = window.read_at + self._dates.guard(window.guard or 0.0)
        return self._dates.on_host(record.item(TIME)) - host_time

    def _take(self, record: FloatArray, config_id: int, gap: float) -> Estimate:
        self._next_sample = record.item(SAMPLE) + max(gap, 1)
        if record[STATE] == State.SEARCHING:
            estimate = Estimate(config_id, error=NO_PILOT)
        else:
            estimate = estimate_from(self._design, record, config_id)
        estimate.clipped = self.is_clipped(record[PEAK])
        return estimate

    def _queue(self, window: Applied, estimate: Estimate, record: FloatArray) -> None:
        estimate.previous_held = window.previous_held
        if self._losses not in (None, record.item(LOSSES)):
            estimate.doubtful_since = self._last_heard + 1
        self._losses = record.item(LOSSES)
        if estimate.detected and not estimate.error:
            self._last_heard = estimate.sample
        self._unvouched.append((self._dates.arrival, window, estimate))

    def _vouched(self) -> list[Estimate]:
        """The answers that can go out. Those whose dates stay in doubt go out as missed."""
        dates, estimates = self._dates, []
        self._is_late &= not dates.is_prompt
        while self._unvouched:
            arrival, window, estimate = self._unvouched[0]
            if window.until is not None and not estimate.error:
                self._is_late |= not dates.is_prompt and dates.arrival - arrival > PATIENCE
                if self._is_late or dates.is_clock_wrong:
                    estimate = Estimate(
                        window.id,
                        error=MISSED,
                        previous_held=estimate.previous_held,
                        doubtful_since=estimate.doubtful_since,
                    )
                elif not dates.is_prompt:
                    break
            self._unvouched.popleft()
            self._advise(window, estimate)
            estimates.append(estimate)
        return estimates

    def _advise(self, window: Applied, estimate: Estimate) -> None:
        """Tell the sender whether it may keep probes in flight, and if the clock is wrong."""
        is_dated = window.time is None or (self._can_end_windows() and not self._is_late)
        if window.can_hold and is_dated and self._enabled:
            estimate.hold = self.settle_time + 2 * self._frame_time
            if window.sample is not None:
                estimate.hold_samples = round(estimate.hold * self._design.samp_rate)
        if window.time is not None and self._dates.is_clock_wrong and not estimate.warning:
            estimate.warning = WRONG_CLOCK


def _has_end(applied: Applied) -> bool:
    return applied.until is not None or applied.until_sample is not None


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
