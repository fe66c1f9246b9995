"""The arrays of numbers in a pattern file that is text: a grid, digits, a table or JSON."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from ..model.surface import Surface
from . import digits
from .grids import check_count, fits
from .sheet import Row, split_rows, usual_width

# The names under which files keep patterns, the most telling first.
NAMES = ("states", "hex", "patterns", "pattern", "codebook", "configs", "config", "phases")
_NUMERIC = re.compile(r"[-+]?[.,]?\d[-+.,\deEij]*|true|false|on|off", re.IGNORECASE | re.ASCII)
_WORDS = {"true": "1", "on": "1", "false": "0", "off": "0"}
_MAX_DEPTH = 8


def values_named(name: str) -> str | None:
    """What an array holds, if its name says so."""
    name = name.lower()
    if re.search(r"(\b|_)deg(rees)?(\b|_)", name):
        return "degrees"
    return "radians" if re.search(r"(\b|_)rad(ians)?(\b|_)", name) else None


def array_in_text(text: str, surface: Surface, is_hex: bool = False) -> NDArray[Any]:
    """The values of a grid, of lines of digits, or of a table's column of patterns."""
    if literal := re.fullmatch(r"\s*(?:\w+ *= *)?(\[[^\"]*\]);?\s*", text):  # MATLAB or numpy
        rows_at = r"\]\s*,?\s*\[" if literal[1].count("[") > 1 else "[;\n]"
        text = "\n".join(re.sub(r"[\[\],\s]+", " ", row) for row in re.split(rows_at, literal[1]))
    rows = [row for row in split_rows(text) if not row.is_remark]
    grid = _without_labels([row for row in rows if is_numeric(row)], rows, surface)
    is_plain = grid and not is_hex and not any(map(_is_digits, grid[0].cells + grid[-1].cells))
    if is_plain and fits((len(grid), usual_width(grid)), surface):
        return _numbers(grid)
    for array in _in_digits(rows, surface, is_hex):
        return array
    if not grid:
        raise InputError(f"it holds no grid of numbers and no digits for {surface}")
    return _numbers(grid)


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


def is_numeric(row: Row) -> bool:
    """A title or a header has words in most of its cells; a row with a slip has not."""
    cells = row.cells[:40]
    return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) > len(cells)


def _is_digits(cell: str) -> bool:
    return bool(re.fullmatch(r"0\d+|\d{5,}", cell))


def _without_labels(grid: list[Row], rows: list[Row], surface: Surface) -> list[Row]:
    """The grid less a spreadsheet's empty margin, and the numbers of its rows and columns."""
    if not grid:
        return grid
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in grid)
    grid = [row._replace(cells=row.cells[margin:]) for row in grid]
    if fits((len(grid), usual_width(grid)), surface) and not _counts(grid[0].cells, surface):
        return grid
    if len(grid) > 1 and (_counts(grid[0].cells[1:], surface) or _counts(grid[0].cells, surface)):
        grid = grid if fits((len(grid), usual_width(grid)), surface) else grid[1:]
    labels = [row.cells[0] for row in grid[: surface.rows + 2]]
    is_label = _counts(labels, None) or not any(map(_NUMERIC.fullmatch, labels))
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


def row_numbers(row: Row) -> NDArray[Any]:
    try:
        return np.array(row.cells, int)
    except (ValueError, OverflowError):
        values = []
    for cell in row.cells:
        plain = _WORDS.get(cell.lower(), cell.strip("[]()")).replace(",", ".").replace("i", "j")
        try:
            values.append(complex(plain) if "j" in plain else float(plain))
        except ValueError:
            raise InputError(f"line {row.line}: {checks.brief(cell)} is not a number") from None
    return np.array(values)


def _in_digits(rows: list[Row], surface: Surface, is_hex: bool) -> Iterator[NDArray[Any]]:
    """The patterns, if they are written as runs of digits."""
    words = [digits.bare(" ".join(row.cells)) for row in rows]
    runs = [(row, word) for row, word in zip(rows, words, strict=True) if _is_run(word)]
    is_hex = is_hex or any(digits.is_marked_hex(row.cells[0]) for row, _ in runs[:1])
    lengths = {len(word) for _, word in runs}
    length = digits.hex_length(surface)
    has_slip = any(not _is_run(word) and _is_mostly_hex(word) for word in words)
    if len(lengths) == 1 and length and not has_slip:
        joined, (width,) = "".join(word for _, word in runs), lengths
        is_states = not is_hex and int(max(joined.lower()), 16) < (surface.n_states or 0)
        if is_states and fits((len(runs), width), surface):
            yield np.array([int(digit, 16) for digit in joined]).reshape(-1, width)
        is_spaced = is_states and len(runs[0][0].cells) == width
        if length % width == len(joined) % length == 0 and not is_spaced:
            count = len(joined) // length
            check_count(count, surface)
            cells = [joined[n * length : (n + 1) * length] for n in range(count)]
            places = [f"line {row.line}" for row, _ in runs[:: length // width]]
            yield digits.from_cells(cells, places, surface, is_hex=True)
    found = pattern_column(rows, surface)
    if found:
        start, column = found
        header = [row.cells for row in rows[:start]]
        body = [row for row in rows[start:] if row.cells not in header]
        check_count(len(body), surface)
        cells = ["".join(row.cells[column : column + 1]) for row in body]
        yield digits.from_cells(cells, [f"line {row.line}" for row in body], surface, is_hex)


def _is_run(word: str) -> bool:
    return bool(re.fullmatch("[0-9a-fA-F]+", word))


def _is_mostly_hex(word: str) -> bool:
    """True of a pattern with a slip in it, and not of a title."""
    return len(re.findall("[0-9a-fA-F]", word)) > 0.7 * len(word)


def pattern_column(rows: list[Row], surface: Surface) -> tuple[int, int] | None:
    """The first row with a whole pattern in one cell, and that cell's column."""
    for start, row in enumerate(rows[:200]):
        cells = [] if row.is_remark else row.cells
        found = [i for i, cell in enumerate(cells) if digits.is_pattern(cell, surface)]
        if found:
            column = max(found, key=lambda i: (digits.is_marked_hex(cells[i]), len(cells[i])))
            # A slip in the first pattern must not make its row a title.
            while start and _is_like(rows[start - 1], row, column):
                start -= 1
            return start, column
    return None


def _is_like(row: Row, model: Row, column: int) -> bool:
    cell = "".join(row.cells[column : column + 1])
    is_long = 2 * len(cell) > len(model.cells[column])
    is_slip = is_long and _is_mostly_hex(digits.bare(cell))
    return not row.is_remark and len(row.cells) == len(model.cells) and is_slip
