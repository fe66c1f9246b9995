"""gr_ris usrp: the loop over the air."""

import math
import time
from typing import Any

import click

from .. import checks
from ..control.client import Client
from ..control.protocol import DEFAULT_ENDPOINT
from ..errors import InputError
from ..model.presets import wavelengths
from ..model.surface import Surface
from .flags import Command, comma_list, with_flags
from .loop_options import RADIO_SETTLE_TIME, loop_options
from .options import surface_options
from .results import report
from .running import run_loop, tidy_output
from .search_options import Run


def _end_options(command: Command) -> Command:
    flags = []
    for end, who in (("tx", "Transmitter"), ("rx", "Receiver")):
        flags += [
            click.option(f"--{end}-args", help=f"{who}'s UHD address, if it is not --args."),
            click.option(f"--n-{end}", default=1 if end == "tx" else 2, help=f"{who}'s channels."),
            click.option(
                f"--{end}-gain",
                default="0",
                metavar="DB[,DB]",
                callback=comma_list(float, "20 or 20,23"),
                help=f"{who}'s gain, for all channels or for each.",
            ),
            click.option(
                f"--{end}-antenna",
                metavar="PORT[,PORT]",
                callback=comma_list(str, "RX2"),
                help=f"{who}'s antenna port, for all channels or for each.",
            ),
            click.option(f"--{end}-subdev", default="", help=f"{who}'s front ends, as 'A:A A:B'."),
        ]
    return with_flags(command, flags)


@click.command("usrp")
@click.option(
    "--mode",
    type=click.Choice(["tx", "rx", "both"]),
    default="rx",
    help="Send the pilots, receive them and search, or both.",
)
@click.option("--args", default="", help="The radio's UHD address, as serial=31ABCDE.")
@click.option("--freq", type=float, required=True, help="Hz that the radios tune to.")
@click.option("--carrier", type=float, help="Hz on the air, behind converters.  [default: --freq]")
@click.option(
    "--pitch-mm",
    metavar="MM|ACROSS,DOWN",
    callback=comma_list(float, "20,13"),
    help="The elements' pitch, which the carrier turns into wavelengths.",
)
@click.option("--lo-offset", type=float, help="Hz from the band to the LO.  [default: --samp-rate]")
@click.option("--clock-source", default="", help="internal, external or gpsdo.")
@click.option("--time-source", default="", help="internal, external or gpsdo.")
@_end_options
@click.option("--endpoint", default=DEFAULT_ENDPOINT, help="The surface's server.")
@click.option(
    "--keys", default="", metavar="DIR", help="The folder of keys, if the server has them."
)
@loop_options
@surface_options
def command(
    mode: str,
    carrier: float | None,
    pitch_mm: tuple[float, ...] | None,
    endpoint: str,
    keys: str,
    run: Run,
    surface: Surface | None,
    **radio: Any,
) -> None:
    """Search a real surface with USRPs. With no surface flags it takes the server's."""
    carrier = checks.number("carrier", radio["freq"] if carrier is None else carrier, 1e3, 1e12)
    with tidy_output():
        from ..flowgraphs import over_the_air

        ends = {end: _settings(end, radio, run) for end in ("tx", "rx") if mode in (end, "both")}
        if mode == "tx":
            _transmit(over_the_air.Transmitter(ends["tx"], run.receiver), run.duration)
            return
        with Client(endpoint, keys=keys) as client:  # before the radio, which is slow to open
            surface = surface or client.describe()
            client.check_surface(surface)
        loop = over_the_air.OverTheAir(
            _with_pitch(surface, pitch_mm, carrier),
            radio["n_tx"],
            ends["rx"],
            ends.get("tx"),
            use_clock=run.guard is None,
            receiver={"settle_time": RADIO_SETTLE_TIME} | run.receiver,
            control={"coherent": False} | run.control,
            sink={"endpoint": endpoint, "keys": keys} | run.sink,
        )
        result, progress = run_loop(loop, run, carrier)
    report(loop.controller.surface, run, result, progress)


def _settings(end: str, radio: dict[str, Any], run: Run) -> Any:
    from ..flowgraphs.usrp import Usrp

    samp_rate = run.receiver["samp_rate"]
    # Opposite offsets keep each end's LO leakage away from the other's.
    lo_offset = samp_rate if radio["lo_offset"] is None else radio["lo_offset"]
    return Usrp(
        radio[f"{end}_args"] or radio["args"],
        radio[f"n_{end}"],
        radio["freq"],
        samp_rate,
        radio[f"{end}_gain"],
        radio[f"{end}_antenna"] or (),
        radio[f"{end}_subdev"],
        radio["clock_source"],
        radio["time_source"],
        lo_offset if end == "rx" else -lo_offset,
    )


def _with_pitch(surface: Surface, pitch_mm: tuple[float, ...] | None, carrier: float) -> Surface:
    if pitch_mm is None:
        return surface
    if len(pitch_mm) > 2:
        raise InputError(
            f"pitch-mm: {len(pitch_mm)} numbers are given; give one, or across and down"
        )
    pitch = [wavelengths(checks.positive("pitch-mm", pitch_mm[i]), carrier) for i in (0, -1)]
    return Surface.from_dict(surface.to_dict() | {"spacing": pitch})


def _transmit(transmitter: Any, duration: float | None) -> None:
    from ..flowgraphs.closed_loop import running

    end = time.monotonic() + (duration or math.inf)
    with running(transmitter):
        click.echo("sending pilots; Ctrl-C stops", err=True)
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, 1.0))
