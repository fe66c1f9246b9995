"""Which rows of a channel belong to which receiver."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .. import checks
from ..arrays import FloatArray, IntArray
from ..errors import InputError

MAX_ROWS = 100_001  # the points of a network analyser's longest sweep
EXAMPLE = "such as [[0, 1], [2]]"


@dataclass(frozen=True)
class Layout:
    """Links on a channel of known size: each link's rows, all of those in a row, where each
    link starts among them, and each row's link."""

    rows: list[IntArray]
    used: IntArray
    firsts: IntArray
    owners: IntArray

    def sums(self, values: FloatArray) -> FloatArray:
        """(..., links) from (..., n_rx)."""
        values = values[..., self.used]
        if len(self.rows) == len(self.used):
            return values
        if len(self.rows) == 1:
            return values.sum(-1, keepdims=True)
        return np.add.reduceat(values, self.firsts, axis=-1)


class Links:
    """A user's list of links, checked. None leaves the choice to the goal."""

    def __init__(self, links: Any) -> None:
        self.given = None if links is None else _checked(links)
        self._key = None if self.given is None else tuple(map(tuple, self.given))

    def layout(self, n_rx: int, rows_are_links: bool) -> Layout:
        return _layout(self._key, n_rx, rows_are_links)


@lru_cache(maxsize=64)
def _layout(links: tuple[tuple[int, ...], ...] | None, n_rx: int, rows_are_links: bool) -> Layout:
    if links is None:
        links = tuple((row,) for row in range(n_rx)) if rows_are_links else (tuple(range(n_rx)),)
    owners = np.full(n_rx, len(links))
    for number, link in enumerate(links):
        if max(link) >= n_rx:
            raise InputError(
                f"links: link {number} names row {max(link)}, which is outside the channel; "
                f"it has {n_rx} receive antennas, so rows run from 0 to {n_rx - 1}"
            )
        owners[list(link)] = number
    rows = [np.array(link) for link in links]
    return Layout(rows, np.concatenate(rows), np.cumsum([0, *map(len, links[:-1])]), owners)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _checked(links: Any) -> list[list[int]]:
    if not _is_list(links):
        raise InputError(f"links: {checks.brief(links)} is not a list of lists of rows, {EXAMPLE}")
    if not len(links):
        raise InputError(f"links: the list is empty; give each receiver's rows, {EXAMPLE}")
    owners: dict[int, int] = {}
    found: list[list[int]] = []
    for number, link in enumerate(links):
        if not _is_list(link):
            raise InputError(
                f"links: link {number} is {checks.brief(link)}, not a list of rows; "
                f"give a list for each receiver, {EXAMPLE}"
            )
        if not len(link):
            raise InputError(f"links: link {number} is empty; give it a row, or leave it out")
        name = f"links: a row of link {number}"
        found.append([checks.whole(name, row, 0, MAX_ROWS - 1) for row in link])
        for row in found[-1]:
            if owners.get(row) == number:
                raise InputError(f"links: link {number} names row {row} twice")
            if owners.setdefault(row, number) != number:
                raise InputError(
                    f"links: links {owners[row]} and {number} overlap in row {row}; "
                    "a row belongs to one receiver"
                )
    return found
