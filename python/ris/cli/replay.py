"""gr_ris replay: estimate again from a recording, or read a log."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np
from tqdm import tqdm

from ..errors import InputError, RisError
from ..model.channel import Site
from ..record.export import check_export, export_probes
from ..record.probe_log import Probes, read_log
from ..record.replay import Recording
from ..record.report import Findings, check_report, draw_report
from ..record.sigmf_files import recording_name
from .flags import switch
from .outputs import Output, output_options, pattern_fields


@click.command("replay")
@click.argument("file")
@click.option("--export", metavar="FILE", help="Write every probe, as .csv, .npz or .mat.")
@click.option("--log", metavar="FILE", help="Take the configurations from this log, after a kill.")
@switch("--no-plot", help="Draw no picture.")
@output_options
def command(file: str, export: str | None, log: str | None, no_plot: bool, output: Output) -> None:
    """Read a probe log, or estimate again from a SigMF recording.

    \b
    For example:
      gr_ris replay run.log --export run.csv

    With no --plot, the picture is saved beside FILE as .png, unless that exists.
    """
    name = recording_name(file)
    if log and not name:
        raise InputError(f"--log: it goes with a SigMF recording, and {file} is none")
    if export:
        check_export(export, output.force)
        if Path(export).resolve() in output.paths:
            raise InputError("--export and --save need a file each")
    for written in filter(None, (export, output.save)):
        if Path(written).resolve() == Path(file).resolve():
            raise InputError(f"{written}: it is the file being read; choose another name")
    probes = _replayed(file, log) if name else read_log(file)
    if not len(probes.configs):
        raise InputError(f"{file}: it holds no whole probe")

    best, is_confirmed = _best(probes)
    label = "confirmed" if is_confirmed else "best measured, never confirmed"
    _summarise(probes, best, label, is_confirmed, output)
    if export:
        export_probes(export, probes, output.force)
        click.echo(f"saved {export}", err=True)
    output.save_pattern(probes.surface, probes.configs[best])
    if no_plot:
        return
    plot = output.plot or (f"{name}.png" if name else str(Path(file).with_suffix(".png")))
    try:
        check_report(plot, output.force)
        _draw(plot, probes, best, label, output.force)
    except (RisError, OSError) as error:
        if output.plot:
            raise
        if not export and not output.save:
            click.echo(f"no picture was drawn: {error}", err=True)


def _replayed(file: str, log: str | None) -> Probes:
    recording = Recording(file, read_log(log) if log else None)
    with tqdm(total=recording.length, unit=" samples", unit_scale=True, disable=None) as bar:
        return recording.replay(bar.update)


def _best(probes: Probes) -> tuple[int, bool]:
    """The row of the run's result, or in a run that was cut short the best for its goal."""
    confirmed = np.flatnonzero(probes.having("confirm"))
    if len(confirmed):
        return int(confirmed[-1]), True
    return int(np.argmax(probes.goal.score(probes.estimates, probes.noise_power))), False


def _summarise(probes: Probes, best: int, label: str, is_confirmed: bool, output: Output) -> None:
    count, rate = int(probes.having("search", "track").sum()), float(probes.columns["rate"][best])
    links = _links_db(probes)[best]
    fields: dict[str, Any] = {"estimates": count, "measured_rate": rate, "confirmed": is_confirmed}
    fields |= {"goal": probes.goal.name, "power_only": probes.power_only, "links_after_db": links}
    if output.as_json:
        pattern = pattern_fields(probes.surface, probes.configs[best])
        output.show({**fields, **pattern, "settings": probes.settings}, {})
        return
    level = f"{rate:.2f} bit/s/Hz"
    if probes.power_only or probes.goal.name != "rate":
        shown = links if len(links) <= 8 else [links.min(), links.max()]
        level = (", " if len(links) <= 8 else " to ").join(f"{db:.1f}" for db in shown)
        level += " dBm" if probes.power_only else " dB"
    click.echo(f"{count} estimates; {level} ({label})")
    for key, value in probes.settings.items():
        if value is not None and value is not False and value not in ("", [], {}):
            text = json.dumps(value).strip('"')
            click.echo(f"  {json.dumps(key)[1:-1]}: {text[:200]}{'...' * (len(text) > 200)}")


def _links_db(probes: Probes) -> Any:
    return 10 * np.log10(probes.goal.link_powers(probes.estimates) + 1e-300)


def _draw(plot: str, probes: Probes, best: int, label: str, force: bool) -> None:
    probed, links = ~probes.having("confirm", "reference"), _links_db(probes)
    uniform = np.flatnonzero((probes.configs == probes.surface.uniform()).all(1))
    found = Findings(probes.goal.name, power_only=probes.power_only, site=Site(band=probes.band))
    if len(uniform):
        found.links_before_db, found.links_after_db = links[uniform[0]], links[best]
        figures = probes.goal.decibels(probes.estimates, probes.noise_power)
        found.gains_db = figures[probed] - figures[uniform[0]]
        found.gain_db = float(figures[best] - figures[uniform[0]])
    rates = np.nan_to_num(probes.columns["rate"])
    levels = {label: float(rates[best])}
    draw_report(plot, probes.surface, rates[probed], probes.configs[best], levels, force, found)
    click.echo(f"saved {plot}", err=True)
