"""The ask-and-tell interface that every strategy shares."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from ..model.rate import achievable_rate
from ..model.surface import Surface

MAX_ESTIMATES = 1_000_000
MAX_BATCH_VALUES = 2**26  # coefficients in one ask: 1 GiB


@dataclass(frozen=True)
class Measurement:
    """The answer to one ask: channels (n, n_rx, n_tx), σ², the variance of each entry's error,
    and the rate (n,) of each estimate."""

    channels: ComplexArray
    noise_power: float
    error_variance: float
    rates: FloatArray


Steps: TypeAlias = Generator[ComplexArray, Measurement, None]


class Search:
    """A strategy. A subclass writes `run`, which yields probes and receives their estimates.

    `best` is the best pattern measured so far, until `run` assigns to it. With coherent=False
    every estimate carries its own unknown common phase.
    """

    #: The most estimates that the search will ask for, where it knows.
    budget: int | None = None

    def __init__(self, surface: Surface, *, coherent: bool = True) -> None:
        if not isinstance(surface, Surface):
            raise InputError(f"surface: {checks.brief(surface)} is not a ris.Surface")
        self.surface = surface
        self.coherent = checks.flag("coherent", coherent)
        self.estimates = 0
        self.best_measured = surface.uniform()
        self.best_measured_rate = -np.inf
        self._chosen: ComplexArray | None = None
        self._steps: Steps | None = None
        self._asked: ComplexArray | None = None
        self._antennas: tuple[int, ...] | None = None

    def run(self) -> Steps:
        """Yield (n, N) realisable configurations; each yield returns their Measurement."""
        raise NotImplementedError(f"{type(self).__name__} must define run()")

    def report(self) -> dict[str, Any]:
        """What the strategy can tell beyond `best`, as JSON values."""
        return {}

    @property
    def best(self) -> ComplexArray:
        """(N,): the result, or the best known pattern while the search runs."""
        return (self.best_measured if self._chosen is None else self._chosen).copy()

    @best.setter
    def best(self, config: ComplexArray) -> None:
        self._chosen = np.array(config, complex)

    @property
    def done(self) -> bool:
        return self._pending() is None

    def ask(self) -> ComplexArray:
        """(n, N) configurations to measure. Asking again before `tell` gives the same rows."""
        return self._unanswered().copy()

    def tell(self, estimates: ArrayLike, noise_power: float, error_variance: float = 0.0) -> None:
        """Give one (n_rx, n_tx) estimate per row asked. A refused call changes nothing."""
        asked = self._unanswered()
        channels = checks.complex_array("estimates", estimates).copy()
        if channels.ndim != 3 or len(channels) != len(asked) or not channels.size:
            raise InputError(f"estimates: shape {channels.shape} is not ({len(asked)}, n_rx, n_tx)")
        if self._antennas not in (None, channels.shape[1:]):
            raise InputError(f"estimates: {channels.shape[1:]} antennas after {self._antennas}")
        noise_power = checks.positive("noise_power", noise_power)
        error_variance = checks.number("error_variance", error_variance, 0)
        self._antennas = channels.shape[1:]
        self.estimates += len(asked)
        rates = achievable_rate(channels, noise_power)
        top = int(np.argmax(rates))
        if rates[top] > self.best_measured_rate:
            self.best_measured, self.best_measured_rate = asked[top].copy(), float(rates[top])
        self._advance(Measurement(channels, noise_power, error_variance, rates))

    def _pending(self) -> ComplexArray | None:
        if self._steps is None:
            self._advance(None)
        return self._asked

    def _unanswered(self) -> ComplexArray:
        asked = self._pending()
        if asked is None:
            raise InputError("the search is done; its result is in `best`")
        return asked

    def _advance(self, measurement: Measurement | None) -> None:
        self._asked = None
        self._steps = self._steps or self.run()
        try:
            probes = next(self._steps) if measurement is None else self._steps.send(measurement)
        except StopIteration:
            return
        asked = np.asarray(probes, complex)
        if asked.ndim != 2 or asked.shape[1] != self.surface.size or not len(asked):
            name, size = type(self).__name__, self.surface.size
            raise InputError(f"{name} asked for shape {asked.shape}, which is not (n, {size})")
        self._asked = asked


def check_batch(setting: str, rows: int, surface: Surface) -> None:
    """Refuse settings under which one ask would not fit in memory."""
    if rows * surface.size > MAX_BATCH_VALUES:
        most = MAX_BATCH_VALUES // surface.size
        raise InputError(f"{setting}: {rows} probes at once are over this surface's limit, {most}")


def average(repeats: ComplexArray, coherent: bool) -> ComplexArray:
    """The mean of K estimates of each channel: (n, K, n_rx, n_tx) to (n, n_rx, n_tx).

    Estimates with unknown phases are first turned to agree with their principal component.
    """
    if not coherent and repeats.shape[1] > 1:
        flat = repeats.reshape(*repeats.shape[:2], -1)
        principal = np.linalg.svd(flat, full_matrices=False)[0][:, :, 0]
        repeats = repeats * np.exp(-1j * np.angle(principal))[:, :, None, None]
    return repeats.mean(1)


def turned_towards(estimates: ComplexArray, targets: ComplexArray) -> ComplexArray:
    """estimates (T, ...), each with the common phase that brings it nearest to its target."""
    match = (targets * estimates.conj()).sum(tuple(range(1, estimates.ndim)), keepdims=True)
    return estimates * np.exp(1j * np.angle(match))
