"""Text as rows of cells, for files that may have no header to go by."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from ..errors import InputError

MAX_LINES = 2**21
_SAMPLE = 60  # lines that vote on the delimiter
# `!0x…` and `#0X…` are a board's command and reply, and #N/A is a spreadsheet's cell.
_REMARK = re.compile(r'\s*"?(%|//|[#!](?!0[xX]|N/A|[A-Z/0]+[!?]))')
_NO_ROW = re.compile(r'[-=+|:`;,"\s]*$|"?sep=.?"?[;,\s]*$|(BEGIN|END)\b[\w ]*[;,\s]*$')
_DECIMAL_COMMAS = re.compile(r"\s*([^\s,]+(,\d+)?\s+)+[^\s,]+(,\d+)?\s*")


class Row(NamedTuple):
    """A remark is a comment line, less its mark: it may be the header, and is never data."""

    line: int
    cells: list[str]
    is_remark: bool


def split_rows(text: str) -> list[Row]:
    """The lines that hold anything, split at the delimiter that most of them agree on."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it has over {MAX_LINES} lines; is it the right file?")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _NO_ROW.match(line)]
    data = [line for _, line in lines if not _REMARK.match(line)]
    delimiter = _delimiter(data[:: len(data) // _SAMPLE + 1])
    rows = []
    for number, line in lines:
        remark = _REMARK.match(line)
        try:
            cells = _cells(line[remark.end() :] if remark else line, delimiter)
        except csv.Error as error:
            raise InputError(f"line {number}: it cannot be split into cells ({error})") from None
        rows.append(Row(number, cells, bool(remark)))
    return rows


def _delimiter(lines: list[str]) -> str:
    for delimiter in "\t;|,":
        parted = [line for line in lines if delimiter in re.sub(r'"[^"]*"', "", line).rstrip(";")]
        if delimiter == "," and all(map(_DECIMAL_COMMAS.fullmatch, (p[:200] for p in parted))):
            continue
        if 2 * len(parted) >= len(lines) > 0:
            return delimiter
    return " "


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
