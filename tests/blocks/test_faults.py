"""A search on the bench while its server, its board or its network misbehave."""

import threading

import numpy as np
import pytest
import zmq
from gnuradio import ris
from gnuradio.ris.flowgraphs.closed_loop import ClosedLoop, join, running
from gnuradio.ris.messages import Probe

from support import PAPER


class Lab:
    """The bench behind a relay that can lose replies. `at_probe` runs at the tenth probe."""

    def __init__(self, at_probe):
        impairments = ris.Impairments(latency=0.004, switch_time=0.001)
        self.bench = ris.virtual_bench(
            samp_rate=250e3, impairments=impairments, endpoint="tcp://127.0.0.1:*"
        )
        self.replies_to_lose, self.at_probe, self.credited = 0, at_probe, []
        self.over, self.context = threading.Event(), zmq.Context()
        self.front = self.context.socket(zmq.ROUTER)
        self.front.bind("tcp://127.0.0.1:*")
        sink = ris.ris_sink(None, self.front.last_endpoint.decode(), self.bench, timeout=0.5)
        estimator = ris.channel_estimator(samp_rate=250e3, settle_time=0.001)
        controller = ris.fic_controller(grids=(16, 9), paths=1, coherent=False)
        self.loop, self.source = (
            ClosedLoop(self.bench, estimator, controller, sink),
            ris.pilot_source(),
        )
        join(self.loop, self.source, self.bench, 2)
        controller.observe(self.note)

    def note(self, news):
        if isinstance(news, Probe):
            held = self.held(news.estimate.time, news.estimate.duration)
            self.credited.append(held is not None and np.allclose(held, news.config, atol=1e-5))
            if len(self.credited) == 10:
                self.at_probe(self)

    def held(self, start, duration=0.0):
        return self.bench.bench.surface.held(start, start + duration)

    def relay(self):
        back, poller = self.context.socket(zmq.DEALER), zmq.Poller()
        back.connect(self.bench.endpoint)
        for socket in (self.front, back):
            poller.register(socket, zmq.POLLIN)
        while not self.over.is_set():
            for socket, _ in poller.poll(20):
                frames = socket.recv_multipart()
                if socket is self.front:
                    self.peer = frames[0]
                    back.send_multipart(frames[1:])
                elif self.replies_to_lose:
                    self.replies_to_lose -= 1
                else:
                    self.front.send_multipart([self.peer, *frames])
        self.context.destroy(linger=0)

    def run(self):
        threading.Thread(target=self.relay, daemon=True).start()
        try:
            with running(self.loop):
                return self.loop.result()
        finally:
            self.over.set()


def restart(lab):
    lab.bench.end()
    threading.Timer(0.2, super(type(lab.bench), lab.bench).begin).start()


def lose_an_acknowledgement(lab):
    lab.replies_to_lose = 1


def meddle(lab):
    with ris.Client(lab.bench.endpoint) as other:
        other.set(PAPER.surface, -PAPER.surface.uniform())


@pytest.mark.parametrize("fault", [restart, lose_an_acknowledgement, meddle])
def test_the_search_goes_on_correctly(fault):
    lab = Lab(fault)
    result = lab.run()
    assert result.estimates == 25
    assert lab.credited == [True] * (26 + result.references)
    np.testing.assert_allclose(lab.held(lab.bench.bench.now()), result.config, atol=1e-5)


def silence_the_board(lab):
    def silent(values):
        raise TimeoutError("no reply on the line")

    lab.bench.bench.surface.write = silent


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(silence_the_board, "no reply on the line"), (lambda lab: lab.bench.end(), "did not reply")],
)
def test_the_search_stops_with_the_cause_and_claims_nothing(fault, cause):
    lab = Lab(fault)
    with pytest.raises(ris.RunError, match=cause):
        lab.run()
    assert len(lab.credited) >= 10
    assert all(lab.credited)
    assert not len(lab.loop.controller.result.config)
