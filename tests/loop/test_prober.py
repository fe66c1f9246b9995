"""The prober against a scripted link, with no scheduler."""

import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.loop.prober import Prober
from gnuradio.ris.messages import MISSED, NO_PILOT, SURFACE_FAILED, Estimate

SURFACE = ris.Surface(1)
CONFIGS = np.exp(1j * np.arange(5))[:, None]


def prober(script, **timeouts):
    """Each estimate is its configuration, unless the script changes the one with that id."""

    def answer(config):
        fields = {"channel": config.coefficients[None], **script(config.id)}
        made.deliver(Estimate(config.id - 1, np.full((1, 1), 99)))
        made.deliver(Estimate(config.id, **fields))

    made = Prober(SURFACE, answer, **timeouts)
    return made


def measure(script):
    found = dict(prober(lambda number: script.get(number, {})).measure(CONFIGS))
    return np.array([found[row].channel[0] for row in range(5)])


@pytest.mark.parametrize("spoilt", range(5))
def test_an_estimate_taken_while_another_client_moved_the_surface_is_repeated(spoilt):
    script = {spoilt: {"channel": np.zeros((1, 1))}, spoilt + 1: {"previous_held": False}}
    np.testing.assert_array_equal(measure(script), CONFIGS)


def test_silence_before_a_lost_lock_is_not_taken_for_nulls():
    silent = {"channel": np.zeros((1, 1)), "detected": False}
    script = {1: silent, 2: silent, 3: {"error": NO_PILOT}, 4: {"error": NO_PILOT}}
    np.testing.assert_array_equal(measure(script), CONFIGS)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"previous_held": False}, "another client|other client"),
        ({"error": NO_PILOT}, "no pilot found"),
        ({"error": SURFACE_FAILED, "message": "the board is silent"}, "the board is silent"),
    ],
)
def test_a_lasting_fault_ends_with_its_cause(fields, cause):
    with pytest.raises(ris.RunError, match=cause):
        list(prober(lambda number: fields, pilot_timeout=0.01).measure(CONFIGS))


def test_an_open_loop_ends_at_the_deadline():
    with pytest.raises(ris.RunError, match="no estimate came"):
        Prober(SURFACE, lambda config: None, timeout=0.01).acquire()


def test_a_transmitter_that_falls_silent_and_comes_back_in_step_leaves_no_false_nulls():
    configs = np.exp(1j * np.arange(40))[:, None]
    silent = {"channel": np.zeros((1, 1)), "detected": False}
    found = dict(prober(lambda number: silent if 20 <= number < 24 else {}).measure(configs))
    np.testing.assert_array_equal([found[row].channel[0] for row in range(40)], configs)


def test_where_nulls_are_common_they_are_measured_once():
    made = prober(lambda number: {"detected": number % 4 == 0})
    assert len(list(made.measure(np.exp(1j * np.arange(41))[:, None]))) == 41
    assert made.exchanges == 42


def test_flight_that_is_called_off_again_and_again_is_given_up():
    sent = []

    def answer(config):
        sent.append(config)
        is_late = config.hold is not None and config.id % 10 > 0
        fields = {"error": MISSED} if is_late else {"hold": 0.01}
        made.deliver(Estimate(config.id, config.coefficients[None], **fields))

    made = Prober(SURFACE, answer)
    made.in_flight = 10
    assert len(list(made.measure(np.exp(1j * np.arange(300))[:, None]))) == 300
    assert 300 < len(sent) < 350


@pytest.mark.parametrize("setback", [{"previous_held": False}, {"error": NO_PILOT}])
def test_setbacks_do_not_add_up_while_rows_get_proven(setback):
    made = prober(lambda number: setback if number % 7 == 6 else {})
    assert len(list(made.measure(np.exp(1j * np.arange(100))[:, None]))) == 100
