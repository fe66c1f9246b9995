"""gr_ris fit: from readings that a lab already took to the best pattern."""

import logging
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..arrays import ComplexArray
from ..errors import InputError
from ..files.levels import UNITS
from ..files.twin import check_twin, on_states, save_twin
from ..model.channel import Site
from ..model.goals import Goal, make_goal
from ..model.rate import achievable_rate
from ..model.surface import Surface
from ..record.probe_log import is_log, read_log
from ..record.report import Findings, draw_report
from ..search import cascade
from .fit_data import Data, decibels, from_log, from_table
from .flags import Quantity, heading, is_typed, refuse
from .options import surface_options
from .outputs import Output, output_options, pattern_fields
from .pattern_options import pattern_options
from .results import link_rows, state_rows
from .search_options import goal_options

log = logging.getLogger(__name__)

MIN_ROWS = 8
FEW_PATTERNS = 24  # under so many, a wrong fit can pass the test on held-out rows by chance
TOO_FEW = (
    "Only {count} different patterns were read, too few to tell a good fit from a wrong one. "
    "Take more readings with random patterns."
)
TOO_DEEP = (
    "A null is deeper than any fit is accurate, so expect only about {db:.0f} dB under a typical "
    "reading from this pattern. `gr_ris search` with the same goal deepens it by measurement."
)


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
        data = from_log(probes, surface, noise_dbm, coherent)
        goal = goal if is_typed("goal") or goal != "rate" else probes.goal.name
        aim = make_goal(goal, links or probes.goal.links)
    else:
        data, aim = from_table(file, surface, noise_dbm, coherent, **how), make_goal(goal, links)
    if len(data.configs) < MIN_ROWS:
        raise InputError(f"{file}: {len(data.configs)} readings are under the {MIN_ROWS} needed")
    output.check_for(data.surface)
    aim.rows(data.measured.channels.shape[1])
    fitted = cascade.fit_readings(data.surface, data.configs, data.measured, aim)
    fields = _findings(data, fitted, aim)
    for sentence in fields["warnings"]:
        log.warning("%s", sentence)
    output.save_pattern(data.surface, fitted.best)
    output.show(fields | pattern_fields(data.surface, fitted.best), _rows(fields, data.unit))
    if twin:
        channel = on_states(fitted.channel, fitted.board, data.surface)
        save_twin(twin, channel, data.surface, data.measured.noise_power, output.force)
        click.echo(f"saved {twin}", err=True)
    if output.plot:
        known = {name: fields[name] for name in fields.keys() & vars(Findings()).keys()}
        levels = aim.decibels(data.measured.channels, data.measured.noise_power)
        gains = (
            levels
            - levels[fields["best_row"]]
            + fields["gain_db"]
            - fields["gain_over_best_row_db"]
        )
        found = Findings(**known, gains_db=gains, site=Site(band=data.band))
        draw_report(output.plot, data.surface, np.empty(0), fitted.best, {}, output.force, found)
        click.echo(f"saved {output.plot}", err=True)


def _check_outputs(table: str, twin: str | None, output: Output) -> None:
    paths = [*output.paths, *([check_twin(twin, output.force).resolve()] if twin else [])]
    if len({Path(table).resolve(), *paths}) <= len(paths):
        raise InputError("the table, --save, --twin and --plot need a file each")


def _findings(data: Data, fitted: cascade.Fitted, goal: Goal) -> dict[str, Any]:
    """Levels before and after are the fit's, since neither pattern need have been measured."""
    noise, channels = data.measured.noise_power, data.measured.channels
    ends = fitted.predict(np.stack([data.surface.uniform(), fitted.best]))
    ends, doubts = _within_accuracy(ends, channels, fitted.held_out_db, goal)
    distinct = len({hash(config.tobytes()) for config in data.configs})
    if distinct < min(FEW_PATTERNS, data.surface.size) and not fitted.warnings:
        doubts.append(TOO_FEW.format(count=distinct))
    before, after = goal.decibels(ends, noise)
    row = int(np.argmax(goal.score(channels, noise)))
    links = decibels(goal.link_powers(np.concatenate([ends, channels[row][None]])))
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
        "rates": achievable_rate(np.concatenate([ends, channels[row][None]]), noise),
        "best_row": row,
        "best_row_db": links[2],
        "noise_db": decibels(noise),
        "warnings": [*data.warnings, *fitted.warnings, *doubts],
        "report": fitted.report(),
    }


def _within_accuracy(
    foretold: ComplexArray, measured: ComplexArray, error_db: float, goal: Goal
) -> tuple[ComplexArray, list[str]]:
    """The channels with no link weaker than the fit's own error, and a warning if the last was."""
    share = min(1, (error_db / 0.6745 * np.log(10) / 20) ** 2 * 2)  # 0.6745 σ is a median error
    floors = share * np.median(goal.link_powers(measured), 0)
    lifts = np.maximum(floors / (goal.link_powers(foretold) + 1e-300), 1)
    by_row = np.pad(lifts, ((0, 0), (0, 1)), constant_values=1)[:, goal.owners(foretold.shape[1])]
    warnings = [TOO_DEEP.format(db=-decibels(share))] * bool((lifts[-1] > 2).any())
    return foretold * np.sqrt(by_row)[..., None], warnings


def _rows(fields: dict[str, Any], unit: str) -> dict[str, str]:
    names = fields["columns"]
    source = f", from {', '.join(names) if len(names) <= 8 else f'{len(names)} columns'}"
    rows = {"readings": f"{fields['readings']}{source * bool(names)}"}
    rows["error"] = f"{fields['held_out_db']:.2f} dB, the median on readings held out of the fit"
    rows |= link_rows("predicted", fields["links_before_db"], fields["links_after_db"], unit)
    rows["gain"] = (
        f"{fields['gain_db']:+.1f} dB over the uniform surface, "
        f"{fields['gain_over_best_row_db']:+.1f} dB over the best reading"
    )
    if fields["goal"] == "rate" and not fields["power_only"] and not names:
        rows["rate"] = "{:.2f} bit/s/Hz before, {:.2f} after, {:.2f} for the best reading".format(
            *fields["rates"]
        )
    rows |= state_rows(fields["report"])
    if fields["warnings"]:
        rows["warnings"] = f"{len(fields['warnings'])}, printed above"
    return rows
