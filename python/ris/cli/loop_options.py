"""The flags of the commands that search through a flowgraph: those of any search, and more."""

import functools
from typing import Any

import click

from ..errors import InputError
from ..phy.pilots import DEFAULT_AMPLITUDE, DEFAULT_LENGTH
from .flags import Command, Quantity, group, is_typed, no_effect, switch, with_flags
from .search_options import Run, search_options

RADIO_SETTLE_TIME = 0.001

_RECEIVER = ("pilot_length", "samp_rate", "amplitude", "settle_time", "hold_time", "backend")
_SEARCH_ONLY = ["strategy", "budget", "goal", "links", "grids", "starts", "averages", "group"]
_SEARCH_ONLY += ["skip_repeats", "early_stop", "patterns", "coherent", "in_flight"]
_FLAGS = group(
    "Output",
    switch("--gui", help="Show the dashboard."),
    click.option("--sigmf", metavar="NAME", help="Record the samples as SigMF."),
) + group(
    "Pilots and timing",
    click.option("--pilot-length", default=DEFAULT_LENGTH, help="Samples per estimate (τ)."),
    click.option("--samp-rate", type=Quantity("S/s"), default="1M", help="Samples per second."),
    click.option(
        "--amplitude", default=DEFAULT_AMPLITUDE, help="Of the pilots; the DAC's limit is 1."
    ),
    click.option(
        "--settle-time",
        type=Quantity("s"),
        help=f"The wait after a switch: {RADIO_SETTLE_TIME * 1e3:g}ms on radios, else 0.",
    ),
    switch("--calibrate", help="Measure the settling time, and do not search."),
    click.option(
        "--in-flight",
        type=int,
        help="The most probes under way at once. As many as is safe unless given.",
    ),
    click.option(
        "--guard",
        type=Quantity("s"),
        help="Use the host's clock and not the radio's, with this much time for the buffers.",
    ),
    click.option(
        "--pilot-timeout", type=Quantity("s"), default="3s", help="How long to seek the pilots."
    ),
    click.option(
        "--hold-time",
        type=Quantity("s"),
        default="2s",
        help="How long the receiver keeps its lock while the pilots are under the noise.",
    ),
    click.option(
        "--backend",
        type=click.Choice(["auto", "native", "numpy"]),
        default="auto",
        help="The estimator's front end.",
    ),
)


def loop_options(command: Command) -> Command:
    """Adds the flags. The command gets `run`."""

    @functools.wraps(command)
    def with_radio(*args: Any, run: Run, **values: Any) -> Any:
        run.receiver = {name: v for name in _RECEIVER if (v := values.pop(name)) is not None}
        run.guard, run.calibrate = values.pop("guard"), values.pop("calibrate")
        run.gui, run.sigmf = values.pop("gui"), values.pop("sigmf")
        run.control |= {"pilot_timeout": values.pop("pilot_timeout")}
        run.control |= {"autostart": not run.calibrate}
        if run.calibrate:
            _only_calibrate(run)
        return command(*args, run=run, **values)

    return search_options("fic")(with_flags(with_radio, _FLAGS))


def _only_calibrate(run: Run) -> None:
    if any(map(is_typed, ("plot", "save", "log_file", "sigmf", "gui", "track"))):
        raise InputError("--calibrate: it makes no search to track, show or store; run it alone")
    no_effect(_SEARCH_ONLY, "--calibrate makes no search")
    run.gui, run.sigmf = False, None
    run.control |= {"track": False, "log_file": ""}
