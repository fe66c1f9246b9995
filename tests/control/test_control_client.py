import socket
import threading

import numpy as np
import pytest
from control_rig import ANY_PORT, Recorder, ask, scripted_server, serving
from gnuradio.ris import InputError, RunError, Surface
from gnuradio.ris.control.client import Ack, Client
from gnuradio.ris.control.curve import make_keys
from gnuradio.ris.control.drivers.dummy import Dummy
from gnuradio.ris.control.server import Server

SURFACE = Surface(4, bits=1)
A, B, C = [1, -1, -1, 1], [-1, -1, 1, 1], [-1, 1, 1, 1]
A_STATES, B_STATES = [0, 1, 1, 0], [1, 1, 0, 0]


@pytest.fixture
def path(tmp_path_factory):
    return f"ipc://{tmp_path_factory.mktemp('ipc')}/s"


@pytest.mark.parametrize("endpoint", [ANY_PORT, "tcp://localhost:*", "inproc://*"])
def test_phases_arrive_within_a_microradian(endpoint):
    surface = Surface(120)
    config = surface.random(np.random.default_rng(0), 1)[0]
    with Server(Dummy(surface), endpoint) as server, Client(server.endpoint) as client:
        client.set(surface, config)
    assert np.abs(np.exp(1j * server.driver.values[0]) - config).max() < 1e-6


@pytest.mark.parametrize(
    "surface", [Surface(5), Surface(3, 2, (0.3, 0.2), bits=3), Surface(2, states=[1, 0.5j, -0.2])]
)
def test_describe_gives_the_surface_back(surface):
    with serving(Dummy(surface)) as client:
        assert client.describe() == surface


@pytest.mark.parametrize("ours", [Surface(5, bits=1), Surface(2, 2, bits=1), Surface(4)])
def test_a_surface_that_differs_is_named(ours):
    with serving(Dummy(SURFACE)) as client, pytest.raises(InputError) as error:
        client.check_surface(ours)
    assert str(ours) in str(error.value) and "1 x 4 elements with 2 states" in str(error.value)


def test_another_pitch_or_table_only_warns(caplog):
    with serving(Dummy(SURFACE)) as client:
        client.check_surface(SURFACE)
        assert not caplog.text
        client.check_surface(Surface(4, spacing=0.3, states=[-1, 1]))
    assert "spacing" in caplog.text and "other values" in caplog.text


def test_held_and_the_drivers_sample():
    with serving(Recorder(SURFACE)) as client:
        assert not client.check().held
        assert client.set(SURFACE, A) == Ack(1, 100, held=False)
        assert client.check() == Ack(1, 100, held=True)
        assert client.set(SURFACE, B) == Ack(2, 200, held=True)


@pytest.mark.parametrize("look_first", [False, True])
def test_a_second_client_breaks_held_even_with_the_same_pattern(look_first):
    with serving(Dummy(SURFACE)) as client:
        client.set(SURFACE, A)
        ask(client.endpoint, op="set", states=A_STATES)
        if look_first:
            assert [client.check().held, client.check().held] == [False, False]
        assert [client.set(SURFACE, A).held, client.set(SURFACE, B).held] == [False, True]


@pytest.mark.parametrize("next_request", [Client.check, lambda c: c.set(SURFACE, B)])
def test_a_restart_breaks_held_even_at_the_same_generation(path, next_request):
    with Client(path, timeout=0.5, retries=20) as client:
        with Server(Dummy(SURFACE), path):
            client.check_surface(SURFACE)
            generation = client.set(SURFACE, A).generation
        with Server(Dummy(SURFACE), path):
            assert ask(path, op="set", states=A_STATES)["generation"] == generation
            assert not next_request(client).held


def test_a_restart_with_another_shape_stops_the_client(path):
    with Client(path, timeout=0.5, retries=20) as client:
        with Server(Dummy(SURFACE), path):
            client.check_surface(SURFACE)
        with Server(Dummy(Surface(2, 2, bits=1)), path):
            for _ in range(2):
                with pytest.raises(RunError, match=r"restarted with another surface.*2 x 2"):
                    client.set(SURFACE, A)


def test_a_lost_acknowledgement_is_retried_and_applied_once():
    driver, seen = Recorder(SURFACE), []

    def lossy(request):
        seen.append(request["id"])
        reply = ask(server.endpoint, **request)
        return None if len(seen) == 2 else reply

    with (
        Server(driver, ANY_PORT) as server,
        scripted_server(lossy) as relay,
        Client(relay, timeout=0.3, retries=30) as client,
    ):
        client.set(SURFACE, A)
        assert client.set(SURFACE, B) == Ack(2, 200, held=True)
    assert driver.written == [A_STATES, B_STATES] and len(seen) > 2


def test_a_set_that_timed_out_on_a_slow_server_never_lands_after_a_newer_one():
    release = threading.Event()
    driver = Recorder(SURFACE)
    driver.timeout = 60
    with serving(driver, timeout=0.2, retries=4) as client:
        client.set(SURFACE, C)
        driver.before = lambda: release.wait(60)
        with pytest.raises(RunError, match="did not reply"):
            client.set(SURFACE, A)
        release.set()
        assert client.set(SURFACE, B) == Ack(3, 300, held=False)
        assert client.check().held
    assert driver.written[1:] == [A_STATES, B_STATES]


def test_nothing_is_stored_up_for_an_absent_server(path):
    driver = Recorder(SURFACE)
    with Client(path, timeout=0.3, retries=2) as client:
        with pytest.raises(RunError, match=f"{path} cannot be reached in 3 x 0.3 s"):
            client.set(SURFACE, A)
        with Server(driver, path):
            client.set(SURFACE, B)
    assert driver.written == [B_STATES]


def test_a_failed_write_is_retried_and_breaks_held():
    outcomes = iter([1, 0, 1])
    with serving(Recorder(SURFACE, lambda: 1 / next(outcomes)), timeout=0.3, retries=9) as client:
        client.set(SURFACE, A)
        assert not client.set(SURFACE, B).held


@pytest.mark.parametrize("reply", [None, {"v": 1, "ok": False, "error": {"code": "hardware"}}])
def test_cancel_ends_a_wait(reply):
    cancel = threading.Event()

    def answer(request):
        threading.Timer(0.05, cancel.set).start()
        return reply

    with (
        scripted_server(answer) as endpoint,
        Client(endpoint, timeout=3600, cancel=cancel) as client,
        pytest.raises(RunError, match="cancelled"),
    ):
        client.set(SURFACE, A)


def test_a_server_with_only_the_required_fields():
    state = {"generation": 0}

    def answer(request):
        reply = {"v": 1, "id": request["id"], "ok": True}
        if request["op"] == "set":
            state.update(generation=state["generation"] + 1, states=request["states"])
            return {**reply, "generation": state["generation"]}
        if request["op"] == "get":
            return {**reply, "states": state["states"]}
        return {**reply, "rows": 1, "cols": 4, "n_states": 2}

    with scripted_server(answer) as endpoint, Client(endpoint, timeout=10) as client:
        assert client.describe() == SURFACE
        client.check_surface(SURFACE)
        client.set(SURFACE, A)
        assert client.set(SURFACE, B) == Ack(2, None, held=True) == client.check()
        state["states"] = A_STATES
        assert not client.check().held
        state["states"] = B_STATES
        assert not client.check().held


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"hello", "is no RIS server"),
        ({"v": 2, "id": 1, "ok": True}, "does not speak version 1"),
        ({"v": 1, "id": 1, "ok": "yes"}, "does not speak version 1"),
        ({"v": 1, "id": 1, "ok": True}, "None as generation"),
        ({"v": 1, "id": 1, "ok": True, "generation": 1, "sample": "x"}, "'x' as sample"),
        ({"v": 1, "id": 7, "ok": True, "generation": 1}, "did not reply"),
        ({"v": 1, "id": 1, "ok": False, "error": "no\nway"}, "refused the request: no way"),
    ],
)
def test_a_strange_reply_is_never_an_acknowledgement(reply, cause):
    with (
        scripted_server(lambda request: reply) as endpoint,
        Client(endpoint, timeout=0.5, retries=1) as client,
        pytest.raises(RunError, match=cause),
    ):
        client.set(SURFACE, A)


@pytest.mark.parametrize("config", [[1, 1], [1, 1, np.nan, 1], "abcd"])
def test_a_bad_configuration_is_not_sent(path, config):
    with Client(path) as client, pytest.raises(InputError, match="configuration"):
        client.set(SURFACE, config)


@pytest.mark.parametrize(
    "endpoint", ["", None, "127.0.0.1:5757", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", ANY_PORT]
)
def test_a_bad_endpoint_is_refused(endpoint):
    with pytest.raises(InputError, match="endpoint"):
        Client(endpoint)


def test_a_port_that_is_not_zmq_fails_with_its_address():
    with socket.create_server(("127.0.0.1", 0)) as other:
        endpoint = f"tcp://127.0.0.1:{other.getsockname()[1]}"
        with Client(endpoint, timeout=0.05) as client, pytest.raises(RunError, match=endpoint):
            client.check()


def test_a_client_follows_a_server_that_came_back_after_a_run_with_other_keys(path, tmp_path):
    ours, theirs = (tmp_path / name for name in ("ours", "theirs"))
    for folder in (ours, theirs):
        make_keys(folder)
    surface = Surface(4)
    with Client(path, keys=ours, timeout=0.2, retries=1) as client:
        with Server(Dummy(surface), path, keys=theirs), pytest.raises(RunError, match="keys"):
            client.describe()
        with Server(Dummy(surface), path, keys=ours):
            assert client.describe() == surface
