"""The time of each sample, from the radio's stamps. lib/timeline.h is its native twin."""

from typing import NamedTuple


class Stamp(NamedTuple):
    """UHD's rx_time at a sample, with its rx_rate or 0.

    The seconds stay apart from their fraction: one double cannot hold today's date to a sample.
    """

    sample: int
    seconds: int
    fraction: float
    rate: float = 0.0


class Timeline:
    """Until the first stamp, time starts at 0. A jump in the stamps is an overflow."""

    def __init__(self, samp_rate: float) -> None:
        self.gaps = 0
        self._last = Stamp(0, 0, 0.0, samp_rate)
        self._is_stamped = False

    def time_at(self, sample: int) -> float:
        last = self._last
        return last.seconds + last.fraction + (sample - last.sample) / last.rate

    def breaks_at(self, stamp: Stamp) -> bool:
        is_new = not self._is_stamped or stamp.rate not in (0, self._last.rate)
        return is_new or self._lost(stamp) != 0

    def restart(self, stamp: Stamp) -> float:
        """Count from this stamp on. Gives the number of samples that were lost before it."""
        lost = self._lost(stamp) if self._is_stamped else 0.0
        self.gaps += lost != 0
        self._last = stamp._replace(rate=stamp.rate or self._last.rate)
        self._is_stamped = True
        return lost

    def _lost(self, stamp: Stamp) -> float:
        last = self._last
        elapsed = (stamp.seconds - last.seconds) + (stamp.fraction - last.fraction)
        lost = elapsed * last.rate - (stamp.sample - last.sample)
        return lost if abs(lost) >= 0.5 else 0.0
