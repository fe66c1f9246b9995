"""Files that release 0.1.0 wrote or read still open whole.

Each is compared with a plain reading by numpy or json, or with what that release printed.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from gnuradio import ris
from gnuradio.ris.cli.main import gr_ris
from gnuradio.ris.control.drivers.dummy import Dummy
from gnuradio.ris.study.results import load_results
from gnuradio.ris.study.study_file import load_study
from numpy.testing import assert_allclose, assert_array_equal

import support

RELEASE = Path(__file__).parent / "release-0.1.0"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE / "files", tmp_path / "files"))


def stored(name):
    return json.loads(Path(name).read_text())


def run(line):
    done = CliRunner().invoke(gr_ris, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def test_a_surface_file_and_its_table():
    surface, then = ris.load_surface("panel.yaml"), stored("states.json")["surface"]
    assert (surface.rows, surface.cols) == (2, 4)
    assert_allclose(surface.spacing, then["spacing"])
    assert_allclose(surface.states, np.array(then["states"]) @ [1, 1j])


def test_the_example_files():
    assert ris.load_surface(RELEASE / "examples/surface.yaml").n_states == 4
    assert len(load_study(RELEASE / "examples/study.yaml").cases) == 10


@pytest.mark.parametrize("name", ["channels.npz", "channels.mat"])
def test_a_channel_file(name):
    channel, arrays = ris.load_channel(name, 1), np.load("channels.npz")
    for key in "GHD":
        assert_array_equal(getattr(channel, key), arrays[key][1])


def test_a_probe_log_and_its_export():
    log, then = ris.read_log("run.log"), dict(np.load("export.npz"))
    run("replay run.log --no-plot --export now.npz")
    now = np.load("now.npz")
    read = {"configs": log.configs, "estimates": log.estimates, **log.columns}
    for name in then.keys() - {"version"}:
        assert_array_equal(read[name], then[name], name)
        assert_array_equal(now[name], then[name], name)


def test_a_recording_gives_the_estimates_of_its_log():
    run("replay run.sigmf-meta --no-plot --export now.npz")
    now, then = np.load("now.npz"), np.load("export.npz")
    assert_allclose(now["configs"], then["configs"], atol=1e-6)
    for mine, theirs in zip(now["estimates"], then["estimates"], strict=True):
        assert support.apart(mine, theirs) < 1e-3 * np.mean(np.abs(theirs) ** 2)


@pytest.mark.parametrize("kind", ["states", "phases"])
def test_a_saved_configuration_reaches_a_server(kind):
    saved = stored(f"{kind}.json")
    driver = Dummy(ris.Surface.from_dict(saved["surface"]))
    with ris.Server(driver, "tcp://127.0.0.1:*") as server:
        run(f"apply {kind}.json --endpoint {server.endpoint}")
        assert_allclose(driver.read().ravel(), saved[kind], atol=1e-5)


def test_a_studys_results():
    results, arrays = (
        load_results("study-results/results.npz"),
        np.load("study-results/results.npz"),
    )
    assert_array_equal(results.rate, arrays["rate"])
    with open("study-results/summary.csv", encoding="utf-8-sig") as file:
        for now, then in zip(results.summary(), csv.DictReader(file), strict=True):
            assert now["strategy"] == then.pop("strategy")
            assert_allclose([now[key] for key in then], np.array([*then.values()], float), 1e-3)


@pytest.mark.parametrize("folder", ["study-results", "study-stopped"])
def test_a_studys_folder_is_taken_up_where_it_was_left(folder):
    then = load_results("study-results/results.npz")
    run(f"sweep study.yaml --workers 1 --quiet --out {folder}")
    now = load_results(f"{folder}/results.npz")
    assert_allclose(now.rate[0], then.rate[0])
    assert np.isfinite(now.rate).all()


def test_the_commands_json_keeps_its_keys():
    flags = "--surface panel.yaml --channel channels.npz --index 1 --snr-db 10 --paths 1 --grids 4"
    now = json.loads(support.gr_ris("loopback", *flags.split(), "--json").stdout)
    then = stored("result.json")
    assert now.keys() >= then.keys()
    assert now["receiver"].keys() >= then["receiver"].keys()
    assert now["estimates"] == then["estimates"]
    assert now["optimum_rate"] == pytest.approx(then["optimum_rate"])
    now = json.loads(support.gr_ris("replay", "run.log", "--no-plot", "--json").stdout)
    for key, value in stored("replay.json").items():
        assert now[key] == pytest.approx(value), key
