"""Checks of users' values. Each returns the clean value or raises InputError."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from .arrays import ComplexArray
from .errors import InputError


def brief(value: Any) -> str:
    """The value's repr on one short line, for a message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole(name: str, value: Any, low: int, high: int) -> int:
    """An integer from low to high."""
    if not (_is_real(value) and low <= value <= high and value == int(value)):
        raise InputError(f"{name}: {brief(value)} is not a whole number from {low} to {high}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number from low to high."""
    if not (_is_real(value) and abs(value) < 1e300):
        raise InputError(f"{name}: {brief(value)} is not a finite number")
    if not low <= value <= high:
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name}: {value:g} is out of range; it must be {span}")
    return float(value)


def positive(name: str, value: Any, high: float = math.inf) -> float:
    """A finite real number above zero."""
    if number(name, value) <= 0:
        raise InputError(f"{name}: {value:g} must be above 0")
    return number(name, value, 0, high)


def flag(name: str, value: Any) -> bool:
    """True or false. Text such as "no" would count as true, so it is refused."""
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise InputError(f"{name}: {brief(value)} is neither true nor false")
    return bool(value)


def seed_value(value: Any) -> int:
    """A seed for numpy's generator."""
    return whole("seed", value, 0, 2**64 - 1)


def complex_array(name: str, value: Any) -> ComplexArray:
    """A complex128 array with no NaN or infinity."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name}: its rows differ in length") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name}: {brief(value)} is not an array of numbers")
    if not np.isfinite(array).all():
        place = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[:1].ravel())
        raise InputError(f"{name}: NaN or infinity at index {place}")
    return array.astype(np.complex128, copy=False)


def one_of(name: str, value: Any, known: Iterable[str], *, exact: bool = False) -> str:
    """One of the known words, in any letter case unless `exact`, spelt as in `known`.

    The error offers the nearest.
    """
    known = list(known)
    folded = {word.lower(): word for word in known}
    if isinstance(value, str):
        if value in known:
            return value
        if not exact and value.strip().lower() in folded:
            return folded[value.strip().lower()]
    near = difflib.get_close_matches(str(value)[:100].lower(), folded, n=1)
    cure = f"did you mean {folded[near[0]]!r}?" if near else "use one of " + ", ".join(known)
    raise InputError(f"{name}: {brief(value)} is not known; {cure}")


def _multiples(*symbols: str) -> dict[str, str]:
    prefixes = {"": "1", "k": "1e3", "m": "1e6", "g": "1e9", "t": "1e12"}
    return {prefix + symbol: size for prefix, size in prefixes.items() for symbol in ("", *symbols)}


def _spellings(sizes: dict[str, str]) -> dict[str, str]:
    return {word: size for words, size in sizes.items() for word in words.split()}


# For each unit: an example, and what may follow the number, in lower case, with its size.
_UNITS = {
    "Hz": ("5.53e9, 5.53G or 5.53GHz", _multiples("hz")),
    "S/s": ("1e6, 1M or 500kS/s", _multiples("s/s", "sa/s", "sps", "s", "hz", "samples/s")),
    "s": (
        "0.01, 10ms, 500us or 2min",
        _spellings({"s sec secs second seconds": "1", "ms msec": "1e-3", "u us usec": "1e-6"})
        | _spellings({"n ns": "1e-9", "min mins minute minutes": "60", "h hour hours": "3600"}),
    ),
    "m": ("1.5, 1.5m or 20mm", {"m": "1", "cm": "1e-2", "mm": "1e-3", "km": "1e3"}),
    "mm": ("20, 20mm or 2cm", {"mm": "1", "cm": "10", "m": "1e3", "um": "1e-3"}),
    "deg": ("30 or 30deg", _spellings({"° deg degree degrees": "1", "rad": str(180 / math.pi)})),
    "dB": ("-15 or -15dB", {"db": "1"}),
    "dBm": ("-90 or -90dBm", {"dbm": "1"}),
    "ppm": ("2 or 2ppm", {"ppm": "1", "ppb": "1e-3"}),
    "share": ("0.1 or 10%", {"%": "1e-2"}),
    "": ("0.5 or 2e3", {"k": "1e3"}),
}
_QUANTITY = re.compile(r"([-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)\s*(.*)")
# 1,000 could be one or a thousand.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def quantity(name: str, value: Any, unit: str) -> float:
    """A finite number in `unit`, from a number or from text such as 5.53GHz, 1M or 500 us.

    unit is Hz, S/s, s, m, mm, deg, dB, dBm, ppm, share or "". Letter case does not matter, except
    that mHz is a thousandth of a hertz.
    """
    if not isinstance(value, str):
        return number(name, value)
    example, sizes = _UNITS[unit]
    plain = value.strip().translate({0x2212: "-", 0xB5: "u", 0x3BC: "u"})
    if len(plain) < 100 and (written := _QUANTITY.fullmatch(plain)):
        digits, suffix = written.groups()
        size = (
            "1e-3" if (unit, suffix) == ("Hz", "mHz") else ({"": "1"} | sizes).get(suffix.lower())
        )
        if size and not _GROUPED.fullmatch(digits):
            return number(name, float(Decimal(digits.replace(",", ".")) * Decimal(size)))
    raise InputError(f"{name}: {brief(value)} cannot be read; write it like {example}")
