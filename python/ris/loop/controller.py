"""Runs one job at a time on a thread of its own, so that no computation holds up a message."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import checks
from ..errors import RisError
from ..messages import Probe
from ..search.tracking import Tracker
from .calibration import calibrate
from .plan import Plan
from .prober import Interrupted, Prober
from .reports import Result, Status
from .session import Session

log = logging.getLogger(__name__)

COMMANDS = ("start", "stop", "restart", "calibrate")
STATUS_INTERVAL = 0.05


class Controller:
    """`publish` receives every Status, Probe and Result, on the controller's thread."""

    def __init__(
        self,
        plan: Plan,
        prober: Prober,
        publish: Callable[[Status | Probe | Result], None],
        noise_power: float | None = None,
    ) -> None:
        plan.build()  # so that bad settings fail here and now
        self._first_plan = self._plan = plan
        self._prober, self._publish = prober, publish
        self._noise_power = checks.positive("noise_power", noise_power) if noise_power else None
        self._changed = threading.Condition()
        self._wanted: str | None = None
        # Busy while the thread works on a job; running from a command until a result or a stop.
        self._is_busy = self._is_running = self._is_closed = False
        self._thread: threading.Thread | None = None
        self._session: Session | None = None
        self._status = Status("idle", plan.surface.uniform(), plan.strategy)
        self._rates: list[float] = []
        self._next_status = 0.0

    def open(self) -> None:
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, name="ris controller", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """End at once. A strategy that is computing is left to finish unheard."""
        with self._changed:
            self._is_closed, self._is_running = True, False
            self._prober.interrupt()
            self._changed.notify_all()
        if self._thread:
            self._thread.join(1.0)

    def command(self, name: str, strategy: str | None = None) -> None:
        """`start` does nothing while a job runs; `restart` and `calibrate` cut it short."""
        checks.one_of("command", name, COMMANDS)
        plan = self._first_plan.with_strategy(strategy) if strategy else self._plan
        if plan is not self._plan:
            plan.build()
        with self._changed:
            if self._is_running if name == "start" else name == "stop" and not self._is_running:
                return
            self._is_running = name != "stop"
            self._plan, self._wanted = plan, None if name == "stop" else name
            self._prober.interrupt()
            self._changed.notify_all()

    def wait_until_idle(self, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not (self._is_busy or self._wanted), timeout)

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._is_busy = False
                self._changed.notify_all()
                while not (self._wanted or self._is_closed):
                    self._changed.wait(1.0)
                if self._is_closed:
                    return
                job, self._wanted, self._is_busy = self._wanted, None, True
                plan, self._session = self._plan, None
                self._status = Status("acquiring", self._status.config, plan.strategy)
                self._prober.interrupted.clear()
            try:
                self._calibrate() if job == "calibrate" else self._search(plan)
            except Interrupted:
                self._enter("stopped")
            except Exception as error:  # a user's strategy may raise anything
                kind = "" if isinstance(error, RisError | OSError) else f"{type(error).__name__}: "
                log.debug("the job failed", exc_info=True)
                self._finish(Result("failed", message=f"{kind}{error}"), "failed")

    def _calibrate(self) -> None:
        self._enter("calibrating")
        self._finish(calibrate(self._prober), "done")

    def _search(self, plan: Plan) -> None:
        search = plan.build()
        session = self._session = Session(search, self._prober, self._on_probe, self._noise_power)
        self._status.budget = search.budget
        self._enter("acquiring")
        session.acquire()
        try:
            self._enter("searching")
            session.find()
            is_tracker = isinstance(search, Tracker)
            self._finish(session.confirm("done"), "tracking" if is_tracker else "done")
            if isinstance(search, Tracker):
                session.track(search)
        except Interrupted:
            with self._changed:
                if self._wanted or self._is_closed:
                    raise
                self._prober.interrupted.clear()
            self._finish(session.confirm("stopped"), "stopped")

    def _on_probe(self, probe: Probe) -> None:
        self._publish(probe)
        self._status.config = probe.config
        if probe.purpose != "confirm":
            self._status.estimates += 1
            self._rates.append(probe.rate)
        if time.monotonic() >= self._next_status:
            self._enter(self._status.state)

    def _finish(self, result: Result, state: str) -> None:
        with self._changed:
            self._is_running = self._wanted is not None or (
                self._is_running and state == "tracking"
            )
        self._status.message = result.message
        self._enter(state)
        self._publish(replace(result, strategy=self._status.strategy))

    def _enter(self, state: str) -> None:
        self._status.state = state
        rates, self._rates = np.array(self._rates), []
        is_searching = self._session is not None and state == "searching"
        grid = (
            self._session.search.report().get("grid", []) if self._session and is_searching else []
        )
        self._publish(replace(self._status, rates=rates, grid=np.ravel(grid).astype(float)))
        self._next_status = time.monotonic() + STATUS_INTERVAL
