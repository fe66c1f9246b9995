"""The surface file, which the commands, the server and Companion share."""

import logging
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..errors import InputError
from ..model.presets import PRESETS, wavelengths
from ..model.surface import MAX_BITS, Surface, carrier
from .headings import heading, implied_order
from .plausible import check_pair, check_phases, check_pitch, note_gain
from .settings import file_beside, read_settings, section, word
from .states import load_states, magnitudes, polar
from .text import about
from .touchstone import load_touchstone

log = logging.getLogger(__name__)

_STATE_KEYS = ("bits", "states", "table", "touchstone")
_UNIT_KEYS = ("magnitude_unit", "phase_unit", "frequency_unit")
_SHAPE_KEYS = ("rows", "cols", "spacing", "pitch_mm")
_SYNONYMS = {"columns": "cols", "carrier": "frequency", "freq": "frequency", "pitch": "pitch_mm"}
_REMARKS = (
    *("name", "title", "label", "description", "comment", "comments", "note", "notes", "id"),
    *("author", "date", "vendor", "manufacturer", "model", "serial", "reference", "url"),
)
KEYS = (
    *("preset", *_SHAPE_KEYS, "frequency", *_STATE_KEYS, *_UNIT_KEYS, "parameter", "active"),
    *(*_SYNONYMS, *_REMARKS),
)
_WAVELENGTHS = re.compile(r"(.*?)\s*\*?\s*(?:λ|lambda|wavelengths?|wl)(?:\s*/\s*([1-9]\d?))?", re.I)


def load_surface(path_or_preset: str | Path) -> Surface:
    """The surface of a YAML file (see docs/files.md), or a preset such as "opensourceris"."""
    if isinstance(path_or_preset, str):
        return surface_from(path_or_preset, Path())
    with about(path_or_preset):
        path = Path(path_or_preset)
        fields = read_settings(path, KEYS)
        if not fields.keys() & {"cols", "columns", "preset"}:
            raise InputError("cols: it is missing; give the number of elements across")
        return surface_from(fields, path.parent)


def surface_from(value: Any, folder: Path, base: Surface | None = None) -> Surface:
    """A preset's name, a file's name, or a surface file's keys, which change `base` if given."""
    if isinstance(value, str):
        path = file_beside("surface", value, folder)
        if value.lower() in PRESETS or not (path.suffix or "/" in value or os.path.exists(path)):
            return PRESETS[word("surface (no such file or preset)", value, PRESETS)]()
        return load_surface(path)
    fields = _without_synonyms(section(value, KEYS))
    if "preset" in fields:
        base = PRESETS[word("preset", fields["preset"], PRESETS)]()
    if base is None and "rows" in fields and "cols" not in fields:
        raise InputError(f"rows: {checks.brief(fields['rows'])} is given without cols; give both")
    base = base or Surface()
    frequency = base.frequency
    if "frequency" in fields:
        frequency = carrier("frequency", checks.quantity("frequency", fields["frequency"], "Hz"))
        is_retuned = not math.isclose(frequency, base.frequency or frequency)
        if is_retuned and not fields.keys() & {"pitch_mm", "table", "touchstone"}:
            raise InputError(
                "frequency: it cannot retune a ready-made surface; "
                "give pitch_mm and a table of the states with it"
            )
    bits, states = _states(fields, frequency, folder, base)
    shape = fields.get("cols", base.cols), fields.get("rows", base.rows)
    return Surface(*shape, _spacing(fields, frequency, base), bits, states, frequency)


def _without_synonyms(fields: dict[str, Any]) -> dict[str, Any]:
    if "pitch" in fields and not re.search(r"\d ?[cum]?m\b", str(fields["pitch"])):
        raise InputError("pitch: it names no unit; write it like 20 mm, or as pitch_mm or spacing")
    for synonym, key in _SYNONYMS.items():
        if synonym in fields and key in fields:
            raise InputError(f"{key} and {synonym} are the same setting; keep one")
    return {_SYNONYMS.get(key, key): item for key, item in fields.items()}


def _spacing(fields: dict[str, Any], frequency: float | None, base: Surface) -> Any:
    given = [key for key in ("spacing", "pitch_mm") if key in fields]
    if len(given) > 1:
        raise InputError("give spacing (in wavelengths) or pitch_mm, not both")
    if not given:
        return base.spacing
    value = fields[given[0]]
    if not isinstance(value, list | tuple):
        return _one_pitch(given[0], value, frequency)
    if len(value) != 2:
        raise InputError(f"{given[0]}: {checks.brief(value)} is not one number or a pair")
    return [_one_pitch(given[0], part, frequency) for part in value]


def _one_pitch(key: str, value: Any, frequency: float | None) -> float:
    """In wavelengths. A spacing that is written with a unit of length is a pitch."""
    if key == "spacing" and isinstance(value, str):
        if written := _WAVELENGTHS.fullmatch(value.strip()[:100]):
            value = checks.quantity(key, written[1] or 1, "") / int(written[2] or 1)
        elif value.strip().lower().endswith("m"):
            key = "pitch_mm"
    length = checks.positive(key, checks.quantity(key, value, "" if key == "spacing" else "mm"))
    if key == "pitch_mm" and frequency is None:
        raise InputError("pitch_mm: it needs the carrier as well; give `frequency`")
    pitch = length if key == "spacing" else wavelengths(length, frequency or 0)
    check_pitch(key, length, pitch)
    return pitch


def _states(
    fields: dict[str, Any], frequency: float | None, folder: Path, base: Surface
) -> tuple[Any, Any]:
    """The arguments `bits` and `states` of the surface."""
    given = [key for key in _STATE_KEYS if key in fields]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each set the states; keep one")
    for key, owner in (dict.fromkeys(_UNIT_KEYS, "table") | {"parameter": "touchstone"}).items():
        if key in fields and owner not in fields:
            raise InputError(f"{key}: it applies only with `{owner}`; remove it")
    if not given:
        return base.bits, None if base.bits else base.states
    key, value = given[0], fields[given[0]]
    is_active = checks.flag("active", fields.get("active", False))
    if key == "bits":
        return value, None
    if key == "table":
        units = {unit: fields.get(unit) for unit in _UNIT_KEYS}
        path = file_beside(key, value, folder)
        return None, load_states(path, frequency, **units, active=is_active)
    if isinstance(value, dict) and value and (order := implied_order(list(map(str, value)))):
        value = [list(value.values())[place] for place in order]
    if not isinstance(value, list | tuple) or not 2 <= len(value) <= 2**MAX_BITS:
        raise InputError(f"{key}: {checks.brief(value)} is not a list of 2 to {2**MAX_BITS} states")
    if key == "states":
        states = _inline_states(value, is_active)
    else:
        states = _touchstone_states(value, folder, frequency, fields.get("parameter"))
    if not is_active and not any(isinstance(state, list) for state in value):
        note_gain(key, states)
    return None, states


def _touchstone_states(
    names: Any, folder: Path, frequency: float | None, parameter: Any
) -> ComplexArray:
    paths = [file_beside("touchstone", name, folder) for name in names]
    states = np.array([load_touchstone(path, frequency, parameter) for path in paths])
    order = implied_order([path.stem for path in paths])
    if order and order != sorted(order):
        log.warning(
            "touchstone: %s is listed first and so becomes state 0, though %s seems meant for it",
            *(paths[0].name, paths[order[0]].name),
        )
    return states


def _inline_states(written: Any, is_active: bool) -> ComplexArray:
    states = []
    phases: dict[str, list[float]] = {"deg": [], "rad": []}
    for index, value in enumerate(written):
        with about(f"state {index}"):
            if isinstance(value, list) and len(value) == 2:
                real, imaginary = (checks.number("[real, imaginary]", part) for part in value)
                check_pair(real, imaginary, is_active)
                states.append(complex(real, imaginary))
                continue
            size, size_unit, phase, phase_unit = _polar_fields(value)
            states.append(complex(polar(size, size_unit, phase, phase_unit)))
            phases[phase_unit].append(phase)
    for unit, values in phases.items():
        if values:
            check_phases("states", np.array(values), unit)
    return np.array(states)


def _polar_fields(value: Any) -> tuple[float, str, float, str]:
    """The keys are read as a table's headings are, and a unit may follow the number instead."""
    if not isinstance(value, dict):
        raise InputError(f"{checks.brief(value)} is not a state such as {{db: -1, deg: 180}}")
    found: dict[str, list[tuple[float, str]]] = {"magnitude": [], "phase": []}
    for key, item in value.items():
        if item is None or str(key).lower() in _REMARKS:
            continue
        digits, unit = item, ""
        if isinstance(item, str) and (end := re.search(r"(?i)(db|°|deg(rees?)?|rad|%)$", item)):
            digits, unit = item[: end.start()], end[0]
        column = heading(f"{key} {unit}")
        if column.role not in found:
            checks.one_of("key", key, ("db", "linear", "deg", "rad"))
        if unit and column.unit != heading(f"{column.role} {unit}").unit:
            raise InputError(f"{key}: {checks.brief(item)} is in another unit")
        number = checks.quantity(str(key), digits, "")
        if column.role == "magnitude":
            sizes, size_unit = magnitudes(column, np.array([number]), {})
            found["magnitude"].append((float(sizes[0]), size_unit))
        else:
            found["phase"].append((-number if column.is_reversed else number, column.unit or ""))
    if len(found["magnitude"]) > 1 or len(found["phase"]) != 1 or not found["phase"][0][1]:
        raise InputError("give one of deg and rad, and at most one of db and linear")
    return *(found["magnitude"] or [(0.0, "db")])[0], *found["phase"][0]
