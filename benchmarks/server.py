"""The cost of one acknowledged set, and the server's memory over many."""

import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import click
import numpy as np
import zmq
from gnuradio.ris import Surface
from gnuradio.ris.control import endpoints
from gnuradio.ris.control.client import Client
from gnuradio.ris.control.drivers.dummy import Dummy
from gnuradio.ris.control.server import Server

from measuring import quick_flag, resident_megabytes, show, show_memory

SURFACE = Surface(120)
CONFIG = SURFACE.random(np.random.default_rng(0), 1)[0]
TCP = "tcp://127.0.0.1:*"
ROUNDS = 10
SETS_PER_CLIENT = 50


@contextmanager
def bare_echo(endpoint: str) -> Iterator[Callable[[], object]]:
    """The floor: a frame of a set's size, there and back between two threads."""

    def echo() -> None:
        while frame := listener.recv():
            listener.send(frame)

    def round_trip() -> None:
        asker.send(bytes(1200))
        asker.recv()

    with ExitStack() as resources:
        listener = endpoints.new_socket(zmq.REP, endpoint, resources)
        asker = endpoints.new_socket(zmq.REQ, endpoint, resources)
        asker.rcvtimeo = 10_000
        asker.connect(endpoints.bind(listener, endpoint))
        thread = threading.Thread(target=echo, daemon=True)
        thread.start()
        yield round_trip
        asker.send(b"")
        thread.join(10)


def microseconds(call: Callable[[], object], count: int) -> list[float]:
    stamps = [time.perf_counter()]
    for _ in range(count):
        call()
        stamps.append(time.perf_counter())
    return list(np.diff(stamps) * 1e6)


def report_speed(endpoint: str, count: int) -> None:
    sets, echoes = list[float](), list[float]()
    with (
        Server(Dummy(SURFACE), endpoint) as server,
        Client(server.endpoint) as client,
        bare_echo(endpoint) as echo,
    ):
        for _ in range(ROUNDS):
            sets += microseconds(lambda: client.set(SURFACE, CONFIG), count // ROUNDS)
            echoes += microseconds(echo, count // ROUNDS)
    ours, floor = float(np.median(sets)), float(np.median(echoes))
    what = f"set of 120 phases over {endpoint.partition(':')[0]}, median"
    show(what, f"{ours:.0f} us; bare echo {floor:.0f}", "under 150 us", ours < 150)


def report_memory(count: int) -> None:
    """The server runs in its own process, and its clients keep coming and going."""
    command = [sys.executable, "-m", "gnuradio.ris", "serve", "--bind", TCP]
    sizes = []
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr is not None
            endpoint = server.stderr.readline().split()[-1]
            for _ in range(count // SETS_PER_CLIENT):
                with Client(endpoint) as client:
                    for _ in range(SETS_PER_CLIENT):
                        client.set(SURFACE, CONFIG)
                sizes.append(resident_megabytes(server.pid))
        finally:
            server.kill()
    what = f"server memory from {count // 10} to {count} sets"
    show_memory(what, sizes[len(sizes) // 10], sizes[-1])


@click.command(help=__doc__)
@quick_flag
def main(quick: bool) -> None:
    for endpoint in ("inproc://*", TCP):
        report_speed(endpoint, 500 if quick else 10_000)
    report_memory(2000 if quick else 100_000)


if __name__ == "__main__":
    main()
