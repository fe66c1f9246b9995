"""Every strategy's loss against the optimum: at equal budgets, and on a one-bit panel.

With --data, the files umi_los.npz and umi_nlos.npz get their rows too.
"""

import math
from pathlib import Path
from typing import Any

import click
import numpy as np
from gnuradio.ris import Scenario
from gnuradio.ris.arrays import FloatArray
from gnuradio.ris.model.presets import opensourceris

from measuring import quick_flag, show
from trials import Trials, cell, data_flag, drawn, row, seed_flag, stored

NAMES = ("cascade", "ls", "hierarchical", "greedy", "random", "fic", "bas")
# Channels, estimates, τ, coherent, and the mean loss in % that cascade may pass by sampling error
# alone: two standard errors of the difference between two such means.
ROWS = (
    ("paper", 16, 1, True, 2.98),
    ("paper", 32, 1, True, 0.74),
    ("paper", 32, 1, False, 1.0),
    ("paper", 64, 1, True, 0.32),
    ("paper", 64, 1, False, 0.58),
    ("paper", 128, 16, True, 0.02),
    ("umi_los", 64, 16, True, 2.82),
    ("umi_los", 128, 1, True, 3.47),
    ("umi_los", 128, 16, True, 0.49),
    ("umi_los", 128, 16, False, 1.84),
    ("umi_nlos", 64, 16, True, 10.3),
    ("umi_nlos", 128, 16, True, 0.29),
    ("umi_nlos", 128, 16, False, 4.46),
)
FIRM = ("paper", 32, 1, False)  # this row's bound is no earlier mean, so it may not be passed
ONE_BIT_MOST_DB = 1.0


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


def best_losses(trials: Trials, name: str, budget: int, tau: int, coherent: bool) -> FloatArray:
    runs = (trials.search(name, tau, coherent, **options) for options in settings(name, budget))
    return min(map(trials.losses, runs), key=lambda losses: losses.mean())


def equal_budgets(sets: dict[str, Trials], quick: bool) -> None:
    click.echo("Loss in %, mean / 90th percentile")
    row("channels", "estimates", "τ", "coherent", *NAMES)
    verdicts = []
    for kind, budget, tau, coherent, most in (one for one in ROWS if one[0] in sets):
        losses = [best_losses(sets[kind], name, budget, tau, coherent) for name in NAMES]
        row(kind, budget, tau, "yes" if coherent else "no", *map(cell, losses))
        mean, error = losses[0].mean(), losses[0].std() / len(losses[0]) ** 0.5
        what = f"cascade, {kind}, {budget}, τ = {tau}{'' if coherent else ', unknown phases'}"
        if (kind, budget, tau, coherent) != FIRM:
            most += 2 * np.sqrt(2) * error + 0.005
        verdicts.append((what, f"{mean:.2f} ± {error:.2f} %", f"at most {most:.2f}", mean <= most))
    for verdict in verdicts:
        show(*verdict, quick)


def early_stop(sets: dict[str, Trials]) -> None:
    click.echo("\ncascade with early_stop, a budget of 256 and τ = 16: estimates used, and loss")
    for kind, trials in sets.items():
        runs = trials.search("cascade", 16, True, budget=256, early_stop=True)
        row(kind, f"{runs.estimates.mean():.0f}", cell(trials.losses(runs)))


def one_bit(count: int, seed: int) -> None:
    click.echo("\nOpenSourceRIS, 1 x 2 antennas, 128 estimates, unknown phases:")
    click.echo("dB under the best pattern known, mean / 90th percentile")
    row("static path, dB", "τ", *NAMES[:5])
    worst = 0.0
    for static_db in (0, 10, None):
        trials = drawn(Scenario(opensourceris(), n_tx=1, n_rx=2, static_db=static_db), count, seed)
        for tau in (256, 16):
            gaps = [
                trials.shortfalls_db(trials.search(n, tau, False, budget=128)) for n in NAMES[:5]
            ]
            worst = max(worst, gaps[0].mean())
            row(static_db, tau, *map(cell, gaps))
    show(
        "cascade's worst row",
        f"{worst:.2f} dB",
        f"at most {ONE_BIT_MOST_DB}",
        worst <= ONE_BIT_MOST_DB,
    )


@click.command()
@data_flag
@seed_flag
@quick_flag
@click.option("--channels", "count", default=50, help="In a row; paper gets three times as many.")
def main(data: Path | None, seed: int, quick: bool, count: int) -> None:
    many, some = (4, 4) if quick else (3 * count, count)
    sets = {"paper": drawn(Scenario(), many, seed)}
    for kind in ("umi_los", "umi_nlos") if data else ():
        surface, channels = stored(Path(data or "") / f"{kind}.npz", None)
        sets[kind] = Trials(surface, channels[:some], seed)
    equal_budgets(sets, quick)
    early_stop(sets)
    one_bit(some, seed)


if __name__ == "__main__":
    main()
