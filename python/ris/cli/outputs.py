"""What a command leaves behind: its table or JSON, the pattern and the picture."""

import functools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..arrays import ComplexArray
from ..errors import InputError
from ..files.patterns import check_pattern_output, write_patterns
from ..model.surface import Surface
from ..record.report import check_report
from .flags import COMMON, Command, group, no_effect, switch, with_flags

JSON_VERSION = 1
_FILE_FLAGS = ("plot", "save", "log_file", "sigmf", "twin", "export")

_FLAGS = group(
    COMMON,
    click.option("--plot", metavar="FILE", help="Save a picture, as .png, .pdf or .svg."),
    click.option(
        "--save",
        metavar="FILE",
        help="Save the pattern for `gr_ris apply`, as .json, .csv, .txt, .hex, .mat or .npy.",
    ),
    switch("--json", "as_json", help="Print the result as JSON."),
) + group("Output", switch("--force", help="Replace files that exist."))


@dataclass(frozen=True)
class Output:
    """The outputs that were asked for. Names that cannot be written are refused at once."""

    plot: str | None = None
    save: str | None = None
    force: bool = False
    as_json: bool = False

    def __post_init__(self) -> None:
        if len(set(self.paths)) < len(self.paths):
            raise InputError("--plot and --save need a file each")
        if self.plot:
            check_report(self.plot, self.force)
        if self.save:
            check_pattern_output(self.save, None, self.force)

    @property
    def paths(self) -> list[Path]:
        return [Path(name).resolve() for name in (self.plot, self.save) if name]

    def check_for(self, surface: Surface) -> None:
        """Refuse, before the work, a format that cannot hold this surface's pattern."""
        if self.save:
            check_pattern_output(self.save, surface, self.force)

    def show(self, fields: dict[str, Any], rows: dict[str, str]) -> None:
        """Print the fields as JSON, or else the rows as a table of labels and text."""
        if self.as_json:
            click.echo(json.dumps(plain({"version": JSON_VERSION, **fields})))
            return
        width = max(map(len, rows)) + 2
        click.echo("\n".join(f"{label:<{width}}{text}" for label, text in rows.items()))

    def save_pattern(self, surface: Surface, config: ComplexArray) -> None:
        if self.save:
            write_patterns(self.save, config, surface, self.force)
            click.echo(f"saved {self.save}", err=True)


def output_options(command: Command) -> Command:
    """Adds --plot, --save, --json and --force. The command gets `output`."""

    @functools.wraps(command)
    def with_output(*args: Any, **values: Any) -> Any:
        asked = {name: values.pop(name) for name in ("plot", "save", "force", "as_json")}
        others = click.get_current_context().params
        if not any(others.get(name) for name in _FILE_FLAGS) and "no_plot" not in others:
            no_effect(["force"], "no file is written")
        return command(*args, output=Output(**asked), **values)

    return with_flags(with_output, _FLAGS)


def pattern_fields(surface: Surface, config: ComplexArray) -> dict[str, Any]:
    """The JSON keys of a pattern: `phases`, and `states` where the surface has them."""
    fields = {"phases": np.angle(config).tolist()}
    if surface.states is not None:
        fields["states"] = surface.state_indices(config).tolist()
    return fields


def plain(value: Any) -> Any:
    """The value in JSON's types: complex numbers become pairs, and NaN and infinity null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return plain([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float | str) else str(value)
