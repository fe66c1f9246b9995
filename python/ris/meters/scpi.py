"""Any SCPI instrument that answers one query with a power in dBm."""

import re

from .. import checks
from ..errors import InputError
from .base import DEFAULT_TIMEOUT, Meter, seconds
from .visa import Instrument, unexpected

# By the SCPI standard READ and MEASure start a measurement; FETCh and markers give the last one.
_STARTS = re.compile(r"(^|;)\s*:?(READ|MEAS)|(^|;)\s*:?(INIT|\*TRG).*;\s*\*(WAI|OPC\?)", re.I)


class Scpi(Meter):
    """Sends `query` for each reading, and `setup` once on connecting."""

    def __init__(
        self,
        resource: str | None = None,
        query: str = "READ?",
        setup: str = "",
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
        self.fresh = bool(_STARTS.search(query))
        self._query, self._setup = query, setup
        self._instrument = Instrument(resource, self.timeout, backend)

    def open(self) -> None:
        self._instrument.open()
        if self._setup:
            self._instrument.set(self._setup)

    def close(self) -> None:
        self._instrument.close()

    def read(self) -> float:
        """Of several queries on one line, such as *OPC? and a marker's, the last is the power."""
        reply = self._instrument.ask(self._query)
        self._instrument.check()
        answers = reply.lower().rstrip(";").split(";")
        try:
            if len(answers) == self._query.count("?"):
                return float(answers[-1].strip().removesuffix("dbm"))
        except ValueError:
            pass
        raise unexpected(self._query, reply)
