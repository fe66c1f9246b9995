"""The log of every probe: a line of JSON, then rows of little-endian doubles."""

import json
import math
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from ..files import stored
from ..files.output import check_output
from ..files.text import about, file_size
from ..messages import PURPOSES, Estimate, Probe
from ..model.channel import MAX_TX
from ..model.goals import GOALS, Goal, make_goal
from ..model.surface import Surface

FORMAT, VERSION = "gr-ris probe log", 2
MAX_HEADER = 1 << 24
MAX_ROWS = 1 << 16  # of Q; a band has one for each frequency
_OF_ESTIMATE = {
    **{"id": int, "time": float, "sample": int, "snr_db": float, "noise_power": float},
    **{"error_variance": float, "carrier_offset": float, "detected": bool, "clipped": bool},
    "power_only": bool,
}
COLUMNS = ("n_rx", "n_tx", "purpose", "rate", "unix_time", *_OF_ESTIMATE)
_ADDED_IN_2 = ("power_only",)


class ProbeLog:
    """Each row goes to the system in one write, so a kill can cut short only the last one.

    The file is made with the first probe: a run that never measures leaves nothing behind.
    `settings` are kept in the first line. With `append`, an existing log is continued.
    """

    def __init__(
        self,
        path: str | Path,
        surface: Surface,
        overwrite: bool = False,
        settings: Mapping[str, Any] | None = None,
        append: bool = False,
    ) -> None:
        self._path = check_output(path, overwrite or append)
        self._mode = "wb" if overwrite or append else "xb"
        self._file: IO[bytes] | None = None
        self._shape: tuple[int, ...] | None = None
        self._header = stored.heading(FORMAT, VERSION, surface)
        self._header["settings"] = json.loads(json.dumps(dict(settings or {}), default=_plain))
        if append and self._path.exists():
            self._take_up(surface)

    def write(self, probe: Probe) -> None:
        estimate, shape = probe.estimate, probe.estimate.channel.shape
        if self._shape not in (None, shape):
            raise InputError(f"{self._path}: it holds estimates of {self._shape}, not of {shape}")
        numbers = [*shape, PURPOSES.index(probe.purpose), probe.rate, time.time()]
        numbers += [getattr(estimate, name) for name in _OF_ESTIMATE]
        variances = [math.nan] * shape[0] if estimate.variances is None else estimate.variances
        values = np.concatenate([probe.config, estimate.channel.ravel()], dtype=complex)
        row = np.concatenate([np.array(numbers, float), variances, values.view(float)])
        first = b""
        if self._shape is None:
            names = {"columns": _columns(shape[0]), "purposes": PURPOSES}
            first = json.dumps(self._header | names).encode() + b"\n"
        if self._file is None:
            self._file = self._path.open(self._mode)
        self._file.write(first + row.astype("<f8").tobytes())
        self._file.flush()
        self._shape, self._mode = shape, "ab"

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _take_up(self, surface: Surface) -> None:
        with about(self._path):
            head, start, rows = _rows(self._path)
            if head["version"] != VERSION or head["purposes"] != list(PURPOSES):
                raise InputError("another release wrote it, so it cannot be continued")
            if Surface.from_dict(head["surface"]) != surface:
                raise InputError("it was written for another surface, so it cannot be continued")
        if len(rows):
            self._shape, self._mode = (int(rows[0, 0]), int(rows[0, 1])), "ab"
            os.truncate(self._path, start + rows.nbytes)


@dataclass(frozen=True)
class Probes:
    """configs is (n, N), estimates (n, n_rx, n_tx), and each of `columns` (n,).

    variances (n, n_rx) is NaN where an estimate had one variance for all its rows.
    """

    surface: Surface
    configs: ComplexArray
    estimates: ComplexArray
    columns: dict[str, FloatArray]
    variances: FloatArray | None = None
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def power_only(self) -> bool:
        """Whether the estimates are a meter's magnitudes, in sqrt(mW)."""
        return bool(np.any(self.columns.get("power_only", False)))

    @property
    def goal(self) -> Goal:
        """The run's goal. A file never chooses code to import, so a user's own reads as `rate`."""
        name = self.settings.get("goal")
        name = name.lower() if isinstance(name, str) and name.lower() in GOALS else "rate"
        try:
            return make_goal(name, self.settings.get("links") or None)
        except InputError:  # links in the form of a flag
            return make_goal(name)

    @property
    def noise_power(self) -> float:
        """σ². Where a meter's is not known, it is put well under the readings."""
        known = self.columns["noise_power"][self.columns["noise_power"] > 0]
        return float(np.median(known if len(known) else np.abs(self.estimates) ** 2 / 1000)) or 1.0

    @property
    def band(self) -> list[float] | None:
        """The frequencies of the rows, in Hz, if the run measured a band."""
        hertz = self.settings.get("frequencies")
        is_band = isinstance(hertz, list) and all(isinstance(f, int | float) for f in hertz)
        return hertz if is_band and hertz else None

    def having(self, *purposes: str) -> NDArray[np.bool_]:
        """Which rows have one of these purposes."""
        return np.isin(self.columns["purpose"], [PURPOSES.index(name) for name in purposes])

    def row_variances(self) -> FloatArray:
        """(n, n_rx): the variance of the error in each row of each estimate."""
        common = np.broadcast_to(self.columns["error_variance"][:, None], self.estimates.shape[:2])
        own = common if self.variances is None else self.variances
        return np.where(np.isnan(own), common, own)

    def probes(self) -> list[Probe]:
        """The rows as the messages that were logged."""
        kinds = {name: kind for name, kind in _OF_ESTIMATE.items() if name in self.columns}
        found = []
        for row, config in enumerate(np.array(self.configs)):
            fields = {name: kind(self.columns[name][row]) for name, kind in kinds.items()}
            if self.variances is not None and not np.isnan(self.variances[row]).any():
                fields["variances"] = np.array(self.variances[row])
            estimate = Estimate(channel=np.array(self.estimates[row]), **fields)
            purpose = PURPOSES[int(self.columns["purpose"][row])]
            found.append(Probe(config, estimate, purpose, float(self.columns["rate"][row])))
        return found


def is_log(path: str | Path) -> bool:
    with about(path):
        file_size(Path(path))
    with open(path, "rb") as file:
        return file.read(64).startswith(json.dumps({"format": FORMAT})[:-1].encode())


def read_log(path: str | Path) -> Probes:
    """All the whole rows of a log. They are mapped, not read, so its size does not matter."""
    with about(path):
        head, _, rows = _rows(Path(path))
    surface, names = Surface.from_dict(head["surface"]), head["columns"]
    shape = (int(rows[0, 0]), int(rows[0, 1])) if len(rows) else (1, 1)
    values = rows[:, len(names) :].view("<c16")
    columns = {name: rows[:, names.index(name)] for name in COLUMNS if name in names}
    return Probes(
        surface,
        values[:, : surface.size],
        values[:, surface.size :].reshape(len(rows), *shape),
        columns,
        rows[:, len(columns) : len(names)] if head["version"] > 1 else None,
        head["settings"] if isinstance(head.get("settings"), dict) else {},
    )


def _columns(n_rx: int) -> list[str]:
    return [*COLUMNS, *(f"variance_{row}" for row in range(n_rx))]


def _rows(path: Path) -> tuple[dict[str, Any], int, FloatArray]:
    """The header, the place of the first row, and the whole rows."""
    size = file_size(path)
    with path.open("rb") as file:
        line = file.readline(MAX_HEADER)
        first = file.read(16)
    head = stored.parse_json(line, FORMAT)
    surface = stored.read_heading(head, FORMAT, VERSION)
    n_rx, n_tx = np.frombuffer(first, "<f8").tolist() if len(first) == 16 else (1, 1)
    shape = checks.whole("n_rx", n_rx, 1, MAX_ROWS), checks.whole("n_tx", n_tx, 1, MAX_TX)
    names = _columns(shape[0])
    if head["version"] == 1:
        names = [name for name in COLUMNS if name not in _ADDED_IN_2]
    width = len(names) + 2 * (surface.size + shape[0] * shape[1])
    count = (size - len(line)) // (8 * width)
    if count and head.get("columns") != names:
        raise InputError("its rows do not match its first line; was it copied as text?")
    head["columns"] = names
    if not count:
        return head, len(line), np.empty((0, width))
    rows: FloatArray = np.memmap(path, "<f8", "r", len(line), (count, width))
    while not rows[count - 1].any():  # after a power cut, a file may end in zeros
        count -= 1
    rows = rows[:count]
    is_sound = (rows[:, :2] == shape).all() and np.isin(rows[:, 2], range(len(PURPOSES))).all()
    if not is_sound or not np.isfinite(rows[:, [names.index("id"), names.index("sample")]]).all():
        raise InputError("its rows are damaged; was it copied as text?")
    return head, len(line), rows


def _plain(value: Any) -> Any:
    """A setting as a JSON value. A large array, such as a codebook, is only described."""
    if isinstance(value, np.ndarray | np.generic):
        is_short = value.size <= 4096 and not np.iscomplexobj(value)
        return value.tolist() if is_short else f"an array of shape {value.shape}"
    if isinstance(value, Goal):
        return value.name
    return value.to_dict() if isinstance(value, Surface) else str(value)
