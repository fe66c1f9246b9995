"""Settings files: YAML as people write it, with limits and with keys checked by name."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from .. import checks
from ..errors import InputError
from .text import read_text

VERSION = 1
MAX_BYTES = 2**19
MAX_VALUES = 50_000  # counted with every alias written out
MAX_DEPTH = 20
# 1,000 could be one or a thousand, so it stays text and is refused where a number is due.
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

_WORDS = {"": None, "~": None, "null": None, ".inf": float("inf")}
_WORDS |= dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_REMARKS = {"name", "title", "label", "description", "desc", "comment", "comments", "note", "notes"}
_REMARKS |= {"remark", "remarks", "info", "meta", "metadata", "id", "author", "owner", "contact"}
_REMARKS |= {"date", "created", "updated", "measured", "location", "lab", "project", "vendor"}
_REMARKS |= {"manufacturer", "maker", "model", "serial", "revision", "reference", "url", "doi"}
_DECIMAL = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII)


def read_settings(path: Path, known: Iterable[str], verbatim: bool = False) -> dict[str, Any]:
    """The top-level keys of a file, checked by `section`, less its `version`.

    With `verbatim`, every value stays the text that was written.
    """
    text = read_text(path, MAX_BYTES)
    try:
        documents = _Builder(text, verbatim).documents()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        if "'\\t'" in str(problem):
            problem = "a tab; use spaces"
        where = f"line {mark.line + 1}: " if mark else ""
        raise InputError(f"{where}this is not valid YAML ({problem})") from None
    if len(documents) != 1:
        raise InputError(f"it holds {len(documents)} YAML documents; it must hold one")
    fields = section(documents[0], ["version", *known])
    version = fields.pop("version", VERSION)
    if version not in (VERSION, str(VERSION)):
        raise InputError(f"version: {checks.brief(version)} is not {VERSION}, which gr-ris reads")
    return fields


def section(value: Any, known: Iterable[str]) -> dict[str, Any]:
    """A mapping with its keys spelt as in `known`, whatever their case. Empty values are left out.

    "**" among the known keys lets any other pass.
    """
    if not isinstance(value, dict):
        raise InputError(f"{checks.brief(value)} is not a set of `key: value` lines")
    spelling = {_folded(key): key for key in known}
    fields: dict[Any, Any] = {}
    for written, item in value.items():
        key = spelling.get(_folded(written), written)
        if "**" not in spelling:
            checks.one_of("key", key, spelling.values())
        if key in fields:
            raise InputError(f"{key}: it is given twice; keep one")
        fields[key] = item
    return {key: item for key, item in fields.items() if item is not None}


def is_remark(key: Any) -> bool:
    """Whether a key, such as `name` or `serial_number`, describes a thing and sets nothing."""
    return not _REMARKS.isdisjoint(_folded(key).split("_"))


def word(name: str, value: Any, known: Iterable[str]) -> str:
    """One of the known words, in any letter case."""
    return checks.one_of(name, value.strip().lower() if isinstance(value, str) else value, known)


def file_beside(name: str, value: Any, folder: Path) -> Path:
    """A file that a settings file names: relative to that file, with either kind of slash."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{name}: {checks.brief(value)} is not a file name")
    value = value.replace("\\", "/")
    return Path.home() / value[2:] if value.startswith("~/") else folder / value


def _folded(key: Any) -> str:
    return re.sub("[- ]", "_", str(key).strip().lower())


class _Builder:
    """Makes values from the parser's events, so that a limit stops the reading at once."""

    def __init__(self, text: str, verbatim: bool) -> None:
        self._verbatim = verbatim
        self._events: Iterator[Any] = yaml.parse(text, yaml.SafeLoader)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def documents(self) -> list[Any]:
        found = (self._value(e, 0) for e in self._events if isinstance(e, yaml.NodeEvent))
        return [document for document in found if document is not None]

    def _value(self, event: Any, depth: int) -> Any:
        where = f"line {event.start_mark.line + 1}"
        before = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{where}: *{event.anchor} names nothing above it")
            value, size = self._anchors[event.anchor]
            self._spend(size, where)
            return value
        if event.tag is not None:
            raise InputError(f"{where}: the tag {checks.brief(event.tag)} is not read; remove it")
        if depth > MAX_DEPTH:
            raise InputError(f"{where}: it is nested more than {MAX_DEPTH} deep")
        self._spend(1, where)
        if isinstance(event, yaml.ScalarEvent) and self._verbatim:
            value = event.value or None
        elif isinstance(event, yaml.ScalarEvent):
            value = _scalar(event.value, quoted=event.style is not None)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(child, depth + 1) for child in self._children()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key in self._children():
            where = f"line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarEvent):
                raise InputError(f"{where}: a key must be a word")
            if key.value in fields:
                raise InputError(f"{where}: {checks.brief(key.value)} is given twice; keep one")
            event = next(self._events)
            fields[key.value] = self._value(event, depth + 1)
            if (_folded(key.value), _folded(getattr(event, "value", ""))) == ("goal", "null"):
                fields[key.value] = "null"  # the name of a goal, where YAML sees no value
        merged = fields.pop("<<") if isinstance(fields.get("<<"), dict) else {}
        return merged | fields

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _spend(self, values: int, where: str) -> None:
        self._count += values
        if self._count > MAX_VALUES:
            raise InputError(f"{where}: the file holds over {MAX_VALUES} values, aliases included")


def _scalar(text: str, quoted: bool) -> Any:
    """Numbers as engineers write them: 28e9 and 0,5 are numbers, and 010 is ten."""
    bare = text.strip().lower()
    if bare in _WORDS and not quoted:
        return _WORDS[bare]
    if len(bare) > 100:
        return text
    if re.fullmatch(r"[-+]?\d+(_\d{3})*", bare, re.ASCII):
        return int(bare)
    if not GROUPED.fullmatch(bare):
        bare = bare.replace(",", ".")
    return float(bare) if _DECIMAL.fullmatch(bare) else text
