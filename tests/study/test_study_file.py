import math
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ris.errors import InputError
from gnuradio.ris.study.study_file import load_study

EXAMPLE = Path(__file__).parents[2] / "examples" / "study.yaml"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "study.yaml")

    return write_and_load


def test_lists_sweep_except_where_the_option_is_a_list(load):
    study = load(
        "scenario: {snr_db: [-15, 0], pilot_length: [1, inf], surface: opensourceris}\n"
        "strategies: [bas, {name: fic, grids: [9, 9], starts: [1, 2], group: [2, 2]}]"
    )
    values = [(c.scenario.snr_db, c.pilot_length) for c in study.conditions]
    assert values == [(-15, 1), (-15, math.inf), (0, 1), (0, math.inf)]
    assert [case.name for case in study.cases] == ["bas", "fic, starts=1", "fic, starts=2"]
    assert study.cases[2].options == {"grids": [9, 9], "starts": 2, "group": [2, 2]}


def test_the_example_reads_the_same_in_capitals_and_utf16(load):
    text = EXAMPLE.read_text().upper().replace("\n", "\r\n").replace("100\r", "1e2\r")
    assert load(text, "utf-16").settings == load_study(EXAMPLE).settings


def test_a_channel_file_sets_the_size_and_the_count_and_is_fingerprinted(load, tmp_path):
    text = "scenario: {channel_file: {path: a.npz, layout: SimRIS}}\nstrategies: fic"
    settings = []
    for gain in (1, 2):
        np.savez(tmp_path / "a.npz", H=np.full((9, 2, 7), gain), G=np.ones((1, 9, 7)))
        study = load(text)
        assert (study.channels, study.conditions[0].scenario.surface.size) == (7, 9)
        settings.append(study.settings)
    assert settings[0] != settings[1]
    with pytest.raises(InputError, match="8 is more than the 7"):
        load(text + "\nchannels: 8")


def test_a_strategy_listed_twice_gets_two_names(load):
    first, second = load("strategies: [fic, {name: fic, starts: 2}]").cases
    assert first.name != second.name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stratgies: [fic]", "did you mean 'strategies'"),
        ("strategies: [fic]\nscenario: {snr: 0}", "did you mean 'snr_db'"),
        ("strategies: [{name: fic, grid: [9]}]", "did you mean 'grids'"),
        ("strategies: [fik]", "did you mean 'fic'"),
        ("strategies: [{name: fic, grids: [10]}]", "10 is not a square"),
        ("strategies: [{starts: 2}]", "has no `name`"),
        ("strategies: ['absent_module:Mine']", "cannot import"),
        ("channels: 5", "strategies: there are none"),
        ("strategies: fic\nscenario: {snr_db: []}", "list is empty"),
        ("strategies: fic\nscenario: {pilot_length: 0}", "pilot_length"),
        ("strategies: fic\nscenario: {coherent: maybe}", "neither true nor false"),
        ("strategies: fic\nscenario: {channel_file: a.npz, n_tx: 2}", "file sets it"),
        ("strategies: [fic, bas]\nchannels: 2e7", "over the limit"),
        pytest.param(
            f"strategies: fic\nscenario: {{snr_db: &a {[*range(1, 200)]}, paths: *a, n_rx: *a}}",
            "combinations",
            id="huge sweep",
        ),
    ],
)
def test_a_wrong_study_is_refused_before_it_starts(load, text, cause):
    with pytest.raises(InputError, match=f"study.yaml: .*{cause}"):
        load(text)
