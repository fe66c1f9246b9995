"""The block `channel_estimator`."""

from gnuradio import gr

from .. import checks
from ..phy.design import Design
from ..phy.gate import Gate
from ..phy.monitor import Health
from ..phy.pilots import DEFAULT_AMPLITUDE, DEFAULT_LENGTH, Pilots
from .back_end import back_end
from .companion import naming_fields
from .front_end import make_front_end


class channel_estimator(gr.hier_block2):
    """Estimates the MIMO channel from the pilots, one input per receive antenna.

    Each message on `applied` is answered on `estimate`, from a frame that the configuration
    held for. Until the first one, it is a plain sounder. docs/blocks.md has the parameters.
    """

    @naming_fields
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
