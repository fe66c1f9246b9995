"""What every strategy with a free budget promises, and what each peer should find."""

import json

import numpy as np
import pytest
from faulty_link import Link
from gnuradio import ris
from gnuradio.ris.model.presets import opensourceris
from gnuradio.ris.search.orthogonal import OrthogonalProbes
from gnuradio.ris.search.simulate import noisy_estimates

NAMES = ["cascade", "ls", "hierarchical", "greedy", "random"]
NOISE = 10**1.5
SURFACES = [
    ris.Surface(cols=1),
    ris.Surface(cols=1, rows=7, spacing=0.1, bits=2),
    ris.Surface(cols=24, spacing=1.7),
    ris.Surface(cols=5, rows=4, spacing=(0.37, 0.24), states=[-0.5, 0.8 + 0.1j]),
    ris.Surface(cols=9, states=np.linspace(0, 1, 6) * np.exp(1j * np.linspace(0, 4, 6))),
]


def rate(channel, config, noise=NOISE):
    return ris.achievable_rate(channel.response(config), noise)


def drive(search, channel, variance=1.0, scale=1.0):
    rng, asked = np.random.default_rng(1), []
    while not search.done:
        asked.extend(configs := search.ask())
        estimates = noisy_estimates(channel, configs, variance, search.coherent, rng)
        search.tell(estimates * scale, NOISE * (scale or 1) ** 2, variance * scale**2)
        json.dumps(search.report(), allow_nan=False)
    return np.array(asked)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("surface", SURFACES, ids=str)
@pytest.mark.parametrize("name", NAMES)
def test_keeps_to_its_budget_and_the_states(name, surface):
    for budget, antennas, coherent, variance, scale in [
        (1, (2, 4), True, 1, 1),
        (2, (1, 1), False, 0, 1),
        (3, (4, 1), True, 1, 1),
        (14, (8, 16), True, 0, 1e-9),
        (20, (1, 2), False, 1, 0),
        (30, (2, 2), True, 1, 0),
        (30, (1, 1), False, 1e4, 1e6),
    ]:
        channel = ris.Scenario(surface, *antennas, static_db=0).draw(budget)
        search = ris.make_search(name, surface, budget=budget, coherent=coherent)
        rows = np.vstack([drive(search, channel, variance, scale), search.best])
        assert 1 <= search.estimates <= search.budget == budget
        np.testing.assert_allclose(surface.quantise(rows), rows, atol=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_the_seed_decides_the_probes_and_the_scale_does_not(name):
    channel = ris.Scenario().draw(0)
    first, scaled = (
        drive(ris.make_search(name, ris.Surface(), budget=24, seed=5), channel, scale=scale)
        for scale in (1, 2.0**-17)
    )
    np.testing.assert_allclose(first, scaled, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        *[(name, {"budget": 0}, "budget: 0") for name in NAMES],
        ("cascade", {"budget": 100_000}, "use at most 69905"),
        ("cascade", {"early_stop": "no"}, "early_stop"),
        ("ls", {"budget": 10**6}, "budget"),
        ("greedy", {"by": "colum"}, "did you mean 'column'"),
        ("hierarchical", {"beams": 0}, "beams"),
        ("random", {"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(ris.InputError, match=message):
        ris.make_search(name, ris.Surface(), **options)


@pytest.mark.parametrize("bits", [None, 1, 3])
@pytest.mark.parametrize("size", [1, 7, 30])
def test_a_full_set_is_orthogonal_and_sums_to_zero(size, bits):
    probes = OrthogonalProbes(ris.Surface(cols=size, bits=bits), np.random.default_rng(0))
    rows = np.hstack([probes.take(probes.order), np.ones((probes.order, 1))])
    np.testing.assert_allclose(rows.conj().T @ rows, probes.order * np.eye(size + 1), atol=1e-9)


@pytest.mark.parametrize("surface", SURFACES, ids=str)
def test_ls_is_exact_without_noise(surface):
    channel = ris.Scenario(surface, paths=20, static_db=0).draw(3)
    best = ris.run_search(ris.make_search("ls", surface), channel, 1.0, np.inf)
    assert rate(channel, best, 1.0) == pytest.approx(ris.optimum(channel, 1.0, surface)[1], 2e-3)


def test_ls_beats_greedy_even_with_unknown_phases():
    surface = ris.Surface(cols=64)
    channel = ris.Scenario(surface, paths=40).draw(0)
    ours, peer = (
        ris.run_search(
            ris.make_search(name, surface, coherent=False, budget=128), channel, NOISE, 16
        )
        for name in ("ls", "greedy")
    )
    assert rate(channel, ours) > rate(channel, peer)


@pytest.mark.parametrize("surface", [ris.Surface(), ris.Surface(12, 8, (0.37, 0.24))], ids=str)
def test_hierarchical_finds_a_single_beam(surface):
    for seed in range(10):
        channel = ris.Scenario(surface, 1, 1, paths=1).draw(seed)
        best = ris.run_search(ris.make_search("hierarchical", surface), channel, NOISE, np.inf)
        assert abs(channel.response(best)[0, 0]) > 0.9 * surface.size


def test_greedy_ends_where_no_flip_pays():
    surface = ris.Surface(cols=12, bits=1)
    channel = ris.Scenario(surface).draw(2)
    best = ris.run_search(ris.make_search("greedy", surface, by="element"), channel, NOISE, np.inf)
    assert rate(channel, best * (1 - 2 * np.eye(12))).max() <= rate(channel, best)


@pytest.mark.parametrize(("by", "axis"), [("column", 1), ("row", 2)])
def test_greedy_keeps_its_lines_whole(by, axis):
    surface = opensourceris()
    search = ris.make_search("greedy", surface, by=by, budget=40)
    rows = drive(search, ris.Scenario(surface).draw(0)).reshape(-1, 16, 16)
    assert np.all(rows == rows.take([0], axis))


def test_random_keeps_its_best_probe():
    channel, search = ris.Scenario().draw(0), ris.make_search("random", ris.Surface(), budget=70)
    asked = drive(search, channel, variance=0)
    assert rate(channel, search.best) == pytest.approx(rate(channel, asked).max())


def shortfall_db(search, channel, scatter_db):
    """Of a search from noisy powers, under the best pattern."""
    Link(channel, variance=1e-3, scatter_db=scatter_db).run(search)
    best = ris.optimum(channel, NOISE, search.surface, starts=2)[0]
    return 20 * np.log10(abs(channel.response(best) / channel.response(search.best)).item())


def test_greedy_gains_from_more_noisy_readings():
    room = ris.Room(n_rx=1, source=(3, -1, 0), targets=(3, 2, 0), static_db=25)
    short, long = (
        np.mean(
            [
                shortfall_db(
                    ris.make_search("greedy", room.surface, budget=budget, seed=seed),
                    room.draw(0),
                    0.13,
                )
                for seed in range(4)
            ]
        )
        for budget in (64, 400)
    )
    assert long < min(short, 0.25)


@pytest.mark.parametrize("surface", [ris.Surface(), opensourceris()], ids=["line", "panel"])
def test_hierarchical_finds_the_beam_beside_a_stronger_static_path(surface):
    channels = [ris.Scenario(surface, 1, 1, paths=1, static_db=28).draw(i) for i in range(12)]
    ours, chance = (
        np.mean([shortfall_db(ris.make_search(name, surface, budget=96), c, 0.0) for c in channels])
        for name in ("hierarchical", "random")
    )
    assert ours < chance / 5
