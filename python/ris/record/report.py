"""The picture of a run: its convergence, its beam and its pattern."""

from pathlib import Path

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from ..files.output import check_output, open_output
from ..model.beam import FLOOR_DB, beam, phase_picture
from ..model.surface import Surface
from ..plugins import require

FORMATS = (".png", ".pdf", ".svg")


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
) -> None:
    """rates are the probes' in order, config is the result, and levels are rates to mark."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.4), layout="constrained")
    mosaic = [["rate", "beam"], ["rate", "pattern"]]
    axes = figure.subplot_mosaic(mosaic, height_ratios=[1, 1 if surface.rows > 1 else 0.2])
    counts = np.arange(1, len(rates) + 1)
    axes["rate"].plot(counts, rates, ".", color="0.6", markersize=3, label="each probe, measured")
    axes["rate"].plot(counts, np.maximum.accumulate(rates), label="highest so far")
    for place, (name, level) in enumerate(levels.items(), 1):
        axes["rate"].axhline(level, color=f"C{place}", linestyle="--", label=f"{name}: {level:.2f}")
    axes["rate"].set(xlabel="estimates", ylabel="rate (bit/s/Hz)", title="Convergence", ylim=0)
    axes["rate"].legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize="small")

    axes["beam"].plot(*beam(surface, config))
    axes["beam"].set(xlim=(-90, 90), ylim=(FLOOR_DB, 1), xticks=range(-90, 91, 30))
    axes["beam"].set(
        xlabel="angle (degrees)", ylabel="dB", title="Beam, for a source straight ahead"
    )
    aspect = surface.spacing[1] / surface.spacing[0] if surface.is_plane else "auto"
    picture = phase_picture(surface, config)
    image = axes["pattern"].imshow(
        picture, "twilight", vmin=-180, vmax=180, aspect=aspect, interpolation="nearest"
    )
    axes["pattern"].set(xlabel="column", yticks=[], title="Phase of each element (degrees)")
    figure.colorbar(image, ticks=[-180, 0, 180], aspect=6)
    with open_output(path, force) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=110)
