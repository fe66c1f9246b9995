"""A meter under supervision: every call has a deadline, and a fault is retried or named."""

import logging
import re
import threading
from collections import Counter
from contextlib import suppress

from ..control.worker import Worker
from ..errors import InputError, RisError, RunError
from .base import MAX_LINKS, Meter, Reading, checked_reading

log = logging.getLogger(__name__)

PAUSES = (0.0, 0.2, 1.0)  # seconds before each further attempt
_GRACE = 3.0  # lets a meter's own timeout, which knows more, come first
_OPEN_TIME = 15.0
_CLOSE_TIME = 1.0
_WATT_READINGS = 4
_MOST_WATTS = 0.02


class Reader:
    """`faults` counts, by cause, the readings that were thrown away and taken again.

    `readings` counts every one that the meter was asked for, those included.
    """

    def __init__(self, meter: Meter, name: str) -> None:
        self.meter, self.name = meter, name
        self.faults: Counter[str] = Counter()
        self.readings = 0
        self._worker = Worker("meter")
        self._is_open = self._needs_close = False
        self._first: Reading | None = None
        self._like_watts: int | None = 0

    def read(self, cancel: threading.Event | None = None) -> Reading:
        """A sound reading that began after this call. Setting `cancel` ends the retries."""
        cancel, causes = cancel or threading.Event(), []
        for pause in (*PAUSES, None):
            try:
                reading = self._attempt()
            except Exception as error:  # a user's meter may raise anything
                kind = "" if isinstance(error, RisError) else f"{type(error).__name__}: "
                causes.append(" ".join(f"{kind}{error}".split()))
                log.debug("the meter %s failed", self.name, exc_info=True)
                self._is_open = False
                if isinstance(error, InputError) and self._first is None:
                    raise InputError(f"meter {self.name}: {causes[-1]}") from error
                if pause is None or cancel.wait(pause):
                    break
            else:
                self.faults.update(causes)
                self._check_unit(reading)
                return reading
        # Causes that differ only in their figures are one.
        ends = {re.sub(r"[-+.\d]+", "", cause): cause for cause in (causes[0], causes[-1])}
        story = "; then ".join(ends.values())
        often = f" {len(causes)} times in a row" * (len(causes) > 1)
        raise RunError(f"the meter {self.name} failed{often}: {story}")

    def close(self) -> None:
        self._worker.finish(self._disconnect, _CLOSE_TIME)

    def _attempt(self) -> Reading:
        limit = self.meter.timeout + _GRACE
        if not self._is_open:
            self._worker.call(self._connect, limit + _OPEN_TIME)
            self._is_open = True
        self.readings += 1
        reading = checked_reading(self._worker.call(self.meter.read, limit))
        if len(reading) > MAX_LINKS:
            raise InputError(f"it reads {len(reading)} links, over the limit of {MAX_LINKS}")
        first = self._first = reading if self._first is None else self._first
        if (len(reading), reading.dtype) != (len(first), first.dtype):
            raise RunError(f"it read {_kind(reading)} after {_kind(first)}")
        return reading

    def _connect(self) -> None:
        self._disconnect()
        self._needs_close = True
        self.meter.open()

    def _disconnect(self) -> None:
        if self._needs_close:
            self._needs_close = False
            with suppress(Exception):  # a dead link often cannot be closed cleanly
                self.meter.close()

    def _check_unit(self, reading: Reading) -> None:
        """A power in watts is a number just over 0, where no power in dBm stays for long."""
        if self._like_watts is None:
            return
        if reading.dtype.kind == "c" or not ((reading > 0) & (reading < _MOST_WATTS)).all():
            self._like_watts = None
            return
        self._like_watts += 1
        if self._like_watts >= _WATT_READINGS:
            raise RunError(
                f"the meter {self.name} reads {reading[0]:g}, which looks like watts or volts; "
                "set its unit to dBm"
            )


def _kind(reading: Reading) -> str:
    return f"{len(reading)} {'complex' if reading.dtype.kind == 'c' else 'real'} values"
