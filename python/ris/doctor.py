"""Checks of an installation. None of them searches a network or switches a surface."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .control import hardware
from .control.client import Client
from .control.drivers.registry import make_driver
from .errors import RisError

BLOCK_FILE = "ris_fic_controller.block.yml"
BLOCKS = Path("share/gnuradio/grc/blocks")
MODULES = Path(__file__).absolute().parents[2]
OPTIONAL = {
    "serial": ("serial boards", "pyserial"),
    "h5py": ("MATLAB v7.3 files", "h5py"),
    "sigmf": ("--sigmf", "sigmf"),
    "skrf": ("Touchstone files", "scikit-rf"),
    "distributed": ("--scheduler", "distributed"),
    "pyqtgraph": ("the dashboard", "pyqtgraph"),
}

# A GNU Radio built for another numpy can crash on import, so these run in a process of their own.
_GNU_RADIO = "from gnuradio import blocks, gr; answer = gr.version()"
_ARRAYS = """
import numpy, pmt
answer = pmt.to_python(pmt.to_pmt(numpy.ones(2, "complex64"))).tolist() == [1, 1]
"""
_NATIVE = "from gnuradio.ris.blocks.front_end import native_problem; answer = native_problem()"
_BLOCK_PATHS = """
from gnuradio import gr
from gnuradio.grc.core.Config import Config
answer = Config(version=gr.version(), prefs=gr.prefs()).block_paths
"""


class Finding(NamedTuple):
    """`verdict` is ok, note (it works, with less) or FAIL."""

    verdict: str
    subject: str
    detail: str
    cure: str = ""


def check_software() -> Iterator[Finding]:
    yield Finding("ok", "Python", f"{sys.version.split()[0]} at {sys.executable}")
    version, problem = _ask(_GNU_RADIO)
    if problem and any(word in problem.lower() for word in ("numpy", "_array_api")):
        yield _numpy_failure(problem)
    elif problem:
        yield Finding("FAIL", "GNU Radio", problem, _interpreter_cure())
    elif not version.lstrip("v").startswith("3.10"):
        yield Finding("FAIL", "GNU Radio", version, "install GNU Radio 3.10")
    else:
        yield Finding("ok", "GNU Radio", version)
        works, problem = _ask(_ARRAYS)
        fine = Finding("ok", "numpy", f"{np.__version__} works with GNU Radio")
        yield fine if works else _numpy_failure(problem or "arrays come back changed")
        yield _check_native()
        yield _check_blocks()
    for module, (purpose, package) in OPTIONAL.items():
        if find_spec(module) is None:
            yield Finding(
                "note", package, f"is missing; only for {purpose}", f"pip install {package}"
            )


def check_server(endpoint: str, keys: str | None) -> Finding:
    try:
        with Client(endpoint, keys=keys, retries=0) as client:
            return Finding("ok", "server", f"{endpoint} serves {client.describe()}")
    except RisError as error:
        cure = "start `gr_ris serve` there with this address as --bind, and the same --keys"
        return Finding("FAIL", "server", str(error), cure)


def check_board(device: str) -> Finding:
    try:
        hardware.probe(make_driver("opensourceris", devices=[device]))
    except RisError as error:
        cure = "check the port's name and the cable, join the group dialout, and stop any server"
        return Finding("FAIL", "board", str(error), cure)
    return Finding("ok", "board", f"an OpenSourceRIS answers on {device}")


def environment() -> str:
    """Shell lines after which Companion finds this installation."""
    folders = {"PYTHONPATH": MODULES, "GRC_BLOCKS_PATH": _own_blocks()}
    return "\n".join(
        f"export {name}={shlex.quote(str(folder))}${{{name}:+:${name}}}"
        for name, folder in folders.items()
        if folder
    )


def _own_blocks() -> Path | None:
    return next(
        (up / BLOCKS for up in MODULES.parents if (up / BLOCKS / BLOCK_FILE).exists()), None
    )


def _check_native() -> Finding:
    answer, problem = _ask(_NATIVE)
    if not (answer or problem):
        return Finding("ok", "native part", "loads")
    verdict = "note" if answer == "it was not built" else "FAIL"
    cure = "run scripts/install in the source, to go beyond about 1 MS/s"
    return Finding(verdict, "native part", f"{answer or problem}; numpy stands in", cure)


def _check_blocks() -> Finding:
    paths, problem = _ask(_BLOCK_PATHS)
    if problem:
        return Finding("FAIL", "Companion", problem, "install GNU Radio with its Companion")
    for path in paths:
        if (Path(path) / BLOCK_FILE).exists():
            return Finding("ok", "Companion", f"finds the blocks in {path}")
    cure = 'eval "$(gr_ris doctor --env)"' if _own_blocks() else "run scripts/install in the source"
    return Finding("FAIL", "Companion", f"the blocks are in none of {', '.join(paths)}", cure)


def _numpy_failure(problem: str) -> Finding:
    cure = "remove the numpy that pip put over GNU Radio's own: pip uninstall numpy"
    return Finding("FAIL", "numpy", f"{np.__version__} does not suit GNU Radio ({problem})", cure)


def _interpreter_cure() -> str:
    if companion := shutil.which("gnuradio-companion"):
        with open(companion, errors="replace") as script:
            python = script.readline(200).removeprefix("#!").strip()
        return f"install gr-ris for {python}, or in a venv made from it with --system-site-packages"
    return "install GNU Radio 3.10; serve, sweep, paper and replay work without it"


def _ask(code: str) -> tuple[Any, str]:
    """The value that the code leaves in `answer`, or the last line of its error."""
    program = f"{code}\nimport json; print(); print(json.dumps(answer))"
    paths = os.pathsep.join(filter(None, sys.path))
    try:
        done = subprocess.run(
            [sys.executable, "-c", program],
            env=os.environ | {"PYTHONPATH": paths},
            capture_output=True,
            text=True,
            timeout=60,
        )
    except subprocess.TimeoutExpired:
        return None, "no answer in 60 s"
    if done.returncode:
        return None, (done.stderr.strip() or f"exit status {done.returncode}").splitlines()[-1]
    return json.loads(done.stdout.splitlines()[-1]), ""
