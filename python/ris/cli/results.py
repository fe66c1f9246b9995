"""The result of a search in a lab's words: decibels first, and the rate beside them."""

import json
from typing import Any

import click
import numpy as np

from ..arrays import FloatArray
from ..loop.reports import Result
from ..model.channel import Site
from ..model.surface import Surface
from ..record.report import Findings, draw_report
from .outputs import pattern_fields
from .running import Progress
from .search_options import Run

MAX_LISTED_LINKS = 8

_KEYS = (
    *("strategy", "state", "goal", "estimates", "confirmations", "references", "overhead"),
    *("seconds", "noise_power", "gain_db", "gain_over_random_db", "links_before_db"),
    *("links_after_db", "power_only", "precoder", "warnings"),
)
_RATES = {
    "rate_before": "rate before",
    "rate": "rate after",
    "measured_rate": "rate as measured",
    "steering_optimum_rate": "steering optimum",
    "optimum_rate": "optimum",
}


def report(
    surface: Surface,
    run: Run,
    result: Result,
    progress: Progress,
    extra: dict[str, Any] | None = None,
    site: Site | None = None,
) -> None:
    """Print the result and write the outputs. After Ctrl-C the command then ends as interrupted.

    extra holds further keys of the JSON, such as the truth that a simulation knows. site
    gives the picture the places and the band.
    """
    output = run.output
    if result.state == "calibrated":
        times = {"switch_delay": result.switch_delay, "settle_time": result.settle_time}
        output.show(times, {"calibrated": str(result)})
        return
    fields = {name: getattr(result, name) for name in _KEYS} | {"measured_rate": result.rate}
    fields |= (extra or {}) | progress.fields | {"report": json.loads(result.report or "{}")}
    output.save_pattern(surface, result.config)
    output.show(fields | pattern_fields(surface, result.config), _rows(fields))
    if output.plot:
        levels = {_RATES[name]: fields[name] for name in _RATES if fields.get(name) is not None}
        found = Findings.of(
            result, gains_db=np.array(progress.gains_db), site=site, **fields.get("truth", {})
        )
        rates = np.array(progress.rates)
        draw_report(output.plot, surface, rates, result.config, levels, output.force, found)
        click.echo(f"saved {output.plot}", err=True)
    if progress.was_interrupted:
        raise KeyboardInterrupt


def _rows(fields: dict[str, Any]) -> dict[str, str]:
    """The table. Where the truth is known it gives that, since measurements are noisy."""
    shown = fields | fields.get("truth", {})
    goal = fields["goal"] or "rate"
    rows = {"strategy": fields["strategy"] + (f", for the goal {goal}" if goal != "rate" else "")}
    counted = "readings" if fields["power_only"] else "estimates"
    rows[counted] = f"{fields['estimates']} in {fields['seconds']:.1f} s"
    if fields["state"] == "stopped":
        rows[counted] += ", then stopped"
    if shown["gain_db"] is not None:
        rows["gain"] = f"{shown['gain_db']:+.1f} dB over the uniform surface"
        if shown["gain_over_random_db"] is not None:
            rows["gain"] += f", {shown['gain_over_random_db']:+.1f} dB over a random pattern"
    before, after = shown["links_before_db"], shown["links_after_db"]
    if "receiver" in fields and fields["noise_power"]:  # a radio's scale means nothing by itself
        floor = 10 * np.log10(fields["noise_power"])
        rows |= link_rows("SNR", before - floor, after - floor, "dB")
    else:
        rows |= link_rows("power", before, after, "dBm" if fields["power_only"] else "dB")
    if "rate" in fields:
        rows["rate"] = (
            f"{fields['rate_before']:.2f} bit/s/Hz before, {fields['rate']:.2f} after"
            f" ({fields['measured_rate']:.2f} as measured)"
        )
    elif fields["measured_rate"] is not None:
        rows["rate"] = f"{fields['measured_rate']:.2f} bit/s/Hz"
    if "loss_db" in fields:
        rows["loss"] = f"{fields['loss_db']:.2f} dB under the best pattern"
        if goal == "rate":
            rows["loss"] += (
                f", {100 * fields['loss']:.1f}% of its {fields['optimum_rate']:.2f} bit/s/Hz"
            )
    if count := len(fields["warnings"]):
        rows["warnings"] = f"{count}, printed above"
    return rows


def link_rows(label: str, before: FloatArray, after: FloatArray, unit: str) -> dict[str, str]:
    """Rows of a table with each link's level before and after, or their range if there are many."""
    if len(before) != len(after):
        return {}
    if len(after) > MAX_LISTED_LINKS:
        was, now = (
            f"{levels.min():.1f} to {levels.max():.1f} {unit}" for levels in (before, after)
        )
        return {f"{label}, {len(after)} links": f"{was} before, {now} after"}
    names = [label] if len(after) == 1 else [f"{label}, link {link}" for link in range(len(after))]
    return {
        name: f"{was:.1f} {unit} before, {now:.1f} {unit} after"
        for name, was, now in zip(names, before, after, strict=True)
    }
