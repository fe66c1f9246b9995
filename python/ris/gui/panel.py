"""The dashboard's widget."""

import atexit
import math
import time
import weakref
from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PyQt5 import QtCore, QtWidgets, sip

from ..loop.reports import Status
from ..model.channel import Site
from ..model.surface import Surface
from ..phy.monitor import Health
from ..search.registry import STRATEGIES
from .board import Board
from .views import BeamView, OutcomeView, PatternView, ProbesView
from .window import USUAL_SIZE

MOST_WARNINGS = 3
SMALLEST_PLOTS = (800, 400)
SHORTEST_PAUSE = 0.2
# Drawing holds Python's lock, which the loop needs too, so it gets this share of the time at most.
DRAWING_SHARE = 0.03


class _Plots(pg.GraphicsLayoutWidget):
    def sizeHint(self) -> Any:
        """Qt's own is the size that the plots last had, which makes Companion's window scroll."""
        return self.minimumSize()


class Panel(QtWidgets.QWidget):
    """`send` receives a command's name and the chosen strategy."""

    def __init__(
        self,
        surface: Surface,
        board: Board,
        send: Callable[[str, str | None], None],
        site: Site | None = None,
    ) -> None:
        super().__init__()
        self._board, site = board, site or Site()
        self._drawn: Status | None = None
        self._followed: str | None = None
        self.strategy = QtWidgets.QComboBox()
        self.strategy.addItems(list(STRATEGIES))
        self.start_button, self.stop_button = map(QtWidgets.QPushButton, ("Start", "Stop"))
        self.start_button.clicked.connect(lambda: send("restart", self.strategy.currentText()))
        self.stop_button.clicked.connect(lambda: send("stop", None))
        self.state, self.link = _plain_label("idle"), _plain_label("no samples yet")
        self.state.setWordWrap(True)
        top = QtWidgets.QHBoxLayout()
        for widget in (self.strategy, self.start_button, self.stop_button, self.state, self.link):
            top.addWidget(widget, stretch=int(widget is self.state))
        self._plots = _Plots()
        self._plots.setBackground("w")
        self._plots.setMinimumSize(*SMALLEST_PLOTS)
        self.pattern_view = PatternView(self._plots, 0, 0, surface)
        self.beam_view = BeamView(self._plots, 0, 1, surface, site)
        self.probes_view = ProbesView(self._plots, 1, 0)
        self.outcome_view = OutcomeView(self._plots, 1, 1, surface, site)
        self.pattern, self.beam = self.pattern_view.image, self.beam_view.curve
        self.rates, self.grid = self.probes_view.curve, self.outcome_view.grid
        self.gains, self.warnings = _plain_label(""), _plain_label("")
        self.gains.setStyleSheet("font-weight: bold")
        self.warnings.setStyleSheet("color: #b22222")
        self.warnings.setWordWrap(True)
        self.warnings.hide()
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self.gains)
        layout.addWidget(self.warnings)
        layout.addWidget(self._plots, stretch=1)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(int(1000 * SHORTEST_PAUSE))
        atexit.register(_destroy, weakref.ref(self))

    def showEvent(self, event: Any) -> None:
        """Companion's window opens small whatever is in it, and would hide half of the plots."""
        super().showEvent(event)
        window, content = self.window(), self.parentWidget()
        if content and not event.spontaneous():
            needed = content.minimumSizeHint() + QtCore.QSize(40, 40)
            if window.size().expandedTo(needed) != window.size():
                wanted = needed.expandedTo(QtCore.QSize(*USUAL_SIZE))
                window.resize(wanted.boundedTo(window.screen().availableSize()))

    def refresh(self) -> None:
        status, health = self._board.status, self._board.health
        if health:
            self.link.setText(_describe(health))
        if status is None or status is self._drawn:
            return
        self._drawn, began = status, time.thread_time()
        self._show(status)
        self._plots.viewport().repaint()
        spent = time.thread_time() - began
        self._timer.setInterval(int(1000 * max(SHORTEST_PAUSE, spent / DRAWING_SHARE)))

    def _show(self, status: Status) -> None:
        if status.strategy != self._followed:
            self._followed = status.strategy
            if self.strategy.findText(status.strategy) < 0:
                self.strategy.addItem(status.strategy)
            self.strategy.setCurrentText(status.strategy)
        counts, rates, gains, grids = self._board.probes()
        progress = f"{status.estimates} estimates" + (
            f" of {status.budget}" if status.budget else ""
        )
        self.state.setText(f"{status.state}: {status.message or progress}")
        self.gains.setText(_gains(status))
        self.warnings.setText(_latest(status.warnings))
        self.warnings.setVisible(bool(status.warnings))
        self.pattern_view.show(status.config)
        self.beam_view.show(status.config)
        self.probes_view.show(status.goal, counts, rates, gains)
        self.outcome_view.show(status, grids)
        # A plot is never narrower than its title, and pyqtgraph cuts off what does not fit.
        needed = self._plots.ci.effectiveSizeHint(QtCore.Qt.SizeHint.MinimumSize).width()
        self._plots.setMinimumWidth(max(SMALLEST_PLOTS[0], math.ceil(needed)))


def _destroy(reference: "weakref.ref[Panel]") -> None:
    """Ahead of PyQt, which at exit destroys what is left while it walks its table of objects.

    Plots add to that table as they go. If it has to grow then, the process crashes.
    """
    panel = reference()
    if panel is not None and not sip.isdeleted(panel):
        sip.delete(panel)


def _gains(status: Status) -> str:
    gains = {"the uniform surface": status.gain_db, "a random pattern": status.gain_over_random_db}
    text = ", ".join(f"{db:+.1f} dB over {name}" for name, db in gains.items() if db is not None)
    return f"For the goal {status.goal}: {text}" if text and status.goal != "rate" else text


def _latest(warnings: list[str]) -> str:
    lines = [f"Warning: {text}" for text in warnings[-MOST_WARNINGS:]]
    if len(warnings) > MOST_WARNINGS:
        lines.append(f"and {len(warnings) - MOST_WARNINGS} more before these, in the log")
    return "\n".join(lines)


def _plain_label(text: str) -> Any:
    """Error messages quote users' text, which Qt would otherwise read as markup."""
    label = QtWidgets.QLabel(text)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return label


def _describe(health: Health) -> str:
    parts = ["no lock"]
    if health.locked:
        parts = [
            "locked",
            f"SNR {health.snr_db:.1f} dB",
            f"carrier {round(health.carrier_offset, 0) + 0.0:+.0f} Hz",
        ]
    parts += ["CLIPPING"] * health.clipped
    parts += [f"overflows: {health.overflows}"] * bool(health.overflows)
    return "  |  ".join(parts)
