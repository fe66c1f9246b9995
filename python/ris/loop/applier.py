"""Applies configurations through a server, and works out from when each one holds."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..control.client import Ack, Client
from ..errors import RisError, RunError
from ..messages import SURFACE_FAILED, Applied, Config
from ..model.surface import Surface

DEFAULT_GUARD = 0.25


class Applier:
    """With no surface of its own it takes the server's. Use it from one thread.

    radio_clock reads the receiving radio's time. Without it, the host's clock is used, and
    `guard` must be longer than a sample's way from the antenna to the flowgraph.
    """

    def __init__(
        self,
        connect: Callable[[threading.Event], Client],
        surface: Surface | None = None,
        radio_clock: Callable[[], float] | None = None,
        guard: float = DEFAULT_GUARD,
    ) -> None:
        self.guard = checks.number("guard", guard, 0, 60)
        self.cancel = threading.Event()
        self._surface, self._radio_clock = surface, radio_clock
        self._client = connect(self.cancel)
        self._is_checked = False
        self._standing: tuple[ComplexArray, Applied] | None = None

    def close(self) -> None:
        self._client.close()

    def apply(self, config: Config) -> Applied:
        """Every failure comes back as an Applied with `error` set."""
        try:
            applied = self._apply(config.coefficients)
        except RisError as error:
            self._standing = None
            return Applied(config.id, error=SURFACE_FAILED, message=str(error))
        asked = {name: getattr(config, name) for name in ("id", "count", "interval", "settle_time")}
        return replace(applied, **asked)

    def _apply(self, coefficients: ComplexArray) -> Applied:
        if self._surface is None:
            self._surface = self._client.describe()
        if not self._is_checked:
            self._client.check_surface(self._surface)
            self._is_checked = True
        coefficients = self._surface.check_config(coefficients)
        standing = self._standing
        if standing and np.array_equal(standing[0], coefficients) and self._client.check().held:
            return replace(standing[1], previous_held=True)
        applied = self._stamped(self._client.set(self._surface, coefficients))
        self._standing = coefficients, applied
        return applied

    def _stamped(self, ack: Ack) -> Applied:
        """The clocks are read after the acknowledgement, so they can only be late."""
        applied = Applied(0, previous_held=ack.held, generation=ack.generation)
        if ack.sample is not None:
            applied.sample = ack.sample
        elif self._radio_clock is None:
            applied.host_time = time.monotonic() + self.guard
        else:
            try:
                applied.time = float(self._radio_clock())
            except Exception as error:
                raise RunError(f"cannot read the radio's clock: {error}") from error
        return applied
