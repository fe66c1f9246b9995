"""The base of the blocks that serve the wire protocol."""

import numpy as np
from gnuradio import gr

from ..control.drivers.base import Driver
from ..control.server import Server
from ..model.channel import Channel
from .base import Block


class ServingBlock(Block):
    """Binds at once, so that a port in use fails before the flowgraph starts, and binds again
    when a stopped flowgraph is restarted."""

    def __init__(self, name: str, channel: Channel, driver: Driver, endpoint: str) -> None:
        super().__init__(name, [np.complex64] * channel.n_tx, [np.complex64] * channel.n_rx)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._driver = driver
        self._server: Server | None = Server(driver, endpoint)
        #: The address that is served, with the real port if the one asked for was `*`.
        self.endpoint: str = self._server.endpoint

    def begin(self) -> None:
        self._server = self._server or Server(self._driver, self.endpoint)
        self._server.start()

    def end(self) -> None:
        server, self._server = self._server, None
        if server:
            server.stop()
