"""Whether patterns show in the samples when their dates say, where no clock vouches for that."""

import numpy as np

from ..arrays import FloatArray
from ..messages import Applied
from .design import CHANNEL, Design

STRIKES = 2
MAX_TRIALS = 6
CHANGE = 0.1  # of the power
MARGIN = 0.02  # seconds
BEYOND_GUARD = 0.5  # seconds
SHORT_GUARD = (
    "Patterns show in the samples up to {:.0f} ms after the guard and the settling time are over. "
    "The receiver waited for them from then on. Raise the sink's guard by more than that."
)
LATE_CLOCK = (
    "Patterns show in the samples up to {:.0f} ms later than the radio's clock says, so that clock "
    "is kept on the host's side, or the surface needs a longer settling time. The receiver waited "
    "for them from then on. Raise the settling time, or give the sink no radio and a guard."
)


class Trial:
    """Some drivers' clock counts the samples that the host has received, so it hides their way.
    And with no clock, the guard is only the user's word.

    While dates are on trial, a pattern stands for longer, and its frames show when the channel
    changes. They are cleared once the first frame of a pattern already differs from the pattern
    before. If changes come later, every pattern is given twice that long.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._trials = self._strikes = 0
        self._lag = 0.0
        self._window: Applied | None = None
        self._frames: list[tuple[float, FloatArray]] = []
        self._before: tuple[int, FloatArray] | None = None
        self.warning: str | None = None

    @property
    def is_cleared(self) -> bool:
        return self._trials >= MAX_TRIALS and not self.warning

    def must_wait(self, window: Applied, record: FloatArray, age: float) -> bool:
        """Take a frame that starts `age` seconds after the settling time."""
        record = record.copy()
        if window is not self._window:
            self._window, self._frames = window, []
            last, before = self._before or (None, record)
            if last == window.id - 1 and not self._strikes and self._differ(before, record):
                self._trials = MAX_TRIALS
                return False
        wait = BEYOND_GUARD if window.time is None else window.guard or 0.0
        if self.warning:
            wait = min(wait, 2 * self._lag + MARGIN)
        if age < wait:
            if not self._frames or age - self._frames[-1][0] > wait / 100:
                self._frames.append((age, record))
            return True
        self._before, self._trials = (window.id, record), self._trials + 1
        if self._frames and self._differ(self._frames[0][1], record):
            steady = (at for at, frame in self._frames if not self._differ(frame, record))
            self._lag, self._strikes = max(self._lag, next(steady, age)), self._strikes + 1
            if self._strikes == STRIKES:
                sentence = SHORT_GUARD if window.time is None else LATE_CLOCK
                self.warning = sentence.format(1e3 * self._lag)
        return False

    def _differ(self, one: FloatArray, other: FloatArray) -> bool:
        """By more than noise and a common phase can account for."""
        end = self._design.variances
        a, b = one[CHANNEL:end].view(complex), other[CHANNEL:end].view(complex)
        power = np.vdot(a, a).real + np.vdot(b, b).real
        error = (one[end:] + other[end:]).mean() * (2 * len(a) + 14)
        return bool(power - 2 * abs(np.vdot(a, b)) > CHANGE * power / 2 + error)
