"""Tables of readings that a lab already took: a pattern a row, and what was received with it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from ..model.surface import Surface
from . import digits
from .grids import MAX_PATTERNS, Reading, check_count, to_patterns
from .levels import MAX_DB, UNITS, Column, level_columns, named_columns, received
from .pattern_text import is_numeric, pattern_column, row_numbers
from .patterns import MAX_BYTES
from .settings import word
from .sheet import Row, split_rows, usual_width
from .text import about, read_text

_SUMMARY = re.compile(r"(total|sum|mean|average|best|max|min)\w*:?", re.IGNORECASE)


@dataclass(frozen=True)
class Readings:
    """configs is (n, N) and dbm (n, links). s21 (n, links) is there if the table has phases.

    `columns` names the columns that were taken as readings.
    """

    configs: ComplexArray
    dbm: FloatArray
    s21: ComplexArray | None
    columns: list[str]
    warnings: list[str]


def read_readings(
    path: str | Path,
    surface: Surface,
    *,
    columns: Sequence[str | int] = (),
    unit: str | None = None,
    where: Mapping[str, Any] | None = None,
    element_order: str | None = None,
    values: str | None = None,
) -> Readings:
    """The rows of a table, whose columns are found by their headings or by their content.

    `columns` names the readings instead, by heading or by place from 1, and `unit` gives their
    unit. `where` keeps the rows with these values. The rest is as in `read_patterns`.
    """
    reading, unit = Reading.checked(element_order, values), unit and word("unit", unit, UNITS)
    with about(path):
        text = read_text(Path(path), MAX_BYTES)
        if text.count("\n") > 3 * MAX_PATTERNS:  # before the work of splitting it
            check_count(MAX_PATTERNS + 1, surface)
        names, body, places = _layout(split_rows(text), surface)
        check_count(len(body), surface)
        for name, wanted in (where or {}).items():
            body = _having(body, named_columns(_others(names, body, places), [name])[0], wanted)
        others = _others(names, body, places)
        chosen = named_columns(others, columns) if columns else level_columns(others)
        levels, is_complex = received(chosen, unit)
        with np.errstate(all="ignore"):
            dbm = 20 * np.log10(np.abs(levels)) if is_complex else levels
        is_sound = (np.abs(dbm) <= MAX_DB).all(1)
        warnings = _lost_rows(body, is_sound, chosen) + _mixed_setups(others, chosen)
        kept = [row for row, sound in zip(body, is_sound, strict=True) if sound]
        configs = to_patterns(_patterns(kept, places, surface), surface, reading)
    s21 = levels[is_sound] if is_complex else None
    return Readings(configs, dbm[is_sound], s21, list(map(str, chosen)), warnings)


def _layout(rows: list[Row], surface: Surface) -> tuple[list[str], list[Row], range]:
    """The headings, the rows of data, and the columns that hold the pattern."""
    wide = [i for i, row in enumerate(rows) if len(row.cells) > surface.size and is_numeric(row)]
    wide = [i for i in wide if not rows[i].is_remark]
    found = pattern_column(rows, surface)
    if found and wide and not digits.is_marked_hex(rows[found[0]].cells[found[1]]):
        found = found if len(rows[found[0]].cells[found[1]]) >= surface.size else None
    if not found and not wide:
        length = digits.hex_length(surface)
        raise InputError(
            f"no pattern for {surface} was found; each row needs one, in {surface.size} columns "
            f"or as {f'{length} hex digits' if length else 'a list'}"
        )
    start = found[0] if found else wide[0] + _numbers_the_columns(rows[wide[0]], surface)
    above = rows[:start]
    body = [row for row in rows[start:] if not row.is_remark]
    repeated = {tuple(row.cells) for row in above}
    body = [r for r in body if tuple(r.cells) not in repeated and not _is_summary(r)]
    if not body:
        raise InputError("there are no rows under the header")
    width = usual_width(body)
    names = _headings(above, width)
    for row in body:
        if len(row.cells) > max(width, len(names)) or (names and width > len(names) + 1):
            raise InputError(
                f"line {row.line}: it has {len(row.cells)} cells, not {len(names) or width}; "
                "with decimal commas, separate the cells by semicolons"
            )
    if names and width > len(names):
        names = _with_unnamed(names, body)
    return names, body, range(found[1], found[1] + 1) if found else _elements(names, body, surface)


def _is_summary(row: Row) -> bool:
    return bool(_SUMMARY.fullmatch(row.cells[0])) and not any(map(digits.is_marked_hex, row.cells))


def _numbers_the_columns(row: Row, surface: Surface) -> bool:
    """pandas heads the elements' columns 0, 1, 2 and so on."""
    counted = ",".join(map(str, range(1, surface.size)))
    return surface.size > max(4, surface.n_states or 0) and counted in ",".join(row.cells)


def _headings(above: list[Row], width: int) -> list[str]:
    """The last row above the data that is wide enough, with a row of units joined to its own."""
    wide = [row.cells for row in above[-3:] if len(row.cells) >= max(2, width - 1)]
    if not wide:
        return []
    is_units = len(wide) > 1 and all(len(cell.strip("[]()")) <= 4 for cell in wide[-1])
    if not is_units:
        return wide[-1]
    units = wide[-1] + [""] * len(wide[-2])
    return [f"{name} {unit}".strip() for name, unit in zip(wide[-2], units, strict=False)]


def _with_unnamed(names: list[str], body: list[Row]) -> list[str]:
    """One heading is missing: R leaves out that of the rows' numbers."""
    if [row.cells[0] for row in body[:3]] not in (["0", "1", "2"], ["1", "2", "3"]):
        raise InputError(
            f"line {body[0].line}: {len(body[0].cells)} cells stand under {len(names)} headings; "
            "with decimal commas, separate the cells by semicolons"
        )
    return ["", *names]


def _elements(names: list[str], body: list[Row], surface: Surface) -> range:
    """The run of columns that has one for each element: by their names, or by their values."""
    size, width = surface.size, usual_width(body)
    stems = [re.sub(r"\d+", "0", name) for name in names]
    stem, count = Counter(stems).most_common(1)[0] if stems else ("", 0)
    if count == size > 1 and set(stems[stems.index(stem) :][:size]) == {stem}:
        return range(stems.index(stem), stems.index(stem) + size)
    sample = [row.cells for row in body[:200] if len(row.cells) == width]
    columns = [
        Column(0, "", [c.strip("[]()") for c in cells]) for cells in zip(*sample, strict=True)
    ]
    if surface.states is None:
        fit = [len(c.numbers) > 0 and np.abs(c.numbers).max() <= 2 * np.pi + 0.01 for c in columns]
    else:
        common = Counter(cell for column in columns for cell in column.cells)
        usual = {cell for cell, _ in common.most_common(len(surface.states))}
        fit = [np.mean([cell in usual for cell in column.cells]) > 0.9 for column in columns]
    starts = [first for first in range(width - size + 1) if all(fit[first : first + size])]
    if len(starts) != 1:
        raise InputError(
            f"it is not clear which {size} of its {width} columns are the elements of {surface}; "
            "head them e0, e1 and so on"
        )
    return range(starts[0], starts[0] + size)


def _others(names: list[str], body: list[Row], places: range) -> list[Column]:
    names = names or [""] * usual_width(body)
    return [
        Column(i + 1, name, ["".join(row.cells[i : i + 1]) for row in body])
        for i, name in enumerate(names)
        if i not in places
    ]


def _having(body: list[Row], column: Column, wanted: Any) -> list[Row]:
    (number,) = Column(0, "", [str(wanted)]).values
    matches = np.isclose(column.values, number, rtol=1e-9, atol=0)
    matches |= [cell.lower() == str(wanted).strip().lower() for cell in column.cells]
    if not matches.any():
        held = checks.brief(sorted(set(column.cells)))
        raise InputError(f"where: no row has {checks.brief(wanted)} under {column}, only {held}")
    return [row for row, match in zip(body, matches, strict=True) if match]


def _lost_rows(body: list[Row], is_sound: NDArray[np.bool_], chosen: list[Column]) -> list[str]:
    lost = np.flatnonzero(~is_sound)
    if not len(lost):
        return []
    lines = ", ".join(str(body[row].line) for row in lost[:5]) + ", ..." * (len(lost) > 5)
    cells = checks.brief(" ".join(column.cells[lost[0]] for column in chosen))
    sentence = f"{len(lost)} of {len(body)} rows hold no reading, but such as {cells}: line {lines}"
    if 2 * len(lost) >= len(body):
        raise InputError(sentence)
    return [f"{sentence}; they are left out"]


def _mixed_setups(others: list[Column], chosen: list[Column]) -> list[str]:
    taken = {column.place for column in chosen}
    return [
        f"{column} takes {len(set(column.numbers))} values, so the table may mix several set-ups; "
        f'keep one with --where "{column}={column.cells[0]}"'
        for column in others
        if column.place not in taken and column.is_setup and len(set(column.numbers)) > 1
    ]


def _patterns(body: list[Row], places: range, surface: Surface) -> NDArray[Any]:
    for row in body:
        if len(row.cells) < places.stop:
            raise InputError(f"line {row.line}: it has no whole pattern; is the file cut short?")
    if len(places) != surface.size:
        cells = [row.cells[places.start] for row in body]
        return digits.from_cells(cells, [f"line {row.line}" for row in body], surface)
    parts = (row._replace(cells=row.cells[places.start : places.stop]) for row in body)
    return np.array([row_numbers(part) for part in parts])
