"""Tables of numbers as spreadsheets and instruments save them."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from .text import read_text

MAX_BYTES = 2**24
MAX_LINE = 100_000
MAX_PREAMBLE = 200  # lines above the header

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = ("#", "!", "%")
# A rule or a comment. A spreadsheet's error, such as #N/A, also starts with # but is a cell.
# Network analysers put their data between BEGIN and END.
_NO_ROW = re.compile(
    r"[-=+|:` ]+$|\s*([!%]|#(?!N/A|[A-Z/0]+[!?]))"
    r'|(?i:\s*"?[\[<]?(begin|end|eof)(?![a-z])[\w ]*[\]>]?"?[,;\s]*$)'
)
_UNIT = r"dB|deg(?:rees?)?|[°º]|rad(?:ians?)?|[kMGT]?Hz|%"
_WITH_UNIT = re.compile(rf"([-+]?[\d.,]{{1,40}}(?:e[-+]?\d+)?) ?({_UNIT})", re.IGNORECASE)
_UNIT_ALONE = re.compile(rf"[\[(]?({_UNIT}|lin(ear)?|m?[VA]|-)[\])]?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)([\d.,' ]{1,40})(e[-+]?\d{1,3})?", re.ASCII | re.IGNORECASE)


class NoHeader(InputError):
    """No line of a table passes for its header."""


@dataclass(frozen=True)
class Table:
    """The header's names, the rows' cells, and the line of the file that each row stands on."""

    names: list[str]
    rows: list[list[str]]
    lines: list[int]

    def numbers(self, columns: Sequence[int]) -> dict[int, FloatArray]:
        """The values of these columns, which must agree on a decimal point or a decimal comma."""
        marks: dict[str, str] = {}
        values = {column: np.empty(len(self.rows)) for column in columns}
        for index, (line, row) in enumerate(zip(self.lines, self.rows, strict=True)):
            for column in columns:
                cell = row[column]
                value, mark = number_in(cell)
                if value is None:
                    raise InputError(
                        f"line {line}: {checks.brief(cell)} under "
                        f"{checks.brief(self.names[column])} is not a finite number"
                    )
                if mark and mark not in marks:
                    marks[mark] = f"{cell} on line {line}"
                values[column][index] = value
        if len(marks) > 1:
            raise InputError(
                f"{' and '.join(marks.values())} disagree on the decimal mark; "
                "use one mark and no thousands separators"
            )
        return values


def read_table(path: Path, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """The table under the last line that `is_header` accepts before the numbers begin.

    `expected` describes that header in the error for a file that has none.
    """
    text = read_text(path, MAX_BYTES)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t;,|"')]
    if any(len(line) > MAX_LINE for _, line in lines):
        raise InputError(f"a line is over {MAX_LINE} characters long; is it the right file?")
    start, delimiter, names = _find_header(lines[:MAX_PREAMBLE], is_header, expected)
    rows, numbers = [], []
    for number, line in lines[start + 1 :]:
        cells = _cells(line, delimiter)
        if _NO_ROW.match(line) or cells == names:
            continue
        if any(cells[len(names) :]) or any(names[len(cells) :]):
            cure = "with decimal commas, separate the cells by semicolons"
            if len(cells) < len(names):
                cure = "is the file cut short?"
            raise InputError(
                f"line {number}: {len(cells)} cells stand under {len(names)} headings; {cure}"
            )
        rows.append((cells + [""] * len(names))[: len(names)])
        numbers.append(number)
    if rows and not any(re.search(r"\d", cell) for cell in rows[0]):  # a row of units
        names = [f"{name} {unit}".strip() for name, unit in zip(names, rows.pop(0), strict=True)]
        del numbers[0]
    if not rows:
        raise InputError("there are no rows under the header")
    _lift_units(names, rows, numbers)
    return Table(names, rows, numbers)


def _find_header(
    lines: list[tuple[int, str]], is_header: Callable[[list[str]], bool], expected: str
) -> tuple[int, str, list[str]]:
    found = None
    for index, (_, line) in enumerate(lines):
        if found and _count_numbers(_cells(line, found[1])) >= min(2, len(found[2])):
            break
        after = lines[index + 1][1] if index + 1 < len(lines) else line
        for delimiter in sorted(_DELIMITERS, key=lambda d: d not in line or d not in after):
            names = _cells(line.lstrip("".join(_COMMENT)), delimiter)
            is_remark = found and (line.startswith(_COMMENT) and found[1] != delimiter == " ")
            if is_header([n for n in names if not _WITH_UNIT.fullmatch(n)]) and not is_remark:
                found = index, delimiter, names
                break
    if found is None:
        raise NoHeader(f"no header was found; it needs {expected}")
    index, delimiter, names = found
    for _, line in reversed(lines[max(0, index - 2) : index]):
        names = _under(_cells(line.lstrip("".join(_COMMENT)), delimiter), names)
    return index, delimiter, names


def _count_numbers(cells: list[str]) -> int:
    return sum(number_in(c)[0] is not None or bool(_WITH_UNIT.fullmatch(c)) for c in cells)


def _under(upper: list[str], names: list[str]) -> list[str]:
    """Headings that repeat, or that are only units, take the rest from the row above them.

    An empty cell there belongs to the merged cell on its left.
    """
    held = [name for name in names if name]
    is_partial = len(set(held)) < len(held) or all(map(_UNIT_ALONE.fullmatch, held))
    if not is_partial or len(upper) < 2 or any(upper[len(names) :]):
        return names
    merged, last = [], ""
    for above, name in zip_longest(upper[: len(names)], names, fillvalue=""):
        last = above or last
        merged.append(f"{last if name else above} {name}".strip())
    return merged


def _lift_units(names: list[str], rows: list[list[str]], lines: list[int]) -> None:
    """A unit that follows the numbers of a column moves to its heading."""
    for column in range(len(names)):
        found = [(row, _WITH_UNIT.fullmatch(row[column])) for row in rows]
        units = {m[2].lower(): line for line, (_, m) in zip(lines, found, strict=True) if m}
        if len(units) > 1:
            mixed = " and ".join(f"{unit} on line {line}" for unit, line in units.items())
            raise InputError(f"the column {checks.brief(names[column])} has {mixed}; use one unit")
        for row, match in found:
            row[column] = match[1] if match else row[column]
        names[column] = " ".join([names[column], *units])


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets belongs to the word before it
        line = re.sub(r" (?=[\[(])", "", " ".join(line.split()))
        line = re.sub(rf"(?<!\S)([-+]?[\d.,]+) ({_UNIT})(?!\S)", r"\1\2", line)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def number_in(cell: str) -> tuple[float | None, str]:
    """A cell's value, or None, and the decimal mark that it uses, if any."""
    match = _NUMBER.fullmatch(cell)
    if not match:
        return None, ""
    digits = match[1]
    last = digits[max(digits.rfind("."), digits.rfind(","), 0)]
    mark = last if last in ".," and digits.count(last) == 1 else ""
    whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
    if not re.fullmatch(r"\d*|\d{1,3}([.,' ])\d{3}(\1\d{3})*", whole) or fraction.strip(
        "0123456789"
    ):
        return None, ""
    value = float(re.sub(r"\D", "", whole) + "." + fraction + (match[2] or ""))
    return (None if value > 1e100 else -value if cell[0] == "-" else value), mark
