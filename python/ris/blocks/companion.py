"""Words errors for those who make blocks in Companion or Python, and so have no flags to type."""

import functools
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from gnuradio import gr

from ..errors import RisError

Init = TypeVar("Init", bound=Callable[..., None])

_PACKAGE = __name__.rsplit(".", 2)[0]
_FLAG = re.compile(r"(?<![\w/.'\"-])--([a-z][a-z-]+)")
# What stands in for advice to type a flag that starts so. Advice on any other flag is left out.
_CURES = {
    "force": 'choose another name, or turn "Overwrite" on (overwrite=True)',
    "insecure": "use an address on 127.0.0.1",
    "names": "in the file, name the arrays G, H and D",
    "normalise": 'scale the arrays in the file, or raise "SNR (dB)" (snr_db)',
    "patterns": 'name a "Patterns file" (patterns)',
    "pattern-": "store one array in the file, with a row of state indices for each pattern",
}


def without_flags(message: str) -> str:
    """The message, with a cure for a block's user in place of each clause that names a flag."""
    cause, *clauses = message.split("; ")
    for place, clause in enumerate(clauses):
        if flags := _FLAG.findall(clause):
            cures = (cure for key, cure in _CURES.items() if any(f.startswith(key) for f in flags))
            clauses[place] = next(cures, "")
    return "; ".join([cause, *filter(None, dict.fromkeys(clauses))])


def naming_fields(init: Init) -> Init:
    """For a block's __init__. Where a command of ours makes the block, its errors stay."""

    @functools.wraps(init)
    def named(block: Any, *args: Any, **settings: Any) -> None:
        try:
            init(block, *args, **settings)
        except RisError as error:
            if not sys._getframe(1).f_globals.get("__name__", "").startswith(_PACKAGE + "."):
                message = without_flags(str(error))
                error.args = (message + _field(init.__qualname__.split(".")[0], message),)
            raise

    return cast(Init, named)


def _field(block: str, message: str) -> str:
    """The label of the parameter that a message starts with, from the file that Companion reads."""
    parameter = re.split(r"[:\[]", message)[0]
    folders = os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep)
    folders += ["~/.local/state/gnuradio", "~/.grc_gnuradio"]
    for key in ("local_blocks_path", "global_blocks_path"):
        folders += gr.prefs().get_string("grc", key, "").split(os.pathsep)
    for folder in filter(None, folders):
        with suppress(OSError, ImportError):
            import yaml

            path = Path(folder, f"ris_{block}.block.yml").expanduser()
            described = yaml.safe_load(path.read_text())
            labels = {field["id"]: field.get("label") for field in described["parameters"]}
            label = labels.get(parameter)
            return f' (in Companion: "{label}" of {described["label"]})' if label else ""
    return ""
