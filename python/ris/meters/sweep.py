"""What the kinds of network analyser have in common."""

from typing import NamedTuple, Protocol

from ..arrays import ComplexArray, FloatArray


class Sweep(NamedTuple):
    """Frequencies in Hz."""

    centre: float
    span: float
    points: int


class Sweeper(Protocol):
    """One kind of network analyser."""

    def prepare(self, sweep: Sweep | None) -> FloatArray:
        """Set single sweeps of S21 up, and give their frequencies. None keeps those it has."""

    def sweep(self) -> ComplexArray:
        """S21 from a sweep that begins now."""

    def close(self) -> None:
        """Hand the instrument back."""
