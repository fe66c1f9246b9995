"""The block `ris_sink`."""

import logging
import queue
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from .. import checks
from ..control.client import Client
from ..control.protocol import DEFAULT_ENDPOINT
from ..errors import InputError
from ..loop.applier import DEFAULT_GUARD, Applier
from ..loop.clock import RadioClock
from ..messages import MAX_FRAMES_PER_CONFIG, Applied, Config
from ..model.surface import Surface
from . import codec
from .base import Block

log = logging.getLogger(__name__)

MAX_WAITING = 1024
MAX_HOLD = 3600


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

        def new_applier() -> Applier:
            return Applier(connect, self._publish, surface, radio and _clock_of(radio), guard)

        Applier(connect, self._publish, surface, None, guard).close()  # bad settings fail now
        self._new_applier = new_applier
        self._waiting: queue.SimpleQueue[Config | None] = queue.SimpleQueue()
        self.listen(codec.CONFIG, self.on_config, self.take_config)
        self.message_port_register_out(codec.APPLIED)

    def begin(self) -> None:
        self._applier = self._new_applier()
        self._thread = threading.Thread(target=self._serve, name="ris sink", daemon=True)
        self._thread.start()

    def end(self) -> None:
        self._applier.cancel.set()
        self._take_waiting()
        self._waiting.put(None)
        self._thread.join(2.0)

    @codec.dropping
    def on_config(self, pdu: Any) -> None:
        config = codec.decode(Config, pdu)
        checks.whole("count", config.count, 1, MAX_FRAMES_PER_CONFIG)
        checks.number("hold", config.hold or 0, 0, MAX_HOLD)
        if not np.iscomplexobj(config.coefficients) or not len(config.coefficients):
            raise InputError("its vector must hold one complex coefficient per element")
        if self._waiting.qsize() >= MAX_WAITING:
            raise InputError(f"{MAX_WAITING} configurations already wait for the surface")
        self.take_config(config)

    def take_config(self, config: Config) -> None:
        if config.cancels:
            self._take_waiting()
        self._waiting.put(config)

    def _serve(self) -> None:
        applier = self._applier
        while not applier.cancel.is_set():
            configs = [self._waiting.get()]
            if configs[0] and configs[0].hold_samples:  # an emulator takes them all at once
                configs += self._take_waiting()
            applier.apply([config for config in configs if config])
        applier.close()

    def _take_waiting(self) -> list[Config | None]:
        taken = []
        with suppress(queue.Empty):
            while True:
                taken.append(self._waiting.get_nowait())
        return taken

    def _publish(self, applied: Applied) -> None:
        if applied.error:
            log.error("ris_sink: %s", applied.message)
        self.send(codec.APPLIED, applied)


def _clock_of(radio: Any) -> RadioClock:
    def block() -> Any:
        found = radio() if callable(radio) and not hasattr(radio, "get_time_now") else radio
        if not hasattr(found, "get_time_now"):
            raise InputError(
                f"{type(found).__name__} has no clock, as only UHD's blocks and the virtual bench "
                "do; leave the sink's Radio's id (radio) empty, and set its Guard"
            )
        return found

    clock = RadioClock(lambda: block().get_time_now().get_real_secs())
    with suppress(Exception):  # a wrong name for the radio is reported with the first reading
        clock.is_simulated = getattr(block(), "simulated_clock", False) is True
        clock.is_exact = getattr(block(), "exact_clock", True) is not False
    return clock
