"""A surface that takes time to switch, and keeps a record of what it held when."""

import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ..arrays import ComplexArray
from ..control.drivers.base import Driver, Values
from ..model.surface import Surface
from .link import coefficients

RECORD_LENGTH = 1024


class Switch(NamedTuple):
    """The elements move from `begins` to `ends`, in seconds of the radio's clock."""

    begins: float
    ends: float
    config: ComplexArray


class SlowSurface(Driver):
    """Its reply tells the client nothing but that the pattern was latched, as a real board's."""

    def __init__(
        self,
        surface: Surface,
        switch_time: float,
        ring_time: float,
        now: Callable[[], float],
        wait_until: Callable[[float], None],
    ) -> None:
        super().__init__(surface)
        self._switch_time, self._ring_time = switch_time, ring_time
        self._now, self._wait_until = now, wait_until
        self._lock = threading.Lock()
        self._record = deque([Switch(-1.0, -1.0, surface.uniform())], RECORD_LENGTH)

    def write(self, values: Values) -> None:
        config = coefficients(self.surface, values)
        with self._lock:
            begins = self._now()
            latched = begins + self._switch_time
            self._record.append(Switch(begins, latched + self._ring_time, config))
        self._wait_until(latched)

    def switches(self, start: float, end: float) -> list[Switch]:
        """In order: the last switch that was over by `start`, and all others begun before `end`."""
        found = []
        with self._lock:
            for switch in reversed(self._record):
                if switch.begins < end:
                    found.append(switch)
                if switch.ends <= start:
                    break
        return found[::-1]

    def held(self, start: float, end: float) -> ComplexArray | None:
        """The configuration that stood still for all of that time, if one did."""
        found = self.switches(start, end)
        return found[0].config if len(found) == 1 and found[0].ends <= start else None
