"""Finding the pilots in a snapshot of samples, with no knowledge of time or frequency."""

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray
from .pilots import Pilots
from .skew import Alignment, Fold, top_of_parabola

MAX_OFFSET = 1 / 8  # of the sample rate, either way
SNAPSHOT = 2048
LEAST_MATCHED_SHARE = 0.5


class Sighting(NamedTuple):
    """offset is the carrier's, in cycles per sample. share is the pilots' part of what repeats."""

    alignment: Alignment
    offset: float
    share: float


def snapshot_length(pilots: Pilots) -> int:
    return -(-max(SNAPSHOT, pilots.frame) // pilots.period) * pilots.period


def detection_threshold(cells: int, margin: float = 14.0) -> float:
    """What the sum of so many unit-power noise cells passes about once in a billion times."""
    return cells + np.sqrt(2.6 * margin * cells) + margin


def acquire(
    pilots: Pilots, snapshot: ComplexArray, known: Alignment, reach: float = MAX_OFFSET
) -> Sighting | None:
    """snapshot is (n_rx, snapshot_length), with no DC. The ports' lags start from those known.

    A periodic signal's spectrum is a comb: its position gives the offset up to whole lines, and
    the pilots then pick the line, within `reach` of the sample rate, and the delay.
    """
    power = (np.abs(snapshot) ** 2).mean(1, keepdims=True)
    if not (live := np.count_nonzero(power)):
        return None
    signal = snapshot / np.sqrt(np.where(power > 0, power, 1))
    n_rx, length = signal.shape
    repeats = length // pilots.period

    combs = np.fft.fft(signal, 2 * length).reshape(n_rx, pilots.period, 2 * repeats) / length
    energies = (np.abs(combs) ** 2).sum((0, 1))
    comb = int(np.argmax(energies))
    if energies[comb] * repeats / live < 1 + 3.5 / np.sqrt(live * pilots.period):
        return None

    spectrum = np.fft.fft(pilots.symbols).conj()
    most = int(reach * pilots.period) + 1
    lines = range(-most, most + 1)
    scores = np.array([_by_delay(np.roll(combs[:, :, comb], -n, 1), spectrum) for n in lines])
    # The first choice is the more sensitive. The second needs no two ports to be in step.
    together, apart = scores[:, 0].max(1).argmax(), scores[:, 1, 0].argmax()
    for line in dict.fromkeys([int(together), int(apart)]):
        offset = (lines[line] + comb / (2 * repeats)) / pilots.period
        if found := _refine(pilots, signal, live, offset, known):
            return found
    return None


def _refine(
    pilots: Pilots, signal: ComplexArray, live: int, offset: float, known: Alignment
) -> Sighting | None:
    n_rx, length = signal.shape
    repeats = length // pilots.period

    def folded(offset: float) -> Fold:
        turned = signal * np.exp(-2j * np.pi * offset * np.arange(length))
        period = turned.reshape(n_rx, repeats, -1).mean(1)
        scatter = (np.abs(signal) ** 2).mean(1) - (np.abs(period) ** 2).mean(1)
        return Fold(pilots, period, np.maximum(scatter, 0) / (repeats - 1))

    fold = folded(offset)
    alignment = fold.coarse(known)
    for step in (0.3, 0.1, 0.01):
        nudge = step / (2 * length)
        tries = [folded(offset + n * nudge).explained(alignment).sum() for n in (-1, 0, 1)]
        offset += nudge * top_of_parabola(*tries)
        fold = folded(offset)
        alignment = fold.fine(alignment, step)
    alignment = fold.mended(alignment)

    found, noise = float(fold.explained(alignment).sum()), float(fold.noise.sum())
    if found * pilots.period < noise / live * detection_threshold(live * pilots.n_tx, 22):
        return None
    share = found / max(float(fold.power.sum()) - noise, found)
    return Sighting(alignment, offset, share) if share >= LEAST_MATCHED_SHARE else None


def _by_delay(lines: ComplexArray, spectrum: ComplexArray) -> ComplexArray:
    """(2, period): the match at each delay common to all links, and with each at its own best."""
    links = np.abs(np.fft.ifft(lines[:, None] * spectrum)) ** 2
    common = links.sum((0, 1))
    return np.array([common, np.full_like(common, links.max(2).sum())])
