import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.messages import NO_PILOT, Applied
from gnuradio.ris.phy import design as fields
from gnuradio.ris.phy.design import Design, State
from gnuradio.ris.phy.gate import Gate
from gnuradio.ris.phy.monitor import Monitor
from gnuradio.ris.phy.pilots import Pilots

DESIGN = Design(Pilots(1), 1, 256e3)  # a frame a millisecond


def frames(first, last, state=State.DETECTED):
    records = np.zeros((last - first, DESIGN.width))
    records[:, fields.STATE], records[:, fields.NOISE] = state, 1
    records[:, fields.SAMPLE] = 256 * np.arange(first, last)
    records[:, fields.TIME] = 50 + np.arange(first, last) / 1000
    return records


def numbers(estimates):
    return [estimate.sample // 256 for estimate in estimates]


@pytest.mark.parametrize("start", [{"sample": 2561}, {"time": 50.01001}])
def test_the_first_whole_frame_after_the_settling_time_is_credited(start):
    gate = Gate(DESIGN, settle_time=0.002)
    assert gate.expect(Applied(7, **start)) == []
    (estimate,) = gate.feed(frames(0, 30), 0.0)
    assert (estimate.id, estimate.sample) == (7, 13 * 256)
    assert gate.feed(frames(30, 60), 0.0) == []


def test_a_backlog_cannot_pass_for_new_samples_on_the_hosts_clock():
    gate = Gate(DESIGN)
    gate.feed(frames(0, 11), 900.010)
    gate.expect(Applied(1, host_time=900.1005))
    assert gate.feed(frames(11, 90), 900.5) == []
    assert numbers(gate.feed(frames(90, 200), 900.5)) == [101]


def test_no_frame_is_credited_twice():
    gate = Gate(DESIGN)
    gate.expect(Applied(0, pending=True))
    gate.feed(frames(0, 9), 0.0)
    assert [numbers(gate.expect(Applied(n, sample=1024))) for n in (1, 2)] == [[4], [5]]


def test_a_pending_switch_cancels_the_open_request():
    gate = Gate(DESIGN)
    gate.expect(Applied(1, sample=0))
    gate.expect(Applied(2, pending=True))
    assert gate.feed(frames(0, 9), 0.0) == []


def test_a_null_is_an_estimate_and_no_lock_is_an_error():
    gate = Gate(DESIGN)
    gate.expect(Applied(1, sample=0, count=3))
    states = [State.MISALIGNED, State.HELD, State.SEARCHING, State.DETECTED]
    null, failed = gate.feed(np.vstack([frames(n, n + 1, s) for n, s in enumerate(states)]), 0.0)
    assert (null.sample, null.detected, null.error, failed.error) == (256, False, None, NO_PILOT)


def test_an_applied_needs_exactly_one_time():
    with pytest.raises(ris.InputError, match="sample, time and host_time"):
        Gate(DESIGN).expect(Applied(1))


def test_losing_the_lock_and_silence_are_reported():
    warnings = []
    monitor = Monitor(DESIGN, warnings.append)
    assert monitor.feed(frames(0, 5), 0.0).locked
    assert monitor.feed(frames(5, 9), 0.01) is None
    lost = frames(9, 10, State.SEARCHING)
    lost[:, fields.LOSSES] = 1
    health = monitor.feed(lost, 0.02)
    assert (health.locked, health.lock_losses) == (False, 1)
    for now in (4.0, 9.0):
        monitor.feed(lost, now)
    assert [text[:14] for text in warnings] == ["lost the lock ", "no pilot found"]
