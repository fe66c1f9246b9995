"""The flags that choose a simulated scenario and place things in its room."""

import functools
from typing import Any

import click

from .. import checks
from ..errors import InputError
from ..model.room import Room, band_of
from ..model.scenario import SCENARIOS
from .options import Command, with_flags

_KEYS = ("distance", "destinations", "source", "targets", "band")


def numbers(context: click.Context, option: click.Parameter, text: Any) -> Any:
    """A callback for a flag that takes numbers separated by commas, and may be repeated."""
    if text is None or isinstance(text, tuple):
        return [numbers(context, option, one) for one in text or ()] or None
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{checks.brief(text)} is not {option.metavar}") from None


_FLAGS = (
    click.option(
        "--scenario",
        type=click.Choice(SCENARIOS, case_sensitive=False),
        help="The paper's plane waves, or a room. Any of the next flags chooses the room.",
    ),
    click.option(
        "--distance",
        metavar="NEAR,FAR",
        callback=numbers,
        help="Room: metres from the panel to each end.  [default: 0.5,4]",
    ),
    click.option("--destinations", type=int, help="Room: receivers, each at its own place."),
    click.option(
        "--source", metavar="X,Y,Z", callback=numbers, help="Room: the source's place, in metres."
    ),
    click.option(
        "--target",
        "targets",
        metavar="X,Y,Z",
        multiple=True,
        callback=numbers,
        help="Room: a destination's place, in metres. Repeat for each.",
    ),
    click.option(
        "--band",
        metavar="LOW,HIGH,COUNT",
        help="Room: one link for each frequency, as in 5.48GHz,5.58GHz,8.",
    ),
)


def room_options(command: Command) -> Command:
    """Adds the room's flags. The command gets `scenario`: a Room, "paper", or None with no flag.

    Put it below surface_options and channel_options, whose values it reads.
    """

    @functools.wraps(command)
    def with_room(*args: Any, scenario: str | None, **values: Any) -> Any:
        given = {key: value for key in _KEYS if (value := values.pop(key)) is not None}
        flag = "--" + next(iter(given), "scenario").replace("targets", "target")
        if (given or scenario) and values.get("channel") is not None:
            raise InputError(f"{flag}: the channel file gives the channel; leave out one of them")
        if given and scenario == "paper":
            raise InputError(f"{flag}: it applies to a room; use --scenario room")
        if not given and scenario != "room":
            return command(*args, scenario=scenario, **values)
        if "distance" in given and {"source", "targets"} <= given.keys():
            raise InputError("--distance: --source and --target place both ends; leave it out")
        if "band" in given:
            given["band"] = band_of(given["band"])
        given |= {k: values[k] for k in ("surface", "n_tx", "n_rx") if values.get(k) is not None}
        return command(*args, scenario=Room(**given), **values)

    return with_flags(with_room, _FLAGS)
