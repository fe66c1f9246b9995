"""gr_ris apply: put a saved configuration on the surface."""

import click

from ..control.client import Client
from ..control.protocol import DEFAULT_ENDPOINT
from ..record.saved import load_config


@click.command("apply")
@click.argument("file")
@click.option("--endpoint", default=DEFAULT_ENDPOINT, help="The server.")
@click.option("--keys", metavar="DIR", help="The folder of keys, if the server has them.")
def command(file: str, endpoint: str, keys: str | None) -> None:
    """Apply a configuration that --save wrote, with no search."""
    surface, config = load_config(file)
    with Client(endpoint, keys=keys) as client:
        client.check_surface(surface)
        client.set(surface, config)
    click.echo(f"applied {file} to {surface}")
