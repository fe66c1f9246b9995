"""Text as rows of cells, for files that may have no header to go by."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import ComplexArray
from ..errors import InputError
from .headings import words_in
from .text import plain_digits

MAX_LINES = 2**21
_SAMPLE = 60  # lines that vote on the delimiter
# `!0x…` and `#0X…` are a board's command and reply, and #N/A is a spreadsheet's cell.
_REMARK = re.compile(r'\s*"?(%|//|[#!](?!0[xX]|N/A|[A-Z/0]+[!?]))')
_NO_ROW = re.compile(r'[-=+|:`;,"\s]*$|"?sep=.?"?[;,\s]*$|(BEGIN|END)\b[\w ]*[;,\s]*$')
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+\S*")
_AFTERWORD = re.compile(r"\s(#|//) [^\n]*")
_NUMERIC = re.compile(r"[-+]?[.,]?\d[-+.,\deEij]*|true|false|on|off", re.IGNORECASE | re.ASCII)
_WORDS = {"true": "1", "on": "1", "false": "0", "off": "0"}
_UNIT_IN_CELL = re.compile(r"(?<=[\d.]) *(db(m|fs|w)?|[munµμ]?w|deg|°|rad)$", re.IGNORECASE)


class Row(NamedTuple):
    """A remark is a comment line, less its mark: it may be the header, and is never data."""

    line: int
    cells: list[str]
    is_remark: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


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
        units = {m[1].lower() for cell in self.cells if (m := _UNIT_IN_CELL.search(cell))}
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
        return 2 * len(self.numbers) > len(self.cells) and bool(
            (self.numbers != self.numbers[0]).any()
        )


def split_rows(text: str) -> list[Row]:
    """The lines that hold anything, split at the delimiter that most of them agree on."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it has over {MAX_LINES} lines; is it the right file?")
    numbered = enumerate(plain_digits(text).split("\n"), 1)
    lines = [(number, line) for number, line in numbered if not _NO_ROW.match(line)]
    data = [line for _, line in lines if not _REMARK.match(line)]
    delimiter = _delimiter(data[:: len(data) // _SAMPLE + 1])
    rows = []
    for number, line in lines:
        remark = _REMARK.match(line)
        if not remark and '"' not in line and ("# " in line or "// " in line):
            line = _AFTERWORD.sub("", line) if re.match(r"\s*[-!#\d]", line) else line
        try:
            cells = _cells(line[remark.end() :] if remark else line, delimiter)
        except csv.Error as error:
            raise InputError(f"line {number}: it cannot be split into cells ({error})") from None
        rows.append(Row(number, cells, bool(remark)))
    return rows


def _delimiter(lines: list[str]) -> str:
    for delimiter in "\t;|,":
        parted = [line for line in lines if delimiter in re.sub(r'"[^"]*"', "x", line).rstrip(";")]
        if delimiter == "," and all(map(_has_decimal_commas, parted)):
            continue
        if 2 * len(parted) >= len(lines) > 0:
            return delimiter
    return " "


def _has_decimal_commas(line: str) -> bool:
    """Whether spaces part the cells, and every comma stands inside a number."""
    words = line.split()
    return len(words) > 1 and all("," not in w or _DECIMAL_COMMA.fullmatch(w) for w in words)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.rstrip("; ")
    if delimiter == " ":  # a unit in brackets belongs to the word before it
        line = re.sub(r"(?<=\w) (?=[\[(][^\W\d])", "", " ".join(line.split()))
    elif delimiter == "|":
        line = line.strip().strip("|")
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def usual_width(rows: list[Row]) -> int:
    """The number of cells that most of the rows have."""
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def is_numeric(row: Row) -> bool:
    """A title or a header has words in most of its cells; a row with a slip has not."""
    cells = row.cells[:40]
    return 2 * sum(map(is_number, cells)) > len(cells)


def row_numbers(row: Row) -> NDArray[Any]:
    try:
        return np.array(row.cells, int)
    except (ValueError, OverflowError):
        values = []
    for cell in row.cells:
        plain = _WORDS.get(cell.lower(), cell.strip("[]()")).replace(",", ".").replace("i", "j")
        try:
            value = complex(plain) if "j" in plain else float(plain)
        except ValueError:
            raise InputError(f"line {row.line}: {checks.brief(cell)} is not a number") from None
        values.append(-value if _is_bracketed(cell) else value)
    return np.array(values)


def _value(cell: str) -> complex:
    text = _UNIT_IN_CELL.sub("", cell).replace(" ", "").replace(",", ".").strip("[]'")
    try:
        value = complex(re.sub(r"\*?[ij](\)?)$", r"j\1", text).replace("+-", "-"))
    except ValueError:
        return complex(np.nan)
    return -value if _is_bracketed(text) else value


def _is_bracketed(cell: str) -> bool:
    """A spreadsheet's accounting format writes -5.1 as (5.1)."""
    return cell.startswith("(") and bool(re.fullmatch(r"\([\d.,]+\)", cell))
