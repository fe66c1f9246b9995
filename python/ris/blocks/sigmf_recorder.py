"""The block `sigmf_recorder`."""

import logging
from typing import Any

import numpy as np
from gnuradio import gr

from ..errors import RisError
from ..messages import Probe
from ..model.surface import Surface
from ..phy.design import Design
from ..phy.pilots import DEFAULT_AMPLITUDE, DEFAULT_LENGTH, Pilots
from ..record.recording import DEFAULT_LIMIT_GB, Recorder
from . import codec
from .tags import read_stamps

log = logging.getLogger(__name__)


class sigmf_recorder(gr.sync_block):
    """Records the estimator's inputs, and annotates them from the controller's port `probe`.

    The receiver's parameters are stored for the replay, so they must be the estimator's.
    """

    def __init__(
        self,
        name: str,
        surface: Surface | None = None,
        n_tx: int = 2,
        n_rx: int = 4,
        pilot_length: int = DEFAULT_LENGTH,
        samp_rate: float = 1e6,
        amplitude: float = DEFAULT_AMPLITUDE,
        hold_time: float = 2.0,
        frequency: float = 0.0,
        overwrite: bool = False,
        limit_gb: float = DEFAULT_LIMIT_GB,
    ) -> None:
        design = Design(Pilots(n_tx, pilot_length, amplitude), n_rx, samp_rate, hold_time)
        self.recorder = Recorder(name, surface or Surface(), design, frequency, overwrite, limit_gb)
        super().__init__("sigmf_recorder", [np.complex64] * design.n_rx, None)
        codec.listen(self, codec.PROBE, self.on_probe)

    @codec.dropping
    def on_probe(self, pdu: Any) -> None:
        self.recorder.annotate(codec.decode(Probe, pdu))

    def work(self, input_items: Any, output_items: Any) -> int:
        count = len(input_items[0])
        self.recorder.write(input_items, read_stamps(self, count))
        return count

    def stop(self) -> bool:
        try:
            self.recorder.close()
        except (OSError, RisError) as error:  # raising in a block's stop aborts the process
            log.warning("the recording is incomplete: %s", error)
        return True
