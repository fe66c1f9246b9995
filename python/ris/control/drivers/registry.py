"""Drivers by name, with their settings, tiles and element order."""

import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ... import checks
from ...errors import InputError, RisError
from ...model.surface import Surface
from ...plugins import load_class
from .. import layout
from .base import Driver, require_fit
from .dummy import Dummy
from .opensourceris import OpenSourceRis
from .tiled import Tiled
from .tmytek import Tmytek

DRIVERS: dict[str, type[Driver]] = {
    "dummy": Dummy,
    "opensourceris": OpenSourceRis,
    "tmytek": Tmytek,
}

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_READERS = {"bool": lambda text: _TRUTH[text.lower()], "int": int, "float": float}


def make_driver(
    name: str,
    surface: Surface | None = None,
    *,
    devices: Sequence[str] = (),
    options: Mapping[str, Any] | None = None,
    tiles: tuple[int, int] = (1, 1),
    orders: Sequence[str] = (),
) -> Driver:
    """name is a built-in driver or a user's own, as "module:Class".

    surface is the whole surface as clients see it, or None to take the boards' own. Boards go
    row by row from the top left. orders has one entry for all of them, or one each.
    """
    kind = _driver_class(name)
    count = tiles[0] * tiles[1]
    if len(devices) != count and (devices or (count > 1 and kind is not Dummy)):
        raise InputError(
            f"device: {len(devices)} given for {tiles[0]}x{tiles[1]} tiles; "
            "give one --device for each board, and their layout with --tiles RxC"
        )
    if len(set(devices)) < len(devices):
        raise InputError("device: the same one is given twice")
    if len(orders) not in (0, 1, count):
        raise InputError(f"order: {len(orders)} given for {count} boards; give one, or one each")
    turns = [layout.Order.parse(text) for text in orders or ["none"]]
    turns *= count // len(turns)
    tile = surface and layout.one_tile(surface, tiles)
    boards = []
    for index, turn in enumerate(turns):
        settings = {**(options or {}), **({"device": devices[index]} if devices else {})}
        boards.append(_build(name, kind, tile and turn.turn(tile), settings))
    return boards[0] if turns == [layout.Order()] else Tiled(boards, tiles, turns)


def _driver_class(name: str) -> type[Driver]:
    if ":" not in name:
        return DRIVERS[checks.one_of("driver", name, DRIVERS)]
    found = load_class("driver", name)
    if not issubclass(found, Driver) or found.write is Driver.write:
        raise InputError(
            f"driver: {name} must be a subclass of gnuradio.ris.control.drivers.base.Driver "
            "that defines write"
        )
    return found


def _build(
    name: str, kind: type[Driver], surface: Surface | None, settings: dict[str, Any]
) -> Driver:
    parameters = list(inspect.signature(kind).parameters.values())[1:]
    known = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)
    for key, value in settings.items():
        if key in known:
            settings[key] = _typed(known[key], value)
        elif not takes_any:
            if not known or key == "device":
                raise InputError(f"{key}: the driver {name} has no such setting; leave it out")
            checks.one_of(f"option of {name}", key, known)
    describe_it = "describe it with --surface, or --rows, --cols and --bits"
    try:
        driver = kind(surface, **settings)  # type: ignore[arg-type]
    except RisError:
        raise
    except Exception as error:
        hint = "" if surface else f"; if it needs a surface, {describe_it}"
        raise InputError(f"driver: {name} raised {type(error).__name__}: {error}{hint}") from error
    if not isinstance(getattr(driver, "surface", None), Surface):
        cure = "its __init__ must call super().__init__(surface)" if surface else describe_it
        raise InputError(f"surface: the driver {name} has none; {cure}")
    if surface is not None:
        own = driver.surface
        require_fit(surface, (own.rows, own.cols), own.n_states, f"the driver {name}")
    return driver


def _typed(parameter: inspect.Parameter, value: Any) -> Any:
    """Text becomes a bool, int or float where the annotation, or else the default, is one."""
    hint = parameter.annotation
    if hint is parameter.empty:
        hint = type(parameter.default)
    names = set(re.findall(r"\w+", hint.__name__ if type(hint) is type else str(hint)))
    names -= {"None", "typing", "Optional"}
    if not (isinstance(value, str) and len(names) == 1 and names <= _READERS.keys()):
        return value
    wanted = names.pop()
    try:
        return _READERS[wanted](value)  # type: ignore[operator]
    except (KeyError, ValueError):
        noun = {"bool": "true or false", "int": "a whole number", "float": "a number"}[wanted]
        raise InputError(f"{parameter.name}: {checks.brief(value)} is not {noun}") from None
