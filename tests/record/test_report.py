import numpy as np
import pytest
from gnuradio.ris.loop.reports import Result
from gnuradio.ris.model.channel import Site
from gnuradio.ris.model.geometry import steer
from gnuradio.ris.model.presets import opensourceris
from gnuradio.ris.record.report import Findings, draw_report, report_figure

SURFACE = opensourceris()
CONFIG = steer(SURFACE, (1, -0.5, 0), (1, 0.8, 0))


def panels(rates, findings):
    figure = report_figure(SURFACE, rates, CONFIG, {}, findings)
    return figure, {axes.get_label(): axes for axes in figure.axes}


def test_the_picture_states_gains_links_and_warnings_as_text(tmp_path):
    before, after = np.array([-60.0, -50.0]), np.array([-48.0, -71.5])
    result = Result("done", gain_db=12.0, warnings=[r"a $\bad$ port"], power_only=True)
    found = Findings.of(result, links_before_db=before, links_after_db=after, gains_db=[0, 3, 5])
    figure, axes = panels(np.zeros(3), found)
    texts = {text.get_text() for text in figure.texts}
    assert texts == {"+12.0 dB over the uniform surface", r"Warning: a $\bad$ port"}
    ticks = [label.get_text() for label in axes["links"].get_xticklabels()]
    assert (ticks, axes["links"].get_ylabel()) == (["0\n+12.0 dB", "1\n-21.5 dB"], "power (dBm)")
    assert axes["probes"].lines[0].get_ydata().tolist() == [0, 3, 5]
    image = axes["pattern"].images[0]
    assert image.get_array().ravel().tolist() == SURFACE.state_indices(CONFIG).tolist()
    assert [text.get_text() for text in image.colorbar.ax.get_yticklabels()] == [
        "0: -170°",
        "1: 9°",
    ]
    draw_report(tmp_path / "run.png", SURFACE, np.zeros(3), CONFIG, {}, findings=found)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_a_band_is_drawn_by_frequency_for_each_destination():
    powers = np.arange(6.0)
    found = Findings(
        links_before_db=powers, links_after_db=-powers, site=Site(band=[5e9, 6e9, 7e9])
    )
    _, axes = panels([], found)
    assert "probes" not in axes
    drawn = [line.get_xydata().tolist() for line in axes["links"].lines]
    assert drawn[1] == [[5, 1], [6, 3], [7, 5]]
    assert drawn[2] == [[5, 0], [6, -2], [7, -4]]


@pytest.mark.parametrize(("rates", "names"), [([], set()), ([1.0, 2.0], {"probes"})])
def test_no_panel_is_empty(rates, names):
    assert panels(rates, Findings())[1].keys() - {"<colorbar>"} == {"beam", "pattern", *names}
