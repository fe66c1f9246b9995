"""Every goal against its definition, for the optimum and for every strategy."""

import itertools
import json

import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.model.channel import complex_noise
from gnuradio.ris.model.goals import GOALS
from gnuradio.ris.search.registry import STRATEGIES

LINKS = [[0, 1], [2]]
SMALL = ris.Surface(cols=4, rows=4, bits=1)
OPTIONS = {"fic": {"grids": (36, 9), "paths": 2}, "bas": {"grids": (36,), "paths": 2}}


def log_det(q, noise):
    gram = q.conj().swapaxes(-1, -2) @ q
    return np.linalg.slogdet(np.eye(q.shape[-1]) + gram / noise)[1] / np.log(2)


def defined(goal, q, noise):
    """The score of channels (n, 3, 2) with LINKS, written out from the definitions."""
    powers = np.array([(abs(q[:, rows]) ** 2).sum((1, 2)) for rows in LINKS])
    rates = np.array([log_det(q[:, rows], noise) for rows in LINKS])
    if goal == "capacity":
        high, low = (np.linalg.svd(q, compute_uv=False) ** 2 / noise).T
        share = np.clip(1 + (1 / low - 1 / high) / 2, 0, 2)
        return np.log2((1 + high * share) * (1 + low * (2 - share)))
    return {
        "rate": log_det(q, noise),
        "power": powers.sum(0),
        "null": -powers.sum(0),
        "sum": rates.sum(0),
        "worst": rates.min(0),
        "isolate": powers[0] / (noise + powers[1]),
    }[goal]


class Even(ris.Goal):
    """A user's own: equal powers on two links."""

    rows_are_links = True

    def score(self, channels, noise_power):
        powers = self.link_powers(channels)
        return -abs(powers[..., 0] - powers[..., 1])


def draw(surface, seed, static_db=0):
    return ris.Scenario(surface, n_tx=2, n_rx=3, static_db=static_db).draw(seed)


def search_for(name, surface, **options):
    if name == "codebook":
        options["patterns"] = surface.random(np.random.default_rng(1), 48)
    return ris.make_search(name, surface, **OPTIONS.get(name, {"budget": 48}) | options)


@pytest.mark.parametrize("surface", [ris.Surface(cols=11, bits=1), ris.Surface(3, 2, bits=2)])
@pytest.mark.parametrize("goal", GOALS)
def test_the_optimum_equals_brute_force(goal, surface):
    every = np.array(list(itertools.product(surface.states, repeat=surface.size)))
    for seed in range(3):
        channel = draw(surface, seed)
        config, score = ris.optimum(channel, 20.0, surface, goal=goal, links=LINKS)
        assert score == pytest.approx(defined(goal, channel.response(every), 20.0).max())
        assert score == pytest.approx(defined(goal, channel.response(config[None]), 20.0)[0])


@pytest.mark.parametrize("goal", ["rate", "capacity", "power", "sum"])
def test_climbs_reach_the_top_where_not_every_pattern_is_tried(goal):
    every = np.array(list(itertools.product(SMALL.states, repeat=SMALL.size)))
    channel = draw(SMALL, 5)
    score = ris.optimum(channel, 20.0, SMALL, starts=2, goal=goal, links=LINKS)[1]
    assert score == pytest.approx(defined(goal, channel.response(every), 20.0).max(), 0.01)


@pytest.mark.parametrize("name", sorted(set(GOALS) - {"worst"}))
def test_a_goals_slope_is_that_of_its_score(name):
    goal, q = ris.make_goal(name, LINKS), complex_noise(np.random.default_rng(0), (4, 3, 2), 1.0)
    np.testing.assert_allclose(goal.slope(q, 0.5), ris.Goal.slope(goal, q, 0.5), atol=1e-5)


def test_the_precoder_reaches_the_capacity():
    channel = draw(SMALL, 0)
    search = search_for("greedy", SMALL, goal="capacity")
    q = channel.response(ris.run_search(search, channel, 300.0, np.inf))
    precoder = np.array(search.report()["precoder"]) @ [1, 1j]
    assert np.linalg.norm(precoder) ** 2 == pytest.approx(2)
    assert log_det(q @ precoder, 300.0) == pytest.approx(defined("capacity", q[None], 300.0)[0])
    assert log_det(q @ precoder, 300.0) > log_det(q, 300.0)


@pytest.mark.parametrize("goal", [*GOALS, Even])
@pytest.mark.parametrize("name", STRATEGIES)
def test_every_strategy_serves_every_goal(name, goal):
    channel, aim = draw(SMALL, 2), ris.make_goal(goal, LINKS)
    search = search_for(name, SMALL, goal=goal, links=LINKS)
    found = aim.score(channel.response(ris.run_search(search, channel, 1.0, 1e4)), 1.0)
    chance = aim.score(channel.response(SMALL.random(np.random.default_rng(0), 500)), 1.0)
    assert found > np.quantile(chance, 0.8)
    json.dumps(search.report(), allow_nan=False)


@pytest.mark.parametrize("name", ["greedy", "cascade"])
def test_groups_pass_on_the_goal(name):
    surface = ris.Surface(cols=8, rows=3, bits=1)
    channel = ris.Scenario(surface, 1, 1, static_db=0).draw(1)
    columns = np.tile(list(itertools.product([1, -1], repeat=8)), 3)
    search = search_for(name, surface, goal="null", group="column")
    best = ris.run_search(search, channel, 1.0, 1e4)
    assert (best.reshape(3, 8) == best[:8]).all()
    assert abs(channel.response(best)) <= np.quantile(abs(channel.response(columns)), 0.1)


def test_rows_of_no_link_do_not_count():
    channel = draw(SMALL, 3)
    alone = ris.Channel(channel.G, channel.H[1:2], channel.D[1:2])
    named = ris.optimum(channel, 1.0, SMALL, links=[[1]])[1]
    assert named == pytest.approx(ris.optimum(alone, 1.0, SMALL)[1])


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ([[0, 1], [1]], "links 0 and 1 overlap in row 1"),
        ([[0], []], "link 1 is empty"),
        ([], "the list is empty"),
        ([[0], [3]], "link 1 names row 3, which is outside"),
        ([[0], [-1]], "a row of link 1"),
        ([[0, 0]], "row 0 twice"),
        ([0, 1], "not a list of rows"),
        ([[0.5]], "a row of link 0"),
    ],
)
def test_bad_links_are_refused_by_name(links, cause):
    channel = draw(SMALL, 0)
    with pytest.raises(ris.InputError, match=f"links: .*{cause}"):
        ris.optimum(channel, 1.0, SMALL, goal="worst", links=links)
    with pytest.raises(ris.InputError, match=f"links: .*{cause}"):
        ris.run_search(search_for("fic", SMALL, goal="worst", links=links), channel, 1.0)


@pytest.mark.parametrize(
    ("goal", "cause"),
    [("nul", "did you mean 'null'"), (len, "not a ris.Goal"), (ris.Goal, "must define score")],
)
def test_a_bad_goal_is_refused(goal, cause):
    with pytest.raises(ris.InputError, match=cause):
        ris.make_search("greedy", SMALL, goal=goal)


@pytest.mark.parametrize("name", sorted(set(STRATEGIES) - {"codebook"}))
def test_a_null_beyond_the_surface_is_reported(name):
    surface = ris.Surface(cols=8, rows=8, bits=1)
    drawn = ris.Scenario(surface, 1, 1).draw(0)
    for static, is_beyond in ((150, True), (4, False)):
        search = search_for(name, surface, goal="null")
        ris.run_search(search, ris.Channel(drawn.G, drawn.H, [[static]]), 1.0, 1e3)
        assert ("too weak" in " ".join(search.report()["warnings"])) == is_beyond
