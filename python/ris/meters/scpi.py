"""Any SCPI instrument that answers one query with a power in dBm."""

import re

from .. import checks
from ..errors import InputError
from .base import DEFAULT_TIMEOUT, Meter, seconds
from .replies import power, unexpected
from .visa import Instrument

# By the SCPI standard READ and MEASure start a measurement; FETCh and markers give the last one.
_STARTS = re.compile(r"(^|;)\s*:?(READ|MEAS)|(^|;)\s*:?(INIT|\*TRG).*;\s*\*(WAI|OPC\?)", re.I)


class Scpi(Meter):
    """Sends `query` for each reading, and `setup` once on connecting.

    Where the answer is a list, `field` numbers the powers in it from 1, as "2" or "1,2".
    """

    def __init__(
        self,
        resource: str | None = None,
        query: str = "READ?",
        setup: str = "",
        field: str | int = "",
        fresh: bool | None = None,
        timeout: float | str = DEFAULT_TIMEOUT,
        backend: str = "@py",
    ) -> None:
        for name, text in (("query", query), ("setup", setup)):
            if not (text.isascii() and text.isprintable()):
                raise InputError(f"{name}: {checks.brief(text)} is not one line of plain text")
        if "?" not in query:
            raise InputError(f"query: {checks.brief(query)} asks nothing; use one like READ?")
        if "?" in setup:
            raise InputError(f"setup: {checks.brief(setup)} holds a query; give only commands")
        self.timeout = seconds("timeout", timeout)
        self.fresh = bool(_STARTS.search(query)) if fresh is None else checks.flag("fresh", fresh)
        self._fields = _places(str(field))
        self._query, self._setup = query, setup
        self._instrument = Instrument(resource, self.timeout, backend)

    def open(self) -> None:
        self._instrument.open()
        self._instrument.watch_errors()
        if self._setup:
            self._instrument.set(self._setup)

    def close(self) -> None:
        self._instrument.close()

    def read(self) -> list[float]:
        """Of several queries on one line, such as *OPC? and a marker's, the last is the power."""
        query, count = self._query, self._query.count("?")
        reply = self._instrument.ask(query, count)
        self._instrument.check()
        answers = reply.split(";")
        fields = answers[-1].split(",")
        if len(fields) > 1 and not self._fields:
            raise unexpected(query, reply, "pick the power from a list with --meter-option field=N")
        places = self._fields or [0]
        powers = [power(fields[place]) for place in places if place < len(fields)]
        found = [level for level in powers if level is not None]
        if len(answers) != count or len(found) != len(places):
            raise unexpected(query, reply, "a power in dBm was due")
        return found


def _places(field: str) -> list[int]:
    if field and not re.fullmatch(r" *[1-9]\d{0,5} *(, *[1-9]\d{0,5} *)*", field):
        raise InputError(f"field: {checks.brief(field)} is not a place from 1, such as 2 or 1,2")
    return [int(place) - 1 for place in field.split(",") if place]
