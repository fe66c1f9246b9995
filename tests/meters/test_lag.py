"""The check for a lagging meter, on a simulated clock."""

import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.meters import lag


class Bench:
    """It stands in for the module `time`. `shown` gives the moment whose pattern is read."""

    def __init__(self, seed, shown, noise_db=0.13):
        room, self._rng = ris.Room(n_rx=1), np.random.default_rng(seed)
        self.surface, self._channel = room.surface, room.draw(seed)
        self.now, self.readings = 100 + self._rng.random(), 0
        self._history, self._shown, self._noise_db = [(0, self.surface.uniform())], shown, noise_db

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def switch(self, pattern):
        self._history.append((self.now + 0.007, pattern))
        self.now += 0.008

    def read(self):
        moment = self._shown(self.now)
        pattern = [config for at, config in self._history if at <= moment][-1]
        self.now, self.readings = self.now + 0.001, self.readings + 1
        level = 20 * np.log10(np.abs(self._channel.response(pattern)[0]))
        return level + self._rng.normal(0, self._noise_db)


@pytest.fixture
def find(monkeypatch):
    def run(bench):
        monkeypatch.setattr(lag, "time", bench)
        return lag.find_lag(bench.surface, bench.switch, bench.read)

    return run


@pytest.mark.parametrize("noise_db", [0.13, 0.5])
def test_a_sound_meter_is_not_waited_for_and_costs_few_readings(find, noise_db):
    benches = [Bench(seed, lambda now: now, noise_db) for seed in range(20)]
    assert not any(map(find, benches))
    assert np.median([bench.readings for bench in benches]) <= (5 if noise_db < 0.2 else 17)


@pytest.mark.parametrize(
    ("shown", "longest"),
    [
        (lambda now: now // 0.2 * 0.2, 0.2),  # a marker on a running sweep
        (lambda now: now // 1 - 1, 2.0),  # the last whole sweep of a second
        (lambda now: now - 2.5, 2.5),
    ],
)
def test_a_lagging_meter_is_waited_for_long_enough(find, shown, longest):
    for seed in range(10):
        assert longest <= find(Bench(seed, shown, 0.02)) <= max(lag.PATIENCE, 4 * longest)


def test_a_meter_that_no_wait_mends_is_named(find):
    with pytest.raises(lag.Unfollowed, match="exactly the same"):
        find(Bench(0, lambda now: 0, noise_db=0))
    asked = [0.0]
    with pytest.raises(lag.Unfollowed, match="previous pattern"):
        find(Bench(0, lambda now: asked.append(now) or asked[-2]))
