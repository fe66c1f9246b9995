"""Network analysers of Keysight and Rohde & Schwarz.

The commands are those of scikit-rf's drivers and the PNA's help. The drivers themselves set the
instrument up and back again for every sweep, and check neither its errors nor its status.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .replies import unexpected
from .sweep import Sweep
from .visa import Instrument, Register

_TRACE = "'gr_ris'"
_HARDWARE = "STAT:QUES:INT:HARD:COND?"
_SPOILT = "its source is unlocked or unlevelled, or a receiver is overloaded; lower its power"


class Dialect(NamedTuple):
    identity: str
    sense: str
    tidy: tuple[str, ...]  # these may be refused
    setup: tuple[str, ...]
    trigger: str
    data: str
    farewell: tuple[str, ...]
    registers: tuple[Register, ...] = ()


DIALECTS = {
    "fieldfox": Dialect(
        r"(keysight|agilent)[^,]*,\s*N99",
        "SENS",
        ("AVER:COUN 1",),
        ("INIT:CONT 0", "CALC:PAR1:DEF S21", "CALC:PAR1:SEL"),
        "INIT",
        "CALC:DATA:SDATA?",
        ("INIT:CONT 1",),
    ),
    "pna": Dialect(
        r"(keysight|agilent)[^,]*,\s*(N52|N33|E83|E88|E5080|[PM]9[38]|P50)",
        "SENS1",
        (f"CALC1:PAR:DEL {_TRACE}",),
        (
            *("TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD", "SENS1:AVER:STATE 0"),
            *(f"CALC1:PAR:EXT {_TRACE},S21", f"CALC1:PAR:SEL {_TRACE}"),
        ),
        "SENS1:SWE:MODE SING",
        "CALC1:DATA? SDATA",
        (f"CALC1:PAR:DEL {_TRACE}", "SENS1:SWE:MODE CONT"),
        (Register(_HARDWARE, 0b110, _SPOILT),),
    ),
    "zna": Dialect(
        r"(rohde|r&s)[^,]*,\s*Z[NV]",
        "SENS1",
        ("ABOR",),
        (
            *("INIT1:CONT 0", "SENS1:AVER:STATE 0"),
            *(f"CALC1:PAR:SDEF {_TRACE},'S21'", f"CALC1:PAR:SEL {_TRACE}"),
        ),
        "INIT1:IMM",
        "CALC1:DATA? SDATA",
        (f"CALC1:PAR:DEL {_TRACE}", "INIT1:CONT 1"),
        (Register(_HARDWARE, 0b11110, _SPOILT),),
    ),
}


class ScpiVna:
    """Measures on a trace of its own in channel 1, with averaging over sweeps turned off."""

    def __init__(self, instrument: Instrument, dialect: Dialect) -> None:
        self._instrument, self._dialect = instrument, dialect
        self._registers: list[Register] = []

    def prepare(self, sweep: Sweep | None) -> FloatArray:
        instrument, dialect, sense = self._instrument, self._dialect, self._dialect.sense
        instrument.watch_errors()
        for command in dialect.tidy:
            instrument.try_set(command)
        instrument.set(*dialect.setup, "FORM ASC,0")
        if sweep:
            instrument.try_set(f"{sense}:SWE:TYPE LIN")
            # The span goes first, or a wide one would hold the centre back from the band's edge.
            instrument.set(
                f"{sense}:FREQ:SPAN {sweep.span:.12g}",
                f"{sense}:FREQ:CENT {sweep.centre:.12g}",
                f"{sense}:SWE:POIN {sweep.points}",
            )
        self._registers = instrument.known(dialect.registers)
        start, stop, points = (
            instrument.number(f"{sense}:{name}?") for name in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN")
        )
        return np.linspace(start, stop, int(min(points, 1e6)))

    def sweep(self) -> ComplexArray:
        self._instrument.complete(self._dialect.trigger)
        reply = self._instrument.ask(self._dialect.data)
        self._instrument.check(self._registers)
        try:
            return np.array([float(part) for part in reply.split(",")]).view(complex)
        except ValueError:
            raise unexpected(self._dialect.data, reply) from None

    def close(self) -> None:
        self._instrument.close(*self._dialect.farewell)
