"""A driver under supervision: what its surface is known to hold, and how often that changed."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError, RisError, RunError
from . import protocol
from .drivers.base import Driver, Values
from .worker import Worker

log = logging.getLogger(__name__)

_CLOSE_TIMEOUT = 1.0
_PHASE_TOLERANCE = 1e-5


class Hardware:
    """`values` is None whenever the pattern is not known. Methods fail with RisError only."""

    def __init__(self, driver: Driver, cancel: threading.Event | None = None) -> None:
        self.driver = driver
        self.values: Values | None = None
        self.extras: protocol.Message = {}
        self.generation = 0
        self.fault: str | None = None
        self._cancel = cancel
        self._worker = Worker()
        self._usable = False
        self._needs_close = False
        self.can_play = type(driver).play is not Driver.play
        self._can_check = type(driver).check is not Driver.check

    def write(self, values: Values) -> None:
        self.watch()
        self._open()
        self.values, self.extras = None, {}
        self.generation += 1  # a write that fails may have moved elements too
        self.extras = self._call(lambda: confirmation(self.driver.write(values.copy())))
        self.values = values
        self._recovered()

    def play(self, patterns: Values, hold: int) -> list[int]:
        """Gives the sample at which each pattern starts."""
        self._open()
        self.values, self.extras = None, {}
        self.generation += len(patterns)
        extras = self._call(lambda: self.driver.play(patterns, hold))
        self.values, self.extras = patterns[-1], extras[-1]
        self._recovered()
        return [own["sample"] for own in extras]

    def refresh(self) -> None:
        """Connect if need be, and read the pattern back if the driver can."""
        self.watch()
        self._open()
        found = self._call(self._read)
        if found is None:
            return
        if self.values is None or np.abs(found - self.values).max() > _PHASE_TOLERANCE:
            if self.values is not None:
                self.generation += 1
            self.values, self.extras = found, {}
        self._recovered()

    def watch(self) -> None:
        """Notice a board that was unplugged or reset."""
        if self._usable and self._can_check:
            with suppress(RisError):
                self._call(self.driver.check)

    def close(self) -> None:
        self._usable = False
        self._worker.finish(self._disconnect, _CLOSE_TIMEOUT)

    def _open(self) -> None:
        if not self._usable:
            self._call(self._connect, self.driver.open_timeout)
            self._usable = True

    def _connect(self) -> None:
        self._disconnect()
        self._needs_close = True
        self.driver.open()

    def _disconnect(self) -> None:
        if self._needs_close:
            self._needs_close = False
            with suppress(Exception):  # a dead link often cannot be closed cleanly
                self.driver.close()

    def _read(self) -> Values | None:
        found, surface = self.driver.read(), self.driver.surface
        if found is None:
            return None
        request = {protocol.values_key(surface): np.ravel(found).tolist()}
        return protocol.requested_values(request, surface)

    def _call(self, function: Callable[[], Any], timeout: float | None = None) -> Any:
        try:
            if self.driver.never_blocks:
                return function()
            return self._worker.call(function, timeout or self.driver.timeout, self._cancel)
        except RisError as error:
            self._failed(str(error))
            raise
        except Exception as error:
            raise RunError(self._failed(cause_of(error, self.driver))) from error

    def _failed(self, cause: str) -> str:
        cause = " ".join(cause.split())
        is_stopping = self._cancel is not None and self._cancel.is_set()
        if self._usable and cause != self.fault and not is_stopping:
            log.warning("the surface's state is unknown: %s", cause)
        if self.values is not None:
            self.generation += 1
        self.values, self.extras, self.fault, self._usable = None, {}, cause, False
        # While a dead serial port is held open, the board comes back under another name.
        with suppress(RunError):
            self._worker.call(self._disconnect, _CLOSE_TIMEOUT, self._cancel)
        return cause

    def _recovered(self) -> None:
        if self.fault is not None:
            log.warning("the surface answers again")
            self.fault = None


def probe(driver: Driver) -> Values | None:
    """Connect, read the pattern if the driver can, and disconnect. Nothing is switched."""
    hardware = Hardware(driver)
    try:
        hardware.refresh()
        return hardware.values
    finally:
        hardware.close()


def cause_of(error: BaseException, driver: Driver) -> str:
    if isinstance(error, RisError):
        return str(error)
    return f"{type(driver).__name__} raised {type(error).__name__}: {error}"


def confirmation(result: Any) -> protocol.Message:
    """What a driver's `write` returned, as members of a reply."""
    if result is None:
        return {}
    if not isinstance(result, dict):  # False may well mean that the write failed
        raise InputError(f"write returned {checks.brief(result)}; return None or a dict, or raise")
    return protocol.decode(protocol.encode(result))
