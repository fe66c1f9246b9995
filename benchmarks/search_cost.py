"""The CPU time and memory of cascade on one thread, and how they grow with the surface."""

import math
import time
import tracemalloc

import click
import numpy as np
from gnuradio import ris

from measuring import quick_flag, show

BOARD_TIME = 6.3e-3  # seconds that OpenSourceRIS takes for a pattern
SLACK = 1.25  # on N log N
# Each room, and the most that a probe may take of the board's time.
ROOMS = (
    (ris.Room(), 0.5),
    (ris.Room(ris.Surface(32, 32, bits=1), distance=(0.4, 3)), 6 / 6.3),
    (ris.Room(ris.Surface(64, 64, bits=1), distance=(0.5, 2)), None),
)


def cpu_time(scenario: ris.Scenario | ris.Room, budget: int, coherent: bool, count: int) -> float:
    """Seconds a probe, with those of simulating its estimate."""
    channels, start = [scenario.draw(seed) for seed in range(count)], time.process_time()
    for seed, channel in enumerate(channels):
        options = {"budget": budget, "seed": seed, "coherent": coherent}
        search = ris.make_search("cascade", scenario.surface, **options)
        ris.run_search(search, channel, scenario.noise_power, 16, seed)
    return (time.process_time() - start) / (count * budget)


def peak_bytes(scenario: ris.Scenario | ris.Room, coherent: bool) -> int:
    tracemalloc.start()
    cpu_time(scenario, 128, coherent, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@click.command()
@quick_flag
def main(quick: bool) -> None:
    count = 2 if quick else 30
    cpu_time(ris.Room(), 32, False, 1)  # imports and caches
    click.echo("CPU time a probe, and its share of the board's; 1 x 2 antennas, unknown phases")
    before = None
    for room, most in ROOMS:
        name, size = f"{room.surface.rows} x {room.surface.cols}", room.surface.size
        for budget in (32, 64, 128):
            seconds = cpu_time(room, budget, False, count)
            share, target = seconds / BOARD_TIME, f"at most {most:.2f}" if most else ""
            figure = f"{1e3 * seconds:.1f} ms, {share:.2f}"
            show(f"{name}, {budget} estimates", figure, target, not most or share <= most, quick)
        now = np.array([seconds, peak_bytes(room, False), size * math.log(size)])
        show(f"{name}, peak memory", f"{now[1] / 1e6:.0f} MB")
        if before is not None:
            slower, larger, allowed = now / before
            figure, is_met = (
                f"x {slower:.1f}, x {larger:.1f}",
                max(slower, larger) <= SLACK * allowed,
            )
            show(f"{name}, growth of time and memory", figure, f"N log N, x {allowed:.1f}", is_met)
        before = now
    for name, scenario in (("paper", ris.Scenario()), ("40 paths a hop", ris.Scenario(paths=40))):
        seconds = cpu_time(scenario, 64, True, count)
        show(
            f"{name}, 64 estimates, known phases",
            f"{1e3 * seconds:.1f} ms, {seconds / BOARD_TIME:.2f}",
        )


if __name__ == "__main__":
    main()
