"""Finds out whether a meter hands over measurements that began before it was asked.

A marker on a running sweep does, and so does the signal level that a WiFi card reports.
"""

import time
from collections.abc import Callable

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..model.surface import Surface
from .base import Reading

TRIALS = 4
PATIENCE = 0.7  # seconds; over two sweeps of a usual analyser
WAITED = 0.15  # an answer that took this long has waited for its sweep
MARGIN = 9.0  # how much better one explanation must fit than the other, in squared dB


def find_lag(
    surface: Surface, switch: Callable[[ComplexArray], None], read: Callable[[], Reading]
) -> float:
    """The seconds to wait after a switch, or 0 if a reading taken at once is already right.

    Each trial switches, and reads at once and again later. A sound meter's two readings agree;
    a lagging meter's first one agrees with the pattern before.
    """
    before = _decibels(read())
    from_before = from_late = 0.0
    for trial, pattern in enumerate(surface.random(np.random.default_rng(0), TRIALS)):
        switch(pattern)
        began = time.monotonic()
        early = _decibels(read())
        if (took := time.monotonic() - began) < WAITED:
            time.sleep(PATIENCE - took)
        late = _decibels(read())
        from_before += float(np.sum((early - before) ** 2))
        from_late += float(np.sum((early - late) ** 2))
        if trial and from_before > MARGIN * from_late:
            return 0.0
        before = late
    return PATIENCE if from_late > MARGIN * from_before else 0.0


def _decibels(reading: Reading) -> FloatArray:
    return 20 * np.log10(np.abs(reading) + 1e-30) if reading.dtype.kind == "c" else reading
