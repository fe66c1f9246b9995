"""What tests of several folders share."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import gr, ris
from gnuradio.ris.blocks import codec
from gnuradio.ris.flowgraphs.loopback import Loopback
from gnuradio.ris.messages import Probe
from scipy.signal import resample

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "gnuradio.ris"]
PAPER = ris.Scenario()


def gr_ris(*args, cwd=None, env=None, wrapper=()):
    command = [*wrapper, *COMMAND, *map(str, args)]
    env = os.environ | (env or {})
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=100)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition did not come true"
        threading.Event().wait(0.005)


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


class Tap(gr.basic_block):
    """Keeps what arrives on `in`, decoded as `kind`, and can send on `out`."""

    def __init__(self, kind=None):
        super().__init__("tap", None, None)
        self.kind, self.seen = kind, []
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.keep)

    def keep(self, pdu):
        self.seen.append(codec.decode(self.kind, pdu) if self.kind else pdu)

    def send(self, message):
        is_pmt = isinstance(message, pmt.pmt_base)
        self.message_port_pub(pmt.intern("out"), message if is_pmt else codec.encode(message))


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def over_air(pilots, channel, count, delay=0.0, offset=0.0, ppm=0.0):
    """The pilots through a matrix, by interpolation that shares no code with the receiver."""
    fine = resample(pilots.samples.astype(complex), 128 * pilots.period, axis=1)
    times = (np.arange(count) * (1 + ppm * 1e-6) - delay) * 128
    grid = np.arange(fine.shape[1])
    sent = np.array([np.interp(times, grid, row, period=len(grid)) for row in fine])
    return channel @ sent * np.exp(2j * np.pi * offset * np.arange(count))


def apart(estimate, channel):
    """The squared error per entry, at the best common phase."""
    turn = np.exp(1j * np.angle(np.vdot(estimate, channel)))
    return np.mean(np.abs(estimate * turn - channel) ** 2)


def loopback(scenario=PAPER, seed=1, **settings):
    """A loop on the scenario, whose probes gather in `probes`."""
    loop = Loopback(scenario.surface, scenario.draw(seed), seed=seed, **settings)
    loop.probes = []
    loop.controller.observe(lambda news: isinstance(news, Probe) and loop.probes.append(news))
    return loop
