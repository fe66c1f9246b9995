"""How often each strategy warns: of the searches that end far from the best, and of the good ones.

A loss is the extra transmit power that the result would need to give the best pattern's rate.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import click
import numpy as np
from gnuradio import ris
from gnuradio.ris.arrays import ComplexArray
from gnuradio.ris.model.presets import opensourceris

from measuring import quick_flag, show

BAD_DB, GOOD_DB = 3.0, 0.5
PILOT_LENGTH = 16
SCENARIOS = [
    ris.Room(),
    ris.Room(n_rx=1),
    ris.Room(n_rx=1, static_db=25),
    ris.Room(ris.Surface(32, 32, bits=1, frequency=28e9), distance=(0.4, 3)),
    ris.Scenario(opensourceris(), 1, 2, static_db=10),
    ris.Scenario(ris.Surface(16, 16, bits=2), 1, 2, paths=1),
    ris.Scenario(),
    ris.Scenario(n_tx=1, n_rx=1, paths=30),
]
SEARCHES: dict[str, list[dict[str, Any]]] = {
    "random": [{"budget": 64}],
    "greedy": [{"budget": 48}, {"budget": 192}],
    "ls": [{"budget": 64}, {"budget": 300}],
    "hierarchical": [{"budget": 32}, {"budget": 128}],
    "fic": [{"grids": (64, 9, 9), "paths": 2}, {"starts": 4}],
    "bas": [{"paths": 1}],
}


def searches(surface: ris.Surface, seed: int) -> Iterator[tuple[str, ris.Search]]:
    """On a plane, the strategies that probe with beams get the watch that a live search has."""
    for name, settings in SEARCHES.items():
        for options in settings:
            search = ris.make_search(name, surface, seed=seed, coherent=bool(seed % 2), **options)
            if not search.steers_plane_waves:
                yield name, search
            elif surface.is_plane:
                yield f"{name}, plane", ris.watched(search)
            else:
                yield f"{name}, line", search


def loss_db(channel: ris.Channel, noise: float, config: ComplexArray, best_rate: float) -> float:
    gains = np.linspace(-1, 40, 411)
    responses = channel.response(config) * 10 ** (gains / 20)[:, None, None]
    return float(np.interp(best_rate, ris.achievable_rate(responses, noise), gains))


@click.command(help=__doc__)
@quick_flag
@click.option("--seed", default=100_000, help="Of the first channel of each scenario.")
def main(quick: bool, seed: int) -> None:
    logging.disable(logging.WARNING)
    runs: dict[str, list[tuple[float, bool]]] = defaultdict(list)
    for scenario in SCENARIOS:
        surface, noise = scenario.surface, scenario.noise_power
        for number in range(seed, seed + (2 if quick else 30)):
            channel = scenario.draw(number)
            best_rate = ris.optimum(channel, noise, surface, starts=4)[1]
            for label, search in searches(surface, number):
                found = ris.run_search(search, channel, noise, PILOT_LENGTH, number)
                loss = loss_db(channel, noise, found, best_rate)
                runs[label].append((loss, bool(search.warnings)))
    for name, outcomes in runs.items():
        losses, warned = np.array(outcomes).T
        bad, worse, good = (
            warned[rows] for rows in (losses > BAD_DB, losses > 6, losses < GOOD_DB)
        )
        is_met, figure = bad.sum() >= 0.9 * len(bad), f"{bad.sum():.0f} of {len(bad)}"
        show(f"{name}: warned, over 3 dB", figure, "9 in 10", is_met, quick)
        show(f"{name}: warned, over 6 dB", f"{worse.sum():.0f} of {len(worse)}")
        is_met, figure = good.sum() <= len(good) / 50, f"{good.sum():.0f} of {len(good)}"
        show(f"{name}: warned, under 0.5 dB", figure, "at most 1 in 50", is_met, quick)


if __name__ == "__main__":
    main()
