import json
import subprocess

import numpy as np
import pytest
import scipy.io
from gnuradio import ris
from gnuradio.ris.blocks import codec
from gnuradio.ris.flowgraphs.closed_loop import running
from gnuradio.ris.messages import Estimate, Probe
from gnuradio.ris.record.probe_log import ProbeLog
from gnuradio.ris.record.replay import Recording
from gnuradio.ris.record.saved import load_config, save_config
from sigmf import sigmffile

from support import COMMAND, gr_ris, loopback, wait_for

BENCH = (
    "--radio",
    "virtual",
    "--latency",
    "0.002",
    "--switch-time",
    "0.001",
    "--samp-rate",
    "250e3",
)
STORE = ("--log", "run.log", "--sigmf", "run")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    done = gr_ris("loopback", *BENCH, "--overflow-rate", 20, "--grids", "16,9", *STORE, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder


def test_a_recording_is_valid_sigmf_with_a_note_per_configuration(run):
    recording = sigmffile.fromfile(str(run / "run"))
    recording.validate()
    assert len(recording.get_annotations()) == len(ris.read_log(run / "run.log").configs) > 76
    assert len(recording.get_captures()) > 1
    assert recording.read_samples(0, 10).shape == (10, 4)


def test_the_replay_gives_the_live_estimates(run):
    done = gr_ris("replay", "run.sigmf-meta", "--export", "again.mat", cwd=run)
    assert done.stdout.startswith("75 estimates"), done.stderr
    live, again = ris.read_log(run / "run.log"), scipy.io.loadmat(run / "again.mat")
    error = np.abs(again["estimates"] - live.estimates).max((1, 2)) ** 2
    assert (error < 1e-4 * live.columns["error_variance"]).all()
    np.testing.assert_allclose(again["configs"], live.configs, atol=1e-5)
    np.testing.assert_allclose(again["time"][0], live.columns["time"], atol=1e-9)
    assert (run / "run.png").read_bytes().startswith(b"\x89PNG")


def test_nothing_is_overwritten_unasked(run):
    before = {name: (run / name).read_bytes() for name in ("run.log", "run.sigmf-meta")}
    for flags in (STORE[:2], STORE[2:]):
        done = gr_ris("loopback", *flags, cwd=run)
        assert (done.returncode, "it exists" in done.stderr) == (2, True)
    assert before == {name: (run / name).read_bytes() for name in before}


def test_a_killed_run_leaves_a_log_and_samples_that_open(tmp_path):
    log = tmp_path / "run.log"
    command = [*COMMAND, "loopback", *BENCH, "--averages", "100", *STORE]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: log.exists() and log.stat().st_size > 100_000)
        finally:
            process.kill()
    live = ris.read_log(log)
    again = Recording(tmp_path / "run", live).replay()
    assert len(again.estimates) > 30
    np.testing.assert_allclose(again.estimates, live.estimates[: len(again.estimates)], atol=1e-4)


def test_a_log_cut_anywhere_gives_its_whole_rows(tmp_path):
    path, surface = tmp_path / "cut.log", ris.Surface(3)
    log = ProbeLog(path, surface)
    for number in range(3):
        log.write(Probe(surface.uniform(), Estimate(number, np.full((2, 1), 1j)), "search", 1.0))
    log.close()
    whole = path.read_bytes()
    rows = whole.index(b"\n") + 1
    for size in range(rows, len(whole) + 1, 4):
        path.write_bytes(whole[:size])
        count = 3 * (size - rows) // (len(whole) - rows)
        assert ris.read_log(path).columns["id"].tolist() == list(range(count))


def test_the_recorder_block_annotates_from_messages(tmp_path):
    loop = loopback(control={"grids": (4,)}, paced=True)
    recorder = ris.sigmf_recorder(str(tmp_path / "graph"))
    for port in range(4):
        loop.connect((loop.radio, port), (recorder, port))
    loop.msg_connect(loop.controller, "probe", recorder, "probe")
    with running(loop):
        count = 13 + loop.result().references
        wait_for(
            lambda: recorder.empty_p(codec.PROBE) and len(recorder.recorder._annotations) == count
        )
        recorder.recorder.catch_up()
    live = [probe.estimate.channel for probe in loop.probes]
    np.testing.assert_allclose(Recording(tmp_path / "graph").replay().estimates, live, atol=1e-2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer gr-ris"),
        ({"format": "other"}, "not a gr-ris configuration"),
        ({"states": [0, 2]}, "from 0 to 1"),
        ({"states": [0]}, "does not fit 2"),
        ({"surface": {"cols": "many"}}, "cols"),
    ],
)
def test_a_wrong_saved_configuration_is_refused(tmp_path, change, cause):
    path = tmp_path / "best.json"
    save_config(path, ris.Surface(2, bits=1), np.array([1, -1]))
    path.write_text(json.dumps(json.loads(path.read_text()) | change), "utf-16")
    with pytest.raises(ris.InputError, match=cause):
        load_config(path)


def test_a_truncated_recording_is_refused(run, tmp_path):
    for suffix, cause in (("data", "cut short: 125 samples"), ("meta", "cut short")):
        for part in ("data", "meta"):
            whole = (run / f"run.sigmf-{part}").read_bytes()
            (tmp_path / f"cut.sigmf-{part}").write_bytes(whole[: 4000 if part == suffix else None])
        with pytest.raises(ris.InputError, match=cause):
            Recording(tmp_path / "cut")
