import os
import subprocess
import sys

# In a process of its own, since Qt allows one application and ends badly beside others' threads.
PROGRAM = """
import numpy as np
from gnuradio.ris.gui.window import application
application()
from gnuradio.ris.gui.board import Board
from gnuradio.ris.gui.panel import Panel
from gnuradio.ris.loop.reports import Status
from gnuradio.ris.model.channel import Site
from gnuradio.ris.model.geometry import steer
from gnuradio.ris.model.presets import opensourceris

surface, board = opensourceris(), Board()
config = steer(surface, (0.5, 0.4, 0), (0.6, 0.6, 0))
panel = Panel(surface, board, print, Site(band=[5e9, 6e9, 7e9]))

def show(**fields):
    board.take(Status("searching", config, "cascade", 2, rates=np.ones(2), **fields))
    panel.refresh()
    return panel.outcome_view

assert show().after.getData()[0] is None
view = show(links_before_db=np.array([1.0, 9]), links_after_db=np.array([7.0, -2]), gain_db=6.0,
            goal="isolate", gains_db=np.array([0.0, 4]), warnings=["<b>weak"])
assert view.after.isVisible() and view.after.getData()[1].tolist() == [7, -2]
assert panel.rates.getData()[1][-1] == 4
assert panel.gains.text() == "For the goal isolate: +6.0 dB over the uniform surface"
assert panel.warnings.text() == "Warning: <b>weak" and not panel.warnings.isHidden()
assert panel.beam_view.image.image.max() > -8.5
assert panel.pattern.image.ravel().tolist() == surface.state_indices(config).tolist()
view = show(links_before_db=np.arange(6.0), links_after_db=np.arange(6.0))
assert np.array(view.after.getData()).tolist() == [[5, 6, 7, 5, 6, 7], [0, 2, 4, 1, 3, 5]]
assert panel.warnings.isHidden()
show(warnings=list("abcd"))
assert panel.warnings.text().endswith("Warning: d\\nand 1 more before these, in the log")
view = show(grid=np.radians([10.0, 20]))
assert view.grid.isVisible() and not view.after.isVisible()
"""

# Exit handlers run last first, so this one runs between the dashboard's and PyQt's.
LEAVING = """
import atexit
from gnuradio import ris
from PyQt5 import QtWidgets, sip

def count_plots():
    widgets = QtWidgets.QApplication.allWidgets()
    print(sum(isinstance(widget, QtWidgets.QGraphicsView) for widget in widgets))

atexit.register(count_plots)
alone, inside, gone = (ris.dashboard() for _ in range(3))
window = QtWidgets.QWidget()
inside.widget.setParent(window)
sip.delete(gone.widget)
count_plots()
"""


def run(program):
    env = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", program]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=100)


def test_the_dashboard_shows_the_beam_links_gains_and_warnings():
    done = run(PROGRAM)
    assert done.returncode == 0, done.stderr


def test_no_plot_is_left_for_pyqt_to_destroy_at_exit():
    done = run(LEAVING)
    assert (done.returncode, done.stdout.split()) == (0, ["2", "0"]), done.stderr
    assert "Traceback" not in done.stderr
