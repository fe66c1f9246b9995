"""The optimum is the reference for every loss, so it is held against brute force."""

import itertools

import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.model.channel import complex_noise
from gnuradio.ris.model.optimum import facing
from gnuradio.ris.model.presets import opensourceris

LOSSY = np.linspace(0.3, 1, 6) * np.exp(1j * np.linspace(0, 4.5, 6))


@pytest.mark.parametrize("static_db", [None, 5])
@pytest.mark.parametrize(
    "surface",
    [
        ris.Surface(cols=12, bits=1),
        ris.Surface(cols=4, rows=3, states=opensourceris().states),
        ris.Surface(cols=6, bits=2),
        ris.Surface(cols=5, states=LOSSY),
    ],
    ids=str,
)
def test_equals_brute_force(surface, static_db):
    every = np.array(list(itertools.product(surface.states, repeat=surface.size)))
    for seed in range(100, 110):
        channel = ris.Scenario(surface, paths=5, static_db=static_db).draw(seed)
        config, rate = ris.optimum(channel, 1.0, surface)
        assert rate == pytest.approx(ris.achievable_rate(channel.response(every), 1.0).max())
        assert rate == pytest.approx(ris.achievable_rate(channel.response(config), 1.0))


def test_no_flip_improves_a_large_one_bit_result():
    surface = ris.Surface(cols=200, bits=1)
    for seed in range(5):
        channel = ris.Scenario(surface, paths=30, static_db=0).draw(seed)
        config, rate = ris.optimum(channel, 30.0, surface, starts=2)
        flips = channel.response(config * (1 - 2 * np.eye(200)))
        assert ris.achievable_rate(flips, 30.0).max() <= rate + 1e-9


def test_free_phases_line_up_with_a_static_path():
    channel = ris.Scenario(n_tx=1, n_rx=1, paths=20, static_db=15).draw(0)
    amplitude = np.abs(channel.cascade).sum() + abs(channel.D[0, 0])
    assert ris.optimum(channel, 30.0)[1] == pytest.approx(np.log2(1 + amplitude**2 / 30), 1e-5)


@pytest.mark.parametrize("states", [[1, -1], [0, 0.5, 1], [1j, 1j, 2], LOSSY, 1j ** np.arange(4)])
def test_facing_reaches_furthest(states):
    aims = complex_noise(np.random.default_rng(0), (500,), 1.0)
    reach = (aims.conj() * facing(ris.Surface(states=states), aims)).real
    np.testing.assert_allclose(reach, np.outer(aims.conj(), states).real.max(1), atol=1e-12)
