import json
import random
from collections import Counter

import numpy as np
import pytest
import zmq
from control_rig import ANY_PORT, Recorder, ask, plain_socket
from gnuradio.ris import Surface
from gnuradio.ris.control import protocol, service
from gnuradio.ris.control.drivers.dummy import Dummy
from gnuradio.ris.control.server import Server

SURFACE = Surface(rows=2, cols=3, bits=2)
GOOD = [0, 1, 2, 3, 2, 1]


def test_a_plain_req_socket_is_a_client():
    with Server(Dummy(SURFACE), ANY_PORT) as server:
        described = ask(server.endpoint, op="describe", id="first")
        assert [described[k] for k in ("v", "id", "ok", "rows", "cols", "n_states")] == [
            *(1, "first", True),
            *(2, 3, 4),
        ]
        assert described["state_table"] == [[1, 0], [0, 1], [-1, 0], [0, -1]]
        assert ask(server.endpoint, op="get")["states"] == [0] * 6
        assert ask(server.endpoint, op="set", states=GOOD)["generation"] == 1
        assert server.driver.values.tolist() == [[0, 1, 2], [3, 2, 1]]
        assert ask(server.endpoint, op="set", phases=[0.7, 0.9, -3, -1.5, 6, 0])["generation"] == 2
        assert ask(server.endpoint, op="get")["states"] == [0, 1, 2, 3, 0, 0]


def test_a_continuous_surface_takes_phases_only():
    with Server(Dummy(Surface(2)), ANY_PORT) as server:
        assert ask(server.endpoint, op="describe")["n_states"] is None
        assert ask(server.endpoint, op="set", phases=[0.1234567891, -2])["ok"]
        assert ask(server.endpoint, op="set", states=[0, 1])["error"]["code"] == "bad_values"
        assert ask(server.endpoint, op="get")["phases"] == [0.1234567891, -2]


def test_the_largest_surface_fits_in_a_request():
    phases = np.random.default_rng(0).uniform(-1e-5, 0, 65536).tolist()
    with Server(Dummy(Surface(rows=256, cols=256)), ANY_PORT) as server:
        assert ask(server.endpoint, op="set", phases=phases)["ok"]


def malformed(rng):
    """The frames of a request that is wrong by construction."""
    junk = [None, True, False, "1", "", [], {}, [1], {"a": 1}]
    request = {"v": 1, "id": rng.randrange(1000), "op": "set", "states": [3, 3, 0, 0, 1, 2]}
    text = json.dumps(request).encode()
    place = rng.randrange(6)
    kind = rng.randrange(18)
    if kind == 0:
        return [b"\xff" + rng.randbytes(rng.randrange(200))]
    if kind == 1:
        return [text[: rng.randrange(len(text))]]
    if kind == 2:
        return [text + rng.choice([b"}", b"\0", text, b"x"])]
    if kind == 3:
        return rng.choice([[text, text], [text, b""], [b"", text], [text] * 5])
    if kind == 4:
        depth = rng.choice([40, 2000, 50_000])
        return [text[:-1] + b',"x":' + b"[" * depth + b"]" * depth + b"}"]
    if kind == 5:
        return [text.decode().encode(rng.choice(["utf-16", "utf-32", "utf-16-le"]))]
    if kind == 6:
        word = rng.choice([b"NaN", b"Infinity", b"-Infinity", b"1e999", b"9" * 400, b"9" * 5000])
        return [b'{"v":1,"id":1,"op":"set","phases":[0,0,%b,0,0,0]}' % word]
    if kind == 7:
        return [json.dumps(rng.choice([*junk, 7, [request]])).encode()]
    if kind == 8:
        request["v"] = rng.choice([*junk, 0, 2, 1.0])
    elif kind == 9:
        request["op"] = rng.choice([*junk, "SET", "reset", "\ud800", "x" * 5000])
    elif kind == 10:
        request["id"] = rng.choice([True, 1.5, [], {}, "x" * 65, 2**64])
    elif kind == 11:
        del request[rng.choice(["v", "op", "states"])]
    elif kind == 12:
        request["states"][place] = rng.choice([*junk, -1, 4, 0.5, 1.0, 2**70])
    elif kind == 13:
        request["states"] = rng.choice([*junk, 3, "012321", [1] * place, [1] * 7, [[0] * 3] * 2])
    elif kind == 14:
        request["phases"] = request.pop("states")
        request["phases"][place] = rng.choice([*junk, 1e300])
    elif kind == 15:
        request["phases"] = [0.0] * 6
    elif kind == 16:
        request["client"] = rng.choice([1, True, [], {}, "x" * 65])
    else:
        padding = protocol.MAX_REQUEST_BYTES if rng.random() < 0.02 else 0
        return [text + b" " * padding if padding else text.replace(b'"', b"'")]
    return [json.dumps(request).encode()]


def test_10000_malformed_requests_are_refused_and_change_nothing():
    rng, codes, driver = random.Random(1), Counter(), Recorder(SURFACE)
    with Server(driver, ANY_PORT) as server, plain_socket(server.endpoint) as socket:
        ask(server.endpoint, op="set", states=GOOD)
        before = ask(server.endpoint, op="get")
        for _ in range(10_000):
            frames = malformed(rng)
            socket.send_multipart(frames)
            reply = socket.recv_json()
            assert reply["ok"] is False and reply["v"] == 1, frames
            assert 0 < len(reply["error"]["message"]) <= 500
            codes[reply["error"]["code"]] += 1
        assert ask(server.endpoint, op="get") == before
    assert driver.written == [GOOD]
    assert set(codes) == {
        *("bad_json", "bad_request", "bad_version"),
        *("bad_op", "bad_values", "too_large"),
    }


def test_a_refusal_names_the_element_and_repeats_the_id():
    with Server(Dummy(SURFACE), ANY_PORT) as server:
        reply = ask(server.endpoint, id=9, op="set", states=[0, 0, True, 0, 0, 0])
    assert reply["id"] == 9
    assert reply["error"]["message"] == "states[2]: True is not an integer from 0 to 3"


def test_the_server_outlives_clients_that_die_or_overflow_it():
    with Server(Dummy(SURFACE), ANY_PORT) as server:
        for _ in range(20):
            with plain_socket(server.endpoint) as socket:
                socket.linger = 1000
                socket.send(b'{"v":1,"op":"get"}')
        with plain_socket(server.endpoint, zmq.DEALER) as socket:
            socket.send(b"no envelope")
            events = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            socket.send_multipart([b"", bytes(protocol.MAX_FRAME_BYTES + 1)])
            dropped = events.poll(10_000)
            socket.disable_monitor()
            events.close()
        assert dropped
        assert ask(server.endpoint, op="get")["generation"] == 0


@pytest.mark.parametrize("overtaken", [False, True])
def test_a_repeated_set_is_applied_once(overtaken):
    driver = Recorder(SURFACE)
    with Server(driver, ANY_PORT) as server:
        first = ask(server.endpoint, op="set", client="a", id=5, states=GOOD)
        if overtaken:
            ask(server.endpoint, op="set", client="b", id=1, states=[1] * 6)
        assert ask(server.endpoint, op="set", client="a", id=5, states=GOOD) == first
        late = ask(server.endpoint, op="set", client="a", id=4, states=[2] * 6)
    assert late["error"]["code"] == "stale"
    assert driver.written == [GOOD, [1] * 6][: 1 + overtaken]


def test_only_the_latest_clients_are_remembered(monkeypatch):
    monkeypatch.setattr(service, "MAX_CLIENTS", 2)
    with Server(Dummy(SURFACE), ANY_PORT) as server:
        for name, number in zip("abac", (5, 5, 6, 5), strict=True):
            ask(server.endpoint, op="set", client=name, id=number, states=GOOD)
        assert not ask(server.endpoint, op="set", client="a", id=1, states=GOOD)["ok"]
        assert ask(server.endpoint, op="set", client="b", id=1, states=GOOD)["ok"]
