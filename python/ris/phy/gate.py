"""The one invariant: a frame is credited only to a configuration that held for all of it."""

import math
from bisect import bisect_left
from collections import deque

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..messages import MAX_FRAMES_PER_CONFIG, MISSED, NO_ID, NO_PILOT, TOO_SLOW, Applied, Estimate
from . import signs
from .dates import Dates
from .design import (
    CHANNEL,
    DETAIL,
    LOSSES,
    NOISE,
    OFFSET,
    SAMPLE,
    SIGNAL,
    SIGNS,
    SKEW,
    STATE,
    TIME,
    Design,
    State,
)
from .history import History
from .rates import WRONG_RATE, Rates
from .screen import Clipping, Compression, Disturbance
from .trial import BEYOND_GUARD, Trial

RECENT = 256  # of the past records, those that may answer for a pattern that has stood for long
MAX_WINDOWS = 4096
PATIENCE = 1.0  # seconds that an answer waits for a delivery that vouches for its date
SLIP_SPAN = 10.0  # seconds within which a second lost lock is worth a warning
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
        self._recent = History(self._design.width)
        self._dates, self._rates = Dates(self._design), Rates()
        self._trial = Trial(self._design)
        self._disturbance, self._clipping = Disturbance(), Clipping(self._full_scale)
        self._compression = Compression()
        #: Whether the last delivery had a clipped frame.
        self.has_clipped = False
        self._waits_since: float | None = None
        self._last_loss = -math.inf
        self._sentences: dict[signs.Sign, str] = {}
        self._turn, self._skew = 0, 0.0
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
        if applied.sample is not None:
            self._clipping.rule_out()
        if applied.clock is not None and not applied.clock_jumped:
            was_right = self._rates.is_given_right
            self._rates.note_clock(applied.clock)
            self._redate_unless(was_right)
        self._dates.note_reading(applied)
        if not windows:
            self._waits_since = None
        windows.append(applied)
        may_be_past = applied.sample is not None or _has_end(applied)
        if len(windows) > 1 or not (self._enabled and may_be_past):
            return []
        past = self._recent.rows if _has_end(applied) else self._recent.rows[-RECENT:]
        first = bisect_left(range(len(past)), 0.0, key=lambda n: self._delay(past[n], applied))
        return self._answer(past[first:])

    def feed(self, records: FloatArray, host_time: float) -> list[Estimate]:
        """Take new records, which reached the host at host_time (time.monotonic)."""
        was_right = self._rates.is_given_right
        records = self._rates.dated(records, host_time)
        self._redate_unless(was_right)
        self._dates.note_delivery(records, host_time)
        # A switch distorts its frame too, so behind a filter only credited frames can tell.
        self.has_clipped = self._clipping.is_in(records) and self._clipping.is_bare
        self._recent.extend(records)
        estimates = self._sound(records) if self._is_sounder else self._answer(records)
        self.has_clipped |= any(estimate.clipped for estimate in estimates)
        return estimates + self._overdue(records[-1], host_time)

    def _redate_unless(self, was_right: bool | None) -> None:
        """Forget what was learnt from dates by another rate."""
        if self._rates.is_given_right != was_right:
            self._dates = Dates(self._design)
            self._recent.clear()

    def _overdue(self, record: FloatArray, now: float) -> list[Estimate]:
        """Say why no frame answers, just before the sender would give up."""
        if self._waits_since is None:
            self._waits_since = now
        if not self._windows or (window := self._windows[0]).timeout is None:
            return []
        waited = now - self._waits_since - window.interval - (window.settle_time or 0)
        if waited < window.timeout - min(0.5, window.timeout / 10):
            return []
        self._windows.popleft()
        self._taken, self._waits_since = 0, now
        if self._delay(record, window) < self._settling(window):
            cause = (
                "samples flow, but none is dated after the pattern and its settling time. Check "
                "samp_rate against any resampler, that the host keeps up with it, that the sink "
                "has the clock of the radio that feeds the estimator, and that the latency and "
                "the guard are under the timeout"
            )
        else:
            cause = (
                "samples flow, but no frame of them is sound. Check for samples that are not "
                "finite, for interference, and for a transmitter that underflows"
            )
        message = f"no estimate came in {window.timeout:g} s: {cause}"
        return [Estimate(window.id, error=TOO_SLOW, message=message)]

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
        if records.item(-1, SAMPLE) < self._next_sample:
            return []
        rows = np.flatnonzero(records[:, STATE] >= State.HELD)
        samples = records[rows, SAMPLE]
        estimates = []
        while (place := samples.searchsorted(self._next_sample)) < len(rows):
            estimates.append(self._take(records[rows[place]], NO_ID, self._sounding_gap))
        return estimates

    def _answer(self, records: FloatArray) -> list[Estimate]:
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
            is_lost = state == State.SEARCHING
            missed = (
                self._no_pilot(record, window.id) if is_lost else Estimate(window.id, error=MISSED)
            )
            self._queue(window, missed, record)
            return True
        delay = self._delay(record, window)
        age = delay - self._settling(window) - record.item(SKEW) / self._design.samp_rate
        if age < 0 and self._enabled:
            return False
        if record.item(SAMPLE) < self._next_sample or state == State.MISALIGNED:
            return False
        # A series of frames is asked for to watch the channel move, so it takes them as they are.
        if self._enabled and window.count == 1 and state != State.SEARCHING:
            if self._disturbance.is_in(record):
                return False
            if self._is_on_trial(window) and self._trial.must_wait(window, record, age):
                return False
        self._taken += 1
        is_last = self._taken >= window.count or state == State.SEARCHING
        gap = 0.0 if is_last else window.interval * self._design.samp_rate
        estimate = self._take(record, window.id, gap)
        estimate.delay = delay
        self._queue(window, estimate, record)
        return is_last

    def _settling(self, window: Applied) -> float:
        return self.settle_time if window.settle_time is None else window.settle_time

    def _is_on_trial(self, window: Applied) -> bool:
        dates = self._dates
        is_suspect = dates.shows_no_latency and not dates.is_clock_wrong
        if window.time is None:  # a sender that states its timeout can be kept waiting
            is_suspect = window.host_time is not None and (window.timeout or 0) > 4 * BEYOND_GUARD
        return is_suspect and not self._trial.is_cleared

    def _is_past(self, record: FloatArray, window: Applied) -> bool:
        length = self._design.pilots.frame + record.item(SKEW)
        if window.until_sample is not None:
            return record.item(SAMPLE) + length > window.until_sample
        if window.until is None:
            return False
        end = record.item(TIME) + length / self._design.samp_rate
        return not self._can_end(window) or end > window.until

    def _can_end(self, window: Applied) -> bool:
        dates = self._dates
        is_exact = dates.is_stamped and self._rates.is_settled and not self._is_on_trial(window)
        return is_exact and not (dates.is_clock_wrong or dates.has_slipped)

    def _delay(self, record: FloatArray, window: Applied) -> float:
        if window.sample is not None:
            return (record.item(SAMPLE) - window.sample) / self._design.samp_rate
        dates, date = self._dates, record.item(TIME)
        if window.time is None:
            return dates.on_host(date) - (window.host_time or 0.0)
        if not dates.is_clock_wrong or window.read_at is None:
            return date - window.time
        delay = dates.on_host(date) - window.read_at
        if not window.real_time:  # a simulated stream can outrun the host's clock
            delay = min(delay, date - dates.last_read)
        return delay - dates.guard(window.guard or 0.0)

    def _take(self, record: FloatArray, config_id: int, gap: float) -> Estimate:
        self._next_sample = record.item(SAMPLE) + max(gap, 1)
        if record[STATE] == State.SEARCHING:
            estimate = self._no_pilot(record, config_id)
        else:
            estimate = estimate_from(self._design, record, config_id)
            estimate.warning = self._warning(record)
        estimate.clipped = self._clipping.is_in(record[None])
        if not estimate.clipped and self._is_steady() and self._compression.is_in(record):
            estimate.clipped, estimate.warning = True, signs.COMPRESSION
        return estimate

    def _is_steady(self) -> bool:
        """The frame that is being taken is of one pattern, through a radio."""
        window = self._windows[0] if self._windows else None
        return self._enabled and window is not None and window.count == 1 and window.sample is None

    def _no_pilot(self, record: FloatArray, config_id: int) -> Estimate:
        cause = signs.no_pilot(int(record[SIGNS]), record[DETAIL], self._design.samp_rate)
        return Estimate(config_id, error=NO_PILOT, message=cause)

    def _warning(self, record: FloatArray) -> str | None:
        """An estimate has room for one sentence, so they take turns. Each keeps its wording."""
        sentences = []
        if seen := int(record.item(SIGNS)):
            found = signs.warnings(seen, record[DETAIL], record[SKEW], self._design.samp_rate)
            sentences = [self._sentences.setdefault(*pair) for pair in found.items()]
        if self._trial.warning:
            sentences.append(self._trial.warning)
        if self._rates.is_given_right is False:
            sentences.append(WRONG_RATE)
        if self._dates.is_clock_wrong and self._windows and self._windows[0].time is not None:
            sentences.append(WRONG_CLOCK)
        self._turn += 1
        return sentences[self._turn % len(sentences)] if sentences else None

    def _queue(self, window: Applied, estimate: Estimate, record: FloatArray) -> None:
        estimate.previous_held = window.previous_held
        if self._losses not in (None, record.item(LOSSES)):
            estimate.doubtful_since = self._last_heard + 1
            now = record.item(SAMPLE) / self._design.samp_rate
            if now - self._last_loss < SLIP_SPAN:
                estimate.warning = signs.SLIPS
            self._last_loss = now
        self._waits_since, self._skew = None, record.item(SKEW)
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
                        warning=estimate.warning,
                    )
                elif not dates.is_prompt:
                    break
            self._unvouched.popleft()
            self._advise(window, estimate)
            estimates.append(estimate)
        return estimates

    def _advise(self, window: Applied, estimate: Estimate) -> None:
        """Tell the sender whether it may keep probes in flight."""
        is_dated = window.time is None or (self._can_end(window) and not self._is_late)
        if window.can_hold and is_dated and self._enabled:
            rate = self._design.samp_rate
            estimate.hold = self.settle_time + 2 * (self._frame_time + self._skew / rate)
            if window.sample is not None:
                estimate.hold_samples = round(estimate.hold * rate)


def _has_end(applied: Applied) -> bool:
    return applied.until is not None or applied.until_sample is not None


def estimate_from(design: Design, record: FloatArray, config_id: int) -> Estimate:
    """A record in the units of the model, where each antenna sends at unit power."""
    amplitude = design.pilots.amplitude
    fields = record[:CHANNEL].tolist()
    channel = record[CHANNEL : design.variances].view(complex)
    variances = record[design.variances :] / amplitude**2
    return Estimate(
        config_id,
        channel.reshape(design.n_rx, design.n_tx) / amplitude,
        noise_power=fields[NOISE] / amplitude**2,
        error_variance=sum(variances.tolist()) / design.n_rx,
        variances=variances,
        snr_db=snr_db(fields[SIGNAL], fields[NOISE]),
        carrier_offset=fields[OFFSET] * design.samp_rate,
        sample=int(fields[SAMPLE]),
        time=fields[TIME],
        duration=design.pilots.frame / design.samp_rate,
        detected=fields[STATE] == State.DETECTED,
    )


def snr_db(signal: float, noise: float) -> float:
    return 10 * math.log10(max(signal / noise, 1e-10))
