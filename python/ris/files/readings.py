"""Tables of readings that a lab already took: a pattern a row, and what was received with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from ..model.surface import Surface
from .containers import is_container
from .grids import Reading, check_count, to_patterns
from .levels import MAX_DB, UNITS, is_setup, level_columns, named_columns, received
from .pattern_table import PatternTable, find_table
from .pattern_text import check_lines
from .patterns import MAX_BYTES
from .settings import word
from .sheet import Column, Row, split_rows
from .text import about, read_text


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
        if is_container(Path(path)):
            raise InputError("it holds arrays; save a pattern and its reading a row, as CSV")
        text = read_text(Path(path), MAX_BYTES)
        check_lines(text, surface, lines_each=1)
        table = find_table(split_rows(text), surface, bool(reading.order))
        check_count(len(table.rows), surface)
        for name, wanted in (where or {}).items():
            table = _having(table, name, wanted)
        others = table.others()
        chosen = named_columns(others, columns) if columns else level_columns(others)
        levels, is_complex = received(chosen, unit)
        with np.errstate(all="ignore"):
            dbm = 20 * np.log10(np.abs(levels)) if is_complex else levels
        is_sound = (np.abs(dbm) <= MAX_DB).all(1)
        warnings = _lost_rows(table.rows, is_sound, chosen) + _mixed_setups(others, chosen)
        table = replace(table, rows=list(compress(table.rows, is_sound)))
        configs = to_patterns(table.values(surface), surface, reading)
    s21 = levels[is_sound] if is_complex else None
    return Readings(configs, dbm[is_sound], s21, list(map(str, chosen)), warnings)


def _having(table: PatternTable, name: str, wanted: Any) -> PatternTable:
    (column,) = named_columns(table.others(), [name])
    (number,) = Column(0, "", [str(wanted)]).values
    matches = np.isclose(column.values, number, rtol=1e-9, atol=0)
    matches |= [cell.lower() == str(wanted).strip().lower() for cell in column.cells]
    if not matches.any():
        held = checks.brief(sorted(set(column.cells)))
        raise InputError(f"where: no row has {checks.brief(wanted)} under {column}, only {held}")
    return replace(table, rows=list(compress(table.rows, matches)))


def _lost_rows(body: list[Row], is_sound: NDArray[np.bool_], chosen: list[Column]) -> list[str]:
    lost = np.flatnonzero(~is_sound)
    if not len(lost):
        return []
    lines = ", ".join(str(body[row].line) for row in lost[:5]) + ", ..." * (len(lost) > 5)
    cells = checks.brief(" ".join(column.cells[lost[0]] for column in chosen))
    sentence = f"{len(lost)} of {len(body)} rows hold no reading ({cells} on line {lines})"
    if 2 * len(lost) >= len(body):
        raise InputError(sentence)
    return [f"{sentence}; they are left out"]


def _mixed_setups(others: list[Column], chosen: list[Column]) -> list[str]:
    taken = {column.place for column in chosen}
    setups = [column for column in others if column.place not in taken and is_setup(column)]
    counts = [len(set(column.numbers) or set(filter(None, column.cells))) for column in setups]
    return [
        f"{column} takes {count} values, so the table may mix several set-ups; "
        f'keep one with --where "{column}={column.cells[0]}"'
        for column, count in zip(setups, counts, strict=True)
        if count > 1
    ]
