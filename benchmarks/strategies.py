"""Every strategy's loss against the optimum: the targets, equal budgets, and a one-bit panel.

It exits with 1 if a target is missed. Without --data, the rows for outside channels are left out.
"""

import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.ris import Channel, Scenario, Surface, achievable_rate, make_search, optimum
from gnuradio.ris.arrays import ComplexArray, FloatArray
from gnuradio.ris.model.presets import opensourceris
from gnuradio.ris.search.simulate import run_search
from threadpoolctl import threadpool_limits

NOISE = Scenario().noise_power
NAMES = ("cascade", "ls", "hierarchical", "greedy", "random", "fic", "bas")
FILES = ("umi_los", "umi_nlos")
# Channels, estimates, τ, coherent, and the most that cascade may lose, in %.
TARGETS = (
    ("paper", 32, 1, True, 2.0),
    ("paper", 64, 1, True, 1.0),
    ("paper", 64, 1, False, 1.5),
    ("umi_los", 64, 16, True, 8.0),
    ("umi_los", 128, 1, True, 5.0),
    ("umi_los", 128, 16, True, 1.0),
    ("umi_nlos", 128, 16, True, 1.0),
)
OTHER_ROWS = (
    ("paper", 16, 1, True),
    ("paper", 128, 16, True),
    ("umi_los", 128, 16, False),
    ("umi_nlos", 64, 16, True),
    ("umi_nlos", 128, 16, False),
)
ONE_BIT_TARGET_DB = 1.0


@dataclass
class Trials:
    """Channels on one surface, each with the seed of its search and the best pattern known."""

    surface: Surface
    channels: list[Channel]
    first_seed: int

    def __post_init__(self) -> None:
        self.optima = [optimum(channel, NOISE, self.surface)[0] for channel in self.channels]
        self.estimates = 0.0

    def responses(self, configs: list[ComplexArray]) -> ComplexArray:
        return np.array([c.response(x) for c, x in zip(self.channels, configs, strict=True)])

    def search(self, name: str, tau: int, coherent: bool, **options: Any) -> ComplexArray:
        """The true response to each search's result. `estimates` becomes their mean count."""
        results, counts = [], []
        for seed, channel in enumerate(self.channels, self.first_seed):
            search = make_search(name, self.surface, seed=seed, coherent=coherent, **options)
            results.append(
                run_search(search, channel, NOISE, tau, np.random.default_rng([seed, 1]))
            )
            counts.append(search.estimates)
        self.estimates = float(np.mean(counts))
        return self.responses(results)

    def losses(self, found: ComplexArray) -> FloatArray:
        best = achievable_rate(self.responses(self.optima), NOISE)
        return 100 * (1 - achievable_rate(found, NOISE) / best)

    def shortfalls_db(self, found: ComplexArray) -> FloatArray:
        best, got = (np.linalg.norm(q, axis=(1, 2)) for q in (self.responses(self.optima), found))
        return 20 * np.log10(best / got)


def drawn(scenario: Scenario, count: int, seed: int) -> Trials:
    return Trials(scenario.surface, [scenario.draw(seed + i) for i in range(count)], seed)


def settings(name: str, budget: int) -> list[dict[str, Any]]:
    """The options that fit the budget. FIC and BAS get several, and are judged by their best."""
    if name not in ("fic", "bas"):
        return [{"budget": budget}]
    choices = []
    for paths in (1, 2, 3):
        share = budget // paths
        for size in (0,) if name == "bas" else (4, 9):
            side = math.isqrt(max(share - 2 * size, 0))
            if side > 1:
                later = min((share - side**2) // size, 6) if size else 0
                choices.append({"paths": paths, "grids": (side**2, *[size] * later)})
    return choices


def compare(trials: Trials, budget: int, tau: int, coherent: bool) -> dict[str, FloatArray]:
    def losses(name: str, options: dict[str, Any]) -> FloatArray:
        return trials.losses(trials.search(name, tau, coherent, **options))

    return {
        name: min((losses(name, options) for options in settings(name, budget)), key=np.mean)
        for name in NAMES
    }


def cell(values: FloatArray) -> str:
    return f"{values.mean():.2f} / {np.percentile(values, 90):.2f}"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def equal_budgets(sets: dict[str, Trials]) -> bool:
    print("Loss in %, mean / 90th percentile")
    row("channels", "estimates", "τ", "coherent", *NAMES, "cascade is behind")
    results = {}
    for kind, budget, tau, coherent in [target[:4] for target in TARGETS] + list(OTHER_ROWS):
        if kind in sets:
            losses = compare(sets[kind], budget, tau, coherent)
            ours = results[kind, budget, tau, coherent] = losses["cascade"]
            ahead = [
                name
                for name, theirs in losses.items()
                if theirs.mean() < ours.mean()
                or np.percentile(theirs, 90) < np.percentile(ours, 90)
            ]
            cells = map(cell, losses.values())
            row(kind, budget, tau, "yes" if coherent else "no", *cells, ", ".join(ahead) or "none")
    print("\nThe mean loss of cascade in %, with its standard error")
    met = True
    for kind, budget, tau, coherent, most in TARGETS:
        if kind in sets:
            ours = results[kind, budget, tau, coherent]
            met &= bool(ours.mean() <= most)
            figure = f"{ours.mean():.2f} ± {ours.std() / len(ours) ** 0.5:.2f}"
            row(kind, budget, tau, "yes" if coherent else "no", figure, f"target {most}")
    return met


def early_stop(sets: dict[str, Trials]) -> None:
    print("\ncascade with early_stop, a budget of 256 and τ = 16: estimates used, and loss")
    for kind, trials in sets.items():
        losses = trials.losses(trials.search("cascade", 16, True, budget=256, early_stop=True))
        row(kind, f"{trials.estimates:.0f}", cell(losses))


def one_bit(count: int, seed: int) -> bool:
    print("\nOpenSourceRIS, 1 x 2 antennas, 128 estimates, unknown phases:")
    print(f"dB under the best pattern known (target {ONE_BIT_TARGET_DB}), mean / 90th percentile")
    row("static path, dB", "τ", *NAMES[:5])
    met = True
    for static_db in (0, 10, None):
        trials = drawn(Scenario(opensourceris(), n_tx=1, n_rx=2, static_db=static_db), count, seed)
        for tau in (256, 16):
            gaps = [
                trials.shortfalls_db(trials.search(n, tau, False, budget=128)) for n in NAMES[:5]
            ]
            met &= static_db is None or bool(gaps[0].mean() <= ONE_BIT_TARGET_DB)
            row(static_db, tau, *map(cell, gaps))
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="6 channels a row, not 300 or 100")
    parser.add_argument("--data", type=Path, help="a folder with umi_los.npz and umi_nlos.npz")
    parser.add_argument("--seed", type=int, default=100_000, help="the first channel's seed")
    options = parser.parse_args()
    paths = [options.data / f"{kind}.npz" for kind in FILES] if options.data else []
    for path in paths:
        if not path.is_file():
            parser.error(f"--data: {path} does not exist")
    threadpool_limits(1)
    many, some = (6, 6) if options.quick else (300, 100)
    sets = {"paper": drawn(Scenario(), many, options.seed)}
    for path in paths:
        with np.load(path) as file:
            channels = list(map(Channel, file["G"][:some], file["H"][:some]))
        sets[path.stem] = Trials(Surface(cols=channels[0].size), channels, options.seed)
    met = equal_budgets(sets)
    early_stop(sets)
    met &= one_bit(some, options.seed)
    return 0 if met or options.quick else 1


if __name__ == "__main__":
    sys.exit(main())
