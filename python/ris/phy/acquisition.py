"""Finding the pilots in a snapshot of samples, with no knowledge of time or frequency."""

import numpy as np

from ..arrays import ComplexArray
from .pilots import Pilots

MAX_OFFSET = 1 / 8  # of the sample rate, either way
SNAPSHOT = 2048
LEAST_MATCHED_SHARE = 0.5


def snapshot_length(pilots: Pilots) -> int:
    return -(-max(SNAPSHOT, pilots.frame) // pilots.period) * pilots.period


def detection_threshold(cells: int, margin: float = 14.0) -> float:
    """What the sum of so many unit-power noise cells passes about once in a billion times."""
    return cells + np.sqrt(2.6 * margin * cells) + margin


def acquire(pilots: Pilots, snapshot: ComplexArray) -> tuple[float, float] | None:
    """Where a period starts, in samples, and the carrier offset in cycles per sample, or None.

    snapshot is (n_rx, snapshot_length). A periodic signal's spectrum is a comb: its position
    gives the offset up to whole lines, and the pilots then pick the line and the delay.
    """
    if not np.isfinite(snapshot).all():
        return None
    signal = snapshot - snapshot.mean(1, keepdims=True, dtype=complex)
    power = (np.abs(signal) ** 2).mean(1)
    if not power.any():
        return None
    signal = signal[power > 0] / np.sqrt(power[power > 0, None])
    n_rx, length = signal.shape
    repeats = length // pilots.period

    combs = np.fft.fft(signal, 2 * length).reshape(n_rx, pilots.period, 2 * repeats) / length
    energies = (np.abs(combs) ** 2).sum((0, 1))
    comb = int(np.argmax(energies))
    if energies[comb] * repeats / n_rx < 1 + 3.5 / np.sqrt(n_rx * pilots.period):
        return None

    spectrum = np.fft.fft(pilots.symbols).conj()
    reach = int(MAX_OFFSET * pilots.period) + 1
    lines = range(-reach, reach + 1)
    scores = np.array([_by_delay(np.roll(combs[:, :, comb], -n, 1), spectrum) for n in lines])
    line, lag = np.unravel_index(np.argmax(scores), scores.shape)
    delay, offset = float(lag), (lines[line] + comb / (2 * repeats)) / pilots.period

    def folded(offset: float) -> ComplexArray:
        turned = signal * np.exp(-2j * np.pi * offset * np.arange(length))
        return turned.reshape(n_rx, repeats, -1).mean(1)

    def matched(period: ComplexArray, delay: float) -> float:
        return float(np.sum(np.abs(period @ pilots.delayed(delay).conj().T / pilots.period) ** 2))

    for step in (0.3, 0.1, 0.01):
        nudge = step / (2 * length)
        offset += nudge * _peak([matched(folded(offset + n * nudge), delay) for n in (-1, 0, 1)])
        period = folded(offset)
        delay += step * _peak([matched(period, delay + n * step) for n in (-1, 0, 1)])

    repeating = float(np.sum(np.abs(period) ** 2)) / pilots.period
    noise = max(n_rx - repeating, 0) / (1 - 1 / repeats)
    found = matched(period, delay)
    if found * length < noise / n_rx * detection_threshold(n_rx * pilots.n_tx, 22):
        return None
    if found < LEAST_MATCHED_SHARE * (n_rx - noise):  # something else repeats: other pilots, a tone
        return None
    return (delay + 0.25) % pilots.period - 0.25, offset


def _by_delay(lines: ComplexArray, spectrum: ComplexArray) -> ComplexArray:
    return (np.abs(np.fft.ifft(lines[:, None] * spectrum)) ** 2).sum((0, 1))


def _peak(scores: list[float]) -> float:
    """The top of the parabola through scores at -1, 0 and 1, no further out than 2."""
    left, middle, right = scores
    curve = max(2 * middle - left - right, 1e-300)
    return float(np.clip((right - left) / 2, -2 * curve, 2 * curve) / curve)
