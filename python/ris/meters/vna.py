"""A vector network analyser: complex S21 at one frequency, or at each of a band's."""

import re

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..errors import InputError, RunError
from .base import DEFAULT_TIMEOUT, MAX_LINKS, Meter, checked_reading, hertz, seconds
from .librevna import LibreVna
from .scpi_vna import DIALECTS, ScpiVna
from .skrf_vna import NANOVNA, SkrfVna, driver_class
from .sweep import Sweep, Sweeper
from .visa import Instrument

DEFAULT_POINTS = 21
NO_SPAN = 1000.0  # Hz. Not every model sweeps a span of 0, and a room is flat over this one.
WIDE_SPAN = 0.25  # of the centre


class Vna(Meter):
    """With a frequency alone, the sweep's points are averaged into one link. With a span too,
    each point is a link. With neither, the instrument's own sweep is taken as it stands."""

    fresh = True

    def __init__(
        self,
        resource: str | None = None,
        frequency: float | str | None = None,
        span: float | str | None = None,
        points: int | None = None,
        model: str | None = None,
        timeout: float | str = DEFAULT_TIMEOUT,
        backend: str = "@py",
    ) -> None:
        self._sweep = _sweep_for(frequency, span, points)
        if model and ":" not in model:
            model = checks.one_of("model", model, [*DIALECTS, "librevna", "nanovna"])
        if model == "nanovna" and not self._sweep:
            raise InputError("frequency: a NanoVNA keeps no sweep; add --meter-option frequency=")
        model = NANOVNA if model == "nanovna" else model
        self._driver = driver_class(model) if model and ":" in model else None
        self.timeout = seconds("timeout", timeout)
        self._instrument = Instrument(resource, self.timeout, backend)
        self._model, self._backend = model, backend
        self._sweeper: Sweeper | None = None
        self._points = 0

    def open(self) -> None:
        self._sweeper = self._connect()
        found = self._sweeper.prepare(self._sweep)
        centre, span = (found[0] + found[-1]) / 2, np.ptp(found)
        if self._sweep and abs(centre - self._sweep.centre) > 1e-4 * centre:
            raise InputError(
                f"frequency: it sweeps round {centre:g} Hz and not {self._sweep.centre:g} Hz; "
                "is that within its range?"
            )
        self._points = len(found)
        self.frequencies = found if span > 2 * NO_SPAN else None
        if self.frequencies is not None and len(found) > MAX_LINKS:
            raise InputError(
                f"points: its sweep has {len(found)}, and a band may have {MAX_LINKS}; "
                "lower them, or give --meter-option frequency= for one frequency"
            )
        if not self._sweep and span > WIDE_SPAN * centre:
            self.warning = (
                f"the network analyser sweeps from {found[0]:g} to {found[-1]:g} Hz, which is far "
                "wider than a surface works; give --meter-option frequency=, and span= for a band"
            )

    def close(self) -> None:
        sweeper, self._sweeper = self._sweeper, None
        (sweeper or self._instrument).close()

    def read(self) -> ComplexArray:
        assert self._sweeper is not None
        trace = checked_reading(self._sweeper.sweep())
        if len(trace) != self._points:
            raise RunError(f"it sent a short or long trace: {len(trace)} of {self._points} points")
        return trace.mean(keepdims=True) if self.frequencies is None else trace

    def _connect(self) -> Sweeper:
        instrument = self._instrument
        if self._driver:
            return SkrfVna(self._driver(instrument.resource, self._backend), self.timeout)
        instrument.open()
        identity = instrument.ask("*IDN?")  # this also waits for an earlier user's sweep
        self._model = self._model or _model_of(identity)
        if self._model == "librevna":
            return LibreVna(instrument)
        return ScpiVna(instrument, DIALECTS[self._model])


def _sweep_for(
    frequency: float | str | None, span: float | str | None, points: int | None
) -> Sweep | None:
    centre = hertz("frequency", frequency)
    if centre is None:
        if span is not None or points is not None:
            raise InputError("span and points need the centre too; add --meter-option frequency=")
        return None
    width = checks.number("span", checks.quantity("span", span or 0, "Hz"), 0, centre)
    count = checks.whole("points", DEFAULT_POINTS if points is None else points, 2, MAX_LINKS)
    return Sweep(centre, max(width, NO_SPAN), count)


def _model_of(identity: str) -> str:
    marks = {name: dialect.identity for name, dialect in DIALECTS.items()}
    marks["librevna"] = "librevna"
    for name, mark in marks.items():
        if re.search(mark, identity, re.I):
            return name
    raise InputError(
        f"{checks.brief(identity)} is no network analyser that gr-ris knows; add --meter-option "
        f"model= with {', '.join(marks)}, or a driver of scikit-rf as module:Class"
    )
