"""A whole pattern as one word or one cell: hex digits, a digit per element, or a list."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..arrays import ComplexArray, IntArray
from ..errors import InputError
from ..model.surface import Surface

log = logging.getLogger(__name__)

_PREFIX = re.compile(r"^([!#]?0x|\$|0b(?=[01]{3,}$))", re.IGNORECASE)
_ENDS = re.compile(r"""^(b')?[='" ]*|(?<=[\da-fA-F])(h|(\\r)?\\n)?['" ]*$""")  # b'!0x…\n' or …h
_HEX = re.compile(r"[0-9a-fA-F]+")
_BETWEEN = re.compile(r"[\s,;\[\](){}]+")
_VALUE_OF = np.zeros(128, np.uint8)
_VALUE_OF[list(b"0123456789abcdefABCDEF")] = [*range(16), *range(10, 16)]


def hex_length(surface: Surface) -> int:
    """How many hex digits hold a pattern, or 0 for continuous phases."""
    return -(-surface.size * _bits(surface) // 4)


def to_hex(states: IntArray, surface: Surface) -> str:
    """One number, whose highest bits are the top left element's state."""
    bits = (states[:, None] >> np.arange(_bits(surface))[::-1] & 1).ravel()
    padded = np.concatenate([np.zeros(-len(bits) % 8, int), bits])
    return np.packbits(padded).tobytes().hex().upper()[-hex_length(surface) :]


def to_cell(config: ComplexArray, surface: Surface) -> str:
    """A pattern as text that a spreadsheet neither rounds nor runs."""
    if surface.states is None:
        return "[" + " ".join(f"{phase:.6f}" for phase in np.angle(config)) + "]"
    return "0x" + to_hex(surface.state_indices(config), surface)


def bare(cell: str) -> str:
    """A word's digits, without quotes, prefix and the marks that group them."""
    words = _BETWEEN.split(_ENDS.sub("", cell))
    return re.sub("[_:]", "", "".join(_PREFIX.sub("", word) for word in words))


def is_marked_hex(cell: str) -> bool:
    return "0x" in cell[:6].lower()


def is_run(word: str) -> bool:
    return bool(_HEX.fullmatch(word))


def is_mostly_hex(word: str) -> bool:
    """True of a pattern with a slip in it, and not of a title."""
    return len(re.findall("[0-9a-fA-F]", word)) > 0.7 * len(word)


def is_pattern(cell: str, surface: Surface) -> bool:
    """Whether a cell is meant as a whole pattern, even if one of the wrong length."""
    if is_marked_hex(cell):
        return True
    if len(cell) >= 2 * surface.size - 1 > 1 and len(_listed(cell)) == surface.size:
        return bool(re.fullmatch(r"[-+.\deE]+", _listed(cell)[0]))
    digits = bare(cell)
    fits = len(digits) >= 16 or len(digits) in (surface.size, hex_length(surface))
    return fits and bool(_HEX.fullmatch(digits))


def from_cells(
    cells: Sequence[str], places: Sequence[str], surface: Surface, is_hex: bool = False
) -> NDArray[Any]:
    """(n, N) values from cells of one kind. `places` name the cells in errors."""
    is_hex = is_hex or is_marked_hex(cells[0])
    if not is_hex and len(_listed(cells[0])) == surface.size:
        return np.array([_list(*pair, surface) for pair in zip(cells, places, strict=True)])
    if surface.states is None:
        raise InputError(f"{places[0]}: digits name states, but the surface has {surface}")
    words = [bare(cell) for cell in cells]
    per_element = not is_hex and len(words[0]) == surface.size and len(surface.states) <= 16
    length = surface.size if per_element else hex_length(surface)
    if not per_element and _lost_zeros(words, length):
        log.warning("some patterns have under %d hex digits; taking leading zeros for them", length)
        words = [word.zfill(length) for word in words]
    for word, cell, place in zip(words, cells, places, strict=True):
        if not _HEX.fullmatch(word):
            rounded = re.fullmatch(r"[\d.,]+e\+\d+", cell, re.IGNORECASE)
            cure = "; a spreadsheet has rounded it, so store patterns as text" if rounded else ""
            raise InputError(f"{place}: {checks.brief(cell)} is not a pattern's digits{cure}")
        if len(word) != length:
            cure = "; if it is whole, write its leading zeros" * (len(word) < length)
            raise InputError(
                f"{place}: the pattern has {len(word)} digits, but {surface} take {length}{cure}"
            )
    digits = digit_values("".join(words)).reshape(-1, length)
    return digits if per_element else _unpacked(digits, places, surface)


def digit_values(run: str) -> NDArray[np.uint8]:
    return _VALUE_OF[np.frombuffer(run.encode(), np.uint8)]


def _bits(surface: Surface) -> int:
    return ((surface.n_states or 1) - 1).bit_length()


def _listed(cell: str) -> list[str]:
    return [word for word in _BETWEEN.split(cell) if word]


def _list(cell: str, place: str, surface: Surface) -> NDArray[Any]:
    words = _listed(cell)
    if len(words) != surface.size:
        raise InputError(f"{place}: the pattern has {len(words)} values, not {surface.size}")
    try:
        return np.array(words, float if re.search("[.eE]", cell) else int)
    except (ValueError, OverflowError):
        raise InputError(f"{place}: {checks.brief(cell)} is not a list of numbers") from None


def _lost_zeros(words: list[str], length: int) -> bool:
    """Python's hex() writes no leading zero, so a few of many patterns come out short."""
    short = sum(0 < len(word) < length for word in words)
    padded = any(word.startswith("0") and word != "0" for word in words)
    return 0 < 4 * short <= len(words) >= 16 and not padded and len(words[-1]) >= length - 2


def _unpacked(digits: NDArray[Any], places: Sequence[str], surface: Surface) -> IntArray:
    bits = np.unpackbits(digits[..., None] << 4, axis=-1, count=4).reshape(len(digits), -1)
    width = _bits(surface)
    spare = bits.shape[1] - surface.size * width
    if (over := bits[:, :spare].any(1)).any():
        raise InputError(
            f"{places[int(over.argmax())]}: the number is too large for {surface}; "
            "the spare bits must be the highest, and zero"
        )
    weights = (1 << np.arange(width)[::-1]).astype(np.uint16)
    return bits[:, spare:].reshape(len(digits), surface.size, width) @ weights
