"""The result of a search in a lab's words: decibels first, and the rate beside them."""

import json
from types import SimpleNamespace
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
    fields: dict[str, Any] = {name: getattr(result, name) for name in _KEYS}
    fields["measured_rate"] = result.rate
    fields |= (extra or {}) | progress.fields | {"report": json.loads(result.report or "{}")}
    shown = _shown(fields)
    output.save_pattern(surface, result.config)
    output.show(fields | pattern_fields(surface, result.config), _rows(shown))
    if output.plot:
        levels = {_RATES[name]: fields[name] for name in _RATES if fields.get(name) is not None}
        found = Findings.of(SimpleNamespace(**shown), gains_db=list(progress.gains_db), site=site)
        rates = np.array(progress.rates)
        draw_report(output.plot, surface, rates, result.config, levels, output.force, found)
        click.echo(f"saved {output.plot}", err=True)
    if progress.was_interrupted:
        raise KeyboardInterrupt


def _shown(fields: dict[str, Any]) -> dict[str, Any]:
    """What the table and the picture show: the truth where it is known, since estimates are
    noisy, and a radio's levels over its noise, since its own scale means nothing."""
    shown = fields | fields.get("truth", {}) | {"level": "power"}
    if "receiver" in fields and shown["noise_power"]:
        floor = 10 * np.log10(shown["noise_power"])
        shown |= {key: shown[key] - floor for key in ("links_before_db", "links_after_db")}
        shown["level"] = "SNR"
    return shown


def _rows(fields: dict[str, Any]) -> dict[str, str]:
    goal = fields["goal"] or "rate"
    rows = {"strategy": fields["strategy"] + (f", for the goal {goal}" if goal != "rate" else "")}
    is_meter = "meters" in fields
    counted = "readings" if is_meter else "estimates"
    taken = fields.get("readings", fields["estimates"])
    rows[counted] = f"{taken} in {fields['seconds']:.1f} s"
    if fields.get("resumed"):
        rows[counted] += f", and {fields['resumed']} from the log"
    elif taken != fields["estimates"]:
        rows[counted] += f", {fields['estimates']} of them chosen by the strategy"
    if fields["state"] == "stopped":
        rows[counted] += ", then stopped"
    if fields["gain_db"] is not None:
        rows["gain"] = f"{fields['gain_db']:+.1f} dB over the uniform surface"
        if fields["gain_over_random_db"] is not None:
            rows["gain"] += f", {fields['gain_over_random_db']:+.1f} dB over a random pattern"
    unit = "dBm" if fields["power_only"] else "dB"
    rows |= link_rows(fields["level"], fields["links_before_db"], fields["links_after_db"], unit)
    has_rate = not is_meter and goal == "rate"  # a meter's noise floor is not a receiver's
    if not is_meter and fields.get("score_unit") == "bit/s/Hz":
        rows["rate" if goal == "rate" else f"rate ({goal})"] = (
            "{:.2f} bit/s/Hz before, {:.2f} after, {:.2f} at best".format(*fields["scores"])
        )
    elif has_rate and fields["measured_rate"] is not None:
        rows["rate"] = f"{fields['measured_rate']:.2f} bit/s/Hz"
    if fields["precoder"] is not None:
        streams = (np.array2string(one, precision=3) for one in fields["precoder"].T)
        rows |= {f"precoder, stream {i}": weights for i, weights in enumerate(streams)}
    if fields["strategy"] == "cascade":
        rows |= state_rows(fields["report"])
    if "loss_db" in fields:
        rows["loss"] = _loss(fields, has_rate)
    if count := len(fields["warnings"]):
        rows["warnings"] = f"{count}, printed above"
    return rows


def _loss(fields: dict[str, Any], has_rate: bool) -> str:
    """The optimum comes from ascents, and seeks the score, so a result can be a little stronger."""
    loss_db = round(fields["loss_db"], 2) + 0.0
    text = f"{abs(loss_db):.2f} dB {'over' if loss_db < 0 else 'under'} the best pattern"
    if has_rate:
        return f"{text}, {round(100 * fields['loss'], 1) + 0.0:.1f}% of its rate"
    if fields["goal"] == "null" and fields["level"] == "SNR":
        depth = -max(fields["links_after_db"])
        text += f", but already {depth:.0f} dB under the noise" * bool(depth >= 1 and loss_db > 1)
    return text


def state_rows(report: dict[str, Any]) -> dict[str, str]:
    """A row with the states that a fit has learned, if any, as a surface file takes them."""
    if not (states := report.get("states")):
        return {}
    listed = ", ".join(
        f"{{db: {round(one['db'], 2) + 0.0:g}, deg: {round(one['deg'], 1) + 0.0:g}}}"
        for one in states
    )
    return {"states": f"[{listed}] fit better than the surface's own"}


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
