"""The block `channel_estimator`."""

import logging
import time
from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..messages import Applied, Estimate
from ..phy.design import Design
from ..phy.gate import Gate
from ..phy.monitor import Health, Monitor
from ..phy.pilots import DEFAULT_AMPLITUDE, DEFAULT_LENGTH, Pilots
from . import codec
from .base import Block
from .front_end import make_front_end

log = logging.getLogger(__name__)


class channel_estimator(gr.hier_block2):
    """Estimates the MIMO channel from the pilots, one input per receive antenna.

    Each message on `applied` is answered on `estimate`, from a frame that the configuration
    held for. Until the first one, it is a plain sounder. docs/blocks.md has the parameters.
    """

    def __init__(
        self,
        n_tx: int = 2,
        n_rx: int = 4,
        pilot_length: int = DEFAULT_LENGTH,
        samp_rate: float = 1e6,
        settle_time: float = 0.0,
        amplitude: float = DEFAULT_AMPLITUDE,
        max_rate: float = 500.0,
        hold_time: float = 2.0,
        full_scale: float = 1.0,
        gate: bool = True,
        backend: str = "auto",
    ) -> None:
        self.design = Design(Pilots(n_tx, pilot_length, amplitude), n_rx, samp_rate, hold_time)
        self._gate = Gate(self.design, settle_time, max_rate, full_scale, gate)
        self._front_end, self.backend = make_front_end(self.design, backend)
        self._back_end = back_end(self.design, self._gate)
        ports = gr.io_signature(self.design.n_rx, self.design.n_rx, gr.sizeof_gr_complex)
        super().__init__("channel_estimator", ports, gr.io_signature(0, 0, 0))
        for port in range(self.design.n_rx):
            self.connect((self, port), (self._front_end, port))
        self.connect(self._front_end, self._back_end)
        self.message_port_register_hier_in("applied")
        self.msg_connect(self, "applied", self._back_end, "applied")
        for name in ("estimate", "health"):
            self.message_port_register_hier_out(name)
            self.msg_connect(self._back_end, name, self, name)

    @property
    def health(self) -> Health:
        """The last report on the port `health`."""
        return self._back_end.monitor.health

    def set_settle_time(self, settle_time: float) -> None:
        self._gate.settle_time = checks.number("settle_time", settle_time, 0, 60)


class back_end(Block):
    """From the front end's records to messages."""

    def __init__(self, design: Design, gate: Gate) -> None:
        super().__init__("channel_estimator", [(np.float64, design.width)], None)
        self.monitor = Monitor(design, gate.is_clipped, log.warning)
        self._gate = gate
        self.listen(codec.APPLIED, self.on_applied)
        self.message_port_register_out(codec.ESTIMATE)
        self.message_port_register_out(codec.HEALTH)

    def begin(self) -> None:
        if self.nitems_read(0) == 0:
            self._gate.restart()
            self.monitor.health = Health()

    @codec.dropping
    def on_applied(self, pdu: Any) -> None:
        self._publish(self._gate.expect(codec.decode(Applied, pdu)))

    def general_work(self, input_items: Any, output_items: Any) -> int:
        if not self.empty_p(codec.APPLIED):
            return 0  # it may warn of a switch that these records already show
        records, now = input_items[0], time.monotonic()
        self._publish(self._gate.feed(records, now))
        if health := self.monitor.feed(records, now):
            self.message_port_pub(codec.HEALTH, codec.encode(health))
        self.consume_each(len(records))
        return 0

    def _publish(self, estimates: list[Estimate]) -> None:
        for estimate in estimates:
            self.message_port_pub(codec.ESTIMATE, codec.encode(estimate))
