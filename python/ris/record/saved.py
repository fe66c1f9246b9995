"""One configuration with its surface, as JSON. `files.patterns` has the other formats."""

import json
from pathlib import Path

from ..arrays import ComplexArray
from ..files import stored
from ..files.output import open_output
from ..files.patterns import MAX_BYTES, ONE, VERSION
from ..files.text import about, read_text
from ..model.surface import Surface


def save_config(
    path: str | Path, surface: Surface, config: ComplexArray, force: bool = False
) -> None:
    fields = stored.heading(ONE, VERSION, surface) | stored.config_fields(surface, config)
    with open_output(path, force, text=True) as file:
        file.write(json.dumps(fields) + "\n")


def load_config(path: str | Path) -> tuple[Surface, ComplexArray]:
    with about(path):
        fields = stored.parse_json(read_text(Path(path), MAX_BYTES), ONE)
        surface = stored.read_heading(fields, ONE, VERSION)
        return surface, stored.config_from(surface, fields)
