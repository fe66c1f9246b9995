"""gr_ris simulate: a surface and an SCPI instrument in a simulated room, to rehearse with."""

import threading
from contextlib import ExitStack
from typing import Any

import click

from .. import checks
from ..control.drivers.dummy import Dummy
from ..control.protocol import DEFAULT_ENDPOINT
from ..control.server import Server
from ..meters.instruments import INSTRUMENTS
from ..meters.scpi_server import ScpiServer
from ..meters.simulated import Simulated
from ..model.channel import Channel
from ..model.surface import Surface
from .flags import Quantity, is_typed, refuse
from .meter_room import is_given, simulated_link, surface_and_room, watcher

DEFAULT_CENTRE = 1e9


@click.command("simulate")
@click.option(
    "--instrument",
    type=click.Choice(list(INSTRUMENTS)),
    default="analyser",
    help="An R&S spectrum analyser that also answers READ?, or a Keysight network analyser.",
)
@click.option(
    "--port", default=5025, help="Of the first instrument, on 127.0.0.1. 0 picks free ones."
)
@click.option("--bind", default=DEFAULT_ENDPOINT, metavar="ENDPOINT", help="The surface's server.")
@click.option("--endpoint", help="Follow the surface of this server, and serve none.")
@click.option("--keys", default="", metavar="DIR", help="The folder of keys, if it has them.")
@click.option("--sweep-time", type=Quantity("s"), default="0s", help="How long a reading takes.")
@click.option("--noise-db", type=Quantity("dB"), default=0.13, help="The spread of a reading.")
@click.option("--floor-dbm", type=Quantity("dBm"), default=-100.0, help="The noise floor.")
@click.option("--seed", default=0, help="Seed of the placement and the noise.")
@surface_and_room(lambda params: is_typed("endpoint"))
def command(
    surface: Surface | None,
    channel: Channel | None,
    scenario: Any,
    instrument: str,
    port: int,
    bind: str,
    endpoint: str | None,
    keys: str,
    **options: Any,
) -> None:
    """Serve a simulated surface and an instrument that sees it, until Ctrl-C.

    \b
    For example, in two terminals:
      gr_ris simulate --sweep-time 200ms
      gr_ris search --meter analyser --resource 127.0.0.1:5025

    Each destination has an instrument, on the next port. A network analyser sweeps a whole band.
    """
    surface, channel = simulated_link(surface, channel, scenario, options["seed"])
    with ExitStack() as stack:
        if endpoint and is_typed("endpoint"):
            refuse(["bind"], "with --endpoint no surface is served; leave out one of them")
        else:
            if endpoint and not is_given("bind"):  # where the lab file's clients look
                bind = endpoint
            server = stack.enter_context(Server(Dummy(surface), bind, keys=keys or None))
            endpoint = server.endpoint
            click.echo(f"gr_ris: serving {surface} on {endpoint}", err=True)
        pattern, lock = watcher(stack, surface, endpoint, keys or None), threading.Lock()

        def in_turn() -> Any:
            with lock:  # the instruments share one client
                return pattern()

        meter = Simulated(channel, in_turn, **options)
        band = meter.frequencies
        centre = surface.frequency or DEFAULT_CENTRE if band is None else (band[0] + band[-1]) / 2
        count = 1 if band is not None else meter.channel.n_rx
        for link in range(checks.whole("the number of instruments", count, 1, 16)):
            device = INSTRUMENTS[instrument](
                meter, centre, link if band is None else len(band) // 2
            )
            served = stack.enter_context(ScpiServer(device, port and port + link))
            click.echo(f"gr_ris: a simulated {instrument} listens on {served.resource}", err=True)
        while True:
            threading.Event().wait(0.5)
