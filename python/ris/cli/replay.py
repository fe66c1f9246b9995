"""gr_ris replay: estimate again from a recording, or read a log."""

import json
from pathlib import Path

import click
import numpy as np
from tqdm import tqdm

from ..errors import InputError
from ..files.output import check_output, open_output
from ..plugins import require
from ..record.probe_log import Probes, read_log
from ..record.recording import sigmf_paths
from ..record.replay import Recording
from ..record.report import check_report, draw_report
from ..record.saved import save_config


@click.command("replay")
@click.argument("file")
@click.option("--log", metavar="FILE", help="Take the configurations from this log, after a kill.")
@click.option("--plot", metavar="FILE", help="The report's name.  [default: FILE's, as .png]")
@click.option("--no-plot", is_flag=True, help="Draw no report.")
@click.option("--export", metavar="FILE", help="Write the probes as .npz or .mat.")
@click.option("--save", metavar="FILE", help="Save the result for `gr_ris apply`.")
@click.option("--force", is_flag=True, help="Replace files that exist.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
def command(
    file: str,
    log: str | None,
    plot: str | None,
    no_plot: bool,
    export: str | None,
    save: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Estimate again from a SigMF recording, or read a probe log, and draw its report."""
    data, meta = sigmf_paths(file)
    is_recording = file in (str(data), str(meta)) or (meta.exists() and not Path(file).exists())
    if log and not is_recording:
        raise InputError(f"--log: it goes with a SigMF recording, and {file} is none")
    source = Recording(file, read_log(log) if log else None) if is_recording else read_log(file)
    plot = (
        None if no_plot else plot or str((meta if is_recording else Path(file)).with_suffix(".png"))
    )
    if export and not export.endswith((".npz", ".mat")):
        raise InputError(f"{export}: the export's name must end in .npz or .mat")
    for name in filter(None, (export, save)):
        check_output(name, force)
    if plot:
        check_report(plot, force)
    if isinstance(source, Recording):
        with tqdm(total=source.length, unit=" samples", unit_scale=True, disable=None) as bar:
            source = source.replay(bar.update)
    if not len(source.configs):
        raise InputError(f"{file}: it holds no whole probe")

    rates, confirmed = source.columns["rate"], np.flatnonzero(source.having("confirm"))
    best = confirmed[-1] if len(confirmed) else np.argmax(rates)
    label = "confirmed" if len(confirmed) else "highest, never confirmed"
    count, rate = int(source.having("search", "track").sum()), float(rates[best])
    summary = {
        "version": 1,
        "estimates": count,
        "measured_rate": rate,
        "confirmed": len(confirmed) > 0,
    }
    summary |= {"phases": np.angle(source.configs[best]).tolist()}
    click.echo(
        json.dumps(summary) if as_json else f"{count} estimates; {rate:.2f} bit/s/Hz ({label})"
    )
    if export:
        _export(export, source, force)
    if save:
        save_config(save, source.surface, source.configs[best], force)
    if plot:
        probed = rates[~source.having("confirm")]
        draw_report(plot, source.surface, probed, source.configs[best], {label: rate}, force)
        click.echo(f"saved {plot}", err=True)


def _export(name: str, probes: Probes, force: bool) -> None:
    arrays = {"version": np.array(1), "configs": probes.configs, "estimates": probes.estimates}
    arrays |= probes.columns
    with open_output(name, force) as file:
        if name.endswith(".npz"):
            np.savez(file, **arrays)
        else:
            require("scipy.io", "a .mat file", "install it with: pip install scipy").savemat(
                file, arrays
            )
