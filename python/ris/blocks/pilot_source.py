"""The block `pilot_source`."""

import numpy as np
from gnuradio import blocks, gr

from ..phy.pilots import DEFAULT_AMPLITUDE, DEFAULT_LENGTH, Pilots
from .companion import naming_fields

BUFFER = 32768  # samples: long runs save thread switches, and pilots do not go stale


class pilot_source(gr.hier_block2):
    """Sends orthogonal constant-envelope pilots without end, one port per antenna."""

    @naming_fields
    def __init__(
        self,
        n_tx: int = 2,
        pilot_length: int = DEFAULT_LENGTH,
        amplitude: float = DEFAULT_AMPLITUDE,
    ) -> None:
        self.pilots = Pilots(n_tx, pilot_length, amplitude)
        ports = gr.io_signature(self.pilots.n_tx, self.pilots.n_tx, gr.sizeof_gr_complex)
        super().__init__("pilot_source", gr.io_signature(0, 0, 0), ports)
        self._sources = [
            blocks.vector_source_c(np.tile(row, 8).tolist(), True) for row in self.pilots.samples
        ]
        for port, source in enumerate(self._sources):
            source.set_min_output_buffer(0, BUFFER)
            # Whole periods only, so that the ports are still in step after a stop and a start.
            source.set_output_multiple(self.pilots.period)
            source.set_max_noutput_items(BUFFER)  # a flowgraph's limit may be under one period
            self.connect(source, (self, port))
