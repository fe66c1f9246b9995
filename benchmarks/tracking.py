"""The rate that a tracker keeps while the source drifts, and the time that it spends probing.

Each row asked takes one estimate's time, and a probe counts with its own true rate. It exits
with 1 if the first row, which is the target's, misses it.
"""

import argparse
import logging
import sys

import numpy as np
from gnuradio.ris import Scenario, Surface, achievable_rate, make_search, optimum
from gnuradio.ris.arrays import FloatArray
from gnuradio.ris.model.presets import opensourceris
from gnuradio.ris.model.scenario import drifted
from gnuradio.ris.search.simulate import noisy_estimates
from gnuradio.ris.search.tracking import Tracker
from threadpoolctl import threadpool_limits

LEAST_RATE, MOST_PROBING = 90, 10  # %
PANEL = Scenario(opensourceris(), n_tx=1, n_rx=2, static_db=0)
# A name, the scenario, τ, coherent, and the drift in beam widths per 100 estimates.
ROWS = (
    ("paper", Scenario(), 1, True, 0.1),
    ("paper", Scenario(), 1, False, 0.1),
    ("paper", Scenario(), 1, True, 0.3),
    ("paper, one bit", Scenario(Surface(bits=1)), 1, True, 0.1),
    ("OpenSourceRIS", PANEL, 16, False, 0.1),
)


def follow(
    scenario: Scenario, tau: int, coherent: bool, drift: float, rows: int, seed: int
) -> FloatArray:
    """In %: the rate and the probing over the whole run, and the rate had nothing been changed."""
    surface, noise = scenario.surface, scenario.noise_power
    start, rng = scenario.draw(seed), np.random.default_rng([seed, 1])
    tracker = Tracker(make_search("cascade", surface, seed=seed, coherent=coherent), seed=seed)
    rates, unchanged, first = [], [], tracker.best
    while tracker.estimates < rows:
        estimates = []
        for time, config in enumerate(tracker.ask(), tracker.estimates):
            channel = drifted(start, surface, drift * time / 100)
            estimates.append(noisy_estimates(channel, config[None], noise / tau, coherent, rng)[0])
            rates.append(channel.response(config))
            unchanged.append(channel.response(first if tracker.searched else config))
        was_searching = not tracker.searched
        tracker.tell(estimates, noise, noise / tau)
        first = tracker.best if was_searching else first
    moments = np.linspace(0, drift * rows / 100, 7)
    best = np.mean([optimum(drifted(start, surface, at), noise, surface)[1] for at in moments])
    kept, left = (achievable_rate(np.array(q), noise).mean() / best for q in (rates, unchanged))
    return 100 * np.array([kept, tracker.probes / tracker.estimates, left])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 channels a row, not 40")
    options = parser.parse_args()
    threadpool_limits(1)
    logging.disable(logging.WARNING)
    count, rows = (2, 2000) if options.quick else (40, 4000)
    print(f"{rows} estimates' time, the first search included; in %, mean (worst channel)")
    print("| channels | τ | coherent | drift | rate | probing | rate with no tracking |")
    means = []
    for name, scenario, tau, coherent, drift in ROWS:
        runs = np.array(
            [follow(scenario, tau, coherent, drift, rows, 100_000 + i) for i in range(count)]
        )
        means.append(runs.mean(0))
        kept, probing, left = means[-1]
        print(
            f"| {name} | {tau} | {'yes' if coherent else 'no'} | {drift} "
            f"| {kept:.1f} ({runs[:, 0].min():.1f}) | {probing:.1f} ({runs[:, 1].max():.1f}) "
            f"| {left:.1f} |",
            flush=True,
        )
    print(f"Target, first row: a rate of at least {LEAST_RATE}, probing at most {MOST_PROBING}")
    return 0 if means[0][0] >= LEAST_RATE and means[0][1] <= MOST_PROBING else 1


if __name__ == "__main__":
    sys.exit(main())
