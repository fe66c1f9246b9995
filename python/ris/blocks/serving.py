"""What the blocks that serve the wire protocol share."""

import logging

from ..control.drivers.base import Driver
from ..control.server import Server
from ..errors import RisError

log = logging.getLogger(__name__)


class Serving:
    """Binds at once, so that a port in use fails before the flowgraph starts, and binds again
    when a stopped flowgraph is restarted."""

    def __init__(self, driver: Driver, endpoint: str) -> None:
        self._driver = driver
        self._server: Server | None = Server(driver, endpoint)
        self.endpoint: str = self._server.endpoint

    def start(self) -> bool:
        try:
            self._server = self._server or Server(self._driver, self.endpoint)
            self._server.start()
        except RisError as error:  # raising in a block's start would hang the flowgraph
            log.error("%s", error)
        return True

    def stop(self) -> bool:
        server, self._server = self._server, None
        if server:
            server.stop()
        return True
