"""`gr_ris steer`: the pattern for two known places, with no search."""

import json
from typing import Any

import click
import numpy as np

from ..control.client import Client
from ..errors import InputError
from ..files.output import check_output
from ..model.channel import Site
from ..model.geometry import place_of, steer, wave
from ..model.surface import Surface
from ..record.report import Findings, check_report, draw_report
from ..record.saved import save_config
from .options import surface_options
from .room_options import numbers

JSON_VERSION = 1
_PLACE = "X,Y,Z|AZ,EL"


@click.command("steer")
@click.option(
    "--source",
    metavar=_PLACE,
    required=True,
    callback=numbers,
    help="The transmitter: a position in metres, or a direction in degrees.",
)
@click.option("--target", metavar=_PLACE, required=True, callback=numbers, help="The receiver.")
@click.option("--endpoint", help="Put the pattern on the surface of this server.")
@click.option("--keys", metavar="DIR", help="The folder of keys, if the server has them.")
@click.option("--save", metavar="FILE", help="Save the pattern, for gr_ris apply.")
@click.option("--plot", metavar="FILE", help="Draw the beam and the pattern: .png, .pdf or .svg.")
@click.option("--force", is_flag=True, help="Replace files that exist.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@surface_options
def command(
    surface: Surface | None,
    source: list[float],
    target: list[float],
    endpoint: str | None,
    keys: str | None,
    save: str | None,
    plot: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Work out the pattern that sends a source's wave to a target, with no measurement.

    \b
    gr_ris steer --surface opensourceris --source 1.5,-0.8,0 --target 2,1,0.2

    Positions are metres from the panel's centre: x out of its front, y to the right seen from the
    front, z up. A direction is an azimuth towards y and an elevation towards z.
    """
    if save:
        check_output(save, force)
    if plot:
        check_report(plot, force)
    if endpoint is not None:
        with Client(endpoint, keys=keys) as client:
            surface = surface or client.describe()
            config = steer(surface, source, target)
            client.check_surface(surface)
            client.set(surface, config)
        click.echo(f"applied to {surface}", err=True)
    elif keys is not None:
        raise InputError("--keys: they are for a server; add --endpoint")
    elif surface is None:
        raise InputError("--surface: it is missing; give a file, a preset or a server's --endpoint")
    else:
        config = steer(surface, source, target)
    shares = wave(surface, source) * wave(surface, target)
    gain_db = float(10 * np.log10(abs(config @ shares) ** 2 / _random_power(surface, shares)))
    fields: dict[str, Any] = {"version": JSON_VERSION, "source": source, "target": target}
    fields |= {"gain_over_random_db": gain_db, "phases": np.angle(config).tolist()}
    if surface.states is not None:
        fields["states"] = surface.state_indices(config).tolist()
    click.echo(json.dumps(fields) if as_json else _described(surface, fields))
    if save:
        save_config(save, surface, config, force)
        click.echo(f"saved {save}", err=True)
    if plot:
        site = Site(source=place_of(source), targets=place_of(target)[None])
        found = Findings(gain_over_random_db=gain_db, site=site)
        draw_report(plot, surface, np.empty(0), config, {}, force, found)
        click.echo(f"saved {plot}", err=True)


def _random_power(surface: Surface, shares: Any) -> float:
    """The mean power when each element takes any state with equal chance."""
    states = np.array([1, -1]) if surface.states is None else surface.states
    return float(
        states.var() * np.vdot(shares, shares).real + abs(states.mean() * shares.sum()) ** 2
    )


def _described(surface: Surface, fields: dict[str, Any]) -> str:
    values = fields.get("states") or np.degrees(fields["phases"]).round().astype(int).tolist()
    width = max(len(str(value)) for value in values)
    rows = np.reshape([f"{value:>{width}}" for value in values], (surface.rows, surface.cols))
    kind = "States" if "states" in fields else "Phases in degrees"
    gain = f"{fields['gain_over_random_db']:+.1f} dB over a random pattern, in free space"
    return "\n".join([f"{kind}, seen from the front:", *map(" ".join, rows), gain])
