"""What the flowgraph and server benchmarks share."""

import logging
import os
import sys
from pathlib import Path
from typing import Any

import click
from gnuradio.ris import Scenario
from gnuradio.ris.flowgraphs.closed_loop import running
from gnuradio.ris.flowgraphs.loopback import Loopback
from gnuradio.ris.loop.reports import Result

PAPER = Scenario()
PAPERS_BEST = {"grids": (64, 9, 9, 9, 9, 9), "starts": 4}

logging.getLogger("gnuradio.ris").setLevel(logging.CRITICAL)

quick_flag = click.option("--quick", is_flag=True, help="Shorter runs, with rougher figures.")


def paper_loop(seed: int = 0, **settings: Any) -> Loopback:
    return Loopback(PAPER.surface, PAPER.draw(seed), seed=seed, **settings)


def finish(loop: Loopback) -> Result:
    with running(loop):
        return loop.result()


def show(
    what: str, figure: str, target: str = "", is_met: bool = True, is_rough: bool = False
) -> None:
    """Print a figure. After a miss the benchmark's click command runs on, and then exits with 1."""
    if not (is_met or is_rough):
        click.get_current_context().call_on_close(lambda: sys.exit(1))
    outcome = "too few runs to judge" if is_rough else "met" if is_met else "MISSED"
    verdict = f"{target}: {outcome}" if target else ""
    click.echo(f"{what:<58}{figure:<26}{verdict}")


def show_memory(what: str, early: float, late: float) -> None:
    show(what, f"{early:.0f} to {late:.0f} MB", "flat (under 1.03 x)", late < 1.03 * early)


def resident_megabytes(process: int | str = "self") -> float:
    pages = int(Path(f"/proc/{process}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6
