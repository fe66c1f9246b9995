"""The surface file, which the commands, the server and Companion share."""

import os
import re
from pathlib import Path
from typing import Any

from .. import checks
from ..errors import InputError
from ..model.presets import PRESETS, wavelengths
from ..model.surface import MAX_BITS, Surface
from .settings import GROUPED, file_beside, read_settings, section, word
from .states import HERTZ, load_states, polar
from .text import about
from .touchstone import load_touchstone

_STATE_KEYS = ("bits", "states", "table", "touchstone")
_UNIT_KEYS = ("magnitude_unit", "phase_unit", "frequency_unit")
_SHAPE_KEYS = ("rows", "cols", "spacing", "pitch_mm")
KEYS = ("preset", *_SHAPE_KEYS, "frequency", *_STATE_KEYS, *_UNIT_KEYS, "parameter")


def load_surface(path_or_preset: str | Path) -> Surface:
    """The surface of a YAML file (see docs/files.md), or a preset such as "opensourceris"."""
    if isinstance(path_or_preset, str):
        return surface_from(path_or_preset, Path())
    with about(path_or_preset):
        path = Path(path_or_preset)
        fields = read_settings(path, KEYS)
        if not fields.keys() & {"cols", "preset"}:
            raise InputError("cols: it is missing; give the number of elements across")
        return surface_from(fields, path.parent)


def surface_from(value: Any, folder: Path, base: Surface | None = None) -> Surface:
    """A preset's name, a file's name, or a surface file's keys, which change `base` if given."""
    if isinstance(value, str):
        path = file_beside("surface", value, folder)
        if value.lower() in PRESETS or not (path.suffix or "/" in value or os.path.exists(path)):
            return PRESETS[word("surface (no such file or preset)", value, PRESETS)]()
        return load_surface(path)
    fields = section(value, KEYS)
    if "preset" in fields:
        base = PRESETS[word("preset", fields["preset"], PRESETS)]()
    if base is None and "rows" in fields and "cols" not in fields:
        raise InputError(f"rows: {checks.brief(fields['rows'])} is given without cols; give both")
    frequency = _hertz(fields["frequency"]) if "frequency" in fields else None
    if base and frequency and not fields.keys() & {"pitch_mm", "table", "touchstone"}:
        raise InputError(
            "frequency: it cannot retune a ready-made surface; "
            "give pitch_mm and a table of the states with it"
        )
    base = base or Surface()
    bits, states = _states(fields, frequency, folder, base)
    spacing = _spacing(fields, frequency, base)
    return Surface(
        fields.get("cols", base.cols), fields.get("rows", base.rows), spacing, bits, states
    )


def _hertz(value: Any) -> float:
    written = re.fullmatch(r"(\d+(?:[.,]\d+)?(?:e\+?\d+)?) *([kmgt]?hz)?", str(value)[:50].lower())
    if isinstance(value, str) and written and not GROUPED.fullmatch(written[1]):
        value = float(written[1].replace(",", ".")) * HERTZ[written[2] or "hz"]
    if checks.positive("frequency", value, 1e15) < 1e6:
        raise InputError(f"frequency: {value:g} Hz is too low; write it as 5.53e9 or 5.53 GHz")
    return float(value)


def _spacing(fields: dict[str, Any], frequency: float | None, base: Surface) -> Any:
    if "pitch_mm" not in fields:
        return fields.get("spacing", base.spacing)
    if "spacing" in fields:
        raise InputError("give spacing (in wavelengths) or pitch_mm, not both")
    if frequency is None:
        raise InputError("pitch_mm: it needs the carrier as well; give `frequency`")
    pitch = fields["pitch_mm"]
    pair = pitch if isinstance(pitch, list | tuple) and len(pitch) == 2 else [pitch, pitch]
    return [wavelengths(checks.positive("pitch_mm", length), frequency) for length in pair]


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
    if key == "bits":
        return value, None
    if key == "table":
        units = {unit: fields.get(unit) for unit in _UNIT_KEYS}
        return None, load_states(file_beside(key, value, folder), frequency, **units)
    if not isinstance(value, list | tuple) or not 2 <= len(value) <= 2**MAX_BITS:
        raise InputError(f"{key}: {checks.brief(value)} is not a list of 2 to {2**MAX_BITS} states")
    if key == "states":
        return None, [_inline_state(index, state) for index, state in enumerate(value)]
    paths = [file_beside(key, name, folder) for name in value]
    return None, [load_touchstone(path, frequency, fields.get("parameter")) for path in paths]


def _inline_state(index: int, value: Any) -> complex:
    with about(f"state {index}"):
        if isinstance(value, list) and len(value) == 2:
            return complex(*(checks.number("[real, imaginary]", part) for part in value))
        if not isinstance(value, dict):
            raise InputError(f"{checks.brief(value)} is not a state such as {{db: -1, deg: 180}}")
        fields = section(value, ("db", "linear", "deg", "rad"))
        sizes = [key for key in fields if key in ("db", "linear")]
        phases = [key for key in fields if key in ("deg", "rad")]
        if len(sizes) > 1 or len(phases) != 1:
            raise InputError("give one of deg and rad, and at most one of db and linear")
        numbers = {"db": 0.0} | {key: checks.number(key, item) for key, item in fields.items()}
        size, phase = (sizes or ["db"])[0], phases[0]
        return complex(polar(numbers[size], size, numbers[phase], phase))
