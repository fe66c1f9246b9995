"""A conversation in SCPI with one named instrument, over PyVISA. Nothing is ever searched for."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from .. import checks
from ..errors import InputError, MissingPackage, RunError
from ..plugins import require
from .replies import is_from_error_queue, is_no_error, power, unexpected, whole

EXAMPLE = "TCPIP::192.168.0.10::5025::SOCKET"
FAREWELL_MS = 200
_INSTALL = "install it with: pip install pyvisa pyvisa-py"
_GLANCE = 2.0  # seconds to wait for the answer to a query that the instrument may not know
_MOMENT = 0.001
_MAX_ERRORS = 100
_MAX_BYTES = 1 << 22


class Silence(RunError):
    """The instrument did not answer in time."""


class Register(NamedTuple):
    """A query of a status register, the bits that spoil a reading, and what they mean."""

    query: str
    mask: int
    meaning: str


def resource_name(resource: str | None) -> str:
    """A VISA resource that is well formed. HOST:PORT is short for a raw socket."""
    if not resource:
        raise InputError(f"resource: name the instrument with --resource, as in {EXAMPLE}")
    if short := re.fullmatch(r"([\w.-]+):(\d{1,5})", resource):
        resource = f"TCPIP::{short[1]}::{short[2]}::SOCKET"
    names = require("pyvisa", "this meter", _INSTALL).rname
    try:
        port = str(getattr(names.parse_resource_name(resource), "port", 1))
    except ValueError:
        port = ""
    if not (port.isdecimal() and 0 < int(port) < 65536) or re.search(r"[?*\s]", resource):
        raise InputError(
            f"resource: {checks.brief(resource)} is not one VISA resource, such as {EXAMPLE}"
        )
    return resource


class Instrument:
    """Methods fail with RunError. Close and open it after one, since a reply may come late."""

    def __init__(self, resource: str | None, timeout: float, backend: str = "@py") -> None:
        self.resource, self.timeout = resource_name(resource), timeout
        self._is_stream = bool(re.search("^ASRL|SOCKET$", self.resource, re.I))
        self._visa = require("pyvisa", "this meter", _INSTALL)
        try:
            self._manager = self._visa.ResourceManager(backend)
        except (OSError, ValueError) as error:
            raise MissingPackage(f"VISA's backend {backend} fails ({error}); {_INSTALL}") from None
        self._session: Any = None
        self._has_queue: bool | None = None

    def open(self) -> None:
        wait = int(1000 * self.timeout)
        try:
            self._session = self._manager.open_resource(self.resource, open_timeout=wait)
        except Exception as error:  # pyvisa-py raises plain Exceptions
            raise self._unreachable(error) from None
        self._session.read_termination = self._session.write_termination = "\n"
        self._session.encoding = "latin-1"
        if not self.resource.upper().endswith("SOCKET"):  # a new socket holds no old reply
            with suppress(self._visa.Error, NotImplementedError):
                self._session.clear()

    def watch_errors(self) -> None:
        """Find the error queue, if there is one, and forget what earlier users left in it."""
        if self._has_queue is None:
            self._has_queue = is_from_error_queue(self.try_ask("SYST:ERR?") or "")
        self.errors()

    def close(self, *farewell: str) -> None:
        """Send these commands if the link still stands, and disconnect."""
        session, self._session = self._session, None
        if session is not None:
            with suppress(OSError, UnicodeError, self._visa.Error):
                for command in farewell:
                    session.write(command)
                if farewell:  # or the next connection's commands could overtake these
                    session.timeout = FAREWELL_MS
                    session.query("*OPC?")
            session.close()

    def write(self, command: str) -> None:
        with self._talking(command, self.timeout):
            self._session.write(command)

    def set(self, *commands: str) -> None:
        """Send commands that must be accepted."""
        for command in commands:
            self.write(command)
            if errors := self.errors():
                raise InputError(f"it refused {command!r}: {errors}")

    def try_set(self, command: str) -> bool:
        """Send a command that some models lack. Whether it was accepted."""
        self.write(command)
        return not self.errors()

    def ask(self, query: str, answers: int = 1) -> str:
        """Several answers are joined by semicolons, also where each came on a line of its own."""
        try:
            reply = self._ask(query, self.timeout).rstrip(";")
            while reply.count(";") + 1 < answers:
                with self._talking(query, self.timeout):
                    reply += ";" + self._line()
            return reply
        except Silence:
            errors = ""
            with suppress(RunError):  # an instrument is silent on a query that it does not know
                errors = self.errors(min(_GLANCE, self.timeout))
            if not errors:
                raise
        raise Silence(f"it did not answer {query!r}, and reports {errors}")

    def try_ask(self, query: str) -> str | None:
        """The answer to a query that some models lack, or None."""
        try:
            return self._ask(query, min(_GLANCE, self.timeout))
        except Silence:
            if not self.errors():  # nothing says that it was refused, so it may yet be answered
                self.close()
                self.open()
            return None

    def number(self, query: str) -> float:
        reply = self.ask(query)
        try:
            return float(reply)
        except ValueError:
            raise unexpected(query, reply) from None

    def complete(self, command: str) -> None:
        """Send a command, and wait until its operation is over."""
        if whole(reply := self.ask(f"{command};*OPC?")) != 1:
            raise unexpected("*OPC?", reply)

    def block(self, query: str) -> bytes | str:
        """The bytes of an IEEE 488.2 block of definite length, or else the text that came."""
        with self._talking(query, self.timeout):
            self._session.write(query)
            head = self._session.read_bytes(2)
            if not head.startswith(b"#") and not head.endswith(b"\n"):
                return head.decode("latin-1") + self._line()
            if not re.fullmatch(rb"#[1-9]", head):
                raise unexpected(query, head)
            digits = self._session.read_bytes(int(head[1:]))
            if not digits.isdigit() or int(digits) > _MAX_BYTES:
                raise unexpected(query, head + digits)
        try:
            with self._talking(query, self.timeout):
                body = self._session.read_bytes(int(digits))
                rest = self._session.read_raw()
        except Silence:
            raise RunError(f"it sent a short block, under the {int(digits)} bytes due") from None
        if rest.strip():
            raise RunError(f"it sent a block longer than the {int(digits)} bytes due")
        return body

    def errors(self, timeout: float | None = None) -> str:
        """Empty the error queue, and give its first entries."""
        found: list[str] = []
        while self._has_queue and len(found) < _MAX_ERRORS:
            reply = self._ask("SYST:ERR?", timeout or self.timeout)
            if is_no_error(reply):
                break
            if power(reply) is not None and "." in reply:  # the answers are out of step
                raise unexpected("SYST:ERR?", reply)
            found.append(reply[:200])
        return "; ".join(list(dict.fromkeys(found))[:3])

    def known(self, registers: tuple[Register, ...]) -> list[Register]:
        """Those of the registers that this model has."""
        return [one for one in registers if whole(self.try_ask(one.query)) is not None]

    def check(self, registers: list[Register] | None = None) -> None:
        """Raise if the status registers or the error queue cast doubt on the last measurement."""
        for query, mask, meaning in registers or []:
            if (bits := whole(reply := self.ask(query))) is None:
                raise unexpected(query, reply)
            if bits & mask:
                raise RunError(meaning)
        if errors := self.errors():
            raise RunError(f"its error queue holds {errors}")
        if not self._has_queue and self._is_stream:
            self._check_silent()

    def _check_silent(self) -> None:
        """A line too many would pass for the next answer. Reading an error queue finds that too."""
        with suppress(Silence), self._talking("", _MOMENT):
            extra = self._line()
            raise RunError(f"it sent {checks.brief(extra)} unasked, after its answer")

    def _ask(self, query: str, timeout: float) -> str:
        with self._talking(query, timeout):
            self._session.write(query)
            return self._line()

    def _line(self) -> str:
        """LibreVNA's older versions answer each command with an empty line, which is skipped."""
        for _ in range(_MAX_ERRORS):
            line = self._session.read_bytes(_MAX_BYTES, break_on_termchar=True)
            if text := line.decode("latin-1").strip("\0 \t\r\n"):
                break
        return text

    @contextmanager
    def _talking(self, command: str, timeout: float) -> Iterator[None]:
        try:
            self._session.timeout = 1000 * timeout
            yield
        except self._visa.VisaIOError as error:
            if error.error_code != self._visa.constants.StatusCode.error_timeout:
                raise self._unreachable(error) from None
            raise Silence(
                f"no answer to {command!r} came in {timeout:g} s, so the link dropped or the "
                "sweep takes longer; for a slow sweep, raise --meter-option timeout="
            ) from None
        except OSError as error:
            raise self._unreachable(error) from None

    def _unreachable(self, error: Exception) -> RunError:
        return RunError(
            f"the link is down ({error}); check the address, the cable, and that no other "
            "program holds the instrument"
        )
