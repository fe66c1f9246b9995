"""Channels from users' .npz and .mat files."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray
from ..errors import InputError
from ..model.channel import Channel
from ..model.surface import MAX_ELEMENTS, Surface
from .containers import open_container
from .layouts import LAYOUTS, PICKED, ROLES, checked_axes, checked_names, checked_picks, fit_axes
from .settings import word
from .text import about

OPTIONS = ("layout", "names", "axes", "pick", "element_order", "normalise")
MAX_CHANNELS = 10**8
MAX_VALUES = 2**24  # in one channel's cascade, or in the paths that are summed for it
MAX_MAGNITUDE = 1e30
_BLOCK_VALUES = 2**18


def load_channel(
    path: str | Path, index: int = 0, *, layout: str = "gr-ris", **options: Any
) -> Channel:
    """One channel of a file. The options are those of ChannelFile."""
    return ChannelFile(path, layout=layout, **options)[index]


class ChannelFile:
    """The channels of a file: `len`, indexing and iteration, which read only what they need.

    layout is gr-ris, simris, sionna, sionna-cir or sionna-ofdm. names and axes change it, as in
    names={"G": "h1"} and axes={"G": "element,tx,sample"}; pick={"frequency": 32} chooses along
    a spare axis. The channels must fit `surface`, whose shape also undoes an element_order of
    "columns". normalise scales each channel's hops to unit mean square, and D along with them.
    """

    def __init__(
        self,
        path: str | Path,
        *,
        layout: str = "gr-ris",
        names: Mapping[str, str] | None = None,
        axes: Mapping[str, str | Sequence[str]] | None = None,
        pick: Mapping[str, int] | None = None,
        element_order: str | None = None,
        normalise: bool = False,
        surface: Surface | None = None,
    ) -> None:
        self.path = Path(path)
        self._layout = word("layout", layout, LAYOUTS)
        self._normalise = checks.flag("normalise", normalise)
        by_columns = LAYOUTS[self._layout].by_columns
        if element_order is not None:
            by_columns = word("element_order", element_order, ("rows", "columns")) == "columns"
        renamed, given, picks = checked_names(names), checked_axes(axes), checked_picks(pick)
        with about(self.path):
            self._file = open_container(self.path)
            self._names = self._find(renamed, needs_static="D" in renamed or "D" in given)
            self._shapes = {role: self._file.shape(name) for role, name in self._names.items()}
            self._axes, lengths = self._fit(given)
            self.size, self.n_tx, self.n_rx = lengths["element"], lengths["tx"], lengths["rx"]
            self._count = lengths.get("sample", 1)
            self._slices = {role: self._picked(role, picks) for role in self._names}
            self._check_sizes(picks)
            if surface is not None and surface.size != self.size:
                raise InputError(f"it has {self.size} elements, but the surface has {surface}")
        self._order = np.arange(self.size)
        if by_columns and surface is not None:
            self._order = self._order.reshape(surface.cols, surface.rows).T.ravel()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Channel:
        with about(self.path):
            index = checks.whole("index", index, 0, self._count - 1)
        return next(self.read(index, index + 1))

    def __iter__(self) -> Iterator[Channel]:
        return self.read(0, self._count)

    def read(self, start: int, stop: int) -> Iterator[Channel]:
        """The channels from start up to stop, read a few megabytes at a time."""
        stop = min(stop, self._count)
        step = max(1, _BLOCK_VALUES // max(map(self._values, self._names)))
        for first in range(start, stop, step):
            last = min(first + step, stop)
            with about(self.path):
                blocks = [self._block(role, first, last) for role in self._names]
            for arrays in zip(*blocks, strict=True):
                yield self._channel(*arrays)

    def _find(self, renamed: dict[str, str], needs_static: bool) -> dict[str, str]:
        found = {}
        for role, name in (LAYOUTS[self._layout].names | renamed).items():
            held = self._file.names
            matches = [name] if name in held else [n for n in held if n.lower() == name.lower()]
            # A variable `d` is more often a distance than the static path.
            if len(matches) == 1 and (role != "D" or needs_static or matches == [name]):
                found[role] = matches[0]
            elif role != "D" or needs_static:
                raise InputError(
                    f"it has no array {checks.brief(name)}, only {checks.brief(held)}; "
                    f"say which is {role} with `names`"
                )
        if len(set(found.values())) < len(found):
            raise InputError(f"names: one array has two roles in {found}; name each")
        return found

    def _fit(self, given: dict[str, tuple[str, ...]]) -> tuple[dict[str, Any], dict[str, int]]:
        try:
            return fit_axes(LAYOUTS[self._layout], given, self._shapes, self._file.is_matlab)
        except InputError as error:
            held = ", ".join(f"{self._names[role]} {shape}" for role, shape in self._shapes.items())
            raise InputError(
                f"{held} do not fit the layout {self._layout}: {error}; {self._cure()}"
            ) from None

    def _cure(self) -> str:
        shapes = {self._names[role]: shape for role, shape in self._shapes.items()}
        for name, layout in LAYOUTS.items():
            with suppress(InputError, KeyError):
                theirs = {role: shapes[layout.names[role]] for role in self._shapes}
                fit_axes(layout, {}, theirs, self._file.is_matlab)
                return f"they fit the layout {name}, so choose that or give the `axes`"
        return "choose another layout or give the `axes`"

    def _full_shape(self, role: str) -> tuple[int, ...]:
        shape, count = self._shapes[role], len(self._axes[role])
        return (math.prod(shape),) if len(shape) > count else shape + (1,) * (count - len(shape))

    def _picked(self, role: str, picks: dict[str, int]) -> list[slice]:
        slices = []
        for axis, length in zip(self._axes[role], self._full_shape(role), strict=True):
            if axis not in PICKED or length <= 1:
                slices.append(slice(0, length))
                continue
            held = f"{self._names[role]} {self._shapes[role]}"
            if self._layout == "sionna" and axis == "other":
                raise InputError(
                    f"{held} could end in (paths, time) or in (time, frequency); "
                    "choose the layout sionna-cir or sionna-ofdm"
                )
            if axis not in picks:
                raise InputError(f"{held} has {length} along `{axis}`; choose one with `pick`")
            index = checks.whole(f"pick: {axis}", picks[axis], 0, length - 1)
            slices.append(slice(index, index + 1))
        return slices

    def _values(self, role: str) -> int:
        """How many values of an array are read for one channel."""
        parts = zip(self._axes[role], self._slices[role], strict=True)
        return math.prod(part.stop - part.start for axis, part in parts if axis != "sample")

    def _check_sizes(self, picks: dict[str, int]) -> None:
        for axis, index in picks.items():
            starts = [
                self._slices[role][axes.index(axis)].start
                for role, axes in self._axes.items()
                if axis in axes
            ]
            if index not in starts:
                raise InputError(f"pick: no array has an axis `{axis}` that reaches {index}")
        for role, shape in self._shapes.items():
            if min(shape, default=1) < 1:
                raise InputError(f"{self._names[role]} {shape} is empty")
        values = max(self.size * self.n_tx * self.n_rx, *map(self._values, self._names))
        for count, limit, what in (
            (self.size, MAX_ELEMENTS, "elements"),
            (values, MAX_VALUES, "values in one channel"),
            (self._count, MAX_CHANNELS, "channels"),
        ):
            if count > limit:
                raise InputError(f"{count} {what} are over the limit, {limit}; check the layout")

    def _block(self, role: str, first: int, last: int) -> ComplexArray:
        """One array's part for these channels, with the axes (sample, *ROLES[role])."""
        axes, stored = list(self._axes[role]), self._shapes[role]
        slices = [
            slice(first, last) if axis == "sample" else part
            for axis, part in zip(axes, self._slices[role], strict=True)
        ]
        index = slices[: len(stored)] if len(stored) <= len(axes) else [slice(None)] * len(stored)
        part = self._file.read(self._names[role], tuple(index))
        part = part.reshape([s.stop - s.start for s in slices])
        kept = ("sample", *ROLES[role])
        for axis in kept:
            if axis not in axes:
                part, axes = part[..., None], [*axes, axis]
        part = np.moveaxis(part, [axes.index(axis) for axis in kept], (0, 1, 2))
        with np.errstate(all="ignore"):
            part = part.astype(complex, order="C").reshape(*part.shape[:3], -1).sum(-1)
            wrong = ~(np.abs(part) <= MAX_MAGNITUDE).all((1, 2))
        if wrong.any():
            raise InputError(
                f"{self._names[role]} of channel {first + int(np.argmax(wrong))} holds NaN, "
                f"infinity or a value over {MAX_MAGNITUDE:g}"
            )
        return np.broadcast_to(part, (last - first, *part.shape[1:]))

    def _channel(self, G: ComplexArray, H: ComplexArray, D: ComplexArray | None = None) -> Channel:
        first = second = 1.0
        if self._normalise:
            first, second = (float(np.sqrt(np.mean(np.abs(hop) ** 2))) or 1.0 for hop in (G, H))
        static = None if D is None else D / (first * second)
        return Channel(G[self._order] / first, H[:, self._order] / second, static)
