"""The work done on every sample of one frame. lib/frame_meter.cc is its native twin."""

import cmath
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .lock import DELAY_STEPS, Lock

TONE_ROUNDS = 2


class Reading(NamedTuple):
    """Powers are per sample, and (n_rx,)."""

    channel: ComplexArray
    signal: FloatArray  # in the pilots
    stray: ComplexArray  # in all else that is the same in both halves, with its turn between them
    noise: FloatArray
    variance: FloatArray  # of an entry of the channel
    strength: float  # the pilots' energy over the noise, summed over antenna pairs
    delay_error: float
    delay_variance: float
    turn_error: float  # radians from one half to the next, beyond those expected


def measure_frame(lock: Lock, frame: ComplexArray, step: int, offset: float) -> Reading:
    """frame is (n_rx, 2·half), `step` its fractional delay, offset in cycles per sample.

    The carrier is taken out about the frame's middle and not by a running oscillator, so the
    channel keeps its true phase where the radios share one.
    """
    tables, half = lock.taps, frame.shape[1] // 2
    n_tx, period = tables.matched.shape[1:]
    turn = cmath.exp(2j * np.pi * offset * half)
    middle = cmath.exp(1j * np.pi * offset * half)
    joined = np.array([middle, middle.conjugate()]) / 2

    # The pilots repeat, so a port that lags needs its taps rolled and no other samples.
    lags = lock.lags if any(lock.lags) else [0]
    places = [divmod((step + lag) % (DELAY_STEPS * period), DELAY_STEPS) for lag in lags]
    rows = [(np.concatenate([tables.matched[at], tables.slopes[at]]), by) for by, at in places]
    taps = np.array([_turned(np.roll(row, by, 1) if by else row, half, offset) for row, by in rows])
    frame = _cleaned(lock, frame, taps[:, :n_tx])
    halves = frame.reshape(len(frame), 2, half)

    # Least squares for the receiver's DC and each half's channel together.
    means = halves.sum(2).astype(complex) / half
    leaks = taps.sum(2).astype(complex)[:, None]
    parts = (halves @ taps.swapaxes(1, 2)).astype(complex)
    overlap = leaks[..., :n_tx].conj()
    dc = (means - (parts[..., :n_tx] * overlap).sum(2)).sum(1) / (2 - 2 * _power(overlap[:, 0]))
    parts -= dc[:, None, None] * leaks
    whole = joined @ parts
    channel, slope = whole[:, :n_tx], whole[:, n_tx:]
    signal = _power(channel)
    early, late = parts[:, 0, :n_tx], parts[:, 1, :n_tx]
    turned = (early.conj() * late).sum(1) / turn

    # Noise is what differs between the halves, whatever filters the signal went through.
    first, second = halves[:, 0], halves[:, 1]
    change = second - first * np.complex64(turn)
    noise = (_power(change) / half - np.abs(means[:, 1] - means[:, 0] * turn) ** 2) / 2
    echoes = ((first.conj() * second).sum(1) / half - means[:, 0].conj() * means[:, 1]) / turn
    echo = complex(echoes.sum())
    if abs(echo) > (noise.sum() + echo.real) / 3:  # strong enough to show its own turn
        noise -= (echoes * (cmath.exp(-1j * cmath.phase(echo)) - 1)).real
    noise = np.maximum(noise, 1e-14 * signal + 1e-30)
    # The means took this much of the pilots out of the echoes.
    taken = (early * overlap[:, 0]).sum(1).conj() * (late * overlap[:, 0]).sum(1) / turn
    stray = echoes + taken - ((early.conj() @ tables.mix) * late).sum(1) / turn

    strengths = 2 * half * signal / noise
    best = int(np.argmax(strengths))
    delay_error = np.vdot(channel[best], slope[best]).real / (
        tables.curvature * signal[best] + 1e-300
    )
    if length := tables.short.shape[2]:
        for port, (by, at) in enumerate(places):
            ports = slice(port, port + 1 if len(places) > 1 else None)
            short = _turned(tables.short[at], length, offset) * cmath.exp(-2j * np.pi * offset * by)
            seen = frame[ports, by : by + length]
            channel[ports] = seen @ short.T - dc[ports, None] * short.sum(1)
    return Reading(
        channel,
        signal,
        stray,
        noise,
        noise * tables.noise_gain[[at for _, at in places]],
        float(strengths.sum()),
        float(delay_error),
        1 / (2 * tables.curvature * float(strengths[best]) + 1e-300),
        cmath.phase(turned.sum()),
    )


def _cleaned(lock: Lock, frame: ComplexArray, taps: ComplexArray) -> ComplexArray:
    """Upright, and less the tones. Each round measures them with less of the pilots in the way."""
    if lock.is_inverted:
        frame = frame.conj()
    if not lock.waves.size:
        return frame
    cleaned = frame - frame @ lock.fitters.T @ lock.waves
    for _ in range(TONE_ROUNDS):
        parts = cleaned.reshape(len(frame), 2, -1) @ taps.swapaxes(1, 2)
        pilots = (parts @ taps.conj()).reshape(frame.shape) * np.float32(taps.shape[2])
        cleaned = frame - (frame - pilots) @ lock.fitters.T @ lock.waves
    return cleaned


def _turned(taps: ComplexArray, length: int, offset: float) -> ComplexArray:
    """The taps repeated up to `length`, with the carrier taken out about their middle."""
    carrier = np.exp(-2j * np.pi * offset * np.arange((1 - length) / 2, length / 2))
    periods = carrier.astype(np.complex64).reshape(-1, taps.shape[1])
    return (taps[:, None] * periods).reshape(len(taps), length)


def _power(rows: ComplexArray) -> FloatArray:
    return (rows.real**2 + rows.imag**2).sum(1).astype(float)
