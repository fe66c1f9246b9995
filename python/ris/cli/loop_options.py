"""The flags that `loopback` and `usrp` share. They reach the command as one keyword, `run`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from .. import checks
from ..errors import InputError
from ..files.output import check_output
from ..phy.pilots import DEFAULT_AMPLITUDE, DEFAULT_LENGTH
from ..record.report import check_report
from .options import Command, with_flags

RADIO_SETTLE_TIME = 0.001


def comma_list(kind: Callable[[str], Any], example: str) -> Callable[..., Any]:
    """A click callback that reads values with commas between them."""

    def read(context: click.Context, option: click.Parameter, text: str | None) -> Any:
        try:
            return None if text is None else tuple(kind(part.strip()) for part in text.split(","))
        except ValueError:
            raise click.BadParameter(f"{text!r} is not a list such as {example}") from None

    return read


def _flag(*names: str, help: str) -> Any:
    return click.option(*names, is_flag=True, help=help)


_CONTROL = {
    "strategy": click.option(
        "--strategy",
        default="fic",
        metavar="NAME",
        help="fic, bas, cascade, ls, hierarchical, greedy, random or module:Class.",
    ),
    "grids": click.option(
        "--grids",
        metavar="64,9,9",
        callback=comma_list(int, "64,9,9"),
        help="fic, bas: points per iteration, each a square.",
    ),
    "paths": click.option("--paths", type=int, help="fic, bas: subsets of the elements (M)."),
    "starts": click.option("--starts", type=int, help="fic: points that are refined (P)."),
    "averages": click.option("--averages", type=int, help="fic, bas: estimates per point (K)."),
    "skip_repeats": _flag("--skip-repeats", help="fic, bas: measure equal patterns once."),
    "budget": click.option("--budget", type=int, help="Other strategies: the most estimates (T)."),
    "early_stop": _flag("--early-stop", help="cascade: stop once more probes no longer pay."),
    "group": click.option("--group", metavar="column|row|RxC", help="Elements that move as one."),
    "coherent": click.option(
        "--coherent/--no-coherent",
        default=None,
        help="Whether both ends share one oscillator. Only the ideal radio does by default.",
    ),
    "seed": click.option("--seed", default=0, help="Seed of everything that is random."),
    "track": _flag("--track", help="After the search, keep the link as things move."),
    "drop": click.option("--drop", type=float, help="--track: the fall in rate that it acts on."),
    "duty": click.option("--duty", type=float, help="--track: the largest share of time to probe."),
    "pilot_timeout": click.option(
        "--pilot-timeout", default=3.0, help="Seconds to seek the pilots."
    ),
    "log_file": click.option("--log", "log_file", metavar="FILE", help="Log every probe."),
}
_RECEIVER = {
    "pilot_length": click.option(
        "--pilot-length", default=DEFAULT_LENGTH, help="Samples per estimate (τ)."
    ),
    "samp_rate": click.option("--samp-rate", default=1e6, help="Samples per second."),
    "amplitude": click.option(
        "--amplitude", default=DEFAULT_AMPLITUDE, help="Of the pilots; the DAC's limit is 1."
    ),
    "settle_time": click.option(
        "--settle-time",
        type=float,
        help=f"Seconds to wait after a switch: {RADIO_SETTLE_TIME} on radios, else 0.",
    ),
    "hold_time": click.option("--hold-time", default=2.0, help="Seconds of lock under the noise."),
    "backend": click.option(
        "--backend",
        type=click.Choice(["auto", "native", "numpy"]),
        default="auto",
        help="The estimator's front end.",
    ),
}
_OTHER = {
    "guard": click.option(
        "--guard",
        type=float,
        help="Use the host's clock and not the radio's, with so many seconds for the buffers.",
    ),
    "calibrate": _flag("--calibrate", help="Measure the switching delay, and do not search."),
    "duration": click.option("--duration", type=float, help="Seconds to track, show or transmit."),
    "gui": _flag("--gui", help="Show the dashboard."),
    "plot": click.option("--plot", metavar="FILE", help="Save a picture of the run."),
    "save": click.option("--save", metavar="FILE", help="Save the result for `gr_ris apply`."),
    "sigmf": click.option("--sigmf", metavar="NAME", help="Record the samples as SigMF."),
    "force": _flag("--force", help="Replace files that exist."),
    "as_json": _flag("--json", "as_json", help="Print the result as JSON."),
}


@dataclass
class Run:
    """control and receiver are the keyword arguments of the controller and the estimator."""

    control: dict[str, Any]
    receiver: dict[str, Any]
    guard: float | None
    calibrate: bool
    duration: float | None
    gui: bool
    plot: str | None
    save: str | None
    sigmf: str | None
    force: bool
    as_json: bool

    def __post_init__(self) -> None:
        control = self.control
        if self.duration is not None:
            checks.positive("duration", self.duration, 1e8)
        files = [name for name in (self.plot, self.save, control.get("log_file")) if name]
        if len({Path(name).resolve() for name in files}) < len(files):
            raise InputError("--plot, --save and --log need a file each")
        if self.calibrate and (files or self.sigmf or self.gui or control.get("track")):
            raise InputError(
                "--calibrate: it makes no search to track, show or store; run it alone"
            )
        if not control.get("track") and control.keys() & {"drop", "duty"}:
            raise InputError("--drop and --duty apply to tracking; add --track")
        if self.plot:
            check_report(self.plot, self.force)
        if self.save:
            check_output(self.save, self.force)
        if control.pop("early_stop", False):
            control["options"] = {"early_stop": True}
        control |= {"overwrite": self.force, "autostart": not self.calibrate}

    @property
    def sink(self) -> dict[str, Any]:
        return {} if self.guard is None else {"guard": self.guard}


def loop_options(command: Command) -> Command:
    @functools.wraps(command)
    def with_run(*args: Any, **values: Any) -> Any:
        control, receiver = (
            {
                name: value
                for name in group
                if (value := values.pop(name)) is not None
                and (value is not False or name == "coherent")
            }
            for group in (_CONTROL, _RECEIVER)
        )
        run = Run(control, receiver, **{name: values.pop(name) for name in _OTHER})
        return command(*args, run=run, **values)

    return with_flags(with_run, [*_CONTROL.values(), *_RECEIVER.values(), *_OTHER.values()])
