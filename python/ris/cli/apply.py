"""gr_ris apply: put a pattern from a file on the surface."""

from typing import Any

import click

from .. import checks
from ..control.client import Client
from ..errors import InputError
from ..files.patterns import read_patterns, stored_surface
from ..model.surface import Surface
from .options import server_options, surface_options
from .pattern_options import pattern_options


@click.command("apply")
@click.argument("file")
@click.option("--index", type=int, help="Which pattern of a file that has several, from 0.")
@server_options
@pattern_options
@surface_options
def command(
    file: str,
    index: int | None,
    endpoint: str,
    keys: str,
    reading: dict[str, Any],
    surface: Surface | None,
) -> None:
    """Put a pattern on the surface, with no search.

    \b
    For example:
      gr_ris apply best.json
      gr_ris apply codebook.csv --index 3

    FILE is a grid as CSV or text, hex digits, JSON, .mat or .npy. It may also be the hex digits
    themselves. With no --surface, the file or the server says what the surface is.
    """
    own = stored_surface(file)
    with Client(endpoint, keys=keys) as client:
        surface = surface or own or client.describe()
        configs = read_patterns(file, surface, **reading)
        last = len(configs) - 1
        if index is None and last:
            raise InputError(
                f"{file}: it holds {last + 1} patterns; choose one with --index, from 0 to {last}"
            )
        config = configs[checks.whole("--index", index or 0, 0, last)]
        client.check_surface(surface)
        client.set(surface, config)
    click.echo(f"applied {file} to {surface}")
