"""The log of every probe: a line of JSON, then rows of little-endian doubles."""

import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from ..files import stored
from ..files.output import check_output
from ..files.text import about, file_size
from ..messages import PURPOSES, Probe
from ..model.channel import MAX_RX, MAX_TX
from ..model.surface import Surface

FORMAT, VERSION = "gr-ris probe log", 1
MAX_HEADER = 1 << 20
_OF_ESTIMATE = (
    *("id", "time", "sample", "snr_db", "noise_power", "error_variance"),
    *("carrier_offset", "detected", "clipped"),
)
COLUMNS = ("n_rx", "n_tx", "purpose", "rate", "unix_time", *_OF_ESTIMATE)


class ProbeLog:
    """Each row goes to the system in one write, so a kill can cut short only the last one.

    The file is made with the first probe: a run that never measures leaves nothing behind.
    """

    def __init__(self, path: str | Path, surface: Surface, overwrite: bool = False) -> None:
        self._path = check_output(path, overwrite)
        self._mode = "wb" if overwrite else "xb"
        self._file: IO[bytes] | None = None
        header = stored.heading(FORMAT, VERSION, surface)
        self._header = json.dumps(header | {"columns": COLUMNS, "purposes": PURPOSES}) + "\n"

    def write(self, probe: Probe) -> None:
        channel = probe.estimate.channel
        numbers = [*channel.shape, PURPOSES.index(probe.purpose), probe.rate, time.time()]
        numbers += [getattr(probe.estimate, name) for name in _OF_ESTIMATE]
        values = np.concatenate([probe.config, channel.ravel()], dtype=complex).view(float)
        if self._file is None:
            self._file = self._path.open(self._mode)
        self._file.write(self._header.encode() + np.append(numbers, values).astype("<f8").tobytes())
        self._file.flush()
        self._header, self._mode = "", "ab"

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None


@dataclass(frozen=True)
class Probes:
    """configs is (n, N), estimates (n, n_rx, n_tx), and each of `columns` (n,)."""

    surface: Surface
    configs: ComplexArray
    estimates: ComplexArray
    columns: dict[str, FloatArray]

    def having(self, *purposes: str) -> FloatArray:
        """Which rows have one of these purposes."""
        return np.isin(self.columns["purpose"], [PURPOSES.index(name) for name in purposes])


def read_log(path: str | Path) -> Probes:
    """All the whole rows of a log. They are mapped, not read, so its size does not matter."""
    with about(path):
        size = file_size(Path(path))
        with open(path, "rb") as file:
            line = file.readline(MAX_HEADER)
            first = file.read(16)
        surface = stored.read_heading(stored.parse_json(line, FORMAT), FORMAT, VERSION)
        n_rx, n_tx = np.frombuffer(first, "<f8") if len(first) == 16 else (1, 1)
        shape = checks.whole("n_rx", n_rx, 1, MAX_RX), checks.whole("n_tx", n_tx, 1, MAX_TX)
        width = len(COLUMNS) + 2 * (surface.size + shape[0] * shape[1])
        count = (size - len(line)) // (8 * width)
        rows = (
            np.memmap(path, "<f8", "r", len(line), (count, width))
            if count
            else np.empty((0, width))
        )
        if count and tuple(rows[-1, :2]) != shape:
            raise InputError("its rows are damaged; was it copied as text?")
        values = rows[:, len(COLUMNS) :].view("<c16")
        columns = {name: rows[:, place] for place, name in enumerate(COLUMNS)}
        estimates = values[:, surface.size :].reshape(count, *shape)
        return Probes(surface, values[:, : surface.size], estimates, columns)
