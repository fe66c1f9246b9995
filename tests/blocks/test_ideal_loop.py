import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ris
from gnuradio.ris.blocks import codec
from gnuradio.ris.flowgraphs.closed_loop import running
from gnuradio.ris.loop.reports import Result, Status
from gnuradio.ris.messages import Applied, Config, Estimate
from gnuradio.ris.sim.link import IdealLink

from support import PAPER, Tap, loopback, post, wait_for

SMALL = {"grids": (16, 9), "starts": 2}


def finished(loop):
    with running(loop):
        return loop.result()


def rate(loop, config):
    return ris.achievable_rate(loop.true_channel(0).response(config), PAPER.noise_power)


@pytest.mark.parametrize(("seed", "backend"), [(1, "native"), (2, "native"), (3, "numpy")])
def test_noise_free_it_reaches_the_rate_of_ask_and_tell(seed, backend):
    control = SMALL | {"noise_power": PAPER.noise_power}
    loop = loopback(seed=seed, snr_db=np.inf, control=control, receiver={"backend": backend})
    result = finished(loop)
    search = ris.make_search("fic", PAPER.surface, **SMALL)
    expected = rate(loop, ris.run_search(search, PAPER.draw(seed), PAPER.noise_power, np.inf))
    assert rate(loop, result.config) == pytest.approx(expected, abs=1e-6)
    assert result.rate == pytest.approx(expected, abs=1e-3)
    assert (result.estimates, result.confirmations) == (102, 1)
    np.testing.assert_allclose(np.exp(1j * loop.radio.link.values[0]), result.config, atol=1e-5)


@pytest.mark.parametrize(
    ("length", "buffer"),
    [(256, 64), (256, 1000), (256, 2**17), (2, None), (16, None), (1024, None)],
)
def test_each_estimate_is_its_configurations_to_within_the_noise(length, buffer):
    loop = loopback(receiver={"pilot_length": length}, control={"grids": (36, 9, 9, 9)})
    if buffer and buffer < 8192:
        loop.radio.set_max_noutput_items(buffer)
    elif buffer:
        loop.radio.set_min_output_buffer(buffer)
    result = finished(loop)
    truth = loop.true_channel(0).response(np.array([probe.config for probe in loop.probes]))
    estimates = np.array([probe.estimate.channel for probe in loop.probes])
    errors = np.mean(np.abs(estimates - truth) ** 2, (1, 2)) / (PAPER.noise_power / length)
    assert abs(10 * np.log10(errors.mean())) < 0.5
    assert errors.max() < 5
    assert result.noise_power == pytest.approx(PAPER.noise_power, rel=0.05)


@pytest.mark.parametrize("strategy", ["bas", "cascade", "ls", "hierarchical", "greedy", "random"])
def test_every_strategy_runs_on_a_real_plane(strategy):
    scenario = ris.Scenario(ris.Surface(8, 4, states=[0.6, -0.8 + 0.1j]), n_tx=1, n_rx=2)
    options = {"grids": (16,)} if strategy == "bas" else {"budget": 48}
    loop = loopback(scenario, snr_db=10, control={"strategy": strategy, **options})
    result = finished(loop)
    assert 0 < result.estimates <= 48
    assert np.isin(result.config, scenario.surface.states).all()
    assert result.rate > np.median([probe.rate for probe in loop.probes[:8]])


def test_it_starts_stops_and_restarts_by_message_and_survives_junk(caplog):
    loop = loopback(control={"autostart": False, "averages": 100})
    results, statuses, junk = Tap(Result), Tap(Status), Tap()
    loop.msg_connect(loop.controller, "result", results, "in")
    loop.msg_connect(loop.controller, "status", statuses, "in")
    ports = {"command": loop.controller, "estimate": loop.controller}
    for port, block in (ports | {"config": loop.sink, "applied": loop.estimator}).items():
        loop.msg_connect(junk, "out", block, port)
    empty, nan = pmt.init_c32vector(0, []), pmt.init_c32vector(1, [complex("nan")])
    malformed = [pmt.PMT_NIL, pmt.from_long(3), pmt.intern("jump"), pmt.cons(pmt.PMT_T, empty)]
    malformed += [pmt.cons(pmt.to_pmt({"id": "one"}), empty), pmt.cons(pmt.to_pmt({"id": 1}), nan)]
    with running(loop):
        for message in malformed:
            junk.send(message)
        wait_for(lambda: caplog.text.count("dropped a message") == 4 * len(malformed))
        assert not loop.probes
        post(loop.controller, "command", pmt.intern("start"))
        wait_for(lambda: len(loop.probes) > 5)
        post(loop.controller, "command", pmt.cons(pmt.intern("pressed"), pmt.intern("stop")))
        wait_for(lambda: results.seen)
        post(loop.controller, "command", pmt.to_pmt({"command": "restart", "strategy": "random"}))
        wait_for(lambda: len(results.seen) == 2 and statuses.seen[-1].state == "done")
    assert [(r.state, r.strategy) for r in results.seen] == [("stopped", "fic"), ("done", "random")]
    assert 5 <= results.seen[0].estimates < 6400
    assert statuses.seen[-1].estimates == results.seen[1].estimates


def test_a_message_cannot_name_a_module_to_import():
    with pytest.raises(ris.InputError, match="only as the block's parameter"):
        ris.fic_controller().command("restart", "antigravity:Search")


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_a_stopped_flowgraph_runs_again_from_sample_0(backend):
    loop = loopback(control={"grids": (9,)}, receiver={"backend": backend})
    with running(loop):
        first = loop.result()
        wait_for(lambda: loop.radio.nitems_written(0) > 10**6)
    second = finished(loop)
    assert (first.estimates, second.estimates) == (27, 27)
    assert loop.radio.link._claimed == loop.radio.nitems_written(0)
    assert second.rate == pytest.approx(rate(loop, second.config), abs=0.2)


def test_a_sender_that_does_not_wait_gets_no_wrong_credit():
    emulator = ris.ris_emulator(snr_db=np.inf, endpoint="tcp://127.0.0.1:*")
    source, sink = ris.pilot_source(), ris.ris_sink(endpoint=emulator.endpoint)
    top, estimator, tap = gr.top_block(), ris.channel_estimator(), Tap(Estimate)
    for ports, pair in ((2, (source, emulator)), (4, (emulator, estimator))):
        for port in range(ports):
            top.connect(*((block, port) for block in pair))
    top.msg_connect(tap, "out", sink, "config")
    top.msg_connect(sink, "applied", estimator, "applied")
    top.msg_connect(estimator, "estimate", tap, "in")
    configs = PAPER.surface.random(np.random.default_rng(0), 200)
    with running(top):
        for number, config in enumerate(configs):
            tap.send(Config(number, config, count=50))
        wait_for(lambda: tap.seen and tap.seen[-1].id == 199)
    for estimate in tap.seen:
        if estimate.id >= 0:
            expected = emulator.link.channel.response(configs[estimate.id])
            assert np.abs(estimate.channel - expected).max() < 0.05 * np.abs(expected).max()


def test_the_sink_checks_the_servers_surface():
    emulator = ris.ris_emulator(ris.Surface(60, rows=2), endpoint="tcp://127.0.0.1:*")
    top, tap, sink = gr.top_block(), Tap(Applied), ris.ris_sink(PAPER.surface, emulator.endpoint)
    top.msg_connect(tap, "out", sink, "config")
    top.msg_connect(sink, "applied", tap, "in")
    emulator.begin()
    with running(top):
        tap.send(Config(1, PAPER.surface.uniform()))
        wait_for(lambda: tap.seen)
    emulator.end()
    assert "2 x 60" in tap.seen[0].message
    assert tap.seen[0].sample is None


def test_with_no_next_switch_the_link_gives_doubling_runs_and_then_runs_free():
    link = IdealLink(PAPER.surface, PAPER.draw(0), 1.0)
    sent, received = (np.zeros((ports, 30_000), np.complex64) for ports in (2, 4))
    link.write(np.zeros((1, 120)))
    assert [link.carry(sent, received) for _ in range(5)] == [516, 512, 1024, 2048, 30_000]


@pytest.mark.parametrize(
    "message",
    [
        Config(3, np.exp(1j * np.arange(5)), after=2, settle_time=0.1),
        Applied(3, time=1.5, previous_held=False, generation=1),
        Estimate(3, np.exp(1j * np.arange(6)).reshape(3, 2), np.float64(0.3), sample=2**40),
    ],
)
def test_a_message_reads_the_same_in_this_process_as_from_another(message):
    pdu = codec.encode(message)
    for value in vars(message).values():
        if isinstance(value, np.ndarray):
            value[:] = 0  # the sender may use its array again
    here = codec.decode(type(message), pdu)
    there = codec.decode(type(message), pmt.deserialize_str(pmt.serialize_str(pdu)))
    assert here is not there
    np.testing.assert_equal(vars(here), vars(there))


@pytest.mark.parametrize("most_items", [7, 10_000])
def test_the_pilots_are_in_step_after_a_restart(most_items):
    top, source = gr.top_block(), ris.pilot_source()
    heads = [blocks.head(gr.sizeof_gr_complex, count) for count in (1001, 70_003)]
    sinks = [blocks.vector_sink_c() for _ in heads]
    for port, (head, sink) in enumerate(zip(heads, sinks, strict=True)):
        top.connect((source, port), head, sink)
    for _ in range(3):
        for block in (*heads, *sinks):
            block.reset()
        top.run(most_items)
        found = [sink.data()[: source.pilots.period] for sink in sinks]
        np.testing.assert_allclose(found, source.pilots.samples, atol=1e-6)
