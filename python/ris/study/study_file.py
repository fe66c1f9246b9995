"""The study file: YAML in which a list of values is a sweep."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import checks
from ..errors import InputError
from ..files import channels as channel_files
from ..files.settings import file_beside, read_settings, section, word
from ..files.surface import surface_from
from ..files.text import about
from ..model.channel import MAX_RX, MAX_TX
from ..model.scenario import Scenario
from ..model.surface import Surface
from ..search.registry import option_names
from .design import MAX_CURVE_POINTS, REFERENCES, Case, Condition, Study, option_defaults

_KEYS = ("channels", "seed", "scenario", "strategies", "references", "plot_against")
_DRAWN = ("n_tx", "n_rx", "static_db")
_NUMBERS = (*_DRAWN, "paths", "snr_db")
_SCENARIO_KEYS = (*_NUMBERS, "pilot_length", "coherent", "surface", "channel_file")


def load_study(path: str | Path) -> Study:
    """The study that a YAML file describes; see docs/studies.md."""
    path = Path(path)
    with about(path):
        fields = read_settings(path, _KEYS)
        with about("scenario"):
            conditions = _conditions(fields.get("scenario", {}), path.parent)
        if not fields.get("strategies"):
            raise InputError(
                "strategies: there are none; list some, as in `strategies: [fic, bas]`"
            )
        cases: list[Case] = []
        for entry in _listed(fields["strategies"]):
            with about("strategies"):
                cases += _cases(entry, {case.curve for case in cases})
                checks.whole("their number", len(cases), 1, MAX_CURVE_POINTS)
        in_files = [len(c.file) for c in conditions if c.file is not None]
        references = _listed(fields.get("references", list(REFERENCES)))
        return Study(
            conditions,
            cases,
            fields.get("channels", min(in_files, default=100)),
            fields.get("seed", 0),
            tuple(dict.fromkeys(word("references", name, REFERENCES) for name in references)),
            _x_axis(fields.get("plot_against"), conditions, cases),
        )


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _sweep(
    fields: dict[str, Any], is_sweep: Callable[[str, list[Any]], bool] = lambda key, value: True
) -> tuple[list[dict[str, Any]], list[str]]:
    """Every combination of the listed values, and the keys that take more than one."""
    choices = {
        key: value if isinstance(value, list) and is_sweep(key, value) else [value]
        for key, value in fields.items()
    }
    for key, values in choices.items():
        if not values:
            raise InputError(f"{key}: the list is empty; give a value or remove it")
    count = math.prod(map(len, choices.values()))
    if count > MAX_CURVE_POINTS:
        raise InputError(f"its lists make over {MAX_CURVE_POINTS} combinations; shorten them")
    rows = itertools.product(*choices.values())
    swept = [key for key, values in choices.items() if len(values) > 1]
    return [dict(zip(choices, row, strict=True)) for row in rows], swept


def _conditions(value: Any, folder: Path) -> list[Condition]:
    combinations, swept = _sweep(section(value, _SCENARIO_KEYS))
    surfaces: dict[str, Surface] = {}
    files: dict[tuple[str, str], channel_files.ChannelFile] = {}
    conditions = []
    for fields in combinations:
        surface_key = repr(fields.get("surface"))
        if "surface" in fields and surface_key not in surfaces:
            with about("surface"):
                surfaces[surface_key] = surface_from(fields["surface"], folder)
        surface, file = surfaces.get(surface_key), None
        numbers = {key: fields[key] for key in _NUMBERS if key in fields}
        if "channel_file" in fields:
            for key in fields.keys() & _DRAWN:
                raise InputError(f"{key}: the channel file sets it; remove it")
            file_key = repr(fields["channel_file"]), surface_key
            if file_key not in files:
                files[file_key] = _channel_file(fields["channel_file"], folder, surface)
            file = files[file_key]
            surface = surface or Surface(cols=file.size)
            if file.n_tx <= MAX_TX and file.n_rx <= MAX_RX:
                numbers |= {"n_tx": file.n_tx, "n_rx": file.n_rx}
        pilot_length = fields.get("pilot_length", 1)
        conditions.append(
            Condition(
                Scenario(surface or Surface(), **numbers),
                math.inf if str(pilot_length).lower() == "inf" else pilot_length,
                fields.get("coherent", True),
                file,
                {key: _label(fields[key]) for key in swept},
            )
        )
    return conditions


def _channel_file(value: Any, folder: Path, surface: Surface | None) -> channel_files.ChannelFile:
    with about("channel_file"):
        written = {"path": value} if isinstance(value, str) else value
        options = section(written, ("path", *channel_files.OPTIONS))
        path = file_beside("path", options.pop("path", None), folder)
        return channel_files.ChannelFile(path, surface=surface, **options)


def _cases(entry: Any, taken: set[str]) -> list[Case]:
    fields = section({"name": entry} if isinstance(entry, str) else entry, ("name", "label", "**"))
    if not isinstance(fields.get("name"), str):
        raise InputError(f"{checks.brief(entry)} has no `name`, as in {{name: fic, starts: 4}}")
    name = fields.pop("name").strip()
    name = name if ":" in name else name.lower()
    label = str(fields.pop("label", name))
    known, defaults = option_names(name), option_defaults(name)
    with about(name):
        options = section(fields, [*known, "group"])
    if "coherent" in options:
        raise InputError(f"{name}: `coherent` describes the radios; move it under `scenario`")

    def is_sweep(key: str, values: list[Any]) -> bool:
        takes_list = key == "group" or isinstance(defaults.get(key), list | tuple)
        return not takes_list or any(isinstance(value, list | str) for value in values)

    combinations, swept = _sweep(options, is_sweep)
    cases = []
    for chosen in combinations:
        parts = [f"{key}={_label(chosen[key])}" for key in swept]
        cases.append(Case(name, chosen, ", ".join([label, *parts[:-1]]), "".join(parts[-1:])))
    while taken & {case.curve for case in cases}:  # the same strategy listed again
        cases = [replace(case, curve=f"{case.curve} ({len(taken) + 1})") for case in cases]
    return cases


def _label(value: Any) -> Any:
    """A number as it is, and anything else as short text."""
    if isinstance(value, dict):
        return " ".join(f"{key}={_label(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ",".join(str(_label(item)) for item in value)
    return value if isinstance(value, int | float) and abs(value) < 1e300 else str(value)


def _x_axis(chosen: Any, conditions: list[Condition], cases: list[Case]) -> str:
    """Estimates when a strategy's option is swept, else the first scenario value that is."""
    swept = list(conditions[0].labels)
    if chosen is not None:
        return word("plot_against", chosen, ["estimates", *swept])
    return swept[0] if swept and not any(case.point for case in cases) else "estimates"
