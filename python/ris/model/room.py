"""The scenario `room`: a panel, a source and destinations a few metres apart, between walls."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from ..errors import InputError
from .channel import MAX_RX, MAX_TX, Channel, Site, side_by_side
from .geometry import direction, position
from .presets import opensourceris
from .rate import noise_power_for
from .rays import Box
from .surface import SPEED_OF_LIGHT, Surface, carrier

DEFAULT_FREQUENCY = 28e9
USUAL_SIZE = (5.0, 8.0, 3.0)
STAND_OFF = 0.5  # metres from the panel back to its wall
CLEARANCE = 0.1  # metres from any placement to the walls
AZIMUTH_SPAN, ELEVATION_SPAN = 60.0, 20.0
ANTENNA_PITCH = 2.0  # wavelengths
MAX_FREQUENCIES = 1024
MAX_WORK = 2**22  # elements x antennas x frequencies


@dataclass(frozen=True)
class Room:
    """Channels traced in a room, with every antenna aimed at the panel. See docs/rooms.md.

    The source and the destinations stand at random, `distance` metres (nearest, farthest) from
    the panel, unless `source` or `targets` give their positions. The n_rx antennas are shared
    equally among the destinations. static_db sets the static path's power over that of a random
    pattern; without it, the room does. `band` lists frequencies in Hz, each a link of its own.
    A surface with no frequency is taken to work at the band's middle, or at 28 GHz.
    """

    surface: Surface = field(default_factory=opensourceris)
    n_tx: int = 1
    n_rx: Any = None  # two for one destination, and one each for several
    snr_db: float = -15.0
    static_db: float | None = None
    distance: float | Sequence[float] = (0.5, 4.0)
    destinations: Any = None  # as many as there are targets, or one
    source: Sequence[float] | None = None
    targets: Sequence[Any] | None = None
    band: Sequence[float] | None = None
    size: Sequence[float] | None = None
    wall_db: float = -8.0
    bounces: int = 2
    beam_width: float = 45.0

    def __post_init__(self) -> None:
        def keep(**values: Any) -> None:
            for name, value in values.items():
                object.__setattr__(self, name, value)

        if not isinstance(self.surface, Surface):
            raise InputError(f"surface: {checks.brief(self.surface)} is not a ris.Surface")
        keep(band=_band(self.band), targets=_targets(self.targets), distance=_span(self.distance))
        if self.surface.frequency is None:
            middle = float(np.mean(self.band)) if self.band else DEFAULT_FREQUENCY
            keep(surface=self.surface.changed(frequency=middle))
        if self.source is not None:
            keep(source=position("source", self.source))
        count = len(self.targets or [0]) if self.destinations is None else self.destinations
        count = checks.whole("destinations", count, 1, MAX_RX)
        keep(
            destinations=count,
            n_tx=checks.whole("n_tx", self.n_tx, 1, MAX_TX),
            n_rx=checks.whole("n_rx", max(2, count) if self.n_rx is None else self.n_rx, 1, MAX_RX),
            bounces=checks.whole("bounces", self.bounces, 0, 3),
        )
        checks.number("snr_db", self.snr_db, -300, 300)
        checks.number("wall_db", self.wall_db, -300, 0)
        checks.number("beam_width", self.beam_width, 5, 3600)
        if self.static_db is not None:
            checks.number("static_db", self.static_db, -300, 300)
        if self.size is not None:
            keep(size=_size(self.size, self._needed_size()))
        self._check_counts()

    @property
    def noise_power(self) -> float:
        return noise_power_for(self.snr_db)

    @property
    def links(self) -> list[list[int]]:
        """The rows of Q for each destination; with a band, for each at every frequency in turn."""
        rows = np.arange(self.n_rx * len(self.band or [0]))
        return rows.reshape(-1, self.n_rx // self.destinations).tolist()

    def draw(self, seed: int | np.random.Generator) -> Channel:
        """One placement's channel, with the positions in its `site`. A seed repeats it."""
        if not isinstance(seed, np.random.Generator):
            seed = checks.seed_value(seed)
        across, up, far = np.random.default_rng(seed).random((1 + self.destinations, 3)).T
        places = direction((2 * across - 1) * AZIMUTH_SPAN, (2 * up - 1) * ELEVATION_SPAN)
        places *= np.interp(far, (0, 1), np.asarray(self.distance))[:, None]
        return self._trace(np.array(self.source or places[0]), np.array(self.targets or places[1:]))

    def _trace(self, source: FloatArray, targets: FloatArray) -> Channel:
        surface, box = self.surface, self._box()
        wavelengths = SPEED_OF_LIGHT / np.array(self.band or surface.frequency, float, ndmin=1)
        pitch = np.multiply(surface.spacing, surface.wavelength)
        points, each = surface.points, self.n_rx // self.destinations

        def hop(antennas: FloatArray) -> tuple[ComplexArray, float]:
            """(F, antennas, N) at unit mean square, and the size that was divided out."""
            gains = np.stack(
                [box.to_panel(one, points, pitch.prod(), wavelengths) for one in antennas], 1
            )
            size = float(np.sqrt(np.mean(np.abs(gains) ** 2)))
            return gains / size, size

        senders = self._antennas(source, self.n_tx)
        receivers = [self._antennas(target, each) for target in targets]
        G, first = hop(senders)
        hops, seconds = zip(*map(hop, receivers), strict=True)
        D = np.stack([box.between(one, np.vstack(receivers), wavelengths) for one in senders], -1)
        D /= first * np.repeat(seconds, each)[:, None]
        if self.static_db is not None:
            for part in np.split(D, self.destinations, 1):
                power = surface.size * 10 ** (self.static_db / 10)
                part *= np.sqrt(power / np.mean(np.abs(part) ** 2))
        site = Site(
            frequency=surface.frequency,
            pitch=(pitch[0], pitch[1]),
            shape=(surface.rows, surface.cols),
            source=source,
            targets=targets,
            band=self.band,
            links=self.links,
        )
        H = np.concatenate(hops, 1)
        return side_by_side([Channel(g.T, h, d) for g, h, d in zip(G, H, D, strict=True)], site)

    def _antennas(self, centre: FloatArray, count: int) -> FloatArray:
        """(count, 3): a level row round the position, square to the direction of the panel."""
        along = np.array([-centre[1], centre[0], 0]) / np.hypot(*centre[:2])
        steps = (np.arange(count) - (count - 1) / 2) * ANTENNA_PITCH * self.surface.wavelength
        antennas = centre + steps[:, None] * along
        if antennas[:, 0].min() <= 0:
            raise InputError(
                f"room: {count} antennas round {centre.round(2).tolist()} reach behind the panel; "
                "raise `distance`, or use fewer antennas"
            )
        return antennas

    def _box(self) -> Box:
        depth, width, height = self.size or np.maximum(USUAL_SIZE, self._needed_size())
        low = np.array([-STAND_OFF, -width / 2, -height / 2])
        high = np.array([depth - STAND_OFF, width / 2, height / 2])
        return Box(low, high, -(10 ** (self.wall_db / 20)), self.bounces, self.beam_width)

    def _needed_size(self) -> FloatArray:
        """The least depth, width and height that hold the panel and every placement."""
        places = [self.surface.points[0], *filter(None, [self.source]), *(self.targets or [])]
        if self.source is None or self.targets is None:
            corners = direction([0, AZIMUTH_SPAN, 0], [0, 0, ELEVATION_SPAN])
            places += list(corners * np.max(self.distance))
        return (np.abs(places).max(0) + CLEARANCE) * (1, 2, 2) + (STAND_OFF, 0, 0)

    def _check_counts(self) -> None:
        if self.targets and len(self.targets) != self.destinations:
            raise InputError(
                f"destinations: {self.destinations} does not fit the {len(self.targets)} "
                "positions given; give one position for each"
            )
        if self.n_rx % self.destinations:
            raise InputError(
                f"n_rx: {self.n_rx} antennas cannot be shared equally among {self.destinations} "
                f"destinations; use a multiple of {self.destinations}"
            )
        work = self.surface.size * (self.n_tx + self.n_rx) * len(self.band or [0])
        if work > MAX_WORK:
            raise InputError(
                f"room: elements x antennas x frequencies is {work}, over the limit of "
                f"{MAX_WORK}; use fewer of one"
            )
        if self.band and len(self.band) > 1 and self.n_tx > 1:
            raise InputError(f"n_tx: a band is for one transmit antenna, not {self.n_tx}; use 1")


def band_of(value: Any) -> list[float]:
    """Evenly spaced frequencies, from a lowest, a highest and a count as people write them."""
    parts = value.split(",") if isinstance(value, str) else _listed(value)
    if len(parts) != 3 or not str(parts[2]).strip().isdecimal():
        raise InputError(
            f"band: {checks.brief(value)} is not the lowest frequency, the highest and a count, "
            "such as 5.48GHz,5.58GHz,8"
        )
    low, high = (checks.quantity("band", part, "Hz") for part in parts[:2])
    if low >= high:
        raise InputError(f"band: {low:g} Hz is not below {high:g} Hz; give the lowest first")
    count = checks.whole("band (its count)", float(parts[2]), 2, MAX_FREQUENCIES)
    return np.linspace(low, high, count).tolist()


def _listed(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple) else [value]


def _span(distance: Any) -> tuple[float, float]:
    ends = [checks.number("distance", end, 0.01, 1e4) for end in _listed(distance)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(
            f"distance: {checks.brief(distance)} is not one length or the nearest and the "
            "farthest, such as (0.5, 4)"
        )
    return ends[0], ends[-1]


def _targets(targets: Any) -> tuple[Any, ...] | None:
    if targets is None:
        return None
    places = _listed(targets)
    if not any(isinstance(place, list | tuple | np.ndarray) for place in places):
        places = [targets]
    return tuple(position("targets", place) for place in places)


def _band(band: Any) -> tuple[float, ...] | None:
    if band is None:
        return None
    checks.whole("band (its number of frequencies)", len(_listed(band)), 1, MAX_FREQUENCIES)
    return tuple(carrier("band", frequency) for frequency in _listed(band))


def _size(size: Any, needed: FloatArray) -> tuple[float, ...]:
    sides = tuple(checks.positive("size", side, 1e7) for side in _listed(size))
    if len(sides) != 3:
        raise InputError(f"size: {checks.brief(size)} is not a depth, width and height in metres")
    if (needed > sides).any():
        least = " x ".join(f"{side:.1f}" for side in np.ceil(needed * 10) / 10)
        raise InputError(
            f"size: {checks.brief(size)} does not hold the placements; "
            f"make it at least {least} m, or bring them nearer"
        )
    return sides
