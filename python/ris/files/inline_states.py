"""States that a surface file lists itself, in any of the ways that a reflection is written."""

import re
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from .headings import Heading, heading
from .plausible import check_pair, check_phases, note_gain
from .settings import is_remark
from .state_order import implied_order
from .states import magnitudes, phases, polar
from .text import about

_UNIT = re.compile(r"(?i)(db|°|deg(rees?)?|rad|%)$")
_NAMING = ("state", "index", "id", "name", "label")
_EXAMPLE = "{db: -1, deg: 180}, {linear: 0.9, rad: 3.14}, 180 deg or [real, imaginary]"


def inline_states(written: Any, is_active: bool) -> ComplexArray:
    """By state index: in the order of the list, unless the states' names say otherwise."""
    states = []
    angles: dict[str, list[float]] = {"deg": [], "rad": []}
    for index, value in enumerate(written):
        with about(f"state {index}"):
            if isinstance(value, str) and _UNIT.search(value):
                value = {"phase": value}
            state, angle, unit = _from_keys(value) if isinstance(value, dict) else _bare(value)
            if isinstance(value, list):
                check_pair(state.real, state.imag, is_active)
        states.append(state)
        angles.get(unit, []).append(angle)
    for unit, values in angles.items():
        if values:
            check_phases("states", np.array(values), unit)
    if not is_active and not any(isinstance(value, list) for value in written):
        note_gain("states", np.array(states))
    return np.array(states)[_named_order(written) or slice(None)]


def _bare(value: Any) -> tuple[complex, float, str]:
    if isinstance(value, list) and len(value) == 2:
        return complex(*(checks.number("[real, imaginary]", part) for part in value)), 0, ""
    try:
        if isinstance(value, str):
            number = complex(re.sub(r"i\b", "j", value.replace(" ", "")))
            return complex(checks.complex_array("state", number)), 0, ""
    except ValueError:
        pass
    raise InputError(f"{checks.brief(value)} is not a state; write it like {_EXAMPLE}")


def _from_keys(value: dict[str, Any]) -> tuple[complex, float, str]:
    """The state, and its phase and unit as written. Keys are read as a table's headings are."""
    found: dict[str, tuple[Heading, FloatArray]] = {}
    for key, item in value.items():
        if item is None or is_remark(key) or str(key).lower() in _NAMING:
            continue
        end = _UNIT.search(item) if isinstance(item, str) else None
        column = heading(f"{key} {end[0]}" if end else str(key))
        if column.role in (None, "frequency"):
            checks.one_of("key", key, ("db", "linear", "deg", "rad"))
        if end and column.unit != heading(f"{column.role} {end[0]}").unit:
            raise InputError(f"{key}: {checks.brief(item)} is in another unit")
        number = checks.quantity(str(key), item[: end.start()] if end else item, "")
        role = "twice" if column.role in found else str(column.role)
        found[role] = column, np.array([number])
    if found.keys() == {"real", "imag"}:
        return complex(found["real"][1][0], found["imag"][1][0]), 0, ""
    if found.keys() - {"magnitude"} != {"phase"} or not found["phase"][0].unit:
        raise InputError("give one of deg and rad, and at most one of db and linear")
    size = magnitudes(*found["magnitude"], {}) if "magnitude" in found else (0, "db")
    angle, unit = phases(*found["phase"], {})
    return complex(polar(size[0], size[1], angle, unit)[0]), float(angle[0]), unit


def _named_order(written: Any) -> list[int] | None:
    if not all(isinstance(value, dict) for value in written):
        return None
    folded = [{str(key).lower(): item for key, item in value.items()} for value in written]
    names = ([str(one[key]) for one in folded] for key in _NAMING if all(key in o for o in folded))
    return next(filter(None, map(implied_order, names)), None)
