"""The radio's clock as the sink sees it: read between two looks at the host's, and checked."""

import time
from collections.abc import Callable
from threading import Event

from ..errors import RunError
from ..messages import CLOCK_TOLERANCE

JUMP = 0.0002  # seconds by which two readings may disagree beyond the clocks' tolerance
STEADY = 8  # readings in step with the host's clock that show a clock to run in real time
LONGEST_STANDSTILL = 5.0
OVERSLEEP = 0.0001  # seconds by which a thread wakes late


class RadioClock:
    """`has_jumped` stays set once the clock has been seen to step, as after UHD's set_time_now.

    A simulated clock keeps no pace with the host's, so only its steps backwards are noticed. One
    that is not exact may read late: it can date a window's start, and not its end. That also goes
    for one that is out of step from the start, with no word that it is simulated.
    """

    def __init__(
        self, read: Callable[[], float], is_simulated: bool = False, is_exact: bool = True
    ) -> None:
        self._read, self.is_simulated, self.is_exact = read, is_simulated, is_exact
        self.has_jumped = False
        self._steady = 0
        self.last: float | None = None
        self.read_at = self._read_by = 0.0

    @property
    def can_end_windows(self) -> bool:
        return self.is_exact and not self.has_jumped

    @property
    def is_real_time(self) -> bool:
        return self._steady >= STEADY

    def now(self) -> float:
        before = time.monotonic()
        try:
            reading = float(self._read())
        except Exception as error:
            raise RunError(f"cannot read the radio's clock: {error}") from error
        after = time.monotonic()
        if self.last is not None and self.is_exact:
            self._judge(reading - self.last, before - self._read_by, after - self.read_at)
        self.last, self.read_at, self._read_by = reading, before, after
        return reading

    def wait_until(self, moment: float, cancel: Event) -> bool:
        """Whether the clock got there without a jump. The last reading says how long to sleep."""
        left = moment - (self.last or 0.0) - (time.monotonic() - self._read_by)
        deadline = time.monotonic() + max(left, 0.0) + LONGEST_STANDSTILL
        while True:
            nap = min(left, 0.001) if self.is_simulated else max(left - OVERSLEEP, left / 2)
            if left > 0 and cancel.wait(nap):
                return False
            before, left = self.last, moment - self.now()
            if left <= 0 or not self.can_end_windows:
                return self.can_end_windows
            if self.last != before:
                deadline = time.monotonic() + left + LONGEST_STANDSTILL
            elif time.monotonic() > deadline:
                raise RunError("the radio's clock stands still; check that the radio streams")

    def _judge(self, passed: float, least: float, most: float) -> None:
        """passed is the radio's time between two readings, and the others bound the host's."""
        slack = JUMP + CLOCK_TOLERANCE * most
        if passed < -JUMP:
            self.has_jumped = True
        elif self.is_simulated:
            pass
        elif least - slack <= passed <= most + slack:
            self._steady += 1
        elif self.is_real_time:
            self.has_jumped = True
        else:
            self.is_exact = False
