"""The stretches of a stream during which a fault is on."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from ..arrays import IntArray


class Spells:
    """Spells that come at random, `rate` a second from `onset` on, and one more if `once` gives
    its start and length. Times are in seconds. Samples are asked about in rising order."""

    def __init__(
        self,
        seed: list[int],
        samp_rate: float,
        rate: float,
        mean_time: float,
        onset: float,
        once: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        drawn = _draw(np.random.default_rng(seed), rate, mean_time, onset)
        self._spells = (
            (round(start * samp_rate), math.ceil(length * samp_rate))
            for start, length in heapq.merge(drawn, [once])
        )
        self._start: float = 0
        self._end: float = 0
        self._past = 0.0

    def at(self, sample: int) -> tuple[bool, float]:
        """Whether the fault is on, and for how many samples that stays so at least."""
        while sample >= self._end:
            self._past += self._end - self._start
            start, length = next(self._spells, (math.inf, 0))
            self._start, self._end = max(start, self._end), max(start + length, self._end)
        is_on = sample >= self._start
        return is_on, (self._end if is_on else self._start) - sample

    def before(self, sample: int) -> float:
        """For how many of the earlier samples it was on."""
        is_on = self.at(sample)[0]
        return self._past + (sample - self._start if is_on else 0)

    def mask(self, sample: int, count: int) -> IntArray:
        mask, done = np.zeros(count, bool), 0
        while done < count:
            is_on, lasts = self.at(sample + done)
            end = int(min(done + lasts, count))
            mask[done:end], done = is_on, end
        return mask


def _draw(
    rng: np.random.Generator, rate: float, mean_time: float, start: float
) -> Iterator[tuple[float, float]]:
    while rate and mean_time:
        start += rng.exponential(1 / rate)
        yield start, rng.exponential(mean_time)
