import csv
import json

import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.messages import Estimate, Probe
from gnuradio.ris.record.export import export_probes
from gnuradio.ris.record.probe_log import ProbeLog
from hypothesis import given, settings
from hypothesis import strategies as st
from mangling import mangled

from support import gr_ris, noise

RNG = np.random.default_rng(2)
PANEL = ris.Surface(8, 4, bits=1)


def write_log(path, surface, channels, **fields):
    configs = surface.random(np.random.default_rng(0), len(channels))
    log = ProbeLog(path, surface, overwrite=True, settings={"note": "=1+1"})
    for number, (config, channel) in enumerate(zip(configs, channels, strict=True)):
        log.write(Probe(config, Estimate(number, channel, **fields), "search", 1.0))
    log.close()
    return configs


@pytest.mark.parametrize("surface", [PANEL, ris.Surface(5), ris.Surface(3, 3, bits=3)], ids=str)
@pytest.mark.parametrize("shape", [(1, 1), (3, 2)])
def test_a_log_exports_as_a_table_that_reads_back(tmp_path, surface, shape):
    channels = noise(RNG, 12, *shape)
    configs = write_log(tmp_path / "run.log", surface, channels)
    export_probes(tmp_path / "run.csv", ris.read_log(tmp_path / "run.log"))
    found = ris.read_readings(tmp_path / "run.csv", surface)
    np.testing.assert_allclose(found.configs, configs, atol=1e-5)
    np.testing.assert_allclose(10 ** (found.dbm / 10), (abs(channels) ** 2).sum(-1), rtol=1e-4)
    np.testing.assert_allclose(ris.read_patterns(tmp_path / "run.csv", surface), configs, atol=1e-5)
    with open(tmp_path / "run.csv", newline="") as file:
        patterns = [row["pattern"] for row in csv.DictReader(file)]
    assert all(cell.startswith(("0x", "[")) for cell in patterns)  # no number and no formula


def test_an_export_does_not_fail_over_a_picture_that_nobody_asked_for(tmp_path):
    write_log(tmp_path / "run.log", PANEL, np.full((3, 1, 1), 1e-3 + 0j), power_only=True)
    (tmp_path / "run.png").write_text("mine")
    done = gr_ris("replay", "run.log", "--export", "run.csv", "--json", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "saved run.csv\n")
    assert json.loads(done.stdout)["links_after_db"] == pytest.approx([-60])
    assert (tmp_path / "run.csv").read_text().startswith("pattern,power_dbm,")
    assert gr_ris("replay", "run.log", "--plot", "run.png", cwd=tmp_path).returncode == 2
    assert (tmp_path / "run.png").read_text() == "mine"


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(data=st.data())
def test_a_mangled_log_gives_probes_or_a_refusal(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "mangled.log"
    write_log(path, ris.Surface(2, bits=1), np.ones((4, 2, 1), complex))
    path.write_bytes(data.draw(mangled(path.read_bytes())))
    try:
        found = ris.read_log(path)
    except ris.InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert len(found.probes()) == len(found.configs) <= 4
        assert np.isfinite(found.estimates).all()
