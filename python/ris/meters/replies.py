"""The ways in which instruments spell their answers."""

import re

from .. import checks
from ..errors import RunError

_NUMBER = r"[-+]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:e[-+]?\d{1,4})?|[-+]?(?:nan|n?inf)"
# Some instruments repeat the query's header, and some add the unit.
_POWER = re.compile(rf"(?:[:a-z][\w:]{{0,80}}[ =]+)?\"?({_NUMBER})\s*(?:dbm?)?\"?", re.I)
_NO_ERROR = re.compile(r"^\"?[-+]?0+\s*(?:$|[^\d.e])|no error|queue (?:is )?empty", re.I)
_ERROR = re.compile(r"(?:^|\s)\"?[-+]?\d+\s*[,;: ]\s*\"?(?!dbm?\b)[a-z]", re.I)


def unexpected(query: str, reply: str | bytes, cure: str = "") -> RunError:
    return RunError(f"it answered {checks.brief(reply)} to {query!r}{cure and '; '}{cure}")


def power(field: str) -> float | None:
    """The number in "-45.3", "-4.53E+01 DBM" or ":POW -45.3". None for any other unit."""
    found = _POWER.fullmatch(field.strip())
    return float(found[1].lower().replace("ninf", "-inf")) if found else None


def whole(reply: str | None) -> int | None:
    """The number in "16", "+16" or "1.6E+01"."""
    number = power(reply or "")
    return int(number) if number is not None and number.is_integer() else None


def is_no_error(reply: str) -> bool:
    return bool(_NO_ERROR.search(reply))


def is_from_error_queue(reply: str) -> bool:
    """False for what an instrument with no queue may say, such as a power or a bare ERROR."""
    return is_no_error(reply) or bool(_ERROR.search(reply))
