"""A whole search against a scripted link, with no scheduler."""

import pytest
from gnuradio import ris
from gnuradio.ris.loop.prober import Prober
from gnuradio.ris.loop.session import Session
from gnuradio.ris.messages import Estimate

SCENARIO = ris.Scenario(ris.Surface(16), n_tx=1, n_rx=2)
CHANNEL = SCENARIO.draw(0)


def confirmed(silent_answers, clipped=()):
    """The result, when the transmitter is silent for so many answers once the search is over."""
    silence = []

    def answer(config):
        is_heard = not (silence and silence.pop())
        channel = CHANNEL.response(config.coefficients) * is_heard
        marks = {"detected": is_heard, "clipped": config.id in clipped}
        prober.deliver(Estimate(config.id, channel, 1.0, 0.001, **marks))

    prober = Prober(SCENARIO.surface, answer, pilot_timeout=0.05)
    session = Session(ris.make_search("ls", SCENARIO.surface), prober, lambda *_: None)
    session.acquire()
    session.find()
    silence += [True] * silent_answers
    return session.confirm("done")


@pytest.mark.parametrize("silent_answers", [1, 2, 3, 6])
def test_a_stall_just_as_the_result_is_measured_changes_nothing(silent_answers):
    result, clean = confirmed(silent_answers), confirmed(0)
    assert (result.rate, result.gain_db) == (clean.rate, clean.gain_db)
    assert result.rate == pytest.approx(ris.achievable_rate(CHANNEL.response(result.config), 1.0))


def test_a_transmitter_that_stays_silent_gives_no_result():
    with pytest.raises(ris.RunError, match="no pilot found"):
        confirmed(10**6)


def test_clipped_probes_are_named_in_the_result():
    assert not confirmed(0, clipped=[14]).warnings
    assert "clipping on 3 probes" in confirmed(0, clipped=[14, 15, 16]).warnings[0]


@pytest.mark.parametrize(("given", "wanted"), [(None, 0.0625), (1.0, 1.0)])
def test_a_step_of_gain_before_the_first_probe_moves_a_measured_noise_power(given, wanted):
    gain = 1.0

    def answer(config):
        channel = gain * CHANNEL.response(config.coefficients)
        prober.deliver(Estimate(config.id, channel, gain**2, 0.001 * gain**2))

    prober = Prober(SCENARIO.surface, answer)
    session = Session(ris.make_search("ls", SCENARIO.surface), prober, lambda *_: None, given)
    session.acquire()
    gain = 0.25
    session.find()
    assert session.noise_power == wanted
