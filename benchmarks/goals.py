"""cascade and greedy on nulls, two users and a band, with the OpenSourceRIS panel.

It runs on the scenario `room`, or with --data on the files room_5g.npz and room_wide.npz.
"""

import time
from pathlib import Path

import click
import numpy as np
from gnuradio import ris
from gnuradio.ris.arrays import FloatArray
from gnuradio.ris.model.channel import side_by_side
from gnuradio.ris.model.presets import opensourceris

from measuring import quick_flag, show
from trials import NOISE, Runs, Trials, cell, data_flag, powers, row, seed_flag, stored

TAU = 256
PANEL = opensourceris()
CANCELLED = 1e-4  # of a random pattern's power, that the best null must get under
# Goal, readings, and the mean that it must reach in dB: a depth for null, and else a loss.
ROWS = (("null", 64, 30.0), ("worst", 128, 0.5), ("isolate", 128, 2.0), ("sum", 64, 0.2))
SLACK = 1.25  # on time in proportion to the links


def band(count: int) -> list[float]:
    return list(5.53e9 + np.linspace(-50e6, 50e6, count))


def placements(goal: str, data: Path | None, count: int, seed: int) -> Trials:
    """Two users are two placements side by side. A null takes those that allow one."""
    if data is None:
        room = ris.Room(n_rx=1, band=band(16) if goal == "sum" else None)
        surface, channels = room.surface, [room.draw(seed + i) for i in range(count)]
    elif goal == "sum":
        surface, channels = stored(data / "room_wide.npz", PANEL)
    else:
        surface, channels = stored(data / "room_5g.npz", PANEL, 1)
    if goal in ("worst", "isolate"):
        channels = list(map(side_by_side, zip(channels, channels[1:] + channels[:1], strict=True)))
    trials = Trials(surface, channels[:count], seed, goal)
    if goal != "null":
        return trials
    can = np.flatnonzero(powers(trials.best) < CANCELLED * trials.random_powers())
    return Trials(surface, [channels[index] for index in can], seed, goal)


def figures(trials: Trials, runs: Runs) -> FloatArray:
    if trials.goal == "null":
        return 10 * np.log10(trials.random_powers() / powers(runs.responses))
    return trials.shortfalls_db(runs)


def cpu_time(room: ris.Room, coherent: bool, count: int) -> float:
    channels, start = [room.draw(seed) for seed in range(count)], time.process_time()
    for channel in channels:
        search = ris.make_search("cascade", room.surface, goal="sum", coherent=coherent)
        ris.run_search(search, channel, NOISE, TAU)
    return time.process_time() - start


@click.command()
@data_flag
@seed_flag
@quick_flag
def main(data: Path | None, seed: int, quick: bool) -> None:
    click.echo("dB under the optimum, or for null under a random pattern: mean / 90th percentile")
    row("goal", "readings", "placements", "cascade", "its worst", "greedy", "cascade warned")
    means = []
    for goal, budget, _ in ROWS:
        trials, in_dbm = placements(goal, data, 4 if quick else 40, seed), goal != "sum"
        ours, theirs = (
            trials.search(name, TAU, not in_dbm, in_dbm=in_dbm, budget=budget)
            for name in ("cascade", "greedy")
        )
        found, other = figures(trials, ours), figures(trials, theirs)
        worst = f"{found.min() if goal == 'null' else found.max():.1f}"
        row(goal, budget, len(found), cell(found), worst, cell(other), ours.warned.sum())
        means.append(found.mean())
    for (goal, _, target), mean in zip(ROWS, means, strict=True):
        way, is_met = ("least", mean >= target) if goal == "null" else ("most", mean <= target)
        show(goal, f"{mean:.2f} dB", f"at {way} {target}", is_met, quick)

    count = 2 if quick else 8
    for what, links, room, coherent in (
        ("receivers", 8, ris.Room(destinations=8), False),
        ("frequencies", 201, ris.Room(n_rx=1, band=band(201)), True),
    ):
        times = cpu_time(room, coherent, count) / cpu_time(ris.Room(n_rx=1), coherent, count)
        what = f"time for {links} {what}, over that for one"
        show(what, f"{times:.1f}", f"at most {SLACK} x {links}", times <= SLACK * links, quick)


if __name__ == "__main__":
    main()
