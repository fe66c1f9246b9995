"""Checks of an installation. None of them searches a network or switches a surface."""

import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .control.client import Client
from .control.drivers.opensourceris import READ_WIRE_TIME
from .control.drivers.registry import make_driver
from .control.drivers.serial_port import latency_file, latency_timer
from .control.hardware import Hardware
from .errors import InputError, MissingPackage, RisError
from .meters.visa import Instrument

BLOCK_FILE = "ris_fic_controller.block.yml"
BLOCKS = Path("share/gnuradio/grc/blocks")
MODULES = Path(__file__).absolute().parents[2]
CONDA_RECORDS = Path(sys.base_prefix) / "conda-meta"
ROUND_TRIPS = 15
OPTIONAL = {
    "serial": ("serial boards", "pyserial"),
    "h5py": ("MATLAB v7.3 files", "h5py"),
    "sigmf": ("--sigmf", "sigmf"),
    "skrf": ("Touchstone files", "scikit-rf"),
    "pyvisa": ("the meters scpi, analyser and vna", "pyvisa"),
    "pyvisa_py": ("the meters scpi, analyser and vna", "pyvisa-py"),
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
import inspect
from gnuradio import gr
from gnuradio.grc.core.Config import Config
newer = "install_prefix" in inspect.signature(Config).parameters
prefix = {"install_prefix": gr.prefix()} if newer else {}
answer = list(Config(version=gr.version(), prefs=gr.prefs(), **prefix).block_paths)
"""


class Finding(NamedTuple):
    """`verdict` is ok, note (it works, with less) or FAIL."""

    verdict: str
    subject: str
    detail: str
    cure: str = ""


def check_software(needs_gnu_radio: bool = True) -> Iterator[Finding]:
    """A machine that only drives a board or reads a meter may lack GNU Radio."""
    yield Finding("ok", "Python", f"{sys.version.split()[0]} at {sys.executable}")
    version, problem = _ask(_GNU_RADIO)
    if problem and any(word in problem.lower() for word in ("numpy", "_array_api")):
        yield _numpy_failure(problem)
    elif problem and not needs_gnu_radio:
        yield Finding("note", "GNU Radio", "does not load; a board and a meter work without it")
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
        yield from _check_qwt()
    for module, (purpose, package) in OPTIONAL.items():
        if find_spec(module) is None:
            yield Finding(
                "note", package, f"is missing; only for {purpose}", f"pip install {package}"
            )


def check_server(endpoint: str, keys: str | None) -> Finding:
    try:
        with Client(endpoint, keys=keys, retries=0) as client:
            detail = f"{endpoint} serves {client.describe()}"
            trip = _round_trip(client.check)
            return Finding("ok", "server", f"{detail}, and answers in {trip * 1e3:.1f} ms")
    except RisError as error:
        cure = "start `gr_ris serve` there with this address as --bind, and the same --keys"
        return Finding("FAIL", "server", str(error), cure)


def check_board(device: str) -> Finding:
    """Reading the pattern back moves as many bytes as setting one, and switches nothing."""
    try:
        with closing(Hardware(make_driver("opensourceris", devices=[device]))) as board:
            board.refresh()
            trip, timer = _round_trip(board.refresh), latency_timer(device)
    except RisError as error:
        cure = "check the port's name and the cable, join the group dialout, and stop any server"
        return Finding("FAIL", "board", str(error), cure)
    detail = f"an OpenSourceRIS answers on {device} in {trip * 1e3:.1f} ms"
    if trip < 2 * READ_WIRE_TIME:
        return Finding("ok", "board", detail)
    detail += f", where the wire needs {READ_WIRE_TIME * 1e3:.1f} ms"
    if timer is None:
        cure = "lower the USB adapter's latency timer to 1 ms (on Windows, in the Device Manager)"
    elif timer > 0.002:
        detail += f"; the adapter's latency timer stands at {timer * 1e3:g} ms"
        cure = f"echo 1 | sudo tee {shlex.quote(str(latency_file(device)))}"
    else:
        cure = "plug the board into the computer itself and not a hub, and stop busy programs"
    return Finding("note", "board", detail, cure)


def check_instrument(resource: str) -> Finding:
    try:
        with closing(Instrument(resource, timeout=2.0)) as instrument:
            instrument.open()
            return Finding("ok", "instrument", f"{resource} is {instrument.ask('*IDN?')[:200]!r}")
    except (InputError, MissingPackage) as error:  # these name their own cure
        return Finding("FAIL", "instrument", str(error))
    except RisError as error:
        cure = "turn on the instrument's remote control, and take its address from its LAN menu"
        return Finding("FAIL", "instrument", f"{resource}: {error}", cure)


def environment() -> str:
    """Shell lines after which Companion finds this installation."""
    folders = {"PYTHONPATH": MODULES, "GRC_BLOCKS_PATH": _own_blocks()}
    return "\n".join(
        f"export {name}={shlex.quote(str(folder))}${{{name}:+:${name}}}"
        for name, folder in folders.items()
        if folder
    )


def _round_trip(ask: Callable[[], object]) -> float:
    """The median, in seconds."""
    return statistics.median(timeit.repeat(ask, number=1, repeat=ROUND_TRIPS))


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


def _check_qwt() -> Iterator[Finding]:
    """conda's solver may pair GNU Radio, which is built on Qt 5, with a qwt for Qt 6."""
    for record in CONDA_RECORDS.glob("qwt-*.json"):
        if '"qt6-main' in record.read_text(errors="replace"):
            detail = f"{record.stem} is built for Qt 6, so GNU Radio's Qt sinks abort"
            yield Finding("FAIL", "qwt", detail, "conda install 'qwt=6.3.0=*_0'")


def _numpy_failure(problem: str) -> Finding:
    cure = "remove the numpy that pip put over GNU Radio's own: pip uninstall numpy"
    if CONDA_RECORDS.is_dir():
        cure = "put conda's own numpy back: conda install --force-reinstall numpy"
    return Finding("FAIL", "numpy", f"{np.__version__} does not suit GNU Radio ({problem})", cure)


def _interpreter_cure() -> str:
    if companion := shutil.which("gnuradio-companion"):
        with open(companion, errors="replace") as script:
            python = script.readline(200).removeprefix("#!").strip()
        return f"install gr-ris for {python}, or in a venv made from it with --system-site-packages"
    return "install GNU Radio 3.10; search, serve, fit and the studies work without it"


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
