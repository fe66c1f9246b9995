"""The estimator's second stage, from the front end's records to messages."""

import logging
import threading
import time
from typing import Any

import numpy as np

from ..messages import NO_ID, Applied
from ..phy.design import Design
from ..phy.gate import Gate
from ..phy.monitor import Health, Monitor
from . import codec
from .base import Block

log = logging.getLogger(__name__)


class back_end(Block):
    def __init__(self, design: Design, gate: Gate) -> None:
        super().__init__("channel_estimator", [(np.float64, design.width)], None)
        self.monitor = Monitor(design, log.warning)
        self._gate = gate
        self._said: set[str] = set()
        self._lock = threading.Lock()  # the sink's thread calls in; answers must keep their order
        self.listen(codec.APPLIED, self.on_applied, self.take_applied)
        self.message_port_register_out(codec.ESTIMATE)
        self.message_port_register_out(codec.HEALTH)

    def begin(self) -> None:
        if self.nitems_read(0) == 0:
            self._gate.restart()
            self.monitor.health = Health()

    @codec.dropping
    def on_applied(self, pdu: Any) -> None:
        self.take_applied(codec.decode(Applied, pdu))

    def take_applied(self, applied: Applied) -> None:
        with self._lock:
            for estimate in self._gate.expect(applied):
                self.send(codec.ESTIMATE, estimate)

    def general_work(self, input_items: Any, output_items: Any) -> int:
        if not self.empty_p(codec.APPLIED):
            return 0  # it may warn of a switch that these records already show
        records = input_items[0]
        with self._lock:
            now = time.monotonic()
            for estimate in self._gate.feed(records, now):
                if estimate.id == NO_ID and estimate.warning and estimate.warning not in self._said:
                    self._said.add(estimate.warning)  # a sounder has no controller to say it
                    log.warning(estimate.warning)
                self.send(codec.ESTIMATE, estimate)
        if health := self.monitor.feed(records, now, self._gate.has_clipped):
            self.send(codec.HEALTH, health)
        self.consume_each(len(records))
        return 0
