"""A link with faults, at the level of estimates. Time is counted in rows asked."""

from dataclasses import dataclass

import numpy as np
from gnuradio import ris
from gnuradio.ris.model.channel import complex_noise

NOISE = 10**1.5


@dataclass
class Link:
    """Each fault starts at the row `at`. With scatter_db the answers are powers in dBm."""

    channel: ris.Channel
    at: int = 0
    variance: float = NOISE / 16
    scatter_db: float | None = None
    step_db: float = 0.0
    port_step_db: float = 0.0
    fade_db: float = 0.0
    fade_rows: float = 200.0
    port_drift: float = 0.0  # radians a row, of the last port
    drift: float = 0.0  # radians a row, of all ports
    random_phases: bool = False
    automatic_gain: bool = False
    distortion: float = 0.0  # the error's variance, as a part of the signal's power
    spike_db: float = 0.0  # of one estimate
    moved: ris.Channel | None = None
    rows: int = 0

    def run(self, search, seed=0):
        rng = np.random.default_rng(seed)
        while not search.done:
            self.answer(search, rng)
        return search

    def answer(self, search, rng):
        estimates, variances = zip(*(self._one(row, rng) for row in search.ask()), strict=True)
        if self.scatter_db is None:
            search.tell(estimates, NOISE, np.array(variances))
        else:
            dbm = 10 * np.log10((np.abs(estimates) ** 2).sum(2)) - 90
            search.tell_power(dbm + self.scatter_db * rng.standard_normal(dbm.shape))

    def loss(self, config):
        """In % of the best rate, on the channel as it ends."""
        channel = self.moved if self.moved and self.rows > self.at else self.channel
        rate = ris.achievable_rate(channel.response(config), NOISE)
        return 100 * (1 - rate / ris.optimum(channel, NOISE, starts=2)[1])

    def _one(self, config, rng):
        since, self.rows = self.rows - self.at, self.rows + 1
        value = (self.moved if self.moved and since >= 0 else self.channel).response(config)
        if self.random_phases:
            value = value * np.exp(2j * np.pi * rng.random())
        if since >= 0:
            fade = self.fade_db * np.sin(np.pi * since / self.fade_rows) ** 2
            db = self.step_db - fade + self.spike_db * (since == 0)
            value = value * 10 ** (db / 20) * np.exp(1j * self.drift * since)
            value[-1] *= 10 ** (self.port_step_db / 20) * np.exp(1j * self.port_drift * since)
        powers = np.mean(np.abs(value) ** 2, 1)
        variances = self.variance + self.distortion * powers
        value = value + np.sqrt(variances)[:, None] * complex_noise(rng, value.shape, 1.0)
        gains = np.sqrt(200 / (powers + NOISE)) if self.automatic_gain else np.ones(len(value))
        return value * gains[:, None], variances * gains**2 * rng.gamma(100, 0.01, len(value))
