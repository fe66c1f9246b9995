"""The flags of every command that searches. They reach the command as one keyword, `run`."""

import functools
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from .. import checks
from ..errors import InputError
from ..files.patterns import read_patterns
from ..loop.plan import Plan
from ..model.goals import GOALS
from ..model.surface import Surface
from ..search.base import MAX_ESTIMATES
from ..search.registry import STRATEGIES, option_names
from .budget import grids_within
from .flags import (
    COMMON,
    Command,
    Decorator,
    Quantity,
    comma_list,
    group,
    is_typed,
    no_effect,
    refuse,
    switch,
    with_flags,
)
from .lab_file import settings_in_force
from .outputs import Output, output_options, plain
from .pattern_options import pattern_options

_OPTIONS = ("grids", "paths", "starts", "averages", "skip_repeats", "budget", "patterns")
_READING = ("pattern_order", "pattern_values", "pattern_variable")
_PLAN = ("strategy", "track", "drop", "duty", "in_flight")
_CONTROL = (*_OPTIONS, "early_stop", "goal", "links", "group", "coherent", "seed", *_PLAN)


def _links(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """0,1/2 and [[0,1],[2]] both mean two receivers, the first with two antennas."""
    if text is None:
        return None
    try:
        if text.lstrip().startswith("[") and text.count("[") < 1000:
            return json.loads(text)
        return [[int(row) for row in link.split(",")] for link in re.split("[/;:]", text)]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of links such as 0,1/2") from None


_GOAL_FLAGS = group(
    "What to seek",
    click.option(
        "--goal", default="rate", metavar="NAME", help=f"{', '.join(GOALS)} or module:Class."
    ),
    click.option(
        "--links",
        metavar="0,1/2",
        callback=_links,
        help="Each receiver's antennas, from 0, with a slash between receivers.",
    ),
)
_STRATEGY_FLAGS = group(
    "Settings of the strategies",
    click.option(
        "--grids",
        metavar="64,9,9",
        callback=comma_list(int, "64,9,9"),
        help="fic, bas: points per iteration, each a square.",
    ),
    click.option("--paths", type=int, help="fic, bas: subsets of the elements (M)."),
    click.option("--starts", type=int, help="fic: points that are refined (P)."),
    click.option("--averages", type=int, help="fic, bas: estimates per point (K)."),
    switch("--skip-repeats", help="fic, bas: measure equal patterns once."),
    switch("--early-stop", help="cascade: stop once more probes no longer pay."),
    click.option("--patterns", metavar="FILE", help="codebook: the patterns to try."),
    click.option("--group", metavar="column|row|RxC", help="Elements that move as one."),
    click.option(
        "--coherent/--no-coherent",
        default=None,
        help="Whether all estimates share one phase. It is measured unless given.",
    ),
    click.option("--seed", default=0, help="Seed of everything that is random."),
)
_TRACKING_FLAGS = group(
    "Tracking",
    switch("--track", help="After the search, keep the link as things move."),
    click.option("--duration", type=Quantity("s"), help="How long to track, show or transmit."),
    click.option("--drop", type=Quantity("share"), help="The fall in rate that it acts on."),
    click.option("--duty", type=Quantity("share"), help="The largest share of time to probe."),
)
_LOG_FLAG = group(
    "Output", click.option("--log", "log_file", metavar="FILE", help="Log every probe.")
)


@dataclass
class Run:
    """What the flags ask of one search.

    control and receiver are the keyword arguments of the controller block and the estimator.
    reading says how to read a codebook.
    The fields after `duration` belong to flowgraphs, and `loop_options` fills them in.
    """

    control: dict[str, Any]
    output: Output
    reading: dict[str, Any]
    duration: float | None = None
    receiver: dict[str, Any] = field(default_factory=dict)
    guard: float | None = None
    calibrate: bool = False
    gui: bool = False
    sigmf: str | None = None

    @property
    def sink(self) -> dict[str, Any]:
        return {} if self.guard is None else {"guard": self.guard}

    def control_for(self, surface: Surface) -> dict[str, Any]:
        """`control` once the surface is known, with a codebook's patterns read from their file."""
        self.output.check_for(surface)
        if "patterns" not in self.control:
            return self.control
        patterns = read_patterns(self.control["patterns"], surface, **self.reading)
        return self.control | {"patterns": patterns}

    def plan(self, surface: Surface) -> Plan:
        """The same search for a loop that has no controller block."""
        control = self.control_for(surface)
        given = {name: control[name] for name in _CONTROL if name in control}
        steering = {name: given.pop(name) for name in _PLAN if name in given}
        return Plan(surface, options=given | control.get("options", {}), **steering)


def goal_options(command: Command) -> Command:
    """Adds --goal and --links, each as its own keyword."""
    return with_flags(command, _GOAL_FLAGS)


def search_options(strategy: str) -> Decorator:
    """Adds the flags of the strategy, the goal, tracking and the outputs, with this default."""
    common = group(
        COMMON,
        click.option(
            "--strategy",
            default=strategy,
            metavar="NAME",
            help=f"{', '.join(STRATEGIES)} or module:Class.",
        ),
        click.option("--budget", type=int, help="The most estimates that the search may take (T)."),
    )

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_run(*args: Any, output: Output, reading: Any, **values: Any) -> Any:
            given = {name: values.pop(name) for name in (*_CONTROL, "log_file") if name in values}
            control = {
                name: value
                for name, value in given.items()
                if value is not None and (value is not False or name == "coherent")
            }
            duration = values.pop("duration")
            _suit_strategy(control)
            if "patterns" not in control:
                no_effect(_READING, "it says how to read --patterns")
            _check_tracking(control, duration)
            log_file = control.get("log_file")
            if log_file and Path(log_file).resolve() in output.paths:
                raise InputError("--plot, --save and --log need a file each")
            control |= {"overwrite": output.force, "settings": plain(settings_in_force())}
            return command(*args, run=Run(control, output, reading, duration), **values)

        flags = [*common, *_GOAL_FLAGS, *_STRATEGY_FLAGS, *_TRACKING_FLAGS, *_LOG_FLAG]
        return with_flags(output_options(pattern_options(with_run)), flags)

    return decorate


def _suit_strategy(control: dict[str, Any]) -> None:
    """Leave in `control` what its strategy takes, and refuse or name the rest."""
    if "patterns" in control and is_typed("patterns") and not is_typed("strategy"):
        control["strategy"] = "codebook"
    name = control["strategy"]
    if ":" not in name:
        name = control["strategy"] = checks.one_of("strategy", name, STRATEGIES)
    if control["goal"] == "rate":
        del control["goal"]
    known = option_names(name)
    if name in ("fic", "bas") and "budget" in control:
        _spend_budget(control, refines=name == "fic")
    if name in ("fic", "bas") and (name == "bas" or len(control.get("grids", (0, 0))) == 1):
        no_effect(["starts"], "one grid has no points to refine")
    if "paths" not in known and control.pop("paths", None) is not None:
        # loopback has always drawn its channel with this many paths, and says so itself.
        is_loopback = "channel_paths" in click.get_current_context().params
        no_effect(["paths"] * (not is_loopback), f"{name} has no subsets of the elements")
    for option in (*_OPTIONS, "early_stop"):
        if option in control and option not in known and "**" not in known:
            owners = " and ".join(other for other in STRATEGIES if option in option_names(other))
            refuse([option], f"it is a setting of {owners}, and the strategy is {name}")
            del control[option]
    if control.pop("early_stop", False):
        control["options"] = {"early_stop": True}


def _spend_budget(control: dict[str, Any], refines: bool) -> None:
    budget = checks.whole("budget", control.pop("budget"), 1, MAX_ESTIMATES)
    if "grids" in control and is_typed("grids") != is_typed("budget"):  # the other is the lab's
        if is_typed("grids"):
            return
        del control["grids"]
    control["grids"] = grids_within(budget, control, refines)
    if not is_typed("grids"):
        grids = ",".join(map(str, control["grids"]))
        click.echo(f"gr_ris: --grids {grids} fits a budget of {budget}", err=True)


def _check_tracking(control: dict[str, Any], duration: float | None) -> None:
    if duration is not None:
        checks.positive("duration", duration, 1e8)
    if control.get("track"):
        return
    refuse(["drop", "duty"], "it applies to tracking; add --track")
    control.pop("drop", None), control.pop("duty", None)
    others = click.get_current_context().params
    if not (others.get("gui") or others.get("mode") == "tx"):
        no_effect(["duration"], "a search ends by itself; add --track to go on for that long")
