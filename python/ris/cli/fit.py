"""gr_ris fit: from readings that a lab already took to the best pattern."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..arrays import ComplexArray
from ..errors import InputError
from ..files.levels import UNITS
from ..files.patterns import check_pattern_output
from ..files.readings import read_readings
from ..files.twin import check_twin, save_twin
from ..model.channel import Site
from ..model.goals import Goal, make_goal
from ..model.surface import Surface
from ..record.probe_log import Probes, is_log, read_log
from ..record.report import Findings, draw_report
from ..search import cascade
from ..search.measurement import Measurement, power_measurement
from .flags import Quantity, heading, is_typed, refuse
from .options import surface_options
from .outputs import Output, output_options, pattern_fields
from .pattern_options import pattern_options
from .results import link_rows
from .search_options import goal_options

log = logging.getLogger(__name__)

MIN_ROWS = 8


@dataclass
class Data:
    """What is fitted, and what is said about where it came from."""

    surface: Surface
    configs: ComplexArray
    measured: Measurement
    unit: str
    columns: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    band: list[float] | None = None


@click.command("fit")
@click.argument("file", metavar="TABLE")
@click.option("--twin", metavar="FILE", help="Save the fitted channel, as .npz or .mat.")
@heading("Reading the table")
@click.option(
    "--columns",
    metavar="NAME,...",
    help="The columns of readings, by heading or by place from 1, if they are not found.",
)
@click.option("--unit", type=click.Choice(UNITS), help="Their unit, if the headings name none.")
@click.option(
    "--where", metavar="NAME=VALUE", multiple=True, help="Keep only the rows with this value."
)
@click.option(
    "--noise-dbm",
    type=Quantity("dBm", many=True),
    help="The instrument's noise floor, or one for each column.",
)
@click.option(
    "--coherent/--no-coherent",
    default=None,
    help="Whether complex readings share a phase. A table's do, and a log says for itself.",
)
@output_options
@goal_options
@pattern_options
@surface_options
def command(
    file: str,
    twin: str | None,
    noise_dbm: Any,
    coherent: bool | None,
    goal: str,
    links: Any,
    surface: Surface | None,
    output: Output,
    **how: Any,
) -> None:
    """Find the best pattern from readings that were already taken.

    \b
    For example:
      gr_ris fit readings.csv --surface opensourceris --save best.hex

    TABLE has a pattern a row, with its power in dBm or its complex S21. It may also be a probe
    log. Random patterns serve best, and a hundred or two are usually enough.
    """
    _check_outputs(file, twin, output)
    if is_log(file):
        refuse(["columns", "unit", "where", "pattern_order", "pattern_values"], "a log needs none")
        probes = read_log(file)
        data = _from_log(probes, surface, noise_dbm, coherent)
        aim = make_goal(goal if is_typed("goal") or goal != "rate" else probes.goal, links)
    else:
        data, aim = _from_table(file, surface, noise_dbm, coherent, **how), make_goal(goal, links)
    if len(data.configs) < MIN_ROWS:
        raise InputError(f"{file}: {len(data.configs)} readings are under the {MIN_ROWS} needed")
    if output.save:
        check_pattern_output(output.save, data.surface, output.force)
    aim.rows(data.measured.channels.shape[1])
    for sentence in data.warnings:
        log.warning("%s", sentence)
    fitted = cascade.fit_readings(data.surface, data.configs, data.measured, aim)
    fields = _findings(data, fitted, aim)
    output.save_pattern(data.surface, fitted.best)
    output.show(fields | pattern_fields(data.surface, fitted.best), _rows(fields, data.unit))
    if twin:
        save_twin(twin, fitted.channel, data.surface, data.measured.noise_power, output.force)
        click.echo(f"saved {twin}", err=True)
    if output.plot:
        known = {name: fields[name] for name in fields.keys() & vars(Findings()).keys()}
        gains = _decibels(aim.link_powers(data.measured.channels)[:, 0])
        found = Findings(
            **known, gains_db=gains - fields["links_before_db"][0], site=Site(band=data.band)
        )
        draw_report(output.plot, data.surface, np.empty(0), fitted.best, {}, output.force, found)
        click.echo(f"saved {output.plot}", err=True)


def _check_outputs(table: str, twin: str | None, output: Output) -> None:
    paths = [*output.paths, *([check_twin(twin, output.force).resolve()] if twin else [])]
    if len({Path(table).resolve(), *paths}) <= len(paths):
        raise InputError("the table, --save, --twin and --plot need a file each")


def _from_table(
    table: str,
    surface: Surface | None,
    noise_dbm: Any,
    coherent: bool | None,
    columns: str | None,
    unit: str | None,
    where: tuple[str, ...],
    reading: dict[str, Any],
) -> Data:
    if surface is None:
        raise InputError("--surface: it is missing; a table does not say what the surface is")
    refuse(["pattern_variable"], "a table has no named arrays; use --columns")
    if not all("=" in condition for condition in where):
        raise InputError('--where: write it as NAME=VALUE, such as --where "Rx Angle=40"')
    found = read_readings(
        table,
        surface,
        columns=columns.split(",") if columns else (),
        unit=unit,
        where=dict(condition.split("=", 1) for condition in where),
        element_order=reading["element_order"],
        values=reading["values"],
    )
    measured = power_measurement(found.dbm, noise_dbm)
    if found.s21 is None and coherent:
        refuse(["coherent"], "the table holds powers, which have no phase")
    elif found.s21 is not None:
        channels = found.s21[:, :, None]
        measured = replace(measured, channels=channels, coherent=coherent is not False)
        measured = replace(measured, power_only=False)
    unit = "dBm" if found.s21 is None else "dB"
    return Data(surface, found.configs, measured, unit, found.columns, found.warnings)


def _from_log(
    probes: Probes, surface: Surface | None, noise_dbm: Any, coherent: bool | None
) -> Data:
    """Once tracking has begun the channel may move, so only the first search is fitted."""
    surface, own = surface or probes.surface, probes.surface
    if (surface.rows, surface.cols, surface.n_states) != (own.rows, own.cols, own.n_states):
        raise InputError(f"--surface: it has {surface}, but the log was written for {own}")
    if not len(probes.configs):
        raise InputError("the log holds no whole probe")
    rows = np.cumsum(probes.having("watch", "track")) == 0
    configs, channels = np.array(probes.configs[rows]), np.array(probes.estimates[rows])
    if not (np.isfinite(configs).all() and np.isfinite(channels).all() and rows.any()):
        raise InputError("the log's rows are damaged, or it holds no search")
    if surface.states is not None:
        configs = surface.states[own.state_indices(configs)]
    if probes.power_only:
        known = _decibels(probes.noise_power) if probes.columns["noise_power"].any() else None
        dbm = _decibels(np.abs(channels[:, :, 0]) ** 2)
        measured = power_measurement(dbm, known if noise_dbm is None else noise_dbm)
    else:
        refuse(["noise_dbm"], "the log's estimates carry their own noise")
        variances = probes.row_variances()[rows]
        shared = _shares_a_phase(configs, channels) if coherent is None else coherent
        noise, error = probes.noise_power, float(variances.mean())
        measured = Measurement(channels, noise, error, np.zeros(len(configs)), variances)
        measured = replace(measured, coherent=shared)
    measured = replace(measured, clipped=probes.columns["clipped"][rows] != 0)
    return Data(surface, configs, measured, "dBm" if probes.power_only else "dB", band=probes.band)


def _shares_a_phase(configs: ComplexArray, channels: ComplexArray) -> bool:
    """Whether patterns that were measured again came back with the phases that they had."""
    last: dict[bytes, ComplexArray] = {}
    products = []
    for config, channel in zip(configs, channels, strict=True):
        if (key := config.tobytes()) in last:
            products.append((last[key].conj() * channel).sum(-1))
        last[key] = channel
    return len(products) >= 3 and np.sum(products).real > 0.98 * np.abs(products).sum()


def _decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-30))


def _findings(data: Data, fitted: Any, goal: Goal) -> dict[str, Any]:
    """Levels before and after are the fit's, since neither pattern need have been measured."""
    noise, channels = data.measured.noise_power, data.measured.channels
    ends = fitted.channel.response(np.stack([data.surface.uniform(), fitted.best]))
    before, after = goal.decibels(ends, noise)
    row = int(np.argmax(goal.score(channels, noise)))
    links = _decibels(goal.link_powers(np.concatenate([ends, channels[row][None]])))
    return {
        "readings": len(data.configs),
        "columns": data.columns,
        "power_only": data.measured.power_only,
        "goal": goal.name,
        "held_out_db": fitted.held_out_db,
        "gain_db": float(after - before),
        "gain_over_best_row_db": float(after - goal.decibels(channels[row], noise)),
        "links_before_db": links[0],
        "links_after_db": links[1],
        "best_row": row,
        "best_row_db": links[2],
        "noise_db": _decibels(noise),
        "warnings": [*data.warnings, *fitted.warnings],
        "report": fitted.report(),
    }


def _rows(fields: dict[str, Any], unit: str) -> dict[str, str]:
    names = fields["columns"]
    source = f", from {', '.join(names) if len(names) <= 8 else f'{len(names)} columns'}"
    rows = {"readings": f"{fields['readings']}{source * bool(names)}"}
    rows["error"] = f"{fields['held_out_db']:.2f} dB on readings that were held out of the fit"
    rows |= link_rows("predicted", fields["links_before_db"], fields["links_after_db"], unit)
    rows["gain"] = (
        f"{fields['gain_db']:+.1f} dB over the uniform surface, "
        f"{fields['gain_over_best_row_db']:+.1f} dB over the best reading"
    )
    if fields["warnings"]:
        rows["warnings"] = f"{len(fields['warnings'])}, printed above"
    return rows
