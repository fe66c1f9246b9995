"""gr_ris loopback: the whole loop in simulation."""

from dataclasses import fields
from typing import Any

import click

from ..errors import InputError
from ..loop.reports import Result
from ..model.channel import Channel
from ..model.optimum import optimum, steering_optimum
from ..model.rate import achievable_rate, noise_power_for
from ..model.surface import Surface
from ..search.registry import option_names
from ..sim.impairments import Impairments
from ..sim.source import pick_channel
from .loop_options import RADIO_SETTLE_TIME, Run, loop_options
from .options import Command, channel_options, surface_options, with_flags
from .running import report, run_loop, tidy_output

# The steering optimum of a surface with states tries every slope, which takes N² work.
MAX_STEERED = 1024


def _bench_options(command: Command) -> Command:
    flags = [
        click.option(
            "--" + setting.name.replace("_", "-"),
            type=float,
            help=f"Virtual: {setting.metadata['help']}  [default: {setting.default:g}]",
        )
        for setting in fields(Impairments)
    ]
    return with_flags(command, flags)


@click.command("loopback")
@loop_options
@surface_options
@channel_options
@click.option(
    "--snr-db", default=-15.0, help="One antenna's power over the noise, before any gain."
)
@click.option("--noise-free", is_flag=True, help="Add no noise; rates are still for --snr-db.")
@click.option("--n-tx", type=int, help="Antennas at the source.  [default: 2]")
@click.option("--n-rx", type=int, help="Antennas at the destination.  [default: 4]")
@click.option("--channel-paths", type=int, help="Paths per hop (L).  [default: --paths, or 3]")
@click.option("--endpoint", default="tcp://127.0.0.1:*", help="Where the surface is served.")
@click.option(
    "--radio",
    type=click.Choice(["ideal", "virtual"]),
    default="ideal",
    help="The ideal emulator, or a bench that behaves like USRPs and a real board.",
)
@click.option("--simulated-clock", is_flag=True, help="Virtual: run as fast as the machine can.")
@_bench_options
def command(
    run: Run,
    surface: Surface | None,
    channel: Channel | None,
    snr_db: float,
    noise_free: bool,
    n_tx: int | None,
    n_rx: int | None,
    channel_paths: int | None,
    endpoint: str,
    radio: str,
    simulated_clock: bool,
    **bench: float | None,
) -> None:
    """Search an emulated surface, through a flowgraph and ZMQ."""
    control, noise_power = run.control, noise_power_for(snr_db)
    paths = control.get("paths", 3)
    if "paths" not in option_names(control["strategy"]):
        control.pop("paths", None)  # it still sets the scenario's
    hop_paths = (3 if channel else paths) if channel_paths is None else channel_paths
    surface, channel = pick_channel(channel, 0, surface, n_tx, n_rx, hop_paths, control["seed"])
    impairments = _impairments(radio, bench, run, simulated_clock, noise_free)
    if impairments:
        run.receiver.setdefault("settle_time", RADIO_SETTLE_TIME)
    if noise_free:
        control["noise_power"] = noise_power
    is_watched = bool(run.gui or run.sigmf or control.get("track"))
    with tidy_output():
        from ..flowgraphs.loopback import Loopback

        loop = Loopback(
            surface,
            channel,
            float("inf") if noise_free else snr_db,
            control["seed"],
            impairments,
            paced=not simulated_clock if impairments else is_watched,
            endpoint=endpoint,
            use_clock=run.guard is None,
            receiver=run.receiver,
            control=control,
            sink=run.sink,
        )
        result, progress = run_loop(loop, run)
    truth = None
    if not run.calibrate:
        truth = _truth(loop.true_channel(result.time or 0.0), surface, noise_power, paths, result)
    report(loop, run, result, progress, truth)


def _impairments(
    radio: str, bench: dict[str, Any], run: Run, simulated_clock: bool, noise_free: bool
) -> Impairments | None:
    given = {name: value for name, value in bench.items() if value is not None}
    if radio == "ideal":
        others = ["simulated_clock"] * simulated_clock + ["guard"] * (run.guard is not None)
        for name in [*given, *others]:
            raise InputError(f"--{name.replace('_', '-')}: it needs --radio virtual")
        return None
    if noise_free:
        raise InputError("--noise-free: it needs --radio ideal")
    if simulated_clock and run.guard is not None:
        raise InputError("--guard: the host's clock means nothing with --simulated-clock")
    return Impairments(**given)


def _truth(
    channel: Channel, surface: Surface, noise_power: float, paths: int, result: Result
) -> dict[str, float]:
    before, after = (
        float(achievable_rate(channel.response(config), noise_power))
        for config in (surface.uniform(), result.config)
    )
    best = optimum(channel, noise_power, surface)[1]
    truth = {"rate_before": before, "rate": after, "optimum_rate": best}
    if surface.states is None or surface.size <= MAX_STEERED:
        truth["steering_optimum_rate"] = steering_optimum(channel, noise_power, surface, paths)[1]
    return truth | {"loss": 1 - after / best if best else 0.0}
