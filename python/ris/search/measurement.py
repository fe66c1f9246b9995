"""The answer to one ask, from complex estimates or from readings of power."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import ComplexArray, FloatArray, IntArray
from ..errors import InputError
from ..model.goals import Goal
from ..model.rate import achievable_rate

DB_LIMIT = 300
NEPERS = np.log(10) / 20  # in a dB
ASSUMED_FLOOR_DB = 30  # under the first readings, where the user gives no noise floor
ASSUMED_SCATTER_DB = 0.1  # of a reading, until repeated patterns show it
FEWEST_REPEATS = 3  # fewer could all lie across one change of the link
CHI_MEDIAN = 0.455  # of the square of a standard normal value
LATEST_REPEATS = 64
REMEMBERED = 4096  # patterns whose last reading is kept, to be compared with a repeat


@dataclass(frozen=True)
class Measurement:
    """channels (n, n_rx, n_tx), σ², the mean variance of an entry's error, and in rates (n,)
    the goal's score of each estimate.

    variances (n, n_rx) is the error's variance in each row of each estimate, and clipped (n,)
    marks estimates of a receiver that was overdriven. coherent says that the estimates share a
    phase; without it, each link of each estimate has a phase of its own. With power_only every
    row is a magnitude, and so has a phase of its own.
    """

    channels: ComplexArray
    noise_power: float
    error_variance: float
    rates: FloatArray
    variances: FloatArray = None  # type: ignore[assignment]
    clipped: NDArray[np.bool_] = None  # type: ignore[assignment]
    coherent: bool = True
    power_only: bool = False

    def __post_init__(self) -> None:
        shape = np.shape(self.channels)
        if self.variances is None:
            object.__setattr__(self, "variances", np.full(shape[:2], float(self.error_variance)))
        if self.clipped is None:
            object.__setattr__(self, "clipped", np.zeros(shape[:1], bool))

    def take(self, rows: Any) -> "Measurement":
        """The estimates that an index array, a mask or a slice picks."""
        variances = self.variances[rows]
        return replace(
            self,
            channels=self.channels[rows],
            error_variance=float(variances.mean()) if variances.size else self.error_variance,
            rates=self.rates[rows],
            variances=variances,
            clipped=self.clipped[rows],
        )


def joined(parts: list[Measurement]) -> Measurement:
    """One measurement from several, with the last one's σ²."""
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("channels", "rates", "variances", "clipped")
    }
    coherent = all(part.coherent for part in parts)
    return replace(parts[-1], **arrays, coherent=coherent).take(slice(None))


def phase_owners(goal: Goal, measured: Measurement) -> IntArray:
    """(n_rx,): rows with the same number share their unknown phase."""
    n_rx = measured.channels.shape[1]
    return np.arange(n_rx) if measured.power_only else goal.owners(n_rx)


def checked_measurement(
    count: int, estimates: ArrayLike, noise_power: float, error_variance: Any, clipped: Any
) -> Measurement:
    """A user's answer to `count` rows. Its rates are left for the search to fill."""
    channels = checks.complex_array("estimates", estimates).copy()
    given = channels.shape
    if channels.ndim == 1:
        channels = channels[:, None, None]
    if channels.ndim != 3 or len(channels) != count or not channels.size:
        raise InputError(
            f"estimates: shape {given} is not ({count}, n_rx, n_tx), "
            f"or ({count},) for one pair of antennas"
        )
    noise_power = checks.positive("noise_power", noise_power)
    if isinstance(error_variance, list | tuple | np.ndarray):
        variances = _real_array("error_variance", error_variance)
        if variances.shape not in ((), (count,), channels.shape[:2]) or variances.min() < 0:
            raise InputError(
                f"error_variance: {checks.brief(error_variance)} is not one number, or an array "
                f"of shape ({count},) or {channels.shape[:2]}, that is at least 0"
            )
        mean = float(variances.mean())
    else:
        mean = checks.number("error_variance", error_variance, 0)
        variances = np.array(mean)
    variances = np.broadcast_to(variances.T, channels.shape[1::-1]).T.copy()
    marks = _checked_marks(clipped, count)
    return Measurement(channels, noise_power, mean, np.zeros(count), variances, marks)


def looks_like_dbm(channels: ComplexArray) -> bool:
    """Real values, most of them well under zero. Real amplitudes lie above zero, or round it."""
    if channels.imag.any():
        return False
    low, high = channels.real.min(), channels.real.max()
    return bool(-200 < low < -3 and (high < 0 or (channels.real < 0).mean() > 0.9))


class PowerReadings:
    """Turns readings in dBm into measurements in sqrt(mW), and learns how noisy they are.

    A reading's error has two parts: the noise floor, and a scatter in dB that shows whenever a
    pattern is read twice. A floor that is not given is assumed, and lowered if a reading is
    weaker. σ² stays as it was first set, so that all of a search's scores can be compared.
    """

    def __init__(self) -> None:
        self._assumed_floor: float | None = None
        self._weakest = np.inf
        self._last: dict[int, FloatArray] = {}
        self._repeated: set[int] = set()
        self._squares: deque[FloatArray] = deque(maxlen=LATEST_REPEATS)

    def measure(
        self, dbm: ArrayLike, noise_dbm: Any = None, configs: ComplexArray | None = None
    ) -> Measurement:
        """dbm is (n,) or (n, links), and noise_dbm is one number or one for each link."""
        levels = checked_levels(dbm, None if configs is None else len(configs))
        powers = 10 ** (levels / 10)
        if noise_dbm is None:
            typical = float(np.median(powers))
            self._assumed_floor = self._assumed_floor or typical / 10 ** (ASSUMED_FLOOR_DB / 10)
            self._weakest = min(self._weakest, powers.min())
            noise_power, floors = self._assumed_floor, min(self._assumed_floor, self._weakest)
        else:
            floors = 10 ** (_checked_floors(noise_dbm, levels.shape[1]) / 10)
            noise_power = float(np.mean(floors))
        if configs is not None:
            from_floor = 0 * powers if noise_dbm is None else floors / powers / (2 * NEPERS**2)
            self._note_repeats(configs, levels, from_floor)
        # Half of a complex error's variance lies along the magnitude.
        variances = floors + 2 * powers * (self._scatter_db() * NEPERS) ** 2
        channels = np.sqrt(powers)[:, :, None].astype(complex)
        rates = achievable_rate(channels, noise_power)
        error = float(variances.mean())
        clipped = np.zeros(len(rates), bool)
        return Measurement(channels, noise_power, error, rates, variances, clipped, False, True)

    def _note_repeats(self, configs: ComplexArray, levels: FloatArray, known: FloatArray) -> None:
        """known is the variance in dB² that a stated floor explains.

        A second reading in a later ask is left out: it may be there because the link changed.
        """
        in_ask = set()
        for config, level, explained in zip(configs, levels, known, strict=True):
            key = hash(config.tobytes())
            if key in self._last:
                if key in in_ask or key in self._repeated:
                    square = (level - self._last[key]) ** 2 / 2
                    self._squares.append(square / CHI_MEDIAN - explained)
                self._repeated.add(key)
            elif len(self._last) == REMEMBERED:
                self._repeated.discard(oldest := next(iter(self._last)))
                del self._last[oldest]
            self._last[key] = level
            in_ask.add(key)

    def _scatter_db(self) -> FloatArray:
        """For each link. A median, since a repeat in a null or across a fault is far off."""
        if len(self._squares) < FEWEST_REPEATS:
            return np.array(ASSUMED_SCATTER_DB)
        seen = np.maximum(np.median(np.array(self._squares), axis=0), 0)
        return np.sqrt(seen + ASSUMED_SCATTER_DB**2 / len(self._squares))


def power_measurement(dbm: ArrayLike, noise_dbm: Any = None) -> Measurement:
    """Readings in dBm, (n,) or (n, links), as channels (n, links, 1) in sqrt(mW)."""
    return PowerReadings().measure(dbm, noise_dbm)


def checked_levels(dbm: ArrayLike, count: int | None) -> FloatArray:
    """(n, links) readings in dBm."""
    levels = _real_array("dbm", dbm)
    given = levels.shape
    if levels.ndim < 2:
        levels = levels.reshape(-1, 1)
    if levels.ndim != 2 or not levels.size or count not in (None, len(levels)):
        rows = count or "n"
        raise InputError(f"dbm: shape {given} is not ({rows},) or ({rows}, links)")
    if np.abs(levels).max() > DB_LIMIT:
        worst = levels.flat[np.abs(levels).argmax()]
        raise InputError(f"dbm: {worst:g} is not a power from -{DB_LIMIT} to {DB_LIMIT} dBm")
    return levels


def _checked_floors(noise_dbm: Any, links: int) -> FloatArray:
    floors = _real_array("noise_dbm", noise_dbm)
    if floors.shape not in ((), (1,), (links,)) or np.abs(floors).max() > DB_LIMIT:
        raise InputError(
            f"noise_dbm: {checks.brief(noise_dbm)} is not a power in dBm, "
            f"or one for each of the {links} links"
        )
    return floors


def _real_array(name: str, value: Any) -> FloatArray:
    array = checks.complex_array(name, value)
    if array.imag.any():
        raise InputError(f"{name}: {checks.brief(value)} is complex; it must be real")
    return array.real


def _checked_marks(clipped: Any, count: int) -> NDArray[np.bool_]:
    marks = _real_array("clipped", False if clipped is None else clipped)
    if marks.shape not in ((), (count,)) or ((marks != 0) & (marks != 1)).any():
        raise InputError(
            f"clipped: {checks.brief(clipped)} is not true or false for each of {count} estimates"
        )
    return np.broadcast_to(marks, count).astype(bool)
