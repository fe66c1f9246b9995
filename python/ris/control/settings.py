"""Settings typed as KEY=VALUE, turned into the arguments of a driver's or a meter's class."""

import inspect
import re
from collections.abc import Iterable, Mapping
from typing import Any

from .. import checks
from ..errors import InputError

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_READERS = {"bool": lambda text: _TRUTH[text.lower()], "int": int, "float": float}


def parse_settings(flag: str, texts: Iterable[str]) -> dict[str, str]:
    settings = {}
    for text in texts:
        key, equals, value = text.partition("=")
        key = key.strip().replace("-", "_")
        if not (key and equals):
            raise InputError(f"{flag}: {checks.brief(text)} is not of the form KEY=VALUE")
        if key in settings:
            raise InputError(f"{flag}: {key} is given twice")
        settings[key] = value
    return settings


def setting_names(kind: type, skip: int = 0) -> list[str]:
    """The names of a class's arguments, after the first `skip`."""
    parameters = list(inspect.signature(kind).parameters.values())[skip:]
    return [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]


def accepts(kind: type, key: str) -> bool:
    parameters = inspect.signature(kind).parameters.values()
    return any(p.name == key or p.kind == p.VAR_KEYWORD for p in parameters)


def typed_settings(
    owner: str, kind: type, settings: Mapping[str, Any], skip: int = 0
) -> dict[str, Any]:
    """The settings as the class's keywords. Its first `skip` arguments are not the user's."""
    parameters, known = inspect.signature(kind).parameters, setting_names(kind, skip)
    spelt = {name.lower(): name for name in known}
    named = {k if k in known else spelt.get(k.lower(), k): v for k, v in settings.items()}
    if len(named) < len(settings):
        raise InputError(f"options of {owner}: one of {', '.join(settings)} is given twice")
    for key in named:
        if key not in known and (key in parameters or not accepts(kind, key)):
            if not known:
                raise InputError(f"{key}: {owner} has no such setting; leave it out")
            checks.one_of(f"option of {owner}", key, known, exact=True)
    return {k: _typed(parameters[k], v) if k in known else v for k, v in named.items()}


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
