"""Which columns of a table of readings hold what was received, and in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from .headings import heading, words_in

UNITS = ("dbm", "db", "mw", "w", "amplitude")
MAX_DB = 300  # SCPI's 9.91E37, which means no reading, lies far beyond

_OF_LEVEL = {"power", "pwr", "pow", "p", "prx", "pr", "rssi", "rss", "rsrp", "level", "signal"}
_OF_LEVEL |= {"dbm", "db", "dbfs", "dbw", "mw", "reading", "snr", "sinr", "loss", "attenuation"}
_OF_OTHERS = {"tx", "ptx", "pt", "transmit", "transmitted", "generator", "source", "noise", "floor"}
_OF_OTHERS |= {"std", "stdev", "deviation", "sigma", "var", "variance", "error", "ref", "reference"}
_OF_SUMMARIES = {"total", "best", "max", "min", "peak", "delta", "diff", "improvement", "snr"}
_OF_SUMMARIES |= {"sinr", "gain", "s11", "s22"}
_OF_SETUP = {"angle", "azimuth", "elevation", "distance", "position", "pos", "location", "freq"}
_OF_SETUP |= {"frequency", "height", "x", "y", "z", "theta"}
_OF_COUNTS = {"n", "no", "nr", "id", "index", "time", "timestamp", "seconds", "temp", "temperature"}
_SCALED = {"mw": 1.0, "w": 1e3, "uw": 1e-3, "nw": 1e-6}
_UNIT_IN_CELL = re.compile(r"(?<=[\d.]) *(db(m|fs|w)?|[mun]?w|deg|°|rad)$", re.IGNORECASE)


@dataclass
class Column:
    """`place` counts from 1. `name` is empty in a table with no header."""

    place: int
    name: str
    cells: list[str]

    def __str__(self) -> str:
        return self.name or f"column {self.place}"

    @cached_property
    def values(self) -> ComplexArray:
        """Real or complex, and NaN where a cell is no number."""
        try:
            return np.array(self.cells, float)
        except ValueError:
            values = np.array([_value(cell) for cell in self.cells])
            return values if np.nan_to_num(values.imag).any() else values.real

    @cached_property
    def numbers(self) -> ComplexArray:
        return self.values[np.abs(self.values) < 1e30]

    @cached_property
    def title(self) -> str:
        """The name, and the unit that the cells carry."""
        units = {m[1].lower() for cell in self.cells[:1000] if (m := _UNIT_IN_CELL.search(cell))}
        if len(units) > 1:
            raise InputError(f"{self} mixes {' and '.join(sorted(units))}; use one unit")
        return " ".join([self.name, *units])

    @cached_property
    def words(self) -> set[str]:
        words = words_in(self.title)
        return {*words, *(word.rstrip("0123456789") for word in words)}

    @property
    def varies(self) -> bool:
        """Whether it holds numbers for the most part, and not all the same."""
        return 2 * len(self.numbers) > len(self.cells) and bool(np.ptp(np.abs(self.numbers)))

    @property
    def is_setup(self) -> bool:
        """Whether it says where or how a reading was taken."""
        return bool(self.words & _OF_SETUP) and not self.words & (_OF_LEVEL | {"s21"})


def named_columns(columns: list[Column], names: Sequence[str | int]) -> list[Column]:
    """The columns with these headings, or at these places."""
    known = {str(column.place): column for column in columns}
    known |= {column.name: column for column in columns if column.name}
    return [known[checks.one_of("columns", str(name).strip(), known)] for name in names]


def level_columns(columns: list[Column]) -> list[Column]:
    """The columns that their headings call readings, or else those whose numbers look like it."""
    able = [c for c in columns if c.varies and not c.words & _OF_OTHERS and not c.is_setup]
    named = [c for c in able if c.words & (_OF_LEVEL | {"s21"}) or _role(c)]
    named = [c for c in named if not c.words & _OF_SUMMARIES] or named
    if any(map(_role, named)) and (paired := _with_phases(named)):
        return paired
    if found := [column for column in named if _role(column) in (None, "magnitude")]:
        return found
    able = [c for c in able if not c.words & _OF_COUNTS and not _counts(c.numbers)]
    if found := [column for column in able if np.iscomplexobj(column.values)]:
        return found
    found = [c for c in able if _is_like_dbm(c.numbers)]
    found = [column for column in found if (column.numbers % 1).any()] or found
    if found or len(able) == 1 or _are_parts(able):
        return found or able
    if flat := [c for c in columns if len(c.numbers) > 1 and c.words & _OF_LEVEL - _OF_OTHERS]:
        raise InputError(f"{flat[-1]} is the same in every row, or mostly not numbers")
    raise InputError("no column of readings was found; head it `power_dbm`, or give --columns")


def received(columns: list[Column], unit: str | None) -> tuple[ComplexArray, bool]:
    """(n, links) values, and whether they are complex gains rather than powers in dBm."""
    if _are_parts(columns) and not unit:
        return (columns[0].values + 1j * columns[1].values)[:, None], True
    if any(np.iscomplexobj(column.values) for column in columns):
        return np.column_stack([column.values for column in columns]), True
    pairs = _with_phases(columns)
    if len(pairs) != len(columns):
        return np.column_stack([_decibels(column, unit) for column in columns]), False
    gains = []
    for first, second in zip(pairs[::2], pairs[1::2], strict=True):
        if _role(first) == "real":
            gains.append(first.values + 1j * second.values)
        else:
            size = 10 ** (np.minimum(_decibels(first, unit), 2 * MAX_DB) / 20)
            gains.append(size * np.exp(1j * _radians(second)))
    return np.column_stack(gains), True


def _value(cell: str) -> complex:
    text = _UNIT_IN_CELL.sub("", cell).replace(" ", "").replace(",", ".").strip("[]'")
    try:
        return complex(re.sub(r"\*?[ij](\)?)$", r"j\1", text).replace("+-", "-"))
    except ValueError:
        return complex(np.nan)


def _role(column: Column) -> str | None:
    """real, imag, magnitude or phase. An `angle` is a phase only beside S21, and I with Q."""
    if column.is_setup:
        return None
    role = {"i": "real", "q": "imag"}.get(column.name.lower()) or heading(column.title).role
    return role if role != "frequency" else None


def _with_phases(columns: list[Column]) -> list[Column]:
    """Pairs of real and imaginary parts, or of levels and phases, if each has its partner."""
    roles = [_role(column) or "magnitude" for column in columns]
    for kinds in (("real", "imag"), ("magnitude", "phase")):
        first, second = ([c for c, r in zip(columns, roles, strict=True) if r == k] for k in kinds)
        if len(first) == len(second) > 0:
            return [column for pair in zip(first, second, strict=True) for column in pair]
    return []


def _counts(values: FloatArray) -> bool:
    """A row's number or a time only rises, and a table sorted by power does so under zero."""
    return not np.iscomplexobj(values) and values[0] >= 0 and bool((np.diff(values) >= 0).all())


def _is_like_dbm(values: FloatArray) -> bool:
    return -200 < np.median(values) < -1.5 and (values < 0).mean() > 0.9


def _are_parts(columns: list[Column]) -> bool:
    """Two columns with no heading and no level in dB, of which one at least changes sign."""
    if len(columns) != 2 or any(c.name or np.iscomplexobj(c.values) for c in columns):
        return False
    held = [column.numbers for column in columns]
    is_small = all(len(values) and np.abs(values).max() < 1.5 for values in held)
    return is_small and any(values.min() < 0 for values in held)


def _decibels(column: Column, unit: str | None) -> FloatArray:
    words, values = column.words, column.values
    said = next((name for name in (*_SCALED, "dbm", "dbfs", "dbw", "db") if name in words), None)
    if "linear" in words:
        said = "mw" if words & {"power", "pwr", "p"} else "amplitude"
    unit = unit or said
    if unit is None:
        is_loss = heading(column.title).is_reversed
        if is_loss or (column.numbers < 0).any() or words & {"rssi", "rsrp", "snr", "sinr"}:
            unit = "db"
        elif _role(column) == "magnitude" and column.numbers.max(initial=0) <= 1:
            unit = "amplitude"
        else:
            raise InputError(
                f"{column} names no unit, and its values are not under 0 as dBm would be; "
                f"say --unit {', '.join(UNITS[:-1])} or {UNITS[-1]}"
            )
    if unit.startswith("db"):
        is_loss = heading(column.title).is_reversed and np.median(column.numbers) > 0
        return (-values if is_loss else values) + 30 * (unit == "dbw")
    if (column.numbers < 0).mean() > 0.5:
        raise InputError(f"{column}: its values are negative, so they are not in {unit}")
    with np.errstate(all="ignore"):
        powers = values**2 if unit == "amplitude" else values * _SCALED[unit]
        return np.where(np.abs(values) < 1e30, 10 * np.log10(powers), np.nan)


def _radians(column: Column) -> FloatArray:
    is_wide = np.abs(column.numbers).max(initial=0) > 2 * np.pi + 0.01
    unit = heading(column.title).unit or ("deg" if is_wide else "rad")
    values = -column.values if heading(column.title).is_reversed else column.values
    return np.where(np.abs(values) < 1e30, np.radians(values) if unit == "deg" else values, np.nan)
