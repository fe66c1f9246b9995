"""Stand-ins shared by the tests of the control package."""

import json
import threading
import time
from contextlib import contextmanager

import numpy as np
import zmq
from gnuradio.ris.control.client import Client
from gnuradio.ris.control.drivers.base import Driver
from gnuradio.ris.control.server import Server

ANY_PORT = "tcp://127.0.0.1:*"


def wait_until(condition, timeout=20):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)


class Recorder(Driver):
    """Keeps every pattern. `before` runs ahead of each write, and may block or raise."""

    def __init__(self, surface, before=lambda: None):
        super().__init__(surface)
        self.written = []
        self.before = before

    def write(self, values):
        self.before()
        self.written.append(values.ravel().tolist())
        return {"sample": np.int64(100 * len(self.written))}


@contextmanager
def serving(driver, **client_options):
    options = {"timeout": 10, "retries": 0, **client_options}
    with Server(driver, ANY_PORT) as server, Client(server.endpoint, **options) as client:
        yield client


@contextmanager
def plain_socket(endpoint, kind=zmq.REQ):
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger, socket.rcvtimeo = 0, 10_000
        socket.connect(endpoint)
        yield socket


def ask(endpoint, **request):
    with plain_socket(endpoint) as socket:
        socket.send_json({"v": 1, "id": 1, **request})
        return socket.recv_json()


@contextmanager
def scripted_server(answer):
    """Another make of server: answer(request) gives a dict, bytes, or None for silence."""
    done = threading.Event()

    def run():
        while not done.is_set():
            if socket.poll(10):
                *envelope, frame = socket.recv_multipart()
                reply = answer(json.loads(frame))
                if reply is not None:
                    body = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
                    socket.send_multipart([*envelope, body])

    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger = 0
        socket.bind(ANY_PORT)
        endpoint = socket.last_endpoint.decode()
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        try:
            yield endpoint
        finally:
            done.set()
            thread.join(10)
