"""A spectrum analyser of Rohde & Schwarz or Keysight, in zero span.

The commands and status bits are those of the R&S FSV, FSW and FPL1000 manuals and of the
Keysight X-Series reference.
"""

import re
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError, RunError
from .base import DEFAULT_TIMEOUT, Meter, checked_reading, hertz, seconds
from .replies import unexpected, whole
from .visa import Instrument, Register

_DATA = "TRAC:DATA? TRACE1"
_OVERLOAD = "its input is overloaded; raise its attenuation or reference level, or send less power"


class Maker(NamedTuple):
    identity: str
    needed: tuple[str, ...]
    clear_write: str  # a trace that holds or averages would remember earlier patterns
    rms_detector: tuple[str, ...]
    registers: tuple[Register, ...]


MAKERS = {
    "rs": Maker(
        r"rohde|r&s",
        ("FORM REAL,32",),
        "DISP:TRAC1:MODE WRIT",
        ("DET RMS",),
        (Register("STAT:QUES:POW:COND?", 0b1101, _OVERLOAD),),
    ),
    "keysight": Maker(
        r"keysight|agilent|hewlett",
        ("FORM REAL,32", "FORM:BORD SWAP"),
        "TRAC1:TYPE WRIT",
        ("DET:TRAC1 AVER", "AVER:TYPE RMS"),
        (Register("STAT:QUES:INT:COND?", 0b110000, _OVERLOAD),),
    ),
}


class Analyser(Meter):
    """A reading is the mean power of one single sweep. A setting left out stays the analyser's."""

    def __init__(
        self,
        resource: str | None = None,
        frequency: float | str | None = None,
        bandwidth: float | str | None = None,
        sweep_time: float | str | None = None,
        maker: str | None = None,
        timeout: float | str = DEFAULT_TIMEOUT,
        backend: str = "@py",
    ) -> None:
        self._sweep_time = None if sweep_time is None else seconds("sweep_time", sweep_time)
        self._settings = {
            "FREQ:CENT": hertz("frequency", frequency),
            "FREQ:SPAN": 0,
            "BAND": hertz("bandwidth", bandwidth),
            "SWE:TIME": self._sweep_time,
        }
        self._maker = None if maker is None else MAKERS[checks.one_of("maker", maker, MAKERS)]
        self.timeout = seconds("timeout", timeout) + (self._sweep_time or 0)
        self._instrument = Instrument(resource, self.timeout, backend)
        self._was_sweeping: bool | None = None
        self._registers: list[Register] | None = None
        self._points = 0

    def open(self) -> None:
        instrument = self._instrument
        instrument.open()
        identity = instrument.ask("*IDN?")  # this also waits for an earlier user's sweep
        maker = self._maker = self._maker or _maker_of(identity)
        instrument.watch_errors()
        if self._was_sweeping is None:
            self._was_sweeping = instrument.try_ask("INIT:CONT?") in ("1", "+1", "ON")
        instrument.set("INIT:CONT OFF", *maker.needed)
        instrument.set(*(f"{k} {v:.12g}" for k, v in self._settings.items() if v is not None))
        for command in ("ABOR", "UNIT:POW DBM", *maker.rms_detector):
            instrument.try_set(command)
        self.fresh = instrument.try_set(maker.clear_write)
        if self._registers is None:
            self._registers = instrument.known(maker.registers)
        self._points = whole(instrument.try_ask("SWE:POIN?")) or 0

    def close(self) -> None:
        self._instrument.close(*["INIT:CONT ON"] * bool(self._was_sweeping))

    def read(self) -> float:
        self._instrument.complete("INIT")
        block = self._instrument.block(_DATA)
        self._instrument.check(self._registers)
        levels = _levels(block)
        self._points = self._points or len(levels)
        if len(levels) != self._points:
            raise RunError(f"it sent a trace of {len(levels)} values for {self._points} points")
        trace = checked_reading(levels)
        return float(10 * np.log10(np.mean(10 ** (trace / 10))))


def _levels(block: bytes | str) -> FloatArray:
    """A trace that was sent as single floats, or as text."""
    try:
        if isinstance(block, bytes):
            return np.frombuffer(block, "<f4").astype(float)
        return np.array(block.split(","), float)
    except ValueError:
        raise unexpected(_DATA, block) from None


def _maker_of(identity: str) -> Maker:
    for maker in MAKERS.values():
        if re.search(maker.identity, identity, re.I):
            return maker
    raise InputError(
        f"{checks.brief(identity)} is no analyser of R&S or Keysight; if it takes their commands "
        "add --meter-option maker=rs or maker=keysight, and otherwise use --meter scpi"
    )
