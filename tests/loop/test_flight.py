"""Probes in flight: their pace, and the invariant at both ends of a window."""

from itertools import product

import numpy as np
import pytest
from gnuradio.ris.phy.gate import Gate
from rig import FRAME, SETTLE, SURFACE, Rig

BOARD = 0.004 + SETTLE + 2 * FRAME


def seconds(rig, count):
    start = rig.now
    assert rig.run(count) == 0
    return rig.now - start


@pytest.mark.parametrize("latency", [0.005, 0.02, 0.2])
def test_a_batch_pays_the_latency_once(monkeypatch, latency):
    rig = Rig(monkeypatch, latency)
    assert seconds(rig, 200) < 1.02 * 201 * BOARD + 5 * (latency + 2 * FRAME)
    assert rig.exchanges == 200 + 4 + 1
    assert not rig.warnings


@pytest.mark.parametrize(("in_flight", "latencies"), [(1, 51), (10, 5)])
def test_the_limit_on_probes_in_flight_holds(monkeypatch, in_flight, latencies):
    rig = Rig(monkeypatch, latency=0.2)
    rig.in_flight = in_flight
    assert latencies < seconds(rig, 50) / 0.2 < 1.05 * latencies + 3


def test_rows_sent_ahead_are_not_measured_twice(monkeypatch):
    rig, configs = Rig(monkeypatch), SURFACE.random(np.random.default_rng(0), 30)
    rig.acquire()
    first = dict(rig.measure(configs[:10], ahead=configs[[10, 11, 12, 29]]))
    rig.sleep(0.5)
    second = dict(rig.measure(configs[10:20]))
    found = [batch[row].channel[0] for batch in (first, second) for row in range(10)]
    np.testing.assert_allclose(found, configs[:20])
    assert rig.exchanges == 1 + 20 + 1 + 1  # to acquire, the rows, the one not wanted, a check


def overflow(rig):
    rig.lose(int(rig.rng.integers(1, 30)), is_stamped=True)


def stall(rig):
    rig.sleep(0.3)


def slip(rig):
    rig.lose(1, is_stamped=False)
    rig.losses += 1


FAULTS = {
    "overflow": overflow,
    "stall": stall,
    "second client": Rig.meddle,
    "slip": slip,
    "loss that the pilots do not show": lambda rig: rig.lose(7, is_stamped=False),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_no_estimate_is_wrongly_credited(monkeypatch, fault):
    events = dict.fromkeys([20, 49, 50, 51, 77, 130], FAULTS[fault])
    rig = Rig(monkeypatch, jitter=0.001, events=events)
    assert rig.run(150) == 0
    assert bool(rig.warnings) == (fault == "slip")


def test_that_check_fails_when_the_windows_end_is_ignored(monkeypatch):
    monkeypatch.setattr(Gate, "_is_past", lambda *_: False)
    assert Rig(monkeypatch, events=dict.fromkeys([20, 77], overflow)).run(100) > 0


def test_a_slip_that_lost_no_samples_costs_no_speed(monkeypatch):
    rig = Rig(monkeypatch, events={20: lambda rig: setattr(rig, "losses", 1)})
    assert seconds(rig, 200) < 1.2 * 200 * BOARD


@pytest.mark.parametrize(
    ("step", "stamps"),
    [*product([-400, -0.01, 0.01, 1000], ["stay", "follow"]), (-400, "alone"), (1000, "alone")],
)
def test_a_clock_that_is_set_costs_no_credit(monkeypatch, step, stamps):
    def reset(rig):
        rig.clock_shift = step * (stamps != "alone")
        rig.stamp_shift = step * (stamps != "stay")

    rig = Rig(monkeypatch, events={30: reset})
    assert rig.run(100) == 0
    assert "clock" in rig.warnings[0]


def test_rows_that_stay_ahead_for_two_batches_are_not_measured_twice(monkeypatch):
    rig, configs = Rig(monkeypatch), SURFACE.random(np.random.default_rng(0), 30)
    rig.acquire()
    for start in (0, 10, 20):
        found = dict(rig.measure(configs[start : start + 10], ahead=configs[start + 10 :]))
        np.testing.assert_allclose(
            [found[row].channel[0] for row in range(10)], configs[start:][:10]
        )
    assert rig.exchanges == 1 + 30 + 1
