"""The block `ris_sink`."""

import logging
import queue
import threading
from typing import Any

import numpy as np

from .. import checks
from ..control.client import Client
from ..control.protocol import DEFAULT_ENDPOINT
from ..errors import InputError
from ..loop.applier import DEFAULT_GUARD, Applier
from ..messages import MAX_FRAMES_PER_CONFIG, Applied, Config
from ..model.surface import Surface
from . import codec
from .base import Block

log = logging.getLogger(__name__)

MAX_WAITING = 1024


class ris_sink(Block):
    """Sends each message on `config` to a server, and says on `applied` from when it holds.

    radio is the block that feeds the estimator, if it has UHD's `get_time_now`. Where that block
    is made after this one, pass a function that returns it.
    """

    def __init__(
        self,
        surface: Surface | None = None,
        endpoint: str = DEFAULT_ENDPOINT,
        radio: Any = None,
        guard: float = DEFAULT_GUARD,
        timeout: float = 1.0,
        retries: int = 2,
        keys: str = "",
    ) -> None:
        super().__init__("ris_sink", None, None)
        if not isinstance(surface, Surface | None):
            raise InputError(f"surface: {checks.brief(surface)} is not a ris.Surface")

        def connect(cancel: threading.Event) -> Client:
            return Client(endpoint, timeout=timeout, retries=retries, keys=keys, cancel=cancel)

        def clock() -> float:
            block = radio if hasattr(radio, "get_time_now") else radio()
            return block.get_time_now().get_real_secs()

        self._new_applier = lambda: Applier(connect, surface, radio and clock, guard)
        self._new_applier().close()  # so that bad settings fail here and now
        self._waiting: queue.SimpleQueue[Config | None] = queue.SimpleQueue()
        self.listen(codec.CONFIG, self.on_config)
        self.message_port_register_out(codec.APPLIED)

    def begin(self) -> None:
        self._applier = self._new_applier()
        self._thread = threading.Thread(target=self._serve, name="ris sink", daemon=True)
        self._thread.start()

    def end(self) -> None:
        self._applier.cancel.set()
        self._waiting.put(None)
        self._thread.join(2.0)

    @codec.dropping
    def on_config(self, pdu: Any) -> None:
        config = codec.decode(Config, pdu)
        checks.whole("count", config.count, 1, MAX_FRAMES_PER_CONFIG)
        if not np.iscomplexobj(config.coefficients) or not len(config.coefficients):
            raise InputError("its vector must hold one complex coefficient per element")
        if self._waiting.qsize() >= MAX_WAITING:
            raise InputError(f"{MAX_WAITING} configurations already wait for the surface")
        self._waiting.put(config)

    def _serve(self) -> None:
        applier, last_id = self._applier, None
        while not applier.cancel.is_set():
            if (config := self._waiting.get()) is None:
                continue
            if last_id is not None and config.after != last_id:
                # The estimator may still be waiting for a frame of the last configuration.
                self._publish(Applied(config.id, pending=True))
            applied, last_id = applier.apply(config), config.id
            if not applier.cancel.is_set():
                self._publish(applied)
        applier.close()

    def _publish(self, applied: Applied) -> None:
        if applied.error:
            log.error("ris_sink: %s", applied.message)
        self.message_port_pub(codec.APPLIED, codec.encode(applied))
