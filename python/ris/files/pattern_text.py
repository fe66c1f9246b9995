"""The arrays of numbers in a pattern file that is text: a grid, digits, a table or JSON."""

import re
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from ..model.surface import Surface
from . import digits
from .grids import check_count, fits
from .pattern_table import NoPatterns, find_table
from .sheet import Row, is_number, is_numeric, row_numbers, split_rows, usual_width

# The names under which files keep patterns, the most telling first.
NAMES: tuple[str, ...] = (
    "states",
    "hex",
    "patterns",
    "pattern",
    "codebook",
    "configs",
    "config",
    "phases",
)
NAMES += ("best_pattern", "best")
# A variable as MATLAB, numpy or C prints it.
_LITERAL = re.compile(
    r"\s*(?:[\w \[\]]{1,80}=\s*)?(?:(?:np\.)?array\()?([\[{][^\"]*[\]}])(?:, dtype=\w+)?\)?;?\s*"
)
_PLACES = (["row", "col"], ["row", "column"], ["element"], ["index"])
_MAX_DEPTH = 8


def values_named(name: str) -> str | None:
    """What an array holds, if its name says so."""
    name = name.lower()
    if re.search(r"(\b|_)deg(rees)?(\b|_)", name):
        return "degrees"
    return "radians" if re.search(r"(\b|_)rad(ians)?(\b|_)", name) else None


def array_in_text(
    text: str, surface: Surface, is_hex: bool = False, is_ordered: bool = False
) -> NDArray[Any]:
    """The values of a grid, of lines of digits, or of a table with a pattern a row."""
    if literal := _LITERAL.fullmatch(text):
        listed = literal[1].replace("{", "[").replace("}", "]")
        rows_at = r"\]\s*,?\s*\[" if listed.count("[") > 1 else "[;\n]"
        text = "\n".join(re.sub(r"[\[\],\s]+", " ", row) for row in re.split(rows_at, listed))
    check_lines(text, surface)
    rows = [row for row in split_rows(text) if not row.is_remark]
    if rows and [cell.lower() for cell in rows[0].cells[:-1]] in _PLACES and surface.size > 2:
        return _by_element(rows, surface)
    grid = _without_labels([row for row in rows if is_numeric(row)], surface)
    is_plain = grid and not is_hex and not any(map(_is_digits, grid[0].cells + grid[-1].cells))
    if is_plain and fits((len(grid), usual_width(grid)), surface):
        return _grids(grid, surface)
    if (array := _in_runs(rows, surface, is_hex)) is not None:
        return array
    with suppress(NoPatterns):
        table = find_table(rows, surface, is_ordered)
        check_count(len(table.rows), surface)
        return table.values(surface, is_hex)
    if not grid:
        raise InputError(f"it holds no grid of numbers and no digits for {surface}")
    return _numbers(grid)


def check_lines(text: str, surface: Surface, lines_each: int | None = None) -> None:
    """Refuse far too many patterns before the work of splitting their lines into cells."""
    if text.count("\n") > 2 * surface.size:  # which one pattern in one column may take
        check_count(text.count("\n") // (3 * (lines_each or surface.rows)), surface)


def arrays_in_json(
    value: Any, surface: Surface, name: str = "", depth: int = 0
) -> list[tuple[str, NDArray[Any]]]:
    """Each array of patterns in a JSON value, with the name that it stands under."""
    if depth > _MAX_DEPTH:
        raise InputError(f"it is nested more than {_MAX_DEPTH} deep")
    is_named = name.lower() in NAMES or not depth
    if isinstance(value, str):
        wanted = is_named or digits.is_pattern(value, surface)
        return [(name, array_in_text(value, surface, name.lower() == "hex"))] if wanted else []
    if isinstance(value, dict):
        keys = {key.lower(): key for key, item in value.items() if item is not None}
        known = [keys[key] for key in NAMES if key in keys][:1]
        return [
            found
            for key in known or value
            for found in arrays_in_json(value[key], surface, key, depth + 1)
        ]
    if not isinstance(value, list) or not value:
        return []
    check_count(len(value) // surface.size, surface)
    if all(isinstance(item, str) for item in value):
        wanted = is_named or digits.is_pattern(value[0], surface)
        return [(name, array_in_text("\n".join(value), surface))] if wanted else []
    first = value
    while isinstance(first, list) and first:
        first = first[0]
    if isinstance(first, int) and first >= 2**64 and all(isinstance(v, int) for v in value):
        length = digits.hex_length(surface)  # each number is a whole pattern
        return [(name, array_in_text("\n".join(f"0x{v:0{length}X}" for v in value), surface))]
    if isinstance(first, int | float):
        array = _json_array(value, name)
        return [(name, array)] if is_named or 2 * array.size > surface.size else []
    entries = [arrays_in_json(item, surface, name, depth + 1) for item in value]
    if any(entries) and not all(entries):
        raise InputError(f"entry {entries.index([])} of {name or 'the list'} holds no pattern")
    return [found for entry in entries for found in entry]


def _json_array(value: list[Any], name: str) -> NDArray[Any]:
    checks.complex_array(name or "patterns", value)
    return np.array(value) + 0


def _is_digits(cell: str) -> bool:
    return bool(re.fullmatch(r"0\d+|\d{5,}", cell))


def _without_labels(grid: list[Row], surface: Surface) -> list[Row]:
    """The grid less a spreadsheet's empty margin, and the numbers of its rows and columns."""
    if len(grid) > surface.rows > 1 and usual_width(grid) >= surface.cols > 4:
        size = [str(surface.rows), str(surface.cols)]  # or a pattern's number, above its grid
        grid = [row for row in grid if len(row.cells) > 1 and row.cells != size]
    if not grid:
        return grid
    edges = grid[0].cells[1:], [row.cell(0) for row in grid[1:]]
    if not grid[0].cell(0) and all(edge and _counts(edge, None) for edge in edges):
        return [row._replace(cells=row.cells[1:]) for row in grid[1:]]  # as pandas writes it
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in grid)
    grid = [row._replace(cells=row.cells[margin:]) for row in grid]
    if fits((len(grid), usual_width(grid)), surface) and not _counts(grid[0].cells, surface):
        return grid
    if len(grid) > 1 and (_counts(grid[0].cells[1:], surface) or _counts(grid[0].cells, surface)):
        grid = grid if fits((len(grid), usual_width(grid)), surface) else grid[1:]
    labels = [row.cells[0] for row in grid[: surface.rows + 2]]
    is_label = _counts(labels, None) or not any(map(is_number, labels))
    if is_label and usual_width(grid) - 1 in (surface.cols, surface.size):
        return [row._replace(cells=row.cells[1:]) for row in grid]
    return grid


def _counts(cells: list[str], surface: Surface | None) -> bool:
    """Whether cells count up from 0 or 1, and further than the surface's states go."""
    counted = any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
    return counted and (surface is None or len(cells) > (surface.n_states or 1))


def _numbers(grid: list[Row]) -> NDArray[Any]:
    width = usual_width(grid)
    lines = []
    for row in grid:
        if len(row.cells) != width:
            raise InputError(f"line {row.line}: it has {len(row.cells)} values, not {width}")
        lines.append(row_numbers(row))
    return np.array(lines)


def _grids(grid: list[Row], surface: Surface) -> NDArray[Any]:
    """Grids that stand apart get an axis of their own, so that they are not taken for columns."""
    array, rows = _numbers(grid), surface.rows
    gaps = np.flatnonzero(np.diff([row.line for row in grid]) > 1) + 1
    is_stack = array.shape[1] == surface.cols and len(gaps) and len(array) % rows == 0
    if is_stack and np.array_equal(gaps, np.arange(rows, len(array), rows)):
        return array.reshape(-1, rows, surface.cols)
    return array


def _by_element(rows: list[Row], surface: Surface) -> NDArray[Any]:
    """One pattern from a line for each element, which its row and column or its number names."""
    if len(rows) - 1 != surface.size or usual_width(rows) != len(rows[0].cells):
        return find_table(rows, surface).values(surface)
    *numbers, values = _numbers(rows[1:]).T
    places = [np.real(column) - np.real(column).min() for column in numbers]
    flat = places[0] * surface.cols + places[1] if places[1:] else places[0]
    if not np.array_equal(np.sort(flat), np.arange(surface.size)):
        raise InputError(f"its lines do not name each of {surface} once")
    return values[np.argsort(flat)]


def _in_runs(rows: list[Row], surface: Surface, is_hex: bool) -> NDArray[Any] | None:
    """The patterns, if the lines hold runs of digits and nothing else."""
    length = digits.hex_length(surface)
    if len(rows) == 1 and all(len(digits.bare(cell)) == length > 2 for cell in rows[0].cells):
        rows = [rows[0]._replace(cells=[cell]) for cell in rows[0].cells]
    words = [digits.bare(" ".join(row.cells)) for row in rows]
    first = next((i for i, word in enumerate(words) if digits.is_mostly_hex(word)), len(words))
    rows, words = rows[first:], words[first:]  # less the titles
    if len(words) > 1 and len(words[0]) < length:  # a pattern of several lines may have its own
        held = [digits.is_mostly_hex(word) for word in words]
        rows, words = list(compress(rows, held)), list(compress(words, held))
    if not length or len(set(map(len, words))) != 1 or not all(map(digits.is_run, words)):
        return None
    is_hex = is_hex or digits.is_marked_hex(rows[0].cells[0])
    joined, width = "".join(words), len(words[0])
    is_states = not is_hex and int(max(joined.lower()), 16) < (surface.n_states or 0)
    if is_states and fits((len(words), width), surface):
        check_count(len(joined) // surface.size, surface)
        return digits.digit_values(joined).reshape(-1, width)
    if length % width or len(joined) % length or (is_states and len(rows[0].cells) == width):
        return None
    check_count(len(joined) // length, surface)
    cells = [joined[start : start + length] for start in range(0, len(joined), length)]
    places = [f"line {row.line}" for row in rows[:: length // width]]
    return digits.from_cells(cells, places, surface, is_hex=True)
