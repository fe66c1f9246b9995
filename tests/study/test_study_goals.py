import itertools
import sys

import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.study.engine import run_study
from gnuradio.ris.study.plots import study_panels
from gnuradio.ris.study.results import load_results
from gnuradio.ris.study.study_file import load_study
from gnuradio.ris.study.tasks import CHANNEL, stream

SMALL = "surface: {rows: 2, cols: 3, bits: 1, frequency: 5GHz}"


class Idle(ris.Search):
    """Leaves the surface uniform, and warns if it is told to."""

    def __init__(self, surface, *, doubts=False):
        super().__init__(surface)
        self.doubts = doubts

    def run(self):
        yield self.surface.uniform()[None]
        if self.doubts:
            self.warn("I did not look")


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", sys.modules[__name__])

    def write_and_load(text, strategies="[random]"):
        (tmp_path / "study.yaml").write_text(f"{text}\nstrategies: {strategies}")
        return load_study(tmp_path / "study.yaml")

    return write_and_load


@pytest.mark.parametrize("text", ["goal: null\nscenario: {%s}", "scenario: {goal: null, %s}"])
def test_a_null_is_judged_in_db_and_warnings_are_counted(load, text, tmp_path, caplog):
    strategies = "[{name: 'mine:Idle', doubts: [false, true]}]"
    study = load("channels: 3\n" + text % f"name: room, {SMALL}", strategies)
    run_study(study).save(tmp_path / "r.npz")
    results, every = load_results(tmp_path / "r.npz"), list(itertools.product([1, -1], repeat=6))
    for index in range(3):
        channel = study.conditions[0].scenario.draw(stream(0, index, CHANNEL))
        powers = (abs(channel.response(np.array(every, complex))) ** 2).sum((1, 2))
        expected = 10 * np.log10(powers[0] / powers.min())
        assert results.loss_db(0)[0, index] == pytest.approx(expected)
    assert [row["warned"] for row in results.summary()] == [0, 3]
    assert not caplog.records
    assert "loss_optimum" not in results.summary()[0]
    assert study_panels(results)[2] == "Loss against the optimum (dB)"


def test_a_rooms_lists_sweep_one_level_deeper_and_take_units(load):
    study = load(
        "scenario: {distance: [[50cm, 1m], [2]], band: [5.5GHz, 5.6GHz, 2], n_rx: 1, goal: Sum,"
        " snr_db: -10 dB}"
    )
    assert [c.scenario.distance for c in study.conditions] == [(0.5, 1), (2, 2)]
    assert study.conditions[1].labels == {"distance": 2}
    first = study.conditions[0]
    assert (first.aim.name, first.links, first.scenario.snr_db) == ("sum", [[0], [1]], -10)
    assert study.references == ("optimum",)


def test_a_codebook_is_read_beside_the_study_file(load, tmp_path):
    surface, book = ris.Surface(cols=3, rows=2, bits=1), tmp_path / "book.json"
    every = np.array(list(itertools.product(surface.states, repeat=6)))
    text = f"channels: 3\nscenario: {{name: room, pilot_length: inf, {SMALL}}}"
    studies = []
    for patterns in (every, every[::-1]):
        ris.write_patterns(book, patterns, surface, force=True)
        studies.append(load(text, "[{name: codebook, patterns: book.json}]"))
    np.testing.assert_allclose(run_study(studies[0]).loss_db(0), 0, atol=1e-9)
    assert studies[0].settings != studies[1].settings


def test_a_single_stored_channel_is_searched_many_times(load, tmp_path):
    channel = ris.Scenario(ris.Surface(16)).draw(0)
    np.savez(tmp_path / "twin.npz", G=channel.G, H=channel.H, frequency=3e9, pitch=[0.04, 0.04])
    study = load("channels: 4\nscenario: {channel_file: twin.npz}")
    assert study.conditions[0].scenario.surface.rows == 4
    results = run_study(study)
    assert len(set(results.references["optimum"][0])) == 1
    assert len(set(results.rate[0, 0])) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("scenario: {name: paper, distance: 2}", "it applies to a room"),
        ("scenario: {name: room, paths: 2}", "come from its walls"),
        ("scenario: rooms", "did you mean 'room'"),
        ("goal: worst\nlinks: [[0], [7]]", "links"),
        ("goal: worst\nreferences: steering", "is for the goal rate"),
        ("goal: sum\nscenario: {goal: sum}", "keep one"),
    ],
)
def test_a_bad_room_or_goal_is_refused(load, text, cause):
    with pytest.raises(ris.InputError, match=cause):
        load(text)
