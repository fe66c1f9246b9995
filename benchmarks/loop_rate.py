"""Estimates per second round the ideal loop, its accuracy, and its memory."""

import json
import os
import subprocess
import sys
from functools import partial
from typing import Any

import click
import numpy as np
from gnuradio.ris.flowgraphs.closed_loop import running
from gnuradio.ris.gui.window import show as show_window
from gnuradio.ris.messages import Probe
from PyQt5 import QtCore

from measuring import (
    PAPER,
    PAPERS_BEST,
    finish,
    paper_loop,
    quick_flag,
    resident_megabytes,
    show,
    show_memory,
)

LONG = PAPERS_BEST | {"starts": 16}


def per_second(**settings: Any) -> float:
    result = finish(paper_loop(control=LONG, **settings))
    return result.estimates / (result.seconds or np.inf)


def with_dashboard() -> float:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    QtCore.qInstallMessageHandler(lambda *_: None)  # it complains of having no window manager
    loop = paper_loop(control=LONG)
    widget = loop.add_dashboard()
    with running(loop):
        show_window(widget, lambda: loop.controller.result is not None)
        widget.close()
        result = loop.result()
    return result.estimates / (result.seconds or np.inf)


def on_one_core() -> float:
    """Shows what it costs to wake a thread on another core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return per_second()
    finally:
        os.sched_setaffinity(0, cores)


def speed(rounds: int) -> None:
    turns = (
        per_second,
        partial(per_second, receiver={"backend": "numpy"}),
        with_dashboard,
        partial(per_second, endpoint="inproc://*"),
        on_one_core,
    )
    rates = np.array([[turn() for turn in turns] for _ in range(rounds)])
    native, plain = np.median(rates[:, :2], 0)
    watched, inproc, pinned = np.median(rates[:, 2:] / rates[:, :1], 0)
    show("estimates a second over TCP, native", f"{native:.0f}", "at least 1000", native >= 1000)
    show("its slowest and fastest search", f"{rates[:, 0].min():.0f} and {rates[:, 0].max():.0f}")
    show("estimates a second over TCP, numpy", f"{plain:.0f}", "at least 300", plain >= 300)
    show("with the dashboard / without", f"{watched:.2f}")
    show("over inproc / over TCP", f"{inproc:.2f}")
    show("held to one core / on all", f"{pinned:.2f}")


def by_command(folder: str | None) -> tuple[float, str]:
    """Estimates a second of `gr_ris loopback`, from this copy of gr-ris or the one in a folder."""
    flags = ["--grids", "64,9,9,9,9,9", "--starts", "16", "--json"]
    command = [sys.executable, "-m", "gnuradio.ris", "loopback", *flags]
    env = os.environ | ({"PYTHONPATH": folder} if folder else {})
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    if done.returncode:
        raise click.ClickException(done.stderr)
    result = json.loads(done.stdout)
    return result["estimates"] / result["seconds"], result["front_end"]


def against(baseline: str, rounds: int) -> None:
    pairs = [(by_command(None), by_command(baseline)) for _ in range(rounds)]
    if any(ours[1] != theirs[1] for ours, theirs in pairs):
        raise click.UsageError("--baseline: build the native front end in both copies, or in none")
    ours, theirs = np.median([[rate for rate, _ in pair] for pair in pairs], 0)
    figure = f"{ours / theirs:.1f} ({ours:.0f} / {theirs:.0f})"
    show("estimates a second over the baseline's", figure, "at least 3", ours >= 3 * theirs)


def accuracy(length: int, channels: int) -> None:
    errors = []
    for seed in range(channels):
        loop, seen = paper_loop(seed, receiver={"pilot_length": length}), list[Any]()
        loop.controller.observe(seen.append)
        finish(loop)
        for probe in (news for news in seen if isinstance(news, Probe)):
            error = probe.estimate.channel - loop.true_channel(0).response(probe.config)
            errors.append(np.mean(np.abs(error) ** 2))
    excess = 10 * np.log10(np.mean(errors) * length / PAPER.noise_power)
    what = f"error over σ²/τ at τ = {length}, {len(errors)} estimates"
    show(what, f"{excess:+.2f} dB", "within 0.5", abs(excess) <= 0.5)


def memory(probes: int) -> None:
    loop, done, sizes = paper_loop(control=PAPERS_BEST), 0, []
    with running(loop):
        while done < probes:
            done += loop.result().estimates
            sizes.append(resident_megabytes())
            loop.controller.command("restart")
    show_memory(f"memory from {done // 10} to {done} probes", sizes[len(sizes) // 10], sizes[-1])


@click.command(help=__doc__)
@quick_flag
@click.option(
    "--baseline",
    type=click.Path(exists=True, file_okay=False),
    help="Only compare the speed with that of release 0.1.0, whose gnuradio/ris is in this folder.",
)
def main(quick: bool, baseline: str | None) -> None:
    if baseline:
        return against(baseline, 1 if quick else 5)
    speed(1 if quick else 7)
    for length in (2, 16, 256):
        accuracy(length, 2 if quick else 20)
    memory(3000 if quick else 100_000)


if __name__ == "__main__":
    main()
