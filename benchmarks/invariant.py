"""Counts estimates that were credited to the wrong pattern, on the bench's simulated clock.

Each run draws a latency, a switching time and overflows. The board's time jitters, deliveries
are held up, acknowledgements get lost, a second client moves the surface, and the host stalls.
The same runs then go through a gate that ignores each window's end, which must fail the check.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any
from unittest import mock

import click
import numpy as np
from gnuradio import ris
from gnuradio.ris.control.client import Client
from gnuradio.ris.flowgraphs.loopback import Loopback
from gnuradio.ris.messages import Probe
from gnuradio.ris.phy.gate import Gate
from gnuradio.ris.sim.surfaces import SlowSurface

from measuring import finish, quick_flag, show

SCENARIO = ris.Scenario(ris.Surface(16), n_tx=1, n_rx=1)
PROBES_A_RUN = 1000


def before(owner: type, name: str, mischief: Callable[[Any], None]) -> Any:
    """A patch that runs the mischief ahead of each call of a method."""
    method = getattr(owner, name)

    def patched(self: Any, *args: Any) -> Any:
        mischief(self)
        return method(self, *args)

    return mock.patch.object(owner, name, patched)


class Run:
    def __init__(self, seed: int, counts: Counter[str]) -> None:
        self.rng, self.counts = np.random.default_rng(seed), counts
        self.switch_time = self.rng.choice([0.0, 0.0001, 0.001, 0.0063, 0.02])
        bench = ris.Impairments(
            latency=self.rng.choice([0.0, 0.005, 0.02, 0.2]),
            switch_time=self.switch_time,
            overflow_rate=self.rng.choice([0.2, 5.0]),
            overflow_time=self.rng.choice([0.001, 0.02]),
        )
        self.loop = Loopback(
            SCENARIO.surface,
            SCENARIO.draw(seed),
            10.0,
            seed,
            bench,
            receiver={"settle_time": 0.0005, "samp_rate": 250e3},
            control={"strategy": "random", "budget": PROBES_A_RUN, "coherent": False},
            sink={"timeout": 0.5, "retries": 20},
        )
        # The clock moves by so many samples at once.
        self.loop.radio.set_max_noutput_items(int(self.rng.choice([512, 2048])))
        self.loop.controller.observe(self.judge)

    def happens(self, what: str, chance: float) -> bool:
        has_happened = self.rng.random() < chance
        self.counts[what] += has_happened
        return has_happened

    def judge(self, news: Any) -> None:
        if isinstance(news, Probe):
            self.counts["probes"] += 1
            self.counts["wrong"] += not self.loop.is_rightly_credited(news)
            if self.happens("sets by a second client", 0.005):
                threading.Thread(target=self.meddle, daemon=True).start()

    def meddle(self) -> None:
        with Client(self.loop.radio.endpoint) as other, suppress(ris.RunError):  # the run may end
            other.set(SCENARIO.surface, -SCENARIO.surface.uniform())

    def jitter(self, board: SlowSurface) -> None:
        board._switch_time = self.switch_time * self.rng.uniform(0.5, 2)

    def stall(self, _: Any) -> None:
        if self.happens("stalls", 0.002):
            time.sleep(self.rng.exponential(0.03))

    def run(self) -> None:
        receive = Client._receive

        def lossy(client: Client, deadline: float) -> Any:
            reply = receive(client, deadline)
            self.stall(client)
            return None if self.happens("lost acknowledgements", 0.005) else reply

        with ExitStack() as patches:
            patches.enter_context(mock.patch.object(Client, "_receive", lossy))
            patches.enter_context(before(SlowSurface, "write", self.jitter))
            for owner, name in ((Gate, "feed"), (Gate, "expect"), (Client, "_send")):
                patches.enter_context(before(owner, name, self.stall))
            try:
                finish(self.loop)
            except ris.RunError as error:
                self.counts["failed"] += 1
                click.echo(f"a run failed: {error}", err=True)
        self.counts["overflows"] += self.loop.radio.bench.overflows


def count(probes: int, first_seed: int) -> Counter[str]:
    counts = Counter[str]()
    for seed in range(first_seed, first_seed + 2 * -(-probes // PROBES_A_RUN)):
        if counts["probes"] >= probes:
            break
        wrong = counts["wrong"]
        Run(seed, counts).run()
        click.echo(f"seed {seed}: {counts['wrong'] - wrong} wrong", err=True)
    return counts


@click.command(help=__doc__)
@quick_flag
@click.option("--probes", type=click.IntRange(1), help="[default: 100000, or 3000 if quick]")
@click.option("--seed", default=0, help="Of the first run; each takes the next.")
def main(quick: bool, probes: int | None, seed: int) -> None:
    probes = probes or (3000 if quick else 100_000)
    counts = count(probes, seed)
    wrong, total = counts.pop("wrong"), counts.pop("probes")
    show(f"wrongly credited, of {total} probes", str(wrong), "none", wrong == 0)
    failed = counts.pop("failed", 0)
    show("runs that failed", str(failed), "none", not failed)
    for what, number in counts.items():
        show(f"  {what}", str(number))
    with mock.patch.object(Gate, "_is_past", return_value=False):
        blind = count(min(probes, 3000), seed)
    what = f"with the window's end ignored, of {blind['probes']}"
    show(what, str(blind["wrong"]), "some", blind["wrong"] > 0)


if __name__ == "__main__":
    main()
