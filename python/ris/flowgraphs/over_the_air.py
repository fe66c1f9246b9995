"""The two ends of the loop on USRPs."""

from typing import Any

from gnuradio import gr

from ..blocks.channel_estimator import channel_estimator
from ..blocks.fic_controller import fic_controller
from ..blocks.pilot_source import pilot_source
from ..blocks.ris_sink import ris_sink
from ..model.surface import Surface
from .closed_loop import ClosedLoop, join
from .usrp import Usrp, open_usrp


class Transmitter(gr.top_block):
    """Pilots into a USRP. `pilots` holds pilot_length and amplitude."""

    def __init__(self, settings: Usrp, pilots: dict[str, Any]) -> None:
        super().__init__("gr-ris transmitter")
        self.source = pilot_source(settings.channels, pilots["pilot_length"], pilots["amplitude"])
        self.radio = open_usrp(settings, is_source=False)
        join(self, self.source, self.radio, settings.channels)


class OverTheAir(ClosedLoop):
    """The receiver, and the transmitter too if `tx` is given. The rest is as for Loopback.

    The radios are opened last, once every other setting is known to be good.
    """

    def __init__(
        self,
        surface: Surface,
        n_tx: int,
        rx: Usrp,
        tx: Usrp | None,
        use_clock: bool,
        receiver: dict[str, Any],
        control: dict[str, Any],
        sink: dict[str, Any],
    ) -> None:
        estimator = channel_estimator(n_tx, rx.channels, **receiver)
        controller = fic_controller(surface, **control)
        client = ris_sink(surface, radio=(lambda: self.radio) if use_clock else None, **sink)
        super().__init__(open_usrp(rx, is_source=True), estimator, controller, client)
        if tx:
            pilots = estimator.design.pilots
            self.source = pilot_source(n_tx, pilots.length, pilots.amplitude)
            self.transmitter = open_usrp(tx, is_source=False)
            join(self, self.source, self.transmitter, n_tx)
