"""The simulated room that `search --meter simulated` and `simulate` put in front of a meter."""

import functools
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import click
from click.core import ParameterSource

from .. import checks
from ..arrays import ComplexArray
from ..control.client import Client
from ..errors import RunError
from ..model.channel import Channel
from ..model.presets import opensourceris
from ..model.room import Room
from ..model.scenario import Scenario
from ..model.surface import Surface
from ..sim.source import pick_channel
from .flags import Command
from .options import channel_options, surface_options
from .room_options import room_options

ROOM_FLAGS = ("channel", "scenario", "distance", "destinations", "source", "targets", "band")


def is_given(name: str) -> bool:
    """Whether the parameter was typed or stands in the lab file."""
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def surface_and_room(uses_server: Callable[[dict[str, Any]], bool]) -> Callable[[Command], Command]:
    """Adds the flags of the surface, the channel file and the room.

    Flags that give the surface no size change the server's, or with no server OpenSourceRIS.
    """

    def decorate(command: Command) -> Command:
        inner = surface_options(channel_options(room_options(command)))

        @functools.wraps(inner)
        def with_base(*args: Any, **values: Any) -> Any:
            params = click.get_current_context().params
            if all(params[name] is None for name in ("surface", "rows", "cols")):
                if uses_server(params):
                    with Client(params["endpoint"], keys=params["keys"] or None) as client:
                        params["surface"] = _tuned(client.describe(), params["frequency"])
                elif params["channel"] is None:
                    params["surface"] = _tuned(opensourceris(), params["frequency"])
            return inner(*args, **values)

        return with_base

    return decorate


def _tuned(surface: Surface, frequency: float | None) -> Surface:
    """The same board at another carrier. Its states are taken to stay as they are."""
    if frequency is None:
        return surface
    ratio = checks.positive("frequency", frequency) / (surface.frequency or frequency)
    return surface.changed(frequency=frequency, spacing=[ratio * d for d in surface.spacing])


def simulated_link(
    surface: Surface | None, channel: Channel | None, scenario: Any, seed: int
) -> tuple[Surface, Channel]:
    """By default a room, with one antenna at each destination."""
    family = Scenario(n_tx=1, n_rx=1) if scenario == "paper" else scenario or Room()
    if isinstance(family, Room):
        family = replace(family, n_rx=family.destinations)
    return pick_channel(channel, 0, surface, None, None, 3, seed, family)


def watcher(
    stack: ExitStack, surface: Surface, endpoint: str, keys: str | None
) -> Callable[[], ComplexArray]:
    """Gives the pattern that a server holds. The meter learns nothing else of a search."""
    client = stack.enter_context(Client(endpoint, keys=keys))
    client.check_surface(surface)

    def pattern() -> ComplexArray:
        try:
            return client.pattern(surface)
        except RunError as error:
            if "(unknown_state)" not in str(error):
                raise
            return surface.uniform()  # a board that cannot be read back, before its first pattern

    return pattern
