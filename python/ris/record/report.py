"""The picture of a run: its convergence, its beam, its pattern and its links."""

import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from ..files.output import check_output, open_output
from ..model.beam import FLOOR_DB, MAP_RANGE_DB, MOST_KEYED_STATES, Beam, found_beam, phase_picture
from ..model.channel import Site
from ..model.surface import Surface
from ..plugins import require

FORMATS = (".png", ".pdf", ".svg")
MOST_NAMED_LINKS = 8  # more are drawn as a curve
MOST_WARNINGS = 4
BEFORE, AFTER, ALARM = "0.55", "C0", "#b22222"


@dataclass
class Findings:
    """What a run found besides its pattern, under the names that its result has. All optional.

    Gains are in the goal's figure, and gains_db has each probe's over the uniform surface.
    With power_only, links are in dBm. `level` names what the links' figures are, such as SNR.
    """

    goal: str | None = None
    gain_db: float | None = None
    gain_over_random_db: float | None = None
    links_before_db: Any = ()
    links_after_db: Any = ()
    power_only: bool = False
    level: str = "power"
    warnings: Sequence[str] = ()
    gains_db: Any = ()
    site: Site = field(default_factory=Site)

    @classmethod
    def of(cls, result: Any, **more: Any) -> "Findings":
        """From any object that has some of these attributes."""
        given = {one.name: getattr(result, one.name, None) for one in fields(cls)} | more
        return cls(**{name: value for name, value in given.items() if value is not None})


def check_report(path: str | Path, force: bool) -> None:
    """Refuse before the run what would fail after it."""
    if check_output(path, force).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in {', '.join(FORMATS)}")
    require("matplotlib", "a picture", "install it with: pip install matplotlib")


def draw_report(
    path: str | Path,
    surface: Surface,
    rates: FloatArray,
    config: ComplexArray,
    levels: dict[str, float],
    force: bool = False,
    findings: Findings | None = None,
) -> None:
    """rates are the probes' in order, config is the result, and levels are rates to mark."""
    figure = report_figure(surface, rates, config, levels, findings or Findings())
    with open_output(path, force) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a glyph that the font lacks shows as a box
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=110)


def report_figure(
    surface: Surface, rates: Any, config: ComplexArray, levels: dict[str, float], found: Findings
) -> Any:
    """The matplotlib figure. A panel that would be empty is left out."""
    from matplotlib.figure import Figure

    left = ["probes"] * bool(len(rates) or len(found.gains_db))
    left += ["links"] * (len(found.links_before_db) == len(found.links_after_db) > 0)
    mosaic = [[left[0], "beam"], [left[-1], "pattern"]] if left else [["beam", "pattern"]]
    notes = "\n".join(
        textwrap.fill(f"Warning: {sentence[:400]}", 135)
        for sentence in found.warnings[:MOST_WARNINGS]
    )
    if len(found.warnings) > MOST_WARNINGS:
        notes += f"\nand {len(found.warnings) - MOST_WARNINGS} more"
    height = 3.8 * len(mosaic) + 0.17 * len(notes.splitlines())
    figure = Figure(figsize=(11, height), layout="constrained")
    axes = figure.subplot_mosaic(mosaic)
    if "probes" in axes:
        _draw_probes(axes["probes"], np.asarray(rates, float), levels, found)
    if "links" in axes:
        _draw_links(axes["links"], found)
    _draw_beam(axes["beam"], found_beam(surface, config, found.site))
    _draw_pattern(axes["pattern"], surface, config)
    gains = {"the uniform surface": found.gain_db, "a random pattern": found.gain_over_random_db}
    if parts := [f"{db:+.1f} dB over {name}" for name, db in gains.items() if db is not None]:
        goal = f"For the goal {found.goal}: " * (found.goal not in (None, "rate"))
        figure.suptitle(goal + ", ".join(parts), fontweight="bold", parse_math=False)
    if notes:
        figure.supxlabel(notes, color=ALARM, fontsize=9, x=0.01, ha="left", parse_math=False)
    return figure


def _draw_probes(axes: Any, rates: FloatArray, levels: dict[str, float], found: Findings) -> None:
    """In bit/s/Hz where the rate is what was sought, and otherwise in dB."""
    is_rate = found.goal in (None, "rate") and not found.power_only and rates.any()
    in_db = len(found.gains_db) and not is_rate
    values = np.asarray(found.gains_db, float) if in_db else rates
    counts = np.arange(1, len(values) + 1)
    axes.plot(counts, values, ".", color="0.6", markersize=3, label="each probe, measured")
    axes.plot(counts, np.fmax.accumulate(values), label="highest so far")
    if in_db:
        levels = {} if found.gain_db is None else {"result": found.gain_db}
    for place, (name, level) in enumerate(levels.items(), 1):
        axes.axhline(level, color=f"C{place}", linestyle="--", label=f"{name}: {level:.2f}")
    if in_db:
        way = "depth under" if found.goal == "null" else "gain over"
        axes.set_ylabel(f"{way} the uniform surface (dB)")
    else:
        axes.set(ylabel="rate (bit/s/Hz)", ylim=0)
    axes.set(title="Convergence", xlabel="readings" if found.power_only else "estimates")
    _legend_below(axes, *axes.get_legend_handles_labels())


def _draw_links(axes: Any, found: Findings) -> None:
    before, after = np.asarray(found.links_before_db), np.asarray(found.links_after_db)
    band = np.asarray(() if found.site.band is None else found.site.band, float)
    places, dot = np.arange(len(after)), "o"
    if len(band) > 1 and len(after) % len(band) == 0:
        before, after = (powers.reshape(len(band), -1) for powers in (before, after))
        places, dot = band / 1e9, ".-"
        axes.set(xlabel="frequency (GHz)", title="Response across the band")
        axes.ticklabel_format(useOffset=False)
    elif len(after) > MOST_NAMED_LINKS:
        dot = ".-"
        axes.set(xlabel="link", title="Each link")
    else:
        axes.vlines(places, before, after, "0.8")
        axes.set_xticks(places, [f"{i}\n{db:+.1f} dB" for i, db in enumerate(after - before)])
        axes.set(xlabel="link", title="Each link", xlim=(-0.5, len(after) - 0.5))
    lines = [axes.plot(places, y, dot, color=c)[0] for y, c in ((before, BEFORE), (after, AFTER))]
    axes.set_ylabel(f"{found.level} ({'dBm' if found.power_only else 'dB'})")
    axes.grid(axis="y", alpha=0.3)
    _legend_below(axes, lines, ["before (uniform surface)", "after"])


def _legend_below(axes: Any, handles: list[Any], names: list[str]) -> None:
    from matplotlib.transforms import offset_copy

    below = offset_copy(axes.transAxes, axes.figure, y=-42, units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    axes.legend(handles, names, ncols=2, fontsize="small", frameon=False, **place)


def _draw_beam(axes: Any, beam: Beam) -> None:
    axes.set(title=beam.title, xlabel=beam.labels[0], xlim=beam.across[[0, -1]])
    axes.locator_params(axis="x", nbins=7, steps=[1, 2, 3, 5, 10])
    unit = "dB from a perfect beam"
    if len(beam.up) == 1:
        axes.plot(beam.across, beam.levels[0])
        axes.set(ylim=(FLOOR_DB, 1), ylabel=unit)
        for place in beam.marks[:, 0]:
            axes.axvline(place, color="C3", linestyle=":", label="destination")
    else:
        top, extent = beam.levels.max(), (*beam.across[[0, -1]], *beam.up[[0, -1]])
        shades = {"cmap": "magma", "vmin": top - MAP_RANGE_DB, "vmax": top}
        image = axes.imshow(beam.levels, origin="lower", extent=extent, aspect="auto", **shades)
        axes.figure.colorbar(image, label=unit)
        axes.set_ylabel(beam.labels[1])
        axes.plot(*beam.marks.T, "o", mfc="none", mec="c", markersize=22, label="destination")
    if len(beam.marks):
        for index, mark in enumerate(beam.marks if len(beam.marks) > 1 else ()):
            tag = {"boxstyle": "round,pad=0.15", "fc": "w", "ec": "none"}
            axes.annotate(index, mark, (-3, -24), textcoords="offset points", bbox=tag)
        handles, names = axes.get_legend_handles_labels()
        axes.legend(handles[:1], names[:1], fontsize="small", markerscale=0.4, loc="upper right")


def _draw_pattern(axes: Any, surface: Surface, config: ComplexArray) -> None:
    from matplotlib import colormaps, ticker

    aspect = surface.spacing[1] / surface.spacing[0] if surface.is_plane else "auto"
    looks = {"aspect": aspect, "interpolation": "nearest"}
    if surface.states is not None and len(surface.states) <= MOST_KEYED_STATES:
        count = len(surface.states)
        picture = surface.state_indices(config).reshape(surface.rows, surface.cols)
        colours = colormaps["cividis"].resampled(count)
        image = axes.imshow(picture, colours, vmin=-0.5, vmax=count - 0.5, **looks)
        key = axes.figure.colorbar(image)
        degrees = np.angle(surface.states, deg=True)
        key.set_ticks(range(count), labels=[f"{i}: {round(d)}°" for i, d in enumerate(degrees)])
        axes.set_title("States, seen from the front")
    else:
        image = axes.imshow(
            phase_picture(surface, config), "twilight", vmin=-180, vmax=180, **looks
        )
        axes.figure.colorbar(image, ticks=[-180, 0, 180], label="degrees")
        axes.set_title("Phases, seen from the front")
    for axis, name, count in (
        (axes.xaxis, "column", surface.cols),
        (axes.yaxis, "row", surface.rows),
    ):
        axis.set_major_locator(
            ticker.MaxNLocator(5, integer=True) if count > 1 else ticker.NullLocator()
        )
        axis.set_label_text(name * (count > 1))
