"""Runs a loop for a command: its progress, its tracking, and its end on Ctrl-C."""

import logging
import math
import os
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Protocol

from tqdm import tqdm

from ..errors import RunError
from ..gui.window import show
from ..loop.reports import Result, Status
from .search_options import Run

if TYPE_CHECKING:
    from ..flowgraphs.closed_loop import ClosedLoop

MAX_PLOTTED = 100_000
_BAR = "{desc}: {n_fmt}/{total_fmt} {unit} |{bar:16}| {elapsed}{postfix}"


class Loop(Protocol):
    """A flowgraph or a meter's loop. The controller has observe, command and wait_until_idle."""

    controller: Any

    def result(self) -> Result: ...
    def next_result(self, timeout: float) -> Result | None: ...
    def last_result(self) -> Result: ...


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
    """Shows a controller's status as a bar, and keeps what the report needs of the run.

    Make it before the loop starts. `counted` is the bar's noun, and `fields` are further keys for
    the JSON.
    """

    def __init__(self, loop: Loop, counted: str = "estimates") -> None:
        self._counted = counted
        self.rates: deque[float] = deque(maxlen=MAX_PLOTTED)
        self.gains_db: deque[float] = deque(maxlen=MAX_PLOTTED)
        self.fields: dict[str, Any] = {}
        self.was_interrupted = False
        self._bar: Any = None
        loop.controller.observe(self._note)

    def _note(self, status: Any) -> None:
        if not isinstance(status, Status):
            return
        if status.estimates == 0:
            self.rates.clear()
            self.gains_db.clear()
            return
        self.rates.extend(status.rates.tolist())
        self.gains_db.extend(status.gains_db.tolist())
        if self._bar is None:
            pause = 0.1 if sys.stderr.isatty() else 2.0
            self._bar = tqdm(
                desc=status.strategy,
                total=status.budget,
                unit=self._counted,
                bar_format=_BAR,
                mininterval=pause,
                delay=0 if sys.stderr.isatty() else pause,  # a short run leaves a log file alone
            )
        self._bar.total = status.budget if status.estimates <= (status.budget or 0) else None
        words = [status.state]
        if status.state == "searching" and status.seconds_left is not None:
            words = [f"{tqdm.format_interval(status.seconds_left)} left"]
        if status.gain_db is not None:
            words.append(f"{status.gain_db:+.1f} dB")
        self._bar.set_postfix_str(", ".join(words), False)
        self._bar.update(status.estimates - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def follow(loop: Loop, run: Run, progress: Progress, widget: Any = None) -> Result:
    """Wait for the result of a loop that runs; with --track, until the time is up.

    With a dashboard's widget it waits until the time is up or the window is closed.
    Ctrl-C ends it early, with the best pattern so far applied. A second Ctrl-C does not wait.
    """
    is_tracking = False
    try:
        if widget is not None:
            end = _end_of(run)
            show(widget, lambda: time.monotonic() > end)
            return _stopped(loop)
        result = loop.result()
        if not run.control.get("track"):
            return result
        is_tracking, end = True, _end_of(run)
        while (left := end - time.monotonic()) > 0:
            loop.next_result(min(left, 0.5))
        return _stopped(loop)
    except KeyboardInterrupt as interrupt:
        progress.was_interrupted = not is_tracking  # Ctrl-C is the usual end of tracking
        try:
            return _stopped(loop)
        except RunError:
            if is_tracking or progress.rates:
                raise
            raise interrupt from None  # nothing was measured yet
    finally:
        progress.close()


def run_loop(loop: "ClosedLoop", run: Run, frequency: float = 0.0) -> tuple[Result, Progress]:
    """Start a flowgraph and `follow` it."""
    from ..flowgraphs.closed_loop import running

    if run.sigmf:
        loop.record(run.sigmf, frequency, run.output.force)
    widget = loop.add_dashboard() if run.gui else None
    progress = Progress(loop)
    if run.calibrate:
        loop.controller.command("calibrate")
    with running(loop):
        result = follow(loop, run, progress, widget)
    progress.fields = {"front_end": loop.estimator.backend, "receiver": vars(loop.estimator.health)}
    return result, progress


def _end_of(run: Run) -> float:
    return time.monotonic() + (run.duration or math.inf)


def _stopped(loop: Loop) -> Result:
    """The last result, once whatever still runs has been stopped on its best pattern."""
    loop.controller.command("stop")
    while not loop.controller.wait_until_idle(0.5):
        pass
    return loop.last_result()
