"""Port names, and the one translation between the loop's dataclasses and PDUs.

A PDU's dict holds the dataclass's fields by name, and its vector the one complex array.
"""

import dataclasses
import functools
import logging
import math
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pmt

from .. import checks
from ..errors import InputError
from ..messages import Applied, Config, Estimate, Probe

log = logging.getLogger(__name__)

APPLIED, COMMAND, CONFIG, ESTIMATE, HEALTH, PROBE, RESULT, STATUS = map(
    pmt.intern, ("applied", "command", "config", "estimate", "health", "probe", "result", "status")
)
VECTORS = ("channel", "coefficients", "config")
# GNU Radio never frees a symbol, so text that can vary travels as UTF-8 bytes.
FREE_TEXT = ("message", "report", "warning", "warnings")

Message = TypeVar("Message")
_key = functools.cache(pmt.intern)
# The last PDU of each of the loop's kinds that was made here, with the message that it decodes to.
# A block in this process is handed the very same object, and need not read it field by field.
_last_made: dict[type, tuple[Any, Any]] = {}


def encode(message: Any) -> Any:
    if isinstance(message, Probe):
        own: dict[str, Any] = {"purpose": message.purpose, "rate": message.rate}
        fields = vars(message.estimate) | own | {"pattern": message.config}
    else:
        fields = vars(message).copy()
    meta, vector = pmt.make_dict(), _NO_VECTOR
    for name, value in fields.items():
        if name in VECTORS:
            vector, fields[name] = _vector(value), value.astype(np.complex64).astype(complex)
        elif value is not None:
            meta = pmt.dcons(_entry(name, value), meta)
    if fields.get("precoder") is not None:
        meta = pmt.dcons(_entry("streams", fields["precoder"].shape[1]), meta)
    if "channel" in fields:
        n_rx, n_tx = fields["channel"].shape
        meta = pmt.dcons(_entry("n_rx", n_rx), pmt.dcons(_entry("n_tx", n_tx), meta))
    pdu = pmt.cons(meta, vector)
    if type(message) in (Config, Applied, Estimate):
        _last_made[type(message)] = pdu, type(message)(**fields)
    return pdu


def decode(kind: type[Message], pdu: Any) -> Message:
    """Raises InputError for anything but a PDU with fields of the right types."""
    made = _last_made.get(kind)
    if made and made[0] is pdu:
        return made[1]
    if not (pmt.is_pair(pdu) and pmt.is_dict(pmt.car(pdu)) and pmt.is_uniform_vector(pmt.cdr(pdu))):
        raise InputError("it is not a PDU")
    meta = pmt.car(pdu)
    if kind is Probe:
        pattern = _field(meta, "pattern", _array, True)
        purpose, rate = _field(meta, "purpose", _text, True), _field(meta, "rate", _real, True)
        return typing.cast(Message, Probe(pattern, decode(Estimate, pdu), purpose, rate))
    values = {}
    for name, read, is_required in _readers(kind):  # type: ignore[arg-type]
        value = _array(pmt.cdr(pdu)) if name in VECTORS else _field(meta, name, read, is_required)
        if value is not None:
            values[name] = value
    if "channel" in values and not values.get("error"):
        shape = [_field(meta, name, pmt.to_long, True) for name in ("n_rx", "n_tx")]
        if min(shape) < 1 or math.prod(shape) != len(values["channel"]):
            raise InputError(f"its {len(values['channel'])} values are not {shape[0]} x {shape[1]}")
        values["channel"] = values["channel"].reshape(shape)
        if "variances" in values and values["variances"].shape != (shape[0],):
            raise InputError(f"its variances are not {shape[0]}, one for each row")
    if "precoder" in values:
        values["precoder"] = values["precoder"].reshape(-1, _field(meta, "streams", _integer, True))
    return kind(**values)


def encode_command(name: str, strategy: str | None = None) -> Any:
    meta = {"command": name} | ({"strategy": strategy} if strategy else {})
    return pmt.cons(pmt.to_pmt(meta), _NO_VECTOR)


def decode_command(message: Any) -> tuple[str, str | None]:
    """A command is a symbol, a (key . symbol) pair as a Qt button sends, a dict or a PDU."""
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        message = pmt.car(message)
    elif pmt.is_pair(message) and pmt.is_symbol(pmt.cdr(message)):
        message = pmt.cdr(message)
    if pmt.is_symbol(message):
        return pmt.symbol_to_string(message), None
    return _field(message, "command", _text, True), _field(message, "strategy", _text, False)


def dropping(handler: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """Log and drop a message that fails. An exception would leave the block deaf for good."""

    @functools.wraps(handler)
    def guarded(block: Any, message: Any) -> None:
        try:
            handler(block, message)
        except Exception as error:
            log.warning(
                "%s dropped a message: %s", block.name(), " ".join(str(error).split())[:300]
            )
        block.note_handled()

    return guarded


def _vector(values: Any) -> Any:
    if np.iscomplexobj(values):
        return pmt.init_c32vector(values.size, values.ravel().tolist())
    return pmt.init_f64vector(values.size, values.ravel().tolist())


_NO_VECTOR = _vector(np.empty(0, complex))
_WRITERS = {bool: pmt.from_bool, int: pmt.from_long, float: pmt.from_double, str: pmt.intern}


def _entry(name: str, value: Any) -> Any:
    if type(value) in (bool, int, float):
        return _number_entry(name, value)
    return pmt.cons(_key(name), _to_pmt(name, value))


@functools.lru_cache(128, typed=True)
def _number_entry(name: str, value: float) -> Any:
    """Half of a message's numbers are the same as in the last one."""
    return pmt.cons(_key(name), _WRITERS[type(value)](value))


def _to_pmt(name: str, value: Any) -> Any:
    if name in FREE_TEXT:
        if isinstance(value, list):
            value = "\n".join(" ".join(sentence.split()) for sentence in value)
        text = list(value.encode(errors="replace"))
        return pmt.init_u8vector(len(text), text)
    if isinstance(value, np.ndarray):
        return _vector(value)
    value = value.item() if isinstance(value, np.generic) else value
    return _WRITERS[type(value)](value)


def _array(vector: Any) -> Any:
    elements = pmt.c32vector_elements(vector) if pmt.is_c32vector(vector) else pmt.to_python(vector)
    array = np.asarray(elements)
    if not np.isfinite(array).all():
        raise InputError("its vector holds NaN or infinity")
    return array


def _text(value: Any) -> str:
    if pmt.is_symbol(value):
        return pmt.symbol_to_string(value)
    return bytes(pmt.u8vector_elements(value)).decode(errors="replace")


def _lines(value: Any) -> list[str]:
    return _text(value).splitlines()


def _real(value: Any) -> float:
    number = pmt.to_double(value)
    return number if math.isfinite(number) else checks.number("the value", number)


def _integer(value: Any) -> int:
    return pmt.to_uint64(value) if pmt.is_uint64(value) else pmt.to_long(value)


def _field(meta: Any, name: str, read: Callable[[Any], Any], is_required: bool) -> Any:
    value = pmt.dict_ref(meta, _key(name), pmt.PMT_NIL)
    if value is pmt.PMT_NIL or pmt.is_null(value):
        if is_required:
            raise InputError(f"it has no {name}")
        return None
    try:
        return read(value)
    except (ValueError, TypeError, RuntimeError):
        raise InputError(f"its {name} cannot be {checks.brief(str(value))}") from None


@functools.cache
def _readers(kind: type) -> list[tuple[str, Callable[[Any], Any], bool]]:
    by_type: dict[Any, Callable[[Any], Any]] = {bool: pmt.to_bool, int: _integer}
    by_type |= {float: _real, str: _text, list[str]: _lines}
    readers = []
    for field in dataclasses.fields(kind):
        types = (field.type, *typing.get_args(field.type))
        read = next((by_type[t] for t in types if t in by_type), _array)
        is_required = field.default is field.default_factory is dataclasses.MISSING
        readers.append((field.name, read, is_required))
    return readers
