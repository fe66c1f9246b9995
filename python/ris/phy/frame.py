"""The work done on every sample of one frame. lib/frame_meter.cc is its native twin."""

import cmath
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray
from .design import Design


class Reading(NamedTuple):
    """Powers are per sample and summed over the receive antennas."""

    channel: ComplexArray
    signal: float  # in the pilots
    repeating: float  # in anything that is the same in both halves
    noise: float
    strength: float  # the pilots' energy over the noise, summed over antenna pairs
    delay_error: float
    delay_variance: float
    turn_error: float  # radians from one half to the next, beyond those expected


def measure_frame(design: Design, frame: ComplexArray, step: int, offset: float) -> Reading:
    """frame is (n_rx, 2·half), `step` its fractional delay, offset in cycles per sample.

    The carrier is taken out about the frame's middle and not by a running oscillator, so the
    channel keeps its true phase where the radios share one.
    """
    half, n_tx = design.half, design.n_tx
    halves = frame.reshape(len(frame), 2, half)
    turn = cmath.exp(2j * np.pi * offset * half)
    middle = cmath.exp(1j * np.pi * offset * half)
    joined = np.array([middle, middle.conjugate()]) / 2
    taps = _turned(np.concatenate([design.matched[step], design.slopes[step]]), half, offset)

    # Least squares for the receiver's DC and each half's channel together.
    means = halves.sum(2).astype(complex) / half
    leaks = taps.sum(1).astype(complex)
    parts = (halves @ taps.T).astype(complex)
    overlap = leaks[:n_tx].conj()
    dc = (means - parts[..., :n_tx] @ overlap).sum(1) / (2 - 2 * np.vdot(overlap, overlap).real)
    parts -= dc[:, None, None] * leaks
    whole = joined @ parts
    channel, slope = whole[:, :n_tx], whole[:, n_tx:]
    signal = _power(channel)

    # Noise is what differs between the halves, whatever filters the signal went through.
    first, second = halves[:, 0], halves[:, 1]
    change = second - first * np.complex64(turn)
    noise = (_power(change) / half - np.abs(means[:, 1] - means[:, 0] * turn) ** 2) / 2
    echoes = ((first.conj() * second).sum(1) / half - means[:, 0].conj() * means[:, 1]) / turn
    echo = complex(echoes.sum())
    if abs(echo) > (noise.sum() + echo.real) / 3:  # strong enough to show its own turn
        noise -= (echoes * (cmath.exp(-1j * cmath.phase(echo)) - 1)).real
    noise = np.maximum(noise, 1e-14 * signal + 1e-30)

    strengths = 2 * half * signal / noise
    best = int(np.argmax(strengths))
    turn_error = cmath.phase(np.vdot(parts[:, 0, :n_tx], parts[:, 1, :n_tx]) / turn)
    delay_error = np.vdot(channel[best], slope[best]).real / (
        design.curvature * signal[best] + 1e-300
    )
    if length := design.short.shape[2]:
        short = _turned(design.short[step], length, offset)
        channel = frame[:, :length] @ short.T - dc[:, None] * short.sum(1)
    return Reading(
        channel,
        float(signal.sum()),
        abs(echo),
        float(noise.sum()),
        float(strengths.sum()),
        float(delay_error),
        1 / (2 * design.curvature * float(strengths[best]) + 1e-300),
        turn_error,
    )


def _turned(taps: ComplexArray, length: int, offset: float) -> ComplexArray:
    """The taps repeated up to `length`, with the carrier taken out about their middle."""
    carrier = np.exp(-2j * np.pi * offset * np.arange((1 - length) / 2, length / 2))
    periods = carrier.astype(np.complex64).reshape(-1, taps.shape[1])
    return (taps[:, None] * periods).reshape(len(taps), length)


def _power(rows: ComplexArray) -> ComplexArray:
    return (rows.real**2 + rows.imag**2).sum(1).astype(float)
