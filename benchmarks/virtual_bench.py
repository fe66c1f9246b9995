"""The loop on the virtual bench, judged by the bench's own record and true channel."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import click
import numpy as np
from gnuradio import ris
from gnuradio.ris.flowgraphs.closed_loop import running
from gnuradio.ris.flowgraphs.loopback import Loopback
from gnuradio.ris.messages import Probe
from gnuradio.ris.model.presets import opensourceris
from gnuradio.ris.sim.air import with_static_path

from measuring import PAPER, PAPERS_BEST, finish, paper_loop, quick_flag, show

SETTLE = 0.001
RECEIVER: dict[str, Any] = {"settle_time": SETTLE}
FIRST_SEED = 5000


def audit(loop: Loopback) -> list[bool]:
    verdicts: list[bool] = []

    def judge(news: Any) -> None:
        if isinstance(news, Probe):
            verdicts.append(loop.is_rightly_credited(news))

    loop.controller.observe(judge)
    finish(loop)
    return verdicts


def credit(quick: bool) -> None:
    """At 250 kS/s on the simulated clock, which keeps the long latencies short to run."""
    delays = list(itertools.product((0, 0.005, 0.05, 0.2), (0, 0.001, 0.0063, 0.02)))
    receiver: dict[str, Any]
    for gate in (True, False):
        control = PAPERS_BEST if gate and not quick else {"grids": (16, 9), "paths": 1}
        verdicts, overflows = [], 0
        for seed, (latency, switch_time) in enumerate(delays):
            radios = ris.Impairments(latency=latency, switch_time=switch_time, overflow_rate=5)
            receiver = RECEIVER | {"samp_rate": 250e3, "gate": gate}
            loop = paper_loop(seed, impairments=radios, receiver=receiver, control=control)
            verdicts += audit(loop)
            overflows += loop.radio.bench.overflows
        wrong = verdicts.count(False)
        what = f"wrongly credited, gate {'on' if gate else 'off'}, {overflows} overflows"
        show(what, f"{wrong} of {len(verdicts)}", "none" if gate else "some", bool(wrong) != gate)
    receiver, control = RECEIVER | {"samp_rate": 250e3}, {"grids": (9,) if quick else (100,)}
    settings: dict[str, Any] = {"paced": True, "use_clock": False, "sink": {"guard": 0.025}}
    radios = ris.Impairments(overflow_rate=5)
    verdicts = audit(paper_loop(impairments=radios, receiver=receiver, control=control, **settings))
    figure = f"{verdicts.count(False)} of {len(verdicts)}"
    show("wrongly credited by the host's clock, in real time", figure, "none", all(verdicts))


def rate_of(loop: Loopback, noise_power: float = PAPER.noise_power) -> float:
    return float(
        ris.achievable_rate(loop.true_channel(0).response(finish(loop).config), noise_power)
    )


def loss(quick: bool) -> None:
    """Both loops get the channel with the bench's static path."""
    rng, losses = np.random.default_rng(0), []
    for seed in range(FIRST_SEED, FIRST_SEED + (4 if quick else 100)):
        offsets = {"carrier_offset": rng.uniform(-25e3, 25e3), "clock_offset": rng.uniform(-20, 20)}
        radios = ris.Impairments(**offsets)
        channel = with_static_path(PAPER.draw(seed), radios.static_db, seed)
        best = ris.optimum(channel, PAPER.noise_power)[1]
        ideal = Loopback(PAPER.surface, channel, seed=seed)
        bench = Loopback(PAPER.surface, channel, seed=seed, impairments=radios, receiver=RECEIVER)
        losses.append([100 * (1 - rate_of(loop) / best) for loop in (ideal, bench)])
    on_ideal, on_bench = np.mean(losses, 0)
    error = np.std(np.diff(losses), ddof=1) / np.sqrt(len(losses))
    show(
        f"FIC's loss on {len(losses)} channels, ideal and bench",
        f"{on_ideal:.2f} and {on_bench:.2f} %",
    )
    gap = on_bench - on_ideal
    show("the difference", f"{gap:+.2f} ± {error:.2f} points", "within 1", abs(gap) <= 1)


def silence(quick: bool) -> None:
    began = time.monotonic()
    try:
        finish(paper_loop(snr_db=-200, impairments=ris.Impairments(), paced=True))
    except ris.RunError as error:
        figure = f"{str(error)[:14]}, {time.monotonic() - began:.1f} s"
        show("with no transmitter", figure, "within seconds", time.monotonic() - began < 10)
    else:
        raise click.ClickException("a search finished with no transmitter")


def one_bit(quick: bool) -> None:
    """The static path is as strong as a random pattern of ideal elements."""
    scenario = ris.Scenario(opensourceris(), n_tx=1, n_rx=2, static_db=0)
    gaps: dict[str, list[float]] = {"cascade": [], "greedy": []}
    for seed in range(FIRST_SEED, FIRST_SEED + (3 if quick else 100)):
        channel = scenario.draw(seed)
        known = {"ascent": ris.optimum(channel, scenario.noise_power, scenario.surface, 128)[1]}
        for name in gaps:
            control = {"strategy": name, "budget": 128}
            bench: dict[str, Any] = {"impairments": ris.Impairments(), "receiver": RECEIVER}
            known[name] = rate_of(
                Loopback(scenario.surface, channel, seed=seed, control=control, **bench)
            )
        for name, found in gaps.items():
            found.append(10 * np.log10((2 ** max(known.values()) - 1) / (2 ** known[name] - 1)))
    for name, found in gaps.items():
        mean, tail = np.mean(found), np.percentile(found, 90)
        target = ("mean within 1 dB", bool(mean <= 1)) if name == "cascade" else ()
        show(
            f"OpenSourceRIS, {name}: below the best, mean and 90th",
            f"{mean:.2f} and {tail:.2f} dB",
            *target,
        )


def tracking(quick: bool) -> None:
    """The source moves a tenth of a beam width in 100 lone probes of 28 ms: 0.036 a second."""
    runs = [
        _tracked(seed, 10 if quick else 60)
        for seed in range(FIRST_SEED, FIRST_SEED + (1 if quick else 10))
    ]
    kept, probing = np.mean(runs, 0)
    show("tracking: mean rate over the optimum", f"{kept:.1%}", "at least 90%", kept >= 0.9)
    show(
        "tracking: time on any but the best pattern",
        f"{probing:.1%}",
        "at most 10%",
        probing <= 0.1,
    )


def _tracked(seed: int, seconds: float) -> tuple[float, float]:
    """Samples the bench's record every 5 ms from the first search's end."""
    receiver = RECEIVER | {"samp_rate": 250e3}
    control = {"strategy": "cascade", "track": True}
    loop = paper_loop(
        seed,
        impairments=ris.Impairments(drift=0.036),
        paced=True,
        receiver=receiver,
        control=control,
    )
    probes: list[Any] = []
    loop.controller.observe(probes.append)
    with running(loop):
        start = loop.result().time or 0.0
        time.sleep(seconds)
    standing = {
        p.config.round(3).tobytes()
        for p in probes
        if getattr(p, "purpose", "") in ("watch", "confirm")
    }
    rates, away = [], []
    for moment in np.arange(start, start + seconds - 0.5, 0.005):
        config = loop.radio.bench.surface.switches(moment, moment)[-1].config
        rates.append(
            ris.achievable_rate(loop.true_channel(moment).response(config), PAPER.noise_power)
        )
        away.append(config.round(3).tobytes() not in standing)
    best = ris.optimum(loop.true_channel(start), PAPER.noise_power)[1]
    return float(np.mean(rates)) / best, float(np.mean(away))


PARTS: dict[str, Callable[[bool], None]] = {
    part.__name__: part for part in (credit, loss, silence, one_bit, tracking)
}


@click.command(help=__doc__)
@quick_flag
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(quick: bool, parts: tuple[str, ...]) -> None:
    for name in parts or PARTS:
        PARTS[name](quick)


if __name__ == "__main__":
    main()
