"""Describes what users of the importable gr-ris can rely on.

To hold a new release to its word, run this file with that release installed:

    python interface.py FOLDER_OF_BLOCK_FILES > interface.json
"""

import dataclasses
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import click
import yaml
from gnuradio import ris

# What the manual imports from below the package's top.
DOCUMENTED = (
    "control.client.Client",
    "control.drivers.base.Driver",
    "control.drivers.dummy.Dummy",
    "control.server.Server",
    "files.channels.ChannelFile",
    "files.channels.load_channel",
    "files.states.load_states",
    "files.surface.load_surface",
    "model.scenario.drifted",
    "study.engine.run_study",
    "study.results.load_results",
    "study.study_file.load_study",
)
MESSAGES = (
    "messages.Config",
    "messages.Applied",
    "messages.Estimate",
    "loop.reports.Status",
    "loop.reports.Result",
    "phy.monitor.Health",
)
STRATEGIES = ("fic", "bas", "cascade", "ls", "hierarchical", "greedy", "random")
# What GNU Radio's scheduler calls on a block, and users do not.
HOOKS = ("begin", "end", "forecast", "general_work", "handle_general_work", "listen", "on_")


def find(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"gnuradio.ris.{module}") if module else ris, name)


def signature(function):
    """Each parameter as it is written: `name`, `name=default`, `*` or `**name`."""
    try:
        found = inspect.signature(function)
    except ValueError:
        return []
    words = []
    for p in found.parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        is_plain = isinstance(p.default, int | float | str | tuple | None)
        default = "" if p.default is p.empty else f"={p.default!r}" if is_plain else "=..."
        words.append(stars + p.name + default)
    return words


def members(kind):
    """The public methods and properties that gr-ris itself gives a class."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("gnuradio.ris")]
    hidden = ("_", *HOOKS) if hasattr(kind, "forecast") else "_"
    names = sorted({name for base in own for name in vars(base) if not name.startswith(hidden)})
    return {
        name: signature(getattr(kind, name)) if callable(getattr(kind, name)) else None
        for name in names
    }


def flags(name):
    from gnuradio.ris.cli.main import gr_ris

    command = gr_ris.get_command(click.Context(gr_ris), name)
    return {
        flag: {
            "is_flag": getattr(p, "is_flag", False),
            "required": p.required,
            "choices": list(getattr(p.type, "choices", [])),
        }
        for index, p in enumerate(sorted(command.params, key=lambda p: p.param_type_name))
        for flag in (
            [f"argument {index}"] if isinstance(p, click.Argument) else p.opts + p.secondary_opts
        )
    }


def block(path):
    described = yaml.safe_load(path.read_text())
    ports = {
        side: [port.get("id", port["domain"]) for port in described.get(side, [])]
        for side in ("inputs", "outputs")
    }
    options = {p["id"]: list(map(str, p.get("options", []))) for p in described["parameters"]}
    return {"id": described["id"], "parameters": options, **ports}


def strategy(name):
    options = {"grids": (9,)} if name in ("fic", "bas") else {}
    return signature(type(ris.make_search(name, ris.Surface(16), **options)))


def describe(block_folder):
    from gnuradio.ris.cli.main import COMMANDS

    names = {path: find(path) for path in (*ris.__all__, *DOCUMENTED)}
    classes = {path: kind for path, kind in names.items() if inspect.isclass(kind)}
    return {
        "signatures": {path: signature(value) for path, value in names.items()},
        "members": {path: members(kind) for path, kind in classes.items() if "." not in path},
        "strategies": {name: strategy(name) for name in STRATEGIES},
        "messages": {path: [f.name for f in dataclasses.fields(find(path))] for path in MESSAGES},
        "flags": {name: flags(name) for name in COMMANDS},
        "blocks": {path.name: block(path) for path in sorted(Path(block_folder).glob("*.yml"))},
    }


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in entries.items())
        + "\n}"
        for part, entries in describe(sys.argv[1]).items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
