"""Each fault of the virtual bench, against a clean run of the same seed and a closed form."""

import numpy as np
import pytest
from gnuradio import ris
from gnuradio.ris.phy.pilots import Pilots
from gnuradio.ris.sim.bench import Bench
from gnuradio.ris.sim.source import pick_channel

from support import PAPER

RATE, COUNT = 100e3, 20_000
TIMES = np.arange(COUNT) / RATE
STILL = dict.fromkeys(["carrier_offset", "clock_offset", "linewidth", "overflow_rate"], 0)
CHANNEL = PAPER.draw(0)


def bench_with(noise_power=0.0, channel=CHANNEL, **faults):
    faults = ris.Impairments(**{**STILL, "delay": 64, "dc_db": -300, "headroom_db": 3, **faults})
    return Bench(PAPER.surface, channel, noise_power, 0.5, RATE, faults, paced=False)


def stream(bench, antennas=(1, 1), count=COUNT):
    """The samples (n_rx, count) over the receiver's gain, and the stamps."""
    sent, parts, stamps = np.tile(Pilots().samples * np.c_[list(antennas)], 600), [], []
    while sum(part.shape[1] for part in parts) < count:
        used, samples, stamp = bench.receive(list(sent.astype(np.complex64)[:, :8192]), 4096)
        sent = sent[:, used:]
        parts += [] if samples is None else [samples]
        stamps += [] if stamp is None else [stamp]
    return np.hstack(parts)[:, :count], stamps


def samples(antennas=(1, 1), noise_power=0.0, **faults):
    return stream(bench_with(noise_power, **faults), antennas)[0]


def is_like(got, wanted, share=0.01):
    """Up to a gain."""
    gain = np.linalg.norm(got) / np.linalg.norm(wanted)
    return np.linalg.norm(got - gain * wanted) ** 2 < share * np.linalg.norm(got) ** 2


@pytest.fixture(scope="module")
def clean():
    return samples()


def test_after_an_outage_the_transmitter_goes_on_where_it_was(clean):
    wanted = np.insert(clean, [5000] * 301, 0, axis=1)[:, :COUNT]
    assert is_like(samples(outage_at=0.05, outage_time=0.003005), wanted)


def test_underflows_come_at_their_rate_and_only_add_silence(clean):
    got = samples(underflow_rate=200, underflow_time=0.001, underflow_at=0.05)
    is_on = got.any(0)
    assert is_on[:5000].all() and 0.08 < 1 - is_on[5000:].mean() < 0.3
    assert is_like(got[:, is_on], clean[:, : is_on.sum()])


def test_untagged_losses_leave_no_stamp_and_overflows_do():
    for name, has_stamps in (("loss_rate", False), ("overflow_rate", True)):
        bench = bench_with(**{name: 50})
        stamps = stream(bench)[1]
        assert bench.overflows > 2 and (len(stamps) > 1) == has_stamps
        assert bench.true_time(COUNT - 1) - bench.true_time(0) > COUNT / RATE + 0.005


def test_half_the_receive_ports_lag():
    got, clean = samples(rx_skew=5, skew_at=0.1), samples(rx_skew=5, skew_at=1)
    assert is_like(got[:2], clean[:2]) and is_like(got[:, :10_000], clean[:, :10_000])
    assert is_like(got[2:, 10_000:], clean[2:, 10_000 - 5 : -5])


def test_half_the_transmit_ports_lag():
    first, second = samples((1, 0)), samples((0, 1))
    assert is_like(samples(tx_skew=-3)[:, :-3], first[:, :-3] + second[:, 3:])


def test_half_the_receive_ports_turn(clean):
    turn = np.exp(2j * np.pi * 7 * np.maximum(TIMES - 0.05, 0) * np.c_[[0, 0, 1, 1]])
    assert is_like(samples(port_drift=7, port_drift_at=0.05), clean * turn)


def test_the_gain_steps_and_the_link_fades(clean):
    assert is_like(samples(gain_step_db=6.02, gain_step_at=0.1), clean * (1 + (TIMES >= 0.1)))
    fade = 10 ** (-0.5 * np.sin(np.pi * TIMES / 0.1) ** 2)
    assert is_like(samples(fade_db=10, fade_time=0.1), clean * fade)


def test_automatic_gain_brings_every_port_and_level_to_one_power():
    for antennas in ((1, 1), (0.1, 0.1)):
        powers = np.mean(np.abs(samples(antennas, agc_time=0.005)[:, 10_000:]) ** 2, 1)
        np.testing.assert_allclose(powers, 0.15**2, rtol=0.1)


def test_inversion_at_the_receiver_conjugates_the_channel_too_and_at_the_sender_does_not(clean):
    assert is_like(samples(inverted=True), clean.conj())
    pilots = np.roll(np.tile(Pilots().symbols, 10), -71, 1)
    channel = clean[:, :1280] @ pilots.conj().T
    assert is_like(clean[:, :1280], channel @ pilots)
    assert is_like(samples(tx_inverted=True)[:, :1280], channel @ pilots.conj())


def test_iq_imbalance_leaves_an_image_of_the_textbook_strength():
    plain, got = (
        samples(carrier_offset=3e3, iq_gain_db=g, iq_phase=p) for g, p in ((0, 0), (1, 8))
    )
    direct, image = np.linalg.lstsq(np.c_[plain[0], plain[0].conj()], got[0], rcond=None)[0]
    gain, cosine = 10 ** (1 / 20), np.cos(np.radians(8))
    ratio = (1 + gain**2 - 2 * gain * cosine) / (1 + gain**2 + 2 * gain * cosine)
    assert abs(image / direct) ** 2 == pytest.approx(ratio, rel=0.02)


def test_a_tone_and_bursts_stand_over_the_noise_as_set():
    floor = np.mean(np.abs(samples((0, 0), 30.0)) ** 2)
    got = samples((0, 0), 30.0, tone_db=10, tone_offset=-12e3)
    tone = np.mean(got * np.exp(2j * np.pi * 12e3 * TIMES), 1)
    np.testing.assert_allclose(np.abs(tone) ** 2 / floor, 10, rtol=0.05)
    got = samples((0, 0), 30.0, burst_rate=100, burst_db=13, burst_at=0.05) - samples((0, 0), 30.0)
    is_on = got.any(0)
    assert not is_on[:5000].any() and 0.03 < is_on[5000:].mean() < 0.25
    assert np.mean(np.abs(got[:, is_on]) ** 2) / floor == pytest.approx(20, rel=0.1)


def test_an_echo_is_a_late_copy(clean):
    for got, port in zip(samples(echo_db=-6.02, echo_delay=4), clean, strict=True):
        copies = np.array([np.roll(port[:1280], late) for late in (-4, 0)])
        (direct, echo), rest = np.linalg.lstsq(copies.T, got[:1280], rcond=None)[:2]
        assert abs(echo / direct) == pytest.approx(0.5, abs=0.01)
        assert rest < 0.01 * np.linalg.norm(got[:1280]) ** 2


def test_coupling_adds_a_share_of_each_neighbour():
    bench, config = (
        bench_with(coupling_db=-20),
        PAPER.surface.random(np.random.default_rng(0), 1)[0],
    )
    seen = config * (1 + 0.1 * np.convolve(config, [1, 0, 1], "same"))
    np.testing.assert_allclose(bench.response(config, 0), bench.channel.response(seen))


def test_a_radio_with_no_tags_delivers_whole_blocks_in_real_time():
    faults = ris.Impairments(untagged=True, block_size=4000, latency=0, overflow_rate=0)
    bench = Bench(PAPER.surface, CHANNEL, 1.0, 0.5, RATE, faults)
    began = bench.now()
    assert stream(bench, count=1)[1] == []
    assert bench.now() - began > 0.039
    with pytest.raises(ris.InputError, match="untagged has no clock"):
        ris.Impairments(untagged=True, host_side_clock=True)


def test_the_clock_is_reset_or_counts_what_was_delivered():
    bench = bench_with(clock_reset_at=0.05, latency=0.01)
    stream(bench)
    assert bench.clock() == pytest.approx(bench.now() - bench.true_time(0) - 0.05)
    bench = bench_with(host_side_clock=True, latency=0.03)
    stream(bench)
    assert bench.now() - bench.clock() == pytest.approx(0.03)


def test_a_room_with_two_destinations_shares_the_ports_out():
    room = ris.Room(destinations=2)
    block = ris.virtual_bench(scenario=room, n_rx=4, seed=3, endpoint="tcp://127.0.0.1:*")
    wanted = pick_channel(None, 0, None, None, 4, 3, 3, room)[1]
    assert [list(link) for link in block.bench.channel.site.links] == [[0, 1], [2, 3]]
    np.testing.assert_array_equal(block.bench.channel.D, wanted.D)
