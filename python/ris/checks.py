"""Checks of users' values. Each returns the clean value or raises InputError."""

import difflib
import math
import numbers
from collections.abc import Iterable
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


def one_of(name: str, value: Any, known: Iterable[str]) -> str:
    """One of the known words. The error offers the nearest."""
    known = list(known)
    if isinstance(value, str) and value in known:
        return value
    near = difflib.get_close_matches(str(value)[:100].lower(), known, n=1)
    cure = f"did you mean {near[0]!r}?" if near else "use one of " + ", ".join(known)
    raise InputError(f"{name}: {brief(value)} is not known; {cure}")
