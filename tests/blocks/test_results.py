"""The controller's result: its goal, each link in dB, its gains and its warnings."""

import json

import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.flowgraphs.closed_loop import running
from gnuradio.ris.loop.reports import Result, Status

from support import Tap, loopback, wait_for

SCENARIO = ris.Scenario(ris.Surface(16), n_tx=2, n_rx=3)
LINKS = [[0, 1], [2]]


def published(control, **settings):
    """The loop, and its result and last status as another block reads them."""
    loop = loopback(SCENARIO, snr_db=20, control=control, **settings)
    results, statuses = Tap(Result), Tap(Status)
    loop.msg_connect(loop.controller, "result", results, "in")
    loop.msg_connect(loop.controller, "status", statuses, "in")
    with running(loop):
        wait_for(lambda: results.seen and statuses.seen[-1].state in ("done", "failed"))
    return loop, results.seen[0], statuses.seen[-1]


def test_each_link_is_given_in_db_before_and_after():
    loop, result, status = published({"strategy": "ls", "goal": "isolate", "links": LINKS})
    channels = loop.true_channel(0).response(np.array([SCENARIO.surface.uniform(), result.config]))
    powers = np.array([[np.sum(np.abs(q[rows]) ** 2) for rows in LINKS] for q in channels])
    before, after = 10 * np.log10(powers)
    assert (result.goal, status.goal, result.warnings) == ("isolate", "isolate", [])
    for message in (result, status):
        np.testing.assert_allclose(message.links_before_db, before, atol=0.1)
        assert message.links_after_db[0] == pytest.approx(after[0], abs=0.1)
        assert message.links_after_db[1] < before[1] - 15
    figures = 10 * np.log10(powers[:, 0] / (result.noise_power + powers[:, 1]))
    assert result.gain_db == pytest.approx(figures[1] - figures[0], abs=1)


def test_the_gain_over_a_random_pattern_is_that_over_the_mean_power():
    loop, result, _ = published({"strategy": "ls"})
    channel = loop.true_channel(0)
    randoms = channel.response(SCENARIO.surface.random(np.random.default_rng(7), 2000))
    gain = np.mean(np.abs(channel.response(result.config)) ** 2) / np.mean(np.abs(randoms) ** 2)
    assert result.gain_over_random_db == pytest.approx(10 * np.log10(gain), abs=2.5)


def test_capacity_comes_with_its_precoder():
    _, result, _ = published({"strategy": "ls", "goal": "capacity"})
    assert len(result.precoder) == 2
    assert np.linalg.norm(result.precoder) ** 2 == pytest.approx(2, abs=1e-3)


def test_a_link_outside_the_estimators_inputs_is_named():
    _, result, _ = published({"goal": "worst", "links": [[0], [5]], "grids": (4,)})
    assert result.state == "failed"
    assert result.message.startswith("links")


@pytest.mark.parametrize(
    ("offset", "claim", "found"), [(0, None, True), (4300, None, False), (4300, True, False)]
)
def test_coherence_is_measured_and_a_false_claim_warns(offset, claim, found, caplog):
    bench = ris.Impairments(
        latency=0.002, switch_time=0, carrier_offset=offset, clock_offset=0, linewidth=0
    )
    control = {"grids": (36, 9), "paths": 1, "coherent": claim}
    receiver = {"samp_rate": 1e5, "settle_time": 0.001}
    _, result, status = published(control, impairments=bench, receiver=receiver)
    assert json.loads(result.report)["link"]["coherent"] is found
    said = [sentence for sentence in result.warnings if "coherent" in sentence]
    assert len(said) == bool(claim)
    assert not claim or str(result).endswith(("warning", "warnings"))
    assert all(sentence in status.warnings and sentence in caplog.text for sentence in said)
