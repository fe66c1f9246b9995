"""The closed loop with meters: the same Controller and Session as a flowgraph's, and no radio."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import RunError
from ..loop.controller import Controller
from ..loop.plan import Plan
from ..loop.prober import Prober
from ..loop.reports import Result
from ..messages import Config, Probe
from .station import Station


class MeterLoop:
    """Searches for the length of a `with` block. The station must be prepared.

    `resume` holds the logged probes of the same search, which are not measured again.
    """

    def __init__(self, plan: Plan, station: Station, resume: Sequence[Probe] = ()) -> None:
        self._station = station
        self._prober = Prober(plan.surface, self._measure)
        self._controller = Controller(plan, self._prober, self._publish, resume=resume)
        self._observers: list[Callable[[Any], None]] = []
        self._has_result = threading.Event()
        self._result = Result("failed", message="the run ended before it had a result")
        self.command = self._controller.command
        self.wait_until_idle = self._controller.wait_until_idle
        #: It takes commands and observers itself, as a flowgraph's controller block does.
        self.controller: Any = self

    def observe(self, observer: Callable[[Any], None]) -> None:
        """Call a function with every Status, Probe and Result. The search waits for it."""
        self._observers.append(observer)

    def __enter__(self) -> "MeterLoop":
        self.command("start")
        self._controller.open()
        return self

    def __exit__(self, *exception: object) -> None:
        self._controller.close()
        self._station.leave()

    def next_result(self, timeout: float) -> Result | None:
        """The newest result that has not been taken yet. A failed one raises RunError."""
        if not self._has_result.wait(timeout):
            return None
        self._has_result.clear()
        return self.last_result()

    def last_result(self) -> Result:
        if self._result.state == "failed":
            raise RunError(self._result.message)
        return self._result

    def result(self) -> Result:
        """Wait for the next result. The deadlines of the meters and the client bound the wait."""
        while (result := self.next_result(0.5)) is None:
            pass
        return result

    def _measure(self, config: Config) -> None:
        for estimate in self._station.measure(config, self._prober.interrupted):
            self._prober.deliver(estimate)

    def _publish(self, message: Any) -> None:
        for observer in self._observers:
            observer(message)
        if isinstance(message, Result):
            self._result = message
            self._has_result.set()
