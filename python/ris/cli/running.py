"""Runs a closed loop for a command, and reports what came of it."""

import json
import logging
import math
import os
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click
import numpy as np
from tqdm import tqdm

from ..loop.reports import Result, Status
from ..record.report import draw_report
from ..record.saved import save_config
from .loop_options import Run

if TYPE_CHECKING:
    from ..flowgraphs.closed_loop import ClosedLoop

JSON_VERSION = 1
MAX_PLOTTED = 100_000


@contextmanager
def tidy_output() -> Iterator[None]:
    """GNU Radio and UHD print on standard output, which is the result's: send that to standard
    error. Of the blocks' log keep the warnings, since the command itself reports the outcome."""
    for handler in logging.getLogger().handlers:
        handler.addFilter(lambda record: record.levelno == logging.WARNING)
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


class Progress:
    """Shows the controller's status as a bar, and keeps the rates for the picture."""

    def __init__(self) -> None:
        self.rates: deque[float] = deque(maxlen=MAX_PLOTTED)
        self._bar: Any = None

    def __call__(self, status: Any) -> None:
        if not isinstance(status, Status):
            return
        if status.estimates == 0:
            self.rates.clear()
            return
        self.rates.extend(status.rates.tolist())
        if self._bar is None:
            pause = 0.1 if sys.stderr.isatty() else 2.0
            self._bar = tqdm(
                desc=status.strategy, total=status.budget, unit=" estimates", mininterval=pause
            )
        self._bar.total = status.budget
        if self.rates:
            self._bar.set_postfix_str(f"{status.state}, {self.rates[-1]:.2f} bit/s/Hz", False)
        self._bar.update(status.estimates - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def run_loop(loop: "ClosedLoop", run: Run, frequency: float = 0.0) -> tuple[Result, Progress]:
    """To the search's end; with --track or --gui, until the time is up or the user ends it."""
    from ..flowgraphs.closed_loop import running
    from ..gui.window import show

    if run.sigmf:
        loop.record(run.sigmf, frequency, run.force)
    widget = loop.add_dashboard() if run.gui else None
    progress = Progress()
    loop.controller.observe(progress)
    if run.calibrate:
        loop.controller.command("calibrate")
    try:
        with running(loop):
            if widget is not None:
                end = _end_of(run)
                show(widget, lambda: time.monotonic() > end)
                return _stopped(loop), progress
            result = loop.result()
            if run.control.get("track"):
                _track(loop, _end_of(run))
                result = _stopped(loop)
            return result, progress
    finally:
        progress.close()


def _end_of(run: Run) -> float:
    return time.monotonic() + (run.duration or math.inf)


def _track(loop: "ClosedLoop", end: float) -> None:
    """Ctrl-C is the usual end of tracking, so it still gives the result."""
    try:
        while (left := end - time.monotonic()) > 0:
            loop.next_result(min(left, 0.5))
    except KeyboardInterrupt:
        pass


def _stopped(loop: "ClosedLoop") -> Result:
    """The last result, once whatever still runs has been stopped on its best pattern."""
    loop.controller.command("stop")
    while not loop.controller.wait_until_idle(0.5):
        pass
    return loop.last_result()


def report(
    loop: "ClosedLoop",
    run: Run,
    result: Result,
    progress: Progress,
    truth: dict[str, float] | None = None,
) -> None:
    """truth holds the true rates, where the channel is known."""
    if result.state == "calibrated":
        fields: dict[str, Any] = {
            "switch_delay": result.switch_delay,
            "settle_time": result.settle_time,
        }
        click.echo(json.dumps({"version": JSON_VERSION, **fields}) if run.as_json else str(result))
        return
    surface, truth = loop.controller.surface, truth or {}
    fields = {name: getattr(result, name) for name in _RESULT_KEYS}
    fields |= {"measured_rate": result.rate, **truth, "front_end": loop.estimator.backend}
    fields |= {"receiver": vars(loop.estimator.health), "report": json.loads(result.report or "{}")}
    fields["phases"] = np.angle(result.config).tolist()
    if surface.states is not None:
        fields["states"] = surface.state_indices(result.config).tolist()
    click.echo(json.dumps({"version": JSON_VERSION, **fields}) if run.as_json else _table(fields))
    if run.save:
        save_config(run.save, surface, result.config, run.force)
        click.echo(f"saved {run.save}", err=True)
    if run.plot:
        shown = truth or {"measured_rate": result.rate or 0.0}
        levels = {_RATES[name]: shown[name] for name in _RATES if name in shown}
        draw_report(run.plot, surface, np.array(progress.rates), result.config, levels, run.force)
        click.echo(f"saved {run.plot}", err=True)


_RESULT_KEYS = ("strategy", "estimates", "confirmations", "overhead", "seconds", "noise_power")
_RATES = {
    "rate_before": "rate before",
    "rate": "rate after",
    "measured_rate": "rate as measured",
    "steering_optimum_rate": "steering optimum",
    "optimum_rate": "optimum",
}


def _table(fields: dict[str, Any]) -> str:
    rows = {
        "strategy": f"{fields['strategy']}, with the {fields['front_end']} front end",
        "estimates": f"{fields['estimates']} in {fields['seconds']:.1f} s, and 1 to confirm",
    }
    rows |= {
        label: f"{fields[name]:5.2f} bit/s/Hz" for name, label in _RATES.items() if name in fields
    }
    if "loss" in fields:
        rows["loss"] = f"{100 * fields['loss']:5.1f} % of the optimum"
    return "\n".join(f"{label:<18}{text}" for label, text in rows.items())
