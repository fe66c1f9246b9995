"""The one place where a user's file is checked and its bytes become text."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_DIGITS = {code + 0xFEE0: code for code in b"0123456789+-.,;()"}
_PLAIN_DIGITS |= dict.fromkeys(range(0x2010, 0x2015), ord("-"))


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put a file's or a section's name before the message of every InputError in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def file_size(path: Path) -> int:
    """The size of a readable, regular file. A pipe could block for ever, so it is refused."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it ({getattr(error, 'strerror', error)})") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is a folder, a pipe or a device; name a file")
    if not os.access(path, os.R_OK):
        raise InputError("you may not read it; check its permissions")
    if status.st_size == 0:
        raise InputError("the file is empty")
    return status.st_size


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with plain spaces, signs and line ends."""
    size = file_size(path)
    if size > limit:
        raise InputError(f"its {size} bytes are over the {limit} allowed; is it the right file?")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a workbook or an archive, not text; save it as CSV or plain text")
    text = _decode(data).removesuffix("\x1a")
    if "\0" in text:
        raise InputError("it is not a text file")
    if not text.isascii():
        text = re.sub("[\u00a0\u2009\u202f]", " ", re.sub("[\ufeff\u200b]", "", text))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if fenced := re.fullmatch(r"(?s)\s*```\w*(\n.*\n)```\s*", text):  # pasted from Markdown
        text = fenced[1]
    return text.replace("\u2212", "-")


def plain_digits(text: str) -> str:
    """Full-width digits and signs, and dashes typed for a minus, as ASCII."""
    return text if text.isascii() else text.translate(_PLAIN_DIGITS)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"it is cut short, or is not {encoding.upper()} text") from None
        # Numbers, keys and the degree sign are the same in every Windows code page.
        return data.decode("cp1252", errors="replace")
