"""The dashboard's widget."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtWidgets

from ..loop.reports import Status
from ..model.beam import FLOOR_DB, beam, phase_picture
from ..model.surface import Surface
from ..phy.monitor import Health
from ..search.registry import STRATEGIES
from .board import Board

SHORTEST_PAUSE = 0.2
# Drawing holds Python's lock, which the loop needs too, so it gets this share of the time at most.
DRAWING_SHARE = 0.03
BLUE, GREY, ORANGE = "#1f77b4", "#999999", "#ff7f0e"


class Panel(QtWidgets.QWidget):
    """`send` receives a command's name and the chosen strategy."""

    def __init__(
        self, surface: Surface, board: Board, send: Callable[[str, str | None], None]
    ) -> None:
        super().__init__()
        self._surface, self._board = surface, board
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
        self._plots = pg.GraphicsLayoutWidget()
        self._plots.setBackground("w")
        self._plots.setMinimumSize(640, 400)
        self._build_plots()
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self._plots)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(int(1000 * SHORTEST_PAUSE))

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
        counts, rates, grids = self._board.curves()
        progress = f"{status.estimates} estimates" + (
            f" of {status.budget}" if status.budget else ""
        )
        self.state.setText(f"{status.state}: {status.message or progress}")
        self.rates.setData(counts, rates)
        self._highest.setData(counts, np.maximum.accumulate(rates))
        self.pattern.setImage(phase_picture(self._surface, status.config), levels=(-180, 180))
        self.beam.setData(*beam(self._surface, status.config))
        points = [np.degrees(grid) for grid in grids] or [np.empty((0, 2))]
        self._old_grids.setData(*np.concatenate(points).T)
        self.grid.setData(*points[-1].T)

    def _build_plots(self) -> None:
        pattern = self._plot(0, 0, "Phase of each element", "column", "row")
        pattern.invertY()
        pattern.showAxis("left", self._surface.rows > 1)
        pattern.setRange(xRange=(0, self._surface.cols), yRange=(0, self._surface.rows), padding=0)
        self.pattern = pg.ImageItem(axisOrder="row-major")
        self.pattern.setLookupTable(pg.colormap.get("CET-C2").getLookupTable())
        pattern.addItem(self.pattern)

        lobes = self._plot(0, 1, "Beam, for a source straight ahead", "angle (degrees)", "dB")
        lobes.setRange(xRange=(-90, 90), yRange=(FLOOR_DB, 0))
        self.beam = lobes.plot(pen=BLUE)

        rate = self._plot(1, 0, "Measured rate", "estimates", "bit/s/Hz")
        self.rates, self._highest = rate.plot(pen=GREY), rate.plot(pen=BLUE)

        names = ("across", "down") if self._surface.is_plane else ("θ (degrees)", "η (degrees)")
        grid = self._plot(1, 1, "FIC's grid", *names)
        grid.setRange(xRange=(-90, 90), yRange=(-90, 90))
        self._old_grids = pg.ScatterPlotItem(pen=None, brush=GREY, size=3)
        self.grid = pg.ScatterPlotItem(pen=None, brush=ORANGE, size=6)
        grid.addItem(self._old_grids)
        grid.addItem(self.grid)

    def _plot(self, row: int, col: int, title: str, across: str, up: str) -> Any:
        plot = self._plots.addPlot(row, col, labels={"bottom": across, "left": up})
        plot.setTitle(title, color="k")
        for side in ("bottom", "left"):
            plot.getAxis(side).setTextPen("k")
        return plot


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
            f"carrier {health.carrier_offset:+.0f} Hz",
        ]
    parts += ["CLIPPING"] * health.clipped + [f"{health.overflows} overflows"] * bool(
        health.overflows
    )
    return "  |  ".join(parts)
