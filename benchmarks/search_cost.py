"""The CPU time and memory of a 64-estimate cascade search, on one thread.

It exits with 1 if a target is missed.
"""

import argparse
import math
import resource
import sys
import time
import tracemalloc

import numpy as np
from gnuradio.ris import Scenario, Surface, make_search, run_search
from gnuradio.ris.model.presets import opensourceris
from threadpoolctl import threadpool_limits

BUDGET = 64
BOARD_TIME = BUDGET * 6.3e-3
MOST_SHARE = 0.25
SLACK = 1.25  # on N log N
MOST_BYTES = 1e9


def search(scenario: Scenario, seed: int, coherent: bool = True, tau: int = 1) -> float:
    """The CPU time of one search, with that of simulating its estimates."""
    channel = scenario.draw(seed)
    start = time.process_time()
    cascade = make_search("cascade", scenario.surface, budget=BUDGET, seed=seed, coherent=coherent)
    run_search(cascade, channel, scenario.noise_power, tau, seed)
    return time.process_time() - start


def peak_bytes(scenario: Scenario, count: int) -> int:
    tracemalloc.start()
    for seed in range(count):
        search(scenario, seed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 channels a figure, not 40")
    count = 3 if parser.parse_args().quick else 40
    threadpool_limits(1)
    search(Scenario(), 0)  # imports and caches
    met = True
    for name, scenario, coherent, tau, has_target in (
        ("paper", Scenario(), True, 1, True),
        ("paper, unknown phases", Scenario(), False, 1, True),
        ("40 paths a hop", Scenario(paths=40), True, 16, False),
        (
            "OpenSourceRIS, unknown phases",
            Scenario(opensourceris(), 1, 2, static_db=0),
            False,
            256,
            False,
        ),
    ):
        spent = np.mean([search(scenario, seed, coherent, tau) for seed in range(count)])
        met &= bool(spent <= MOST_SHARE * BOARD_TIME) or not has_target
        target = f" (target {MOST_SHARE})" * has_target
        print(f"{name}: {1e3 * spent:.0f} ms, {spent / BOARD_TIME:.2f} of the board's time{target}")

    few = max(2, count // 8)
    before = None
    for size in (120, 1200, 12_000):
        scenario = Scenario(Surface(cols=size))
        seconds = np.mean([search(scenario, seed) for seed in range(few)])
        now = np.array([seconds, peak_bytes(scenario, few), size * math.log(size)])
        line = f"N = {size}: {seconds:.2f} s, {now[1] / 1e6:.0f} MB"
        if before is not None:
            slower, larger, allowed = now / before
            met &= bool(max(slower, larger) <= SLACK * allowed)
            line += f"; time x {slower:.1f}, memory x {larger:.1f} (N log N: x {allowed:.1f})"
        print(line, flush=True)
        before = now

    for paths in (3, 200):
        scenario = Scenario(Surface(cols=64, rows=64), paths=paths)
        once, peak = search(scenario, 0), peak_bytes(scenario, 2)
        print(f"64 x 64, {paths} paths a hop: {once:.1f} s, {peak / 1e6:.0f} MB")
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(
        f"The whole process at its largest: {resident / 1e6:.0f} MB (target {MOST_BYTES / 1e6:.0f})"
    )
    return 0 if met and resident < MOST_BYTES else 1


if __name__ == "__main__":
    sys.exit(main())
