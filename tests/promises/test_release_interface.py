"""Programs, scripts and flowgraphs that were written for release 0.1.0 keep working."""

import dataclasses
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import interface
from companion import compile_flowgraphs
from support import ROOT

RELEASE = Path(__file__).parent / "release-0.1.0"
PROMISED = json.loads((RELEASE / "interface.json").read_text())


def parameters(words):
    """name: (position or None, default or None)."""
    found, is_positional = {}, True
    for position, word in enumerate(words):
        name, _, default = word.partition("=")
        is_positional &= name[0] != "*"
        found[name] = (position if is_positional else None, default or None)
    found.pop("*", None)
    return found


def broken(old, new):
    """The parameters on which a call that suited the old signature would fail or change.

    A default may become None, which stands for "find it out".
    """
    old, new = parameters(old), parameters(new)
    takes_any = any(name.startswith("**") for name in new)
    faults = [name for name, (_, d) in new.items() if name not in old and not d and name[0] != "*"]
    for name, (position, default) in old.items():
        if name not in new:
            is_kept = takes_any and position is None
        else:
            is_in_place = position in (None, new[name][0])
            is_kept = is_in_place and (default is None or new[name][1] in (default, "None"))
        faults += [] if is_kept else [name]
    return faults


def test_a_break_is_noticed():
    old = ["a", "b=1", "*", "c=2"]
    assert not broken(old, ["a", "b=1", "d=0", "*", "e=1", "c=None"])
    assert broken(old, ["a", "d=0", "b=1", "*", "c=2"]) == ["b"]
    assert broken(old, ["a", "b=2", "*", "d"]) == ["d", "b", "c"]


@pytest.mark.parametrize("name", PROMISED["signatures"])
def test_a_public_name_takes_the_same_calls(name):
    value = interface.find(name)
    assert not broken(PROMISED["signatures"][name], interface.signature(value))
    for member, old in PROMISED["members"].get(name, {}).items():
        assert hasattr(value, member) or member in getattr(value, "__annotations__", ()), member
        if old is not None:
            assert not broken(old, interface.signature(getattr(value, member))), member


@pytest.mark.parametrize("name", PROMISED["strategies"])
def test_a_strategy_takes_the_same_options(name):
    assert not broken(PROMISED["strategies"][name], interface.strategy(name))


@pytest.mark.parametrize("name", PROMISED["messages"])
def test_a_message_keeps_its_keys(name):
    keys = {field.name for field in dataclasses.fields(interface.find(name))}
    assert keys >= set(PROMISED["messages"][name])


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_a_command_keeps_its_flags(command):
    promised, flags = PROMISED["flags"][command], interface.flags(command)
    assert flags.keys() >= promised.keys()
    for name, flag in flags.items():
        old = promised.get(name, flag | {"required": False})
        assert flag["is_flag"] == old["is_flag"], name
        assert flag["required"] <= old["required"], name
        assert not flag["choices"] or set(flag["choices"]) >= set(old["choices"]), name


@pytest.mark.parametrize("file", PROMISED["blocks"])
def test_a_block_keeps_its_id_parameters_and_ports(file):
    old, new = PROMISED["blocks"][file], interface.block(ROOT / "grc" / file)
    assert new["id"] == old["id"]
    for side in ("inputs", "outputs"):
        assert set(new[side]) >= set(old[side])
    for name, options in old["parameters"].items():
        assert not new["parameters"][name] or set(new["parameters"][name]) >= set(options), name


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    compile_flowgraphs(sorted(RELEASE.glob("examples/*.grc")), folder)
    return folder


def test_the_releases_flowgraphs_compile_with_every_connection(programs):
    for example in RELEASE.glob("examples/*.grc"):
        code = (programs / f"ris_{example.stem}.py").read_text()
        wanted = yaml.safe_load(example.read_text())["connections"]
        assert len(re.findall(r"self\.(?:msg_)?connect\(\(", code)) == len(wanted), example.name


def test_the_releases_headless_flowgraph_runs(programs):
    command = [sys.executable, "ris_loopback_headless.py", "--endpoint", f"ipc://{programs}/ris"]
    done = subprocess.run(command, cwd=programs, capture_output=True, text=True, timeout=100)
    assert re.match(r"fic done: 1\d\.\d\d bit/s/Hz after 327 estimates", done.stdout), done
