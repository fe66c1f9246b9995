"""gr_ris search: the closed loop with an instrument, and no GNU Radio."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import click
import numpy as np

from ..control.client import Client
from ..control.drivers.dummy import Dummy
from ..control.server import Server
from ..control.settings import accepts, parse_settings
from ..errors import RunError
from ..meters.meter_loop import MeterLoop
from ..meters.reader import Reader
from ..meters.registry import METERS, make_readers, meter_class
from ..meters.simulated import Simulated
from ..meters.station import DEFAULT_SETTLE_TIME, Station
from ..model.channel import Channel, Site
from ..model.surface import Surface
from .flags import Command, Quantity, group, is_typed, no_effect, refuse, with_flags
from .meter_room import ROOM_FLAGS, is_given, simulated_link, surface_and_room, watcher
from .options import server_options
from .results import report
from .running import Progress, follow
from .search_log import SearchLog
from .search_options import Run, search_options
from .truth import judge

_METER_FLAGS = group(
    "The meters (repeat a flag for each meter)",
    click.option(
        "--query",
        "--command",
        "queries",
        multiple=True,
        metavar="TEXT",
        help="scpi: the query that gives dBm, READ? unless given. command: the program to run.",
    ),
    click.option(
        "--meter-option",
        "meter_options",
        multiple=True,
        metavar="KEY=VALUE",
        help="A setting of the meters, such as span=100MHz. 2:KEY=VALUE is for the second alone.",
    ),
    click.option(
        "--noise-dbm",
        multiple=True,
        type=Quantity("dBm"),
        help="The noise floor, if you know it. It is estimated unless given.",
    ),
    click.option(
        "--settle-time",
        type=Quantity("s"),
        default=f"{DEFAULT_SETTLE_TIME * 1e3:g}ms",
        help="The wait between the board's acknowledgement and the sweep.",
    ),
) + group(
    "Output",
    click.option(
        "--resume",
        is_flag=False,
        flag_value="",
        metavar="[LOG]",
        help="Go on with the search that this log, or that of --log, holds the start of.",
    ),
)


def _meter_options(command: Command) -> Command:
    return with_flags(command, _METER_FLAGS)


def _uses_server(params: dict[str, Any]) -> bool:
    """A simulated meter alone brings a surface of its own, unless it is given an endpoint."""
    return is_given("endpoint") or any(meter_class(n) is not Simulated for n in params["meters"])


@click.command("search")
@click.option(
    "--meter",
    "meters",
    multiple=True,
    required=True,
    metavar="NAME",
    help=f"{', '.join(METERS)} or module:Class.",
)
@click.option(
    "--resource",
    "resources",
    multiple=True,
    metavar="VISA",
    help="The instrument, as in TCPIP::192.168.0.10::5025::SOCKET, or HOST:PORT for short.",
)
@search_options("cascade")
@server_options
@_meter_options
@surface_and_room(_uses_server)
def command(
    run: Run,
    surface: Surface | None,
    channel: Channel | None,
    scenario: Any,
    meters: tuple[str, ...],
    resources: tuple[str, ...],
    queries: tuple[str, ...],
    meter_options: tuple[str, ...],
    noise_dbm: tuple[float, ...],
    settle_time: float,
    resume: str | None,
    endpoint: str,
    keys: str | None,
) -> None:
    """Search with a spectrum analyser, a network analyser or any other meter.

    \b
    For example:
      gr_ris search --meter simulated --plot run.png
      gr_ris search --meter analyser --resource 192.168.0.10:5025 --frequency 5.53GHz

    `gr_ris serve` drives the board and describes its surface. The flags of the room and the channel
    file are for the simulated meter.
    """
    params, keys, seed = click.get_current_context().params, keys or None, run.control["seed"]
    each = _suited({"resource": resources}, "resources") | _suited({"query": queries}, "queries")
    options = _suited(parse_settings("meter-option", meter_options), "meter_options")
    defaults = {"frequency": params["frequency"], "seed": seed}
    if is_simulated := any(meter_class(name) is Simulated for name in meters):
        surface, channel = simulated_link(surface, channel, scenario, seed)
    else:
        refuse(ROOM_FLAGS, "it describes a simulated room, and needs --meter simulated")
    assert surface is not None
    plan = run.plan(surface)
    goal = plan.build().goal  # bad settings fail here, before anything is switched
    logged = SearchLog(run, plan, resume)
    with ExitStack() as stack:
        if not _uses_server(params):
            no_effect(["keys"], "the simulated meter has a surface of its own; add --endpoint")
            server = stack.enter_context(Server(Dummy(surface), "inproc://*"))
            endpoint, keys = server.endpoint, None
        client = stack.enter_context(Client(endpoint, keys=keys))
        room = (channel, watcher(stack, surface, endpoint, keys)) if is_simulated else ()
        readers = make_readers(meters, each, options, defaults, room)
        for reader in readers:
            stack.callback(reader.close)
        station = Station(client, surface, readers, settle_time, noise_dbm)
        station.prepare(lambda news: click.echo(f"gr_ris: {news}", err=True))
        if station.power_only:
            no_effect(["coherent"], "a power has no phase")
        if len(goal.rows(station.n_rx)) == 1 < len(readers) and goal.links is None:
            # Meters are no antennas of one receiver: each has a phase and a level of its own.
            plan = replace(plan, options=plan.options | {"links": station.rows})
        loop = MeterLoop(plan, station, logged.probes)
        stack.enter_context(closing(logged)).open(station, plan)
        loop.observe(logged.note)
        progress = Progress(loop, "readings")
        try:
            result = follow(stack.enter_context(loop), run, progress)
        except RunError as error:
            if logged.path and progress.rates:
                raise RunError(f"{error}; once that is mended, add --resume to go on") from None
            raise
    logged.review(result)
    extra = _meter_fields(readers, station.frequencies) | {"resumed": len(logged.probes)}
    site = Site(band=None if station.frequencies is None else station.frequencies.tolist())
    if isinstance(meter := readers[0].meter, Simulated) and len(readers) == 1:
        truth = judge(meter.channel, surface, meter.floor, result.config, run)
        levels = {name: v for name, v in truth["truth"].items() if name.endswith("_db")}
        extra |= {"loss_db": truth["loss_db"], "truth": levels}  # its rates would mean nothing
    report(surface, run, result, progress, extra, site)


def _suited(settings: dict[str, Any], parameter: str) -> dict[str, Any]:
    """Leave out what a lab file says of its own meters, where the command line names others."""
    if is_typed(parameter) or not is_typed("meters"):
        return settings
    kinds = [meter_class(name) for name in click.get_current_context().params["meters"]]
    return {key: v for key, v in settings.items() if any(accepts(kind, key) for kind in kinds)}


def _meter_fields(readers: Sequence[Reader], frequencies: np.ndarray | None) -> dict[str, Any]:
    """`readings` counts all that this run asked of a meter: set-up, checks and repeats too."""
    meters = [{"name": r.name, "readings": r.readings, "retried": dict(r.faults)} for r in readers]
    readings = max(reader.readings for reader in readers)
    return {"readings": readings, "meters": meters, "frequencies": frequencies}
