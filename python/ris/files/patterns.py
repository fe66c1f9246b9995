"""The one reader and the one writer of patterns. The content tells the reader the format, and
the suffix tells the writer."""

import json
import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import ComplexArray
from ..errors import InputError
from ..model.surface import Surface
from . import digits, stored
from .containers import Container, is_container, open_container
from .grids import Reading, check_count, fits, to_patterns
from .output import check_output, open_output, save_arrays
from .pattern_text import NAMES, array_in_text, arrays_in_json, values_named
from .text import about, read_text

ONE, MANY, VERSION = "gr-ris configuration", "gr-ris codebook", 1
MAX_BYTES = 2**27
_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
_OURS = "gr_ris_version"


def read_patterns(
    source: str | Path,
    surface: Surface,
    *,
    element_order: str | None = None,
    values: str | None = None,
    variable: str | None = None,
) -> ComplexArray:
    """(n, N) realisable coefficients, from a file or from text such as "0xFF00…".

    The options settle what a file leaves open. element_order is "rows" or "columns". values is
    "states", "states-from-1", "degrees", "radians" or "coefficients". variable names the array.
    """
    reading = Reading.checked(element_order, values)
    is_text = _is_text(source)
    with about("pattern" if is_text else source):
        if not is_text and is_container(Path(source)):
            found = _in_container(
                open_container(Path(source), single=True), surface, reading, variable
            )
        else:
            text = str(source) if is_text else read_text(Path(source), MAX_BYTES)
            is_hex = not is_text and Path(source).suffix.lower() == ".hex"
            found = _in_text(text, surface, reading, variable, is_hex)
        parts, count = [], 0
        for array, how in found:
            parts.append(to_patterns(array, surface, how))
            count += len(parts[-1])
            check_count(count, surface)
        if not parts:
            raise InputError(f"it holds no pattern for {surface}")
        return np.concatenate(parts)


def stored_surface(source: str | Path) -> Surface | None:
    """The surface that a JSON file of gr-ris was saved for. Other formats do not say."""
    if _is_text(source):
        return None
    with about(source):
        if is_container(Path(source)):
            return None
        return _own_surface(_json(read_text(Path(source), MAX_BYTES)))


def check_pattern_output(path: str | Path, surface: Surface | None, force: bool = False) -> Path:
    """Refuse before a run what `write_patterns` would refuse after it."""
    path = check_output(path, force)
    if path.suffix.lower() == ".hex" and surface is not None and surface.states is None:
        raise InputError(f"{path}: hex digits cannot hold continuous phases; use .csv or .json")
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".png", ".pdf", ".svg", ".h5"):
        raise InputError(f"{path}: a pattern is saved as .json, .csv, .txt, .hex, .mat or .npy")
    return path


def write_patterns(
    path: str | Path, configs: ArrayLike, surface: Surface, force: bool = False
) -> None:
    """Write one pattern (N,) or many (n, N): as state indices, or as radians if there are no
    states. .csv, .tsv, .txt, .dat, .hex, .mat, .npy and .npz name a format; all else is JSON."""
    path = check_pattern_output(path, surface, force)
    array = checks.complex_array("patterns", configs)
    if array.ndim != 2 or array.shape[1] != surface.size or not len(array):
        array = surface.check_config(array, "patterns")[None]
    suffix, grids = path.suffix.lower(), _grids(array, surface)
    if suffix == ".mat":  # MATLAB computes in doubles, and counts pages along the last axis
        grids = grids.astype(float) if len(grids) == 1 else np.moveaxis(grids, 0, -1).astype(float)
    values = grids[0] if len(array) == 1 else grids
    if suffix in (".mat", ".npz"):
        name = "phases" if surface.states is None else "patterns" if len(array) > 1 else "pattern"
        save_arrays(path, {name: values, _OURS: VERSION}, force)
        return
    with open_output(path, force) as file:
        if suffix == ".npy":
            np.save(file, values)
        else:
            file.write(_written(suffix, array, surface).encode())


def as_text(configs: ComplexArray, surface: Surface, delimiter: str = " ") -> str:
    """Each pattern as a grid seen from the front, with an empty line between two."""
    form = "{:.6f}" if surface.states is None else "{}"
    return "\n".join(
        "".join(delimiter.join(map(form.format, row)) + "\n" for row in grid.tolist())
        for grid in _grids(configs, surface)
    )


def _grids(configs: ComplexArray, surface: Surface) -> NDArray[Any]:
    values = np.angle(configs) if surface.states is None else surface.state_indices(configs)
    return values.reshape(-1, surface.rows, surface.cols)


def _written(suffix: str, configs: ComplexArray, surface: Surface) -> str:
    if suffix in _DELIMITERS:
        return as_text(configs, surface, _DELIMITERS[suffix])
    if suffix == ".hex":
        return "".join(f"{digits.to_hex(row, surface)}\n" for row in surface.state_indices(configs))
    fields = stored.heading(MANY if len(configs) > 1 else ONE, VERSION, surface)
    fields |= stored.config_fields(surface, configs if len(configs) > 1 else configs[0])
    return json.dumps(fields) + "\n"


def _is_text(source: str | Path) -> bool:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"pattern: {checks.brief(source)} is neither a file's name nor text")
    if not isinstance(source, str) or os.path.lexists(source):
        return False
    return bool(re.fullmatch(r"(?s)\s*([\[{].*|.*\n.*|[!#]?0[xX]\w*|[-\da-fA-F\s,;]{4,})", source))


def _json(text: str) -> Any:
    """None for text that is not meant as JSON."""
    text = re.sub(r"(?m)^[ \t]*//.*", "", text) if "//" in text else text
    if not text.lstrip().startswith(("{", "[", '"')):
        return None
    if text.startswith("{") and re.search(r"\}\n+\{", text):  # JSON Lines
        text = "[" + re.sub(r"\}\n+\{", "},\n{", text) + "]"
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        if re.match(r'[\s\[]*\{|\s*\[\s*"', text):
            raise InputError(f"it is not valid JSON, or is cut short ({error})") from None
        return None


def _own_surface(fields: Any) -> Surface | None:
    if not isinstance(fields, dict) or fields.get("format") not in (ONE, MANY):
        return None
    return stored.read_heading(fields, fields["format"], VERSION)


def _in_text(
    text: str, surface: Surface, reading: Reading, variable: str | None, is_hex: bool
) -> Iterator[tuple[NDArray[Any], Reading]]:
    fields = _json(text)
    if variable is not None:
        if not isinstance(fields, dict):
            raise InputError("variable: it applies to JSON, .mat and .npz files; leave it out")
        fields = {"patterns": fields[checks.one_of("variable", variable, fields)]}
    if fields is None:
        yield array_in_text(text, surface, is_hex, bool(reading.order)), reading
        return
    own = _own_surface(fields)
    if own and (own.rows, own.cols, own.n_states) != (surface.rows, surface.cols, surface.n_states):
        raise InputError(f"it was saved for {own}, but the surface has {surface}")
    if isinstance(fields, dict) and not reading.order:
        orders = (str(v).lower() for key, v in fields.items() if key.lower().endswith("order"))
        if any(order == "f" or order.startswith("col") for order in orders):
            reading = replace(reading, order="columns")
    for name, array in arrays_in_json(fields, surface):
        said = values_named(name)
        if name == "phases" and "version" in fields:
            said = "radians"
        elif own:
            said = "states"
        yield array, _told(reading, name, array, said)


def _told(reading: Reading, name: str, array: NDArray[Any], said: str | None) -> Reading:
    if said is None and name.lower().startswith("phase") and not np.iscomplexobj(array):
        if np.abs(array).max() > 2 * np.pi + 0.01:
            said = "degrees"
        elif (array % 1).any():
            said = "radians"
    return replace(reading, values=reading.values or said)


def _in_container(
    file: Container, surface: Surface, reading: Reading, variable: str | None
) -> Iterator[tuple[NDArray[Any], Reading]]:
    name = checks.one_of("variable", variable, file.names) if variable else _chosen(file, surface)
    is_ours = _OURS in file.names or {"version", "configs"} <= set(file.names)
    reading = replace(reading, is_matlab=file.is_matlab and not is_ours)
    if not file.holds_numbers(name):
        for _, array in arrays_in_json(file.nested(name), surface):
            is_digits = array.dtype.kind == "u"  # text has its own order, in MATLAB too
            how = replace(reading, is_matlab=reading.is_matlab and not is_digits)
            yield array, _told(how, name, array, values_named(name))
        return
    check_count(math.prod(file.shape(name)) // surface.size, surface)
    array = file.whole(name) + 0
    if file.is_matlab and _OURS in file.names and array.ndim == 3:
        array = np.moveaxis(array, -1, 0)
    said = "radians" if is_ours and name == "phases" else values_named(name)
    yield array, _told(reading, name, array, said)


def _chosen(file: Container, surface: Surface) -> str:
    """The array with a usual name, or else the only one that could hold patterns."""
    by_name = {name.lower(): name for name in file.names}
    names = [by_name[name] for name in NAMES if name in by_name] or file.names
    if len(names) > 1:
        shaped = [n for n in names if file.holds_numbers(n) and fits(file.shape(n), surface)]
        names = shaped or [name for name in names if not file.holds_numbers(name)]
    if len(names) != 1:
        raise InputError(
            f"{'several' if names else 'none'} of its arrays {checks.brief(names or file.names)} "
            f"could be patterns for {surface}; name one with --pattern-variable"
        )
    return names[0]
