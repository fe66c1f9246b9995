"""The ideal link: H diag(x) G + D and noise, behind a surface that switches in no time."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..control.drivers.base import Driver, Values
from ..model.channel import MAX_RX, MAX_TX, Channel
from ..model.surface import Surface
from .noise import LONGEST, NoisePool

# A switch falls this many samples ahead of a multiple of switch_every, so that a frame whose
# timing is a little early still starts after it.
MARGIN = 2


def coefficients(surface: Surface, values: Values) -> ComplexArray:
    """The (N,) configuration that a driver's values stand for."""
    return np.exp(1j * values.ravel()) if surface.states is None else surface.states[values.ravel()]


def check_link(channel: Channel, surface: Surface) -> None:
    channel.check_fits(surface)
    checks.whole("the channel's n_tx", channel.n_tx, 1, MAX_TX)
    checks.whole("the channel's n_rx", channel.n_rx, 1, MAX_RX)


class IdealLink(Driver):
    """A server sets the surface from one thread while `carry` runs in another.

    noise_power is per sample. The noise starts anew at each switch, from the seed and the number
    of switches. With switch_every at the frame length, a probe therefore meets the same noise
    however the threads were scheduled.
    """

    never_blocks = True

    def __init__(
        self,
        surface: Surface,
        channel: Channel,
        noise_power: float,
        seed: int = 0,
        switch_every: int = 1,
    ) -> None:
        super().__init__(surface)
        check_link(channel, surface)
        self.channel = channel
        self.config = surface.uniform()
        self._seed = checks.seed_value(seed)
        self._every = checks.whole("switch_every", switch_every, 1, 2**20)
        self._pool = NoisePool(np.random.default_rng([self._seed, 1]), noise_power)
        self._lock = threading.Lock()
        self._claimed = self._switches = 0
        self._coming: deque[tuple[int, ComplexArray, int]] = deque()
        self._switch(channel.response(self.config), 0)

    def write(self, values: Values) -> dict[str, Any]:
        config = coefficients(self.surface, values)
        response = self.channel.response(config)
        with self._lock:
            sample = self._claimed + -(self._claimed + MARGIN) % self._every
            if self._coming and self._coming[-1][0] == sample:
                self._coming.pop()
            self._switches += 1
            self._coming.append((sample, response, self._switches))
            self.config = config
        return {"sample": sample}

    def carry(self, sent: Sequence[ComplexArray], received: Sequence[ComplexArray]) -> int:
        """Fill the start of each receive port from the transmit ports. Gives the sample count."""
        with self._lock:
            while self._coming and self._coming[0][0] == self._claimed:
                self._switch(*self._coming.popleft()[1:])
            if self._noise_used == LONGEST:
                self._draw_noise()
            count = min(len(received[0]), LONGEST - self._noise_used)
            if self._coming:
                count = min(count, self._coming[0][0] - self._claimed)
            self._claimed += count
        clean = self._response @ np.array([port[:count] for port in sent])
        start, self._noise_used = self._noise_used, self._noise_used + count
        for port, signal, noise in zip(received, clean, self._noise, strict=True):
            np.add(signal, noise[start : start + count], out=port[:count])
        return count

    def _switch(self, response: ComplexArray, number: int) -> None:
        self._response = response.astype(np.complex64)
        self._rng = np.random.default_rng([self._seed, 2, number])
        self._draw_noise()

    def _draw_noise(self) -> None:
        self._noise = self._pool.stretches(self._rng, self.channel.n_rx)
        self._noise_used: int = 0
