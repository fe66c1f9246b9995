"""Tables of numbers as spreadsheets and instruments save them."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import zip_longest
from pathlib import Path

import numpy as np

from .. import checks
from ..arrays import FloatArray
from ..errors import InputError
from .headings import heading
from .text import plain_digits, read_text

MAX_BYTES = 2**24
MAX_LINE = 100_000
MAX_PREAMBLE = 200  # lines above the header

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = ("#", "!", "%")
# A rule or a comment. A spreadsheet's error, such as #N/A, also starts with # but is a cell.
# Network analysers put their data between BEGIN and END.
_NO_ROW = re.compile(
    r"[-=+|:` ]+$|\s*([!%]|#(?!N/A|[A-Z/0]+[!?]))"
    r'|(?i:\s*"?[\[<]?(begin|end|eof)(?![a-z])[\w ]*[\]>]?"?([,;\t]\D*|\s*)$)'
)
_NOTE = re.compile(r"[^\W\d]{2,}:? [^\W\d]{2,}")
_HERTZ = r"[kMGT]?Hz|[kMGT]"
_UNIT = rf"dB|deg(?:rees?)?|[°º]|rad(?:ians?)?|{_HERTZ}|%"
_COMPLEX = re.compile(
    r"\(?(.*?[\d.])?\s*([-+]?)\s*([\d.,]+(?:e[-+]?\d+)?)\*?[ij]\)?", re.IGNORECASE
)
_WITH_UNIT = re.compile(rf"([-+]?[\d.,]{{1,40}}(?:e[-+]?\d+)?) ?({_UNIT})", re.IGNORECASE)
_UNIT_ALONE = re.compile(rf"[\[(]?({_UNIT}|lin(ear)?|m?[VA]|-)[\])]?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)([\d.,' ]{1,40})(e[-+]?\d{1,3})?", re.ASCII | re.IGNORECASE)

Lines = list[tuple[int, str]]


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
    text = plain_digits(read_text(path, MAX_BYTES))
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t;,|"')]
    if any(len(line) > MAX_LINE for _, line in lines):
        raise InputError(f"a line is over {MAX_LINE} characters long; is it the right file?")
    table = _on_its_side(lines, is_header) or _upright(lines, is_header, expected)
    _lift_units(table)
    return _with_parts(table)


def _upright(lines: Lines, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    start, delimiter, names = _find_header(lines[:MAX_PREAMBLE], is_header, expected)
    body = [
        (n, _cells(line, delimiter)) for n, line in lines[start + 1 :] if not _NO_ROW.match(line)
    ]
    while body and _is_note(body[-1][1], delimiter):
        del body[-1]
    blocks = [Table(names, [], [])]
    for number, cells in body:
        if blocks[-1].rows and not _count_numbers(cells) and is_header(cells):
            if cells != blocks[-1].names:
                blocks.append(Table(cells, [], []))
        else:
            _append(blocks[-1], cells, number)
    for block in blocks:
        _take_second_header(block)
        if not block.rows:
            raise InputError("there are no rows under the header")
    return reduce(_beside, blocks)


def _is_note(cells: list[str], delimiter: str) -> bool:
    return delimiter != " " and not any(cells[1:]) and bool(_NOTE.search(cells[0][:200]))


def _append(table: Table, cells: list[str], line: int) -> None:
    width = len(table.names)
    if any(cells[width:]) or any(table.names[len(cells) :]):
        cure = "with decimal commas, separate the cells by semicolons"
        if len(cells) < width:
            cure = "is the file cut short?"
        raise InputError(f"line {line}: {len(cells)} cells stand under {width} headings; {cure}")
    table.rows.append((cells + [""] * width)[:width])
    table.lines.append(line)


def _take_second_header(table: Table) -> None:
    """A row of units, or of the states' names under merged cells, joins the header."""
    if not table.rows:
        return
    first, names = table.rows[0], table.names
    is_merged = any(cell and not name for name, cell in zip(names[1:], first[1:], strict=True))
    if not any(re.search(r"\d", cell) for cell in first) or (is_merged and not first[0]):
        names[:] = _joined(names, first)
        del table.rows[0], table.lines[0]


def _beside(left: Table, right: Table) -> Table:
    """A network analyser writes each channel as a table of its own, over the same frequencies."""
    if [row[0] for row in left.rows] != [row[0] for row in right.rows]:
        raise InputError(f"line {right.lines[0]}: a second table begins here; keep one in a file")
    rows = [first + second[1:] for first, second in zip(left.rows, right.rows, strict=True)]
    return Table(left.names + right.names[1:], rows, left.lines)


def _on_its_side(lines: Lines, is_header: Callable[[list[str]], bool]) -> Table | None:
    """A table as papers print it, with the headings down its first column."""
    lines = [(number, line) for number, line in lines[:MAX_PREAMBLE] if not _NO_ROW.match(line)]
    for delimiter in _DELIMITERS[:-1]:
        rows = [(number, _cells(line, delimiter)) for number, line in lines if delimiter in line]
        measured = [row[0] for _, row in rows if _count_numbers(row[1:]) == len(row) - 1 > 1]
        is_whole = rows and len(rows) <= 8 and len({len(row) for _, row in rows}) == 1
        if is_whole and not _count_numbers([row[0] for _, row in rows]) and is_header(measured):
            names, *turned = map(list, zip(*(row for _, row in rows), strict=True))
            return Table(names, turned, [rows[-1][0]] * len(turned))
    return None


def _find_header(
    lines: Lines, is_header: Callable[[list[str]], bool], expected: str
) -> tuple[int, str, list[str]]:
    found = None
    for index, (_, line) in enumerate(lines):
        if found and _count_numbers(_cells(line, found[1])) >= min(2, len(found[2])):
            break
        after = next((text for _, text in lines[index + 1 :] if not _NO_ROW.match(text)), line)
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
    """Headings that repeat, or that are only units, take the rest from the row above them."""
    held = [name for name in names if name]
    is_partial = len(set(held)) < len(held) or all(map(_UNIT_ALONE.fullmatch, held))
    if not is_partial or len(upper) < 2 or any(upper[len(names) :]):
        return names
    return _joined(upper[: len(names)], names)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows of headings as one. An empty upper cell belongs to the merged cell on its left."""
    merged, last = [], ""
    for above, name in zip_longest(upper, lower, fillvalue=""):
        last = above or last
        merged.append(f"{last if name else above} {name}".strip())
    return merged


def _lift_units(table: Table) -> None:
    """A unit that follows the numbers of a column moves to its heading."""
    for column, name in enumerate(table.names):
        found = [_WITH_UNIT.fullmatch(row[column]) for row in table.rows]
        units = {m[2].lower(): line for line, m in zip(table.lines, found, strict=True) if m}
        is_frequency = heading(" ".join([name, *units])).role == "frequency"
        if is_frequency and all(found) and all(re.fullmatch(_HERTZ, u, re.I) for u in units):
            for row in table.rows:
                row[column] = f"{checks.quantity(name, row[column], 'Hz'):.0f}"
            table.names[column] = "frequency Hz"
            continue
        if units.keys() <= set("kmgt"):  # labels such as 1k and 1M
            continue
        if len(units) > 1:
            mixed = " and ".join(f"{unit} on line {line}" for unit, line in units.items())
            raise InputError(f"the column {checks.brief(name)} has {mixed}; use one unit")
        for row, match in zip(table.rows, found, strict=True):
            row[column] = match[1] if match else row[column]
        table.names[column] = " ".join([name, *units]).strip()


def _with_parts(table: Table) -> Table:
    """A column of numbers such as 0.5-0.1j becomes two, for the real and the imaginary part."""
    for column in reversed(range(len(table.names))):
        found = [_COMPLEX.fullmatch(row[column][:100]) for row in table.rows]
        if any(found):
            name = table.names[column]
            table.names[column : column + 1] = f"real {name}", f"imag {name}"
            for row, match in zip(table.rows, found, strict=True):
                parts = (match[1] or "0", match[2] + match[3]) if match else (row[column], "0")
                row[column : column + 1] = parts
    return table


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets belongs to the word before it
        line = re.sub(r" (?=[\[(])", "", " ".join(line.split()))
        line = re.sub(rf"(?<!\S)([-+]?[\d.,]+) ({_UNIT})(?<![kMGT])(?!\S)", r"\1\2", line)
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
