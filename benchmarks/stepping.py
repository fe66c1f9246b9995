"""Runs the bench's simulated clock only while the loop waits for it.

Left alone, that clock races on while a strategy computes or the machine is busy elsewhere. That
wastes most of the CPU time, and the moment at which a fault strikes depends on the machine.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from gnuradio.ris.loop.applier import Applier
from gnuradio.ris.loop.clock import RadioClock
from gnuradio.ris.loop.line import Line
from gnuradio.ris.sim.bench import Bench

LONGEST_REST = 0.05


class Waits:
    """The calls that are under way, by the name of their method."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.changed = threading.Condition()

    def noting(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def noted(*args: Any) -> Any:
            with self.changed:
                self.names.append(method.__name__)
                self.changed.notify()
            try:
                return method(*args)
            finally:
                with self.changed:
                    self.names.remove(method.__name__)
                    self.changed.notify()

        return noted

    def need_time(self) -> bool:
        """The board or the sink waits for the clock, or the controller for an estimate."""
        is_switching = "_wait_until" in self.names or "wait_until" in self.names
        return is_switching or self.names == ["_receive"]


@contextmanager
def stepped_clock() -> Iterator[None]:
    """For the flowgraphs that are made and run inside the block."""
    waits, receive = Waits(), Bench.receive

    def rested(bench: Bench, *args: Any) -> Any:
        with waits.changed:
            waits.changed.wait_for(waits.need_time, LONGEST_REST)
        return receive(bench, *args)

    calls = (
        (Bench, "_wait_until"),
        (RadioClock, "wait_until"),
        (Line, "_receive"),
        (Applier, "apply"),
    )
    with ExitStack() as patches:
        patches.enter_context(mock.patch.object(Bench, "receive", rested))
        for owner, name in calls:
            patches.enter_context(
                mock.patch.object(owner, name, waits.noting(getattr(owner, name)))
            )
        yield
