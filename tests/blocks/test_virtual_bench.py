import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.flowgraphs.closed_loop import running
from gnuradio.ris.messages import Probe
from gnuradio.ris.model.scenario import drifted
from gnuradio.ris.phy.pilots import Pilots
from gnuradio.ris.sim.bench import Bench

from support import PAPER, loopback, over_air, wait_for

SMALL = {"grids": (16, 9)}


def audited(impairments, receiver=None, control=SMALL, **settings):
    receiver = {"settle_time": 0.001} | (receiver or {})
    loop = loopback(impairments=impairments, receiver=receiver, control=control, **settings)
    loop.verdicts = []
    loop.controller.observe(
        lambda news: (
            isinstance(news, Probe) and loop.verdicts.append(loop.is_rightly_credited(news))
        )
    )
    return loop


def true_rate(loop, config, time):
    return ris.achievable_rate(loop.true_channel(time).response(config), PAPER.noise_power)


def test_the_bench_gives_what_an_independent_model_of_the_radios_gives():
    off = dict.fromkeys(["linewidth", "phase_spread", "overflow_rate"], 0)
    impairments = ris.Impairments(carrier_offset=-7e3, clock_offset=20, delay=3.3, **off)
    bench = Bench(PAPER.surface, PAPER.draw(0), 0.0, 0.5, 1e6, impairments, paced=False)
    sent, received = np.tile(Pilots().samples, 500), []
    while len(received) < 12:
        used, samples, _ = bench.receive(list(sent), 4000)
        sent = sent[:, used:]
        received.append(samples)
    got = np.hstack(received)
    response = bench.channel.response(PAPER.surface.uniform())
    expected = over_air(Pilots(), response, got.shape[1], -10.3, -7e-3, 20)
    likeness = abs(np.vdot(got, expected)) / np.linalg.norm(got) / np.linalg.norm(expected)
    assert likeness > 0.999


@pytest.mark.parametrize(("latency", "switch_time"), [(0, 0), (0.2, 0.001), (0.01, 0.02)])
def test_no_estimate_is_wrongly_credited(latency, switch_time):
    radios = {"carrier_offset": 25e3, "clock_offset": -20, "overflow_rate": 20}
    impairments = ris.Impairments(latency=latency, switch_time=switch_time, **radios)
    loop = audited(impairments, {"samp_rate": 250e3})
    with running(loop):
        result = loop.result()
    assert len(loop.verdicts) >= 76 and all(loop.verdicts)
    assert loop.radio.bench.overflows > 0
    assert result.rate == pytest.approx(true_rate(loop, result.config, result.time), abs=0.3)


def test_untagged_losses_that_the_pilots_do_not_show_cost_no_credit(monkeypatch):
    lose = Bench._overflow
    monkeypatch.setattr(Bench, "_overflow", lambda bench, _, **how: lose(bench, 17 * 128, **how))
    impairments = ris.Impairments(loss_rate=20, overflow_time=1e-4, overflow_rate=0)
    loop = audited(impairments, {"samp_rate": 250e3})
    with running(loop):
        loop.result()
    assert len(loop.verdicts) >= 76 and all(loop.verdicts)


def test_with_the_gate_off_the_same_check_fails():
    loop = audited(ris.Impairments(), {"gate": False})
    with running(loop):
        wait_for(lambda: len(loop.verdicts) > 20)
    assert np.mean(loop.verdicts) < 0.5


@pytest.mark.parametrize("use_clock", [True, False])
def test_in_real_time_by_either_clock(use_clock):
    control = {"grids": (9,), "paths": 1, "averages": 2}
    settings = {"paced": True, "use_clock": use_clock, "sink": {"guard": 0.03}}
    loop = audited(ris.Impairments(), {"samp_rate": 250e3}, control, **settings)
    with running(loop):
        loop.result()
    assert len(loop.verdicts) >= 19 and all(loop.verdicts)


@pytest.mark.parametrize("ring_time", [0.004, 0.05])
def test_the_calibration_finds_the_time_that_the_surface_rings(ring_time):
    impairments = ris.Impairments(ring_time=ring_time, switch_time=0.001, overflow_rate=0)
    loop = audited(impairments, {"samp_rate": 250e3}, {"autostart": False}, paced=True)
    loop.controller.command("calibrate")
    with running(loop):
        result = loop.result()
    assert 0.6 * ring_time < result.switch_delay < ring_time + 0.0015
    assert result.settle_time > 0.9 * ring_time


def test_no_transmitter_is_named_with_hints():
    loop = audited(ris.Impairments(), control={"pilot_timeout": 0.3}, snr_db=-100)
    with running(loop), pytest.raises(ris.RunError, match=r"no pilot found.*transmitter is on"):
        loop.result()


def test_clipping_is_reported(caplog):
    loop = audited(ris.Impairments(headroom_db=-25), control={"grids": (4,)})
    with running(loop):
        loop.result()
    assert any(probe.estimate.clipped for probe in loop.probes)
    assert "clipping" in caplog.text


def test_the_source_drifts_at_the_rate_that_is_set():
    channel, radios = ris.Scenario(paths=1).draw(0), ris.Impairments(drift=0.25, static_db=-300)
    bench = Bench(PAPER.surface, channel, 1.0, 0.5, 1e6, radios, paced=False)
    best, start = ris.optimum(channel, 1.0)[0], bench.now() - radios.latency
    gains = [abs(bench.channel_at(start + t).response(best)[0, 0]) / 120 for t in (0, 2, 4)]
    np.testing.assert_allclose(gains, np.sinc([0, 0.5, 1]), atol=0.01)


def test_tracking_follows_a_moving_source():
    """The source moves with each estimate, so that the machine's speed does not matter."""
    control, radios = {"strategy": "cascade", "track": True}, ris.Impairments(latency=0.002)
    loop = audited(radios, control=control, scenario=ris.Scenario(paths=1))
    bench = loop.radio.bench

    def move(news):
        if isinstance(news, Probe):
            bench.channel = drifted(bench.channel, PAPER.surface, 0.001)

    loop.controller.observe(move)
    with running(loop):
        first = loop.result()
        wait_for(lambda: len(loop.probes) > 1000)
        loop.controller.command("stop")
        last = loop.result()
    assert all(loop.verdicts)
    assert true_rate(loop, last.config, 0) > 0.9 * first.rate > true_rate(loop, first.config, 0)
    purposes = [probe.purpose for probe in loop.probes]
    assert 0 < purposes.count("track") <= 0.12 * purposes.count("watch")
