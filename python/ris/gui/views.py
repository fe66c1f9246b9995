"""The dashboard's plots. Each view is given a place in the layout, and redraws itself there."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore

from ..arrays import ComplexArray, FloatArray
from ..loop.reports import Status
from ..model.beam import FLOOR_DB, MAP_RANGE_DB, MOST_KEYED_STATES, found_beam, phase_picture
from ..model.channel import Site
from ..model.surface import Surface

BLUE, GREY, ORANGE, CYAN = "#1f77b4", "#999999", "#ff7f0e", "#00c0c0"
MOST_NAMED_LINKS = 8  # more are drawn as a curve
POWER = "relative power (dB)"


class View:
    def __init__(self, layout: Any, row: int, col: int) -> None:
        self.plot = layout.addPlot(row, col)
        for side in ("bottom", "left"):
            self.plot.getAxis(side).setTextPen("k")
            self.plot.getAxis(side).enableAutoSIPrefix(False)
        self._words: tuple[str, ...] = ()

    def name(self, title: str, across: str, up: str) -> None:
        if self._words != (title, across, up):
            self._words = title, across, up
            self.plot.setTitle(title, color="k")
            self.plot.setLabels(bottom=across, left=up)

    def _image(self, colours: Any, levels: tuple[float, float]) -> tuple[Any, Any]:
        """A picture, and its colour key."""
        image = pg.ImageItem(axisOrder="row-major")
        self.plot.addItem(image)
        key = pg.ColorBarItem(levels, width=12, colorMap=colours, interactive=False)
        key.setImageItem(image, insert_in=self.plot)
        key.axis.setTextPen("k")
        key.axis.setWidth(6 * key.axis.font().pointSize() + 30)
        return image, key


class PatternView(View):
    """By state where there are few, and otherwise by phase."""

    def __init__(self, layout: Any, row: int, col: int, surface: Surface) -> None:
        super().__init__(layout, row, col)
        self._surface = surface
        self._by_state = (surface.n_states or np.inf) <= MOST_KEYED_STATES
        self.plot.invertY()
        self.name(f"{'State' if self._by_state else 'Phase'} of each element", "column", "row")
        self.plot.showAxis("left", surface.rows > 1)
        self.plot.setRange(xRange=(0, surface.cols), yRange=(0, surface.rows), padding=0)
        if surface.states is not None and self._by_state:
            count = len(surface.states)
            shades = pg.colormap.get("cividis").map(np.linspace(0, 1, count)).repeat(2, 0)
            edges = (np.arange(2 * count) + 1) // 2 / count + np.tile([0, -1e-6], count)
            self.image, key = self._image(pg.ColorMap(edges, shades), (-0.5, count - 0.5))
            degrees = np.angle(surface.states, deg=True)
            key.axis.setTicks([[(i, f"{i}: {round(d)}°") for i, d in enumerate(degrees)]])
        else:
            self.image, key = self._image(pg.colormap.get("CET-C2"), (-180, 180))
            key.axis.setTicks([[(degrees, f"{degrees}°") for degrees in range(-180, 181, 90)]])

    def show(self, config: ComplexArray) -> None:
        picture = phase_picture(self._surface, config)
        if self._by_state:
            picture = self._surface.state_indices(config).reshape(picture.shape)
        self.image.setImage(picture, autoLevels=False)


class BeamView(View):
    """A map for a plane, and a curve for a line."""

    def __init__(self, layout: Any, row: int, col: int, surface: Surface, site: Site) -> None:
        super().__init__(layout, row, col)
        self._surface, self._site = surface, site
        self._shown: ComplexArray | None = None
        self.curve = self.plot.plot(pen=BLUE)
        if surface.is_plane:
            self.image, self._key = self._image(pg.colormap.get("magma"), (-MAP_RANGE_DB, 0))
            self._key.setLabel("left", "dB", color="k")
        self._marks = pg.ScatterPlotItem(pen=CYAN, brush=None, size=24)
        self.plot.addItem(self._marks)
        self._numbers: list[Any] = []
        self.show(surface.uniform())

    def show(self, config: ComplexArray) -> None:
        if self._shown is not None and np.array_equal(config, self._shown):
            return
        self._shown, beam = config, found_beam(self._surface, config, self._site)
        (left, right), (low, high), top = beam.across[[0, -1]], beam.up[[0, -1]], beam.levels.max()
        if self._surface.is_plane:
            self.name(beam.title, *beam.labels)
            self.image.setImage(beam.levels, autoLevels=False)
            self.image.setRect(QtCore.QRectF(left, low, right - left, high - low))
            self._key.setLevels((top - MAP_RANGE_DB, top))
            self._marks.setData(*beam.marks.T)
        else:
            self.name(beam.title, beam.labels[0], "dB")
            self.curve.setData(beam.across, beam.levels[0])
            self._marks.setData(beam.marks[:, 0], np.full(len(beam.marks), top))
            low, high = FLOOR_DB, 3
        self.plot.setRange(xRange=(left, right), yRange=(low, high), padding=0)
        if len(beam.marks) > 1:
            self._number(*self._marks.getData())

    def _number(self, across: FloatArray, up: FloatArray) -> None:
        for index, place in enumerate(zip(across, up, strict=True)):
            if index == len(self._numbers):
                self._numbers.append(pg.TextItem(str(index), "k", anchor=(0.5, -0.6), fill="w"))
                self.plot.addItem(self._numbers[index])
            self._numbers[index].setPos(*place)


class ProbesView(View):
    """In bit/s/Hz where the rate is what is sought, and otherwise in dB."""

    def __init__(self, layout: Any, row: int, col: int) -> None:
        super().__init__(layout, row, col)
        self.name("Measured rate", "estimates", "bit/s/Hz")
        self.curve, self._highest = self.plot.plot(pen=GREY), self.plot.plot(pen=BLUE)

    def show(self, goal: str, counts: FloatArray, rates: FloatArray, gains: FloatArray) -> None:
        in_db = (goal != "rate" or not rates.any()) and np.isfinite(gains).any()
        title, unit = (
            ("Gain over the uniform surface", "dB") if in_db else ("Measured rate", "bit/s/Hz")
        )
        if in_db and goal == "null":
            title = "Depth under the uniform surface"
        self.name(title, "estimates", unit)
        values = gains if in_db else rates
        self.curve.setData(counts, values, connect="finite")
        self._highest.setData(counts, np.fmax.accumulate(values), connect="finite")


class OutcomeView(View):
    """Each link's power before and after. With one link, FIC's grids take its place."""

    def __init__(self, layout: Any, row: int, col: int, surface: Surface, site: Site) -> None:
        super().__init__(layout, row, col)
        self._band = np.asarray(() if site.band is None else site.band, float) / 1e9
        self._angles = ("across", "down") if surface.is_plane else ("θ (degrees)", "η (degrees)")
        self._old_grids = pg.ScatterPlotItem(pen=None, brush=GREY, size=3)
        self.grid = pg.ScatterPlotItem(pen=None, brush=ORANGE, size=6)
        self.plot.addItem(self._old_grids)
        self.plot.addItem(self.grid)
        self._legend = self.plot.addLegend(offset=(-5, 5), labelTextColor="k")
        self.before, self.after = (
            self.plot.plot(name=name, pen=colour, symbol="o", symbolPen=None, symbolBrush=colour)
            for name, colour in (("before", GREY), ("after", BLUE))
        )
        self.name("Each link", "link", POWER)

    def show(self, status: Status, grids: list[FloatArray]) -> None:
        has_grid = bool(grids) and len(status.links_before_db) < 2
        for item in (self._old_grids, self.grid, self.before, self.after, self._legend):
            item.setVisible((item in (self._old_grids, self.grid)) == has_grid)
        if not has_grid:
            self._show_links(status.links_before_db, status.links_after_db)
            return
        self.name("FIC's grid", *self._angles)
        self.plot.getAxis("bottom").setTicks(None)
        self.plot.setRange(xRange=(-90, 90), yRange=(-90, 90))
        self._old_grids.setData(*np.degrees(np.concatenate(grids)).T)
        self.grid.setData(*np.degrees(grids[-1]).T)

    def _show_links(self, before: FloatArray, after: FloatArray) -> None:
        count, band = len(before), self._band
        is_band = len(band) > 1 and count > 0 and count % len(band) == 0
        is_curve = is_band or count > MOST_NAMED_LINKS
        places = np.tile(band, count // len(band)) if is_band else np.arange(count, dtype=float)
        order = np.arange(count).reshape(len(band) if is_band else count, -1 if count else 0)
        joins = np.append(np.diff(places) > 0, False) & is_curve
        for curve, powers in ((self.before, before), (self.after, after)):
            if count and len(powers) == count:
                size = 4 if is_curve else 12
                curve.setData(places, powers[order.T.ravel()], connect=joins, symbolSize=size)
            else:
                curve.setData([], [], connect="all")
        if is_band:
            self.name("Response across the band", "frequency (GHz)", POWER)
        else:
            self.name("Each link", "link", POWER)
        changes = [f": {db:+.1f} dB" for db in after - before] if len(after) == count else []
        ticks = [[(i, f"{i}{''.join(changes[i : i + 1])}") for i in range(count)]]
        self.plot.getAxis("bottom").setTicks(None if is_curve else ticks)
        if len(powers := (both := np.append(before, after))[np.isfinite(both)]):
            left, right = (places.min(), places.max()) if is_curve else (-0.5, count - 0.5)
            span = left, right + 0.2 * (right - left)  # with room for the legend
            self.plot.setRange(xRange=span, yRange=(powers.min() - 3, powers.max() + 3))
