"""From an array of a user's numbers to patterns: which way round it lies, and what it holds."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import ComplexArray
from ..errors import InputError
from ..model.surface import Surface
from .settings import word

log = logging.getLogger(__name__)

MAX_PATTERNS = 100_000
MAX_VALUES = 2**25  # patterns times elements
ORDERS = ("rows", "columns")
VALUES = ("states", "states-from-1", "degrees", "radians", "coefficients")
_ASK_ORDER = (
    "say --pattern-order rows if its values run along the surface's rows, "
    "or --pattern-order columns if they run down its columns"
)


@dataclass(frozen=True)
class Reading:
    """What the user or the file has said about an array. None leaves it to the array itself."""

    order: str | None = None
    values: str | None = None
    is_matlab: bool = False

    @classmethod
    def checked(cls, order: str | None, values: str | None) -> "Reading":
        return cls(
            order and word("element_order", order, ORDERS),
            values and word("values", values, VALUES),
        )


def check_count(count: int, surface: Surface) -> None:
    most = min(MAX_PATTERNS, MAX_VALUES // surface.size)
    if count > most:
        raise InputError(f"it holds over {most} patterns, the limit for {surface}; keep fewer")


def to_patterns(array: NDArray[Any], surface: Surface, reading: Reading) -> ComplexArray:
    """(n, N) realisable coefficients."""
    check_count(array.size // surface.size, surface)
    if not np.isfinite(array).all():
        raise InputError("a pattern holds NaN or infinity")
    flat, doubt = _flattened(array, surface, reading)
    by_columns = flat.reshape(-1, surface.cols, surface.rows).swapaxes(1, 2).reshape(flat.shape)
    if doubt and reading.order is None and not np.array_equal(flat, by_columns):
        if array.shape[-1] != surface.size:
            raise InputError(f"{doubt}; {_ASK_ORDER}")
        log.warning("%s; reading it row by row, unless you say --pattern-order columns", doubt)
    return _coefficients(by_columns if reading.order == "columns" else flat, surface, reading)


def fits(shape: tuple[int, ...], surface: Surface) -> bool:
    """Whether an array of this shape could hold patterns."""
    return _arrangement(shape, surface) is not None


def _arrangement(shape: tuple[int, ...], surface: Surface, is_matlab: bool = False) -> str | None:
    rows, cols, size = surface.rows, surface.cols, surface.size
    if 0 in shape:
        return None
    if len(shape) == 3:
        ways = {"grids": shape[1:], "pages": shape[:2]}
        found = [name for name, grid in ways.items() if grid == (rows, cols)]
        found += [f"turned {name}" for name, grid in ways.items() if grid == (cols, rows)]
        if not is_matlab:  # numpy counts along the first axis, and MATLAB along the last
            found.sort(key=lambda way: way.endswith("pages"))
        return found[0] if found else None
    if len(shape) != 2:
        return "lines" if shape == (size,) or (not shape and size == 1) else None
    if shape[1] == cols and shape[0] % rows == 0:
        return "grids"
    if size in shape:
        return "lines" if shape[1] == size else "columns"
    return "turned grids" if shape[1] == rows and shape[0] % cols == 0 else None


def _flattened(
    array: NDArray[Any], surface: Surface, reading: Reading
) -> tuple[NDArray[Any], str | None]:
    """A row per pattern in the order written, and the reason to doubt that order, if any."""
    way = _arrangement(array.shape, surface, reading.is_matlab)
    shape = " x ".join(map(str, array.shape))
    if way is None:
        raise InputError(f"its {shape or 1} values are no patterns for a surface of {surface}")
    if reading.is_matlab and way == "grids" and surface.is_plane:
        if array.ndim == 3 and array.shape[:2] == array.shape[1:]:
            raise InputError(
                f"in its {shape} array, either the first axis or the last could count the "
                "patterns; save them as a cell array, or as one pattern a row"
            )
        way = "columns" if array.ndim == 2 and len(array) == surface.size else way
    if way == "grids" and surface.is_plane and array.shape == (surface.size, surface.cols):
        raise InputError(
            f"its {shape} values could be {surface.cols} grids, one under the other, or a pattern "
            "a column; write a pattern a row, or part the grids by empty lines or a third axis"
        )
    if way.endswith("pages") or way == "columns":
        array = np.moveaxis(array, -1, 0)
    doubt = None
    if way.startswith("turned"):
        doubt = f"it is {shape}, but the surface is {surface.rows} x {surface.cols}"
    elif reading.is_matlab and way in ("lines", "columns"):
        doubt = f"the {shape} array holds no grid, and MATLAB's (:) runs down the columns"
    return array.reshape(-1, surface.size), doubt


def _coefficients(flat: NDArray[Any], surface: Surface, reading: Reading) -> ComplexArray:
    is_complex = np.iscomplexobj(flat) and bool(flat.imag.any())
    values = reading.values or ("coefficients" if is_complex else _meaning(flat, surface, reading))
    if values == "coefficients":
        if surface.states is not None and np.isin(flat, surface.states).all():
            return flat.astype(complex)
        if not flat.all():
            raise InputError("a coefficient of 0 has no phase; are these states?")
        nearest = surface.quantise(flat.astype(complex))
        return nearest if np.allclose(nearest, flat, atol=0.02) else _at(np.angle(flat), surface)
    if is_complex:
        raise InputError(f"values: complex numbers cannot be {values}")
    if values in ("degrees", "radians"):
        return _at(flat.real.astype(float) * (np.pi / 180 if values == "degrees" else 1), surface)
    if surface.states is None:
        raise InputError(f"it lists states, but the surface has {surface}")
    first = int(values == "states-from-1")
    last = first + len(surface.states) - 1
    wrong = (flat.real < first) | (flat.real > last) | (flat.real % 1 != 0)
    if wrong.any():
        raise InputError(f"{_first(flat.real, wrong)} is not a state from {first} to {last}")
    return surface.states[flat.real.astype(int) - first]


def _at(phases: NDArray[Any], surface: Surface) -> ComplexArray:
    if surface.states is None:
        return np.exp(1j * phases)
    return surface.states[surface.states_for_phases(phases)]


def _meaning(flat: NDArray[Any], surface: Surface, reading: Reading) -> str:
    """What real numbers stand for, where only one meaning fits."""
    held = np.unique(flat.real).astype(float)
    if np.iscomplexobj(flat) or (flat.dtype.kind != "f" and set(held) == {-1, 1}):
        return "coefficients"
    if surface.states is None:
        if np.abs(held).max() > 2 * np.pi + 0.01:
            return "degrees"
        if held.any() and not (held % 1).any() and (flat.dtype.kind != "f" or reading.is_matlab):
            raise InputError(
                f"it seems to list states, but the surface has {surface}; give the surface's "
                "states, or say --pattern-values radians"
            )
        return "radians"
    count = len(surface.states)
    is_state = np.isin(held, np.arange(count))
    if is_state.all():
        return "states"
    if set(held) <= {-1, 1}:
        return "coefficients"
    for unit, scale in (("degrees", np.pi / 180), ("radians", 1)):
        if np.abs(np.angle(_at(held * scale, surface) / np.exp(1j * held * scale))).max() < 0.01:
            return unit
    cure = "states-from-1" if held.min() >= 1 and held.max() == count else "degrees or radians"
    raise InputError(
        f"{_first(flat, np.isin(flat, held[~is_state]))} is not a state from 0 to {count - 1}; "
        f"correct it, or say --pattern-values {cure} if that is what the file holds"
    )


def _first(flat: NDArray[Any], wrong: NDArray[Any]) -> str:
    pattern, element = np.argwhere(wrong)[0]
    which = f" of pattern {pattern}" if len(flat) > 1 else ""
    return f"{flat[pattern, element]:g} at element {element}{which}"
