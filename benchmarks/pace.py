"""A search's time on the virtual bench, over the time that the board alone would need.

The board's own time is its switching, the settling time and two frames for each estimate.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import click
import numpy as np
from gnuradio import ris
from gnuradio.ris.flowgraphs.loopback import Loopback
from gnuradio.ris.search.base import Search

from measuring import PAPER, PAPERS_BEST, finish, quick_flag, show
from stepping import stepped_clock

SETTLE_TIME = 0.001
BENCH = ris.Impairments()
PANEL = ris.Scenario(ris.load_surface("opensourceris"), n_tx=1, n_rx=2)
CASCADE = {"strategy": "cascade", "budget": 128}


class Pace(NamedTuple):
    seconds: float
    board: float

    def __str__(self) -> str:
        return f"{self.seconds / self.board:.2f} ({self.seconds:.2f} s)"


def timed(scenario: ris.Scenario, bench: ris.Impairments, control: dict[str, Any]) -> Pace:
    settings: dict[str, Any] = {"control": control, "receiver": {"settle_time": SETTLE_TIME}}
    loop = Loopback(scenario.surface, scenario.draw(0), impairments=bench, paced=True, **settings)
    result, design = finish(loop), loop.estimator.design
    each = bench.switch_time + SETTLE_TIME + 2 * design.pilots.frame / design.samp_rate
    return Pace(result.seconds or np.inf, result.estimates * each)


def batches(search: Search) -> int:
    count, channel = 0, PAPER.draw(0)
    while not search.done:
        search.tell(channel.response(search.ask()), PAPER.noise_power)
        count += 1
    return count


def pace(rounds: int) -> None:
    far, fast = replace(BENCH, latency=0.2), replace(BENCH, switch_time=0.0001, latency=0.005)
    waits = batches(ris.make_search("fic", PAPER.surface, **PAPERS_BEST)) * far.latency
    cases = [
        ("FIC on the default bench", (PAPER, BENCH, PAPERS_BEST), 0.0, 1.25),
        (
            "FIC at 200 ms of latency, less one for each batch",
            (PAPER, far, PAPERS_BEST),
            waits,
            1.25,
        ),
        ("cascade, 128 estimates on OpenSourceRIS, 1 x 2", (PANEL, BENCH, CASCADE), 0.0, 1.6),
        ("FIC on a board of 0.1 ms, at 5 ms of latency", (PAPER, fast, PAPERS_BEST), 0.0, 2.0),
    ]
    for what, case, excused, most in cases:
        middle = sorted(timed(*case) for _ in range(rounds))[rounds // 2]
        found = Pace(middle.seconds - excused, middle.board)
        show(what, str(found), f"at most {most:g}", found.seconds <= most * found.board)
    show("cascade with one probe in flight", str(timed(PANEL, BENCH, CASCADE | {"in_flight": 1})))


@stepped_clock()
def loss(seed: int, control: dict[str, Any]) -> float:
    """In percent of the best pattern's rate, on the simulated clock."""
    bench, receiver = replace(BENCH, switch_time=0.001, latency=0.004), {"settle_time": SETTLE_TIME}
    settings: dict[str, Any] = {"control": control, "receiver": receiver}
    loop = Loopback(PAPER.surface, PAPER.draw(seed), -15.0, seed, bench, **settings)
    found, channel = finish(loop).config, loop.true_channel(0.0)
    best = ris.optimum(channel, PAPER.noise_power)[1]
    return 100 * (1 - float(ris.achievable_rate(channel.response(found), PAPER.noise_power)) / best)


def losses(channels: int) -> None:
    for control in (
        {"strategy": "fic", "grids": (64, 9, 9)},
        {"strategy": "cascade", "budget": 64},
    ):
        both = [(control, control | {"in_flight": 1})] * channels
        found = np.array([[loss(seed, one) for one in pair] for seed, pair in enumerate(both)])
        excess = found[:, 0] - found[:, 1]
        error = excess.std(ddof=1) / np.sqrt(channels)
        show(
            f"{control['strategy']}'s loss in flight and one at a time, {channels} channels",
            f"{found[:, 0].mean():.2f}%, {found[:, 1].mean():.2f}% ± {error:.2f}",
            "within 3 errors",
            excess.mean() <= 3 * error,
        )


@click.command(help=__doc__)
@quick_flag
def main(quick: bool) -> None:
    pace(1 if quick else 3)
    losses(4 if quick else 30)


if __name__ == "__main__":
    main()
