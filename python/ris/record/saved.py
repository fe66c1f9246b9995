"""A configuration in a file, to apply later without a search."""

import json
from pathlib import Path

from ..arrays import ComplexArray
from ..files.output import open_output
from ..files.text import about, read_text
from ..model.surface import Surface
from . import stored

FORMAT, VERSION = "gr-ris configuration", 1
MAX_BYTES = 8 << 20


def save_config(
    path: str | Path, surface: Surface, config: ComplexArray, force: bool = False
) -> None:
    fields = stored.heading(FORMAT, VERSION, surface) | stored.config_fields(surface, config)
    with open_output(path, force, text=True) as file:
        file.write(json.dumps(fields) + "\n")


def load_config(path: str | Path) -> tuple[Surface, ComplexArray]:
    with about(path):
        fields = stored.parse_json(read_text(Path(path), MAX_BYTES), FORMAT)
        surface = stored.read_heading(fields, FORMAT, VERSION)
        return surface, stored.config_from(surface, fields)
