"""The block `dashboard`."""

from typing import Any

from ..gui.board import Board
from ..gui.window import application
from ..loop.reports import Status
from ..model.channel import Site
from ..model.surface import Surface
from ..phy.monitor import Health
from . import codec
from .base import Block


class dashboard(Block):
    """Shows the controller's `status` and the estimator's `health`, and sends `command`.

    Its Qt widget is `widget`. In a simulation, `site` is the channel's, which lets it draw the
    beam by angle and a band by frequency.
    """

    def __init__(self, surface: Surface | None = None, site: Site | None = None) -> None:
        application()
        from ..gui.panel import Panel

        super().__init__("dashboard", None, None)
        self._surface, self._board = surface or Surface(), Board()
        self.widget = Panel(self._surface, self._board, self._send, site)
        self.listen(codec.STATUS, self.on_status)
        self.listen(codec.HEALTH, self.on_health)
        self.message_port_register_out(codec.COMMAND)

    @codec.dropping
    def on_status(self, pdu: Any) -> None:
        status = codec.decode(Status, pdu)
        self._surface.check_config(status.config)
        self._board.take(status)

    @codec.dropping
    def on_health(self, pdu: Any) -> None:
        self._board.health = codec.decode(Health, pdu)

    def _send(self, name: str, strategy: str | None) -> None:
        self.message_port_pub(codec.COMMAND, codec.encode_command(name, strategy))
