"""A surface's states from a measured table, by state or by frequency."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from .settings import word
from .table import Table, read_table
from .text import about

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
UNITS = {"frequency": tuple(HERTZ), "magnitude": ("db", "linear"), "phase": ("deg", "rad")}
MAX_GAIN = 1000.0  # an active surface may amplify, but not by more than 60 dB

_ROLES = {
    "magnitude": ("magnitude", "mag", "amplitude", "amp", "abs", "gain", "logmag"),
    "phase": ("phase", "angle", "ang", "arg", "pha"),
    "real": ("real", "re"),
    "imag": ("imaginary", "imag", "im"),
    "frequency": ("frequency", "frequencies", "freq", "f"),
}
_SPELLINGS = {"lin": "linear", "degree": "deg", "degrees": "deg", "°": "deg", "º": "deg"}
_SPELLINGS |= {"radian": "rad", "radians": "rad"}
_FILLERS = ("in", "of", "shift", "part", "reflection", "coefficient")
_SUMMARIES = ("total", "totals", "sum", "mean", "average")


@dataclass(frozen=True)
class _Heading:
    """What a column holds, in which unit, and the rest of its name, which tells the state."""

    name: str
    role: str | None
    unit: str | None
    state: str


def load_states(
    path: str | Path,
    frequency: float | None = None,
    *,
    magnitude_unit: str | None = None,
    phase_unit: str | None = None,
    frequency_unit: str | None = None,
) -> ComplexArray:
    """One reflection coefficient per state.

    A table by frequency is read at `frequency`, in Hz. The units serve headings that name none.
    """
    given = {"magnitude": magnitude_unit, "phase": phase_unit, "frequency": frequency_unit}
    units = {role: word(f"{role}_unit", unit, UNITS[role]) for role, unit in given.items() if unit}
    with about(path):
        table = read_table(
            Path(path), _is_header, "magnitude and phase, or real and imaginary, as column names"
        )
        headings = [_heading(name) for name in table.names]
        labels = _row_labels(table, headings)
        names = _state_names(table, headings)
        columns = table.numbers([i for i, heading in enumerate(headings) if heading.role])
        pairs = [
            _coefficients(headings[a], columns[a], headings[b], columns[b], units)
            for a, b in _pairs(headings)
        ]
        swept = [i for i, heading in enumerate(headings) if heading.role == "frequency"]
        if len(swept) > 1:
            raise InputError(f"it has {len(swept)} frequency columns; keep one")
        if not swept:
            if len(pairs) > 1 and len(table.rows) > 1:
                raise InputError(
                    f"it has {len(pairs)} reflections a row and no frequency column; keep one"
                )
            return np.concatenate(pairs) if len(pairs) > 1 else pairs[0][_state_order(names)]
        hertz = columns[swept[0]] * HERTZ[_unit(headings[swept[0]], units)]
        if len(pairs) > 1:
            return np.array([at_frequency(hertz, pair, frequency) for pair in pairs])
        groups = _rows_by_state(labels, hertz)
        groups = [groups[i] for i in _state_order([names[rows[0]] for rows in groups])]
        return np.array([at_frequency(hertz[rows], pairs[0][rows], frequency) for rows in groups])


def at_frequency(hertz: FloatArray, values: ComplexArray, frequency: float | None) -> complex:
    """Interpolates magnitude and phase apart, so that a fast-turning phase costs no magnitude."""
    order = np.argsort(hertz)
    hertz, values = hertz[order], values[order]
    span = f"{hertz[0] / 1e9:g} to {hertz[-1] / 1e9:g} GHz"
    clash = (np.diff(hertz) == 0) & (np.diff(values) != 0)
    if clash.any():
        raise InputError(f"one state has two values at {hertz[1:][clash][0] / 1e9:g} GHz; keep one")
    if frequency is None and hertz[0] != hertz[-1]:
        raise InputError(f"it covers {span}; give the carrier as `frequency`")
    frequency = hertz[0] if frequency is None else frequency
    if not hertz[0] * (1 - 1e-9) <= frequency <= hertz[-1] * (1 + 1e-9):
        raise InputError(f"frequency: {frequency / 1e9:g} GHz is outside the file's {span}")
    phase = np.interp(frequency, hertz, np.unwrap(np.angle(values)))
    return complex(np.interp(frequency, hertz, np.abs(values)) * np.exp(1j * phase))


def polar(magnitude: Any, magnitude_unit: str, phase: Any, phase_unit: str) -> ComplexArray:
    """Reflection coefficients from magnitudes (db or linear) and phases (deg or rad)."""
    magnitude = np.asarray(magnitude, float)
    linear = 10 ** (np.minimum(magnitude, 300) / 20) if magnitude_unit == "db" else magnitude
    wrong = (linear < 0) | (linear > MAX_GAIN)
    if wrong.any():
        raise InputError(
            f"magnitude: {magnitude[wrong][0]:g} ({magnitude_unit}) is no reflection; wrong unit?"
        )
    return linear * np.exp(1j * (np.radians(phase) if phase_unit == "deg" else phase))


def _heading(name: str) -> _Heading:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z]|dB)", " ", name)  # MagnitudeDb, FreqGHz
    words = [_SPELLINGS.get(w, w) for w in re.findall(r"[°º]|[^\W_º]+", spaced.lower())]
    role = next((role for role in _ROLES for w in words if w in _ROLES[role]), None)
    role = role or next((role for w in words for role in UNITS if w in UNITS[role]), None)
    unit = next((w for w in words if w in UNITS.get(role or "", ())), None)
    used = (unit, *_ROLES.get(role or "", ()), *_FILLERS)
    return _Heading(name, role, unit, " ".join(w for w in words if w not in used))


def _is_header(names: list[str]) -> bool:
    roles = {_heading(name).role for name in names}
    return roles >= {"magnitude", "phase"} or roles >= {"real", "imag"}


def _pairs(headings: list[_Heading]) -> list[tuple[int, int]]:
    """The two columns of each state."""
    for roles in (("magnitude", "phase"), ("real", "imag")):
        first, second = ([i for i, h in enumerate(headings) if h.role == role] for role in roles)
        if first and second:
            break
    if len(first) == len(second) == 1:
        return [(first[0], second[0])]
    states = [headings[i].state for i in first]
    partners = {headings[i].state: i for i in second}
    if len(second) != len(partners) or sorted(states) != sorted(partners):
        names = checks.brief([headings[i].name for i in sorted(first + second)])
        raise InputError(
            f"the columns {names} do not pair up; give each state one {roles[0]} and one "
            f"{roles[1]}, as in on_{roles[0]} and on_{roles[1]}"
        )
    return [(first[i], partners[states[i]]) for i in _state_order(states)]


def _state_order(names: list[str]) -> list[int]:
    """The table's own order, unless it calls its states off and on, or numbers them from 0."""
    words = [re.findall(r"[a-z]+|\d+", name.lower()) for name in names]
    shared = set(words[0]).intersection(*words)
    keys = [" ".join(w for w in name if w not in shared) for name in words]
    place = {key: index for index, key in enumerate(keys)}
    for order in (["off", "on"], [str(number) for number in range(len(keys))]):
        if sorted(order) == sorted(keys):
            return [place[key] for key in order]
    return list(range(len(names)))


def _state_names(table: Table, headings: list[_Heading]) -> list[str]:
    """Each row's cell under a heading `state`, or "" if there is none."""
    column = next((i for i, h in enumerate(headings) if not h.role and h.state == "state"), None)
    return ["" if column is None else row[column] for row in table.rows]


def _coefficients(
    left: _Heading, first: FloatArray, right: _Heading, second: FloatArray, units: dict[str, str]
) -> ComplexArray:
    if left.role == "real":
        return polar(np.hypot(first, second), "linear", np.arctan2(second, first), "rad")
    if not left.unit and "magnitude" not in units:
        if first.min() < 0:
            units = units | {"magnitude": "db"}
        elif 0 < first.max() <= 1:
            units = units | {"magnitude": "linear"}
    return polar(first, _unit(left, units), second, _unit(right, units))


def _unit(heading: _Heading, units: dict[str, str]) -> str:
    role, name = heading.role or "", checks.brief(heading.name)
    unit = heading.unit or units.get(role)
    if unit is None:
        raise InputError(
            f"the column {name} names no unit; add {' or '.join(UNITS[role])} to its heading, "
            f"or set {role}_unit"
        )
    if unit != units.get(role, unit):
        raise InputError(f"{role}_unit: {units[role]} contradicts the column {name}; drop one")
    return unit


def _row_labels(table: Table, headings: list[_Heading]) -> list[list[str]]:
    """The cells of each column that is not a measurement, such as a state's name or voltage."""
    labels = [[row[i] for row in table.rows] for i, h in enumerate(headings) if not h.role]
    for column in labels:
        if column[-1].lower().rstrip(":") in _SUMMARIES:
            raise InputError(f"line {table.lines[-1]}: {column[-1]!r} is not a state; remove it")
    return labels


def _rows_by_state(labels: list[list[str]], hertz: FloatArray) -> list[list[int]]:
    """The rows of each state in a table with one row per frequency and state."""
    swept = hertz.min() != hertz.max()
    if not swept:
        return [[row] for row in range(len(hertz))]
    groups = defaultdict(list)
    naming = [column for column in labels if len(set(column)) < len(column)]  # not a row number
    for row in range(len(hertz)):
        groups[tuple(column[row].lower() for column in naming)].append(row)
    if len(groups) < 2:
        raise InputError(
            "it holds one state over frequency; add the others as columns, or a state column"
        )
    return list(groups.values())
