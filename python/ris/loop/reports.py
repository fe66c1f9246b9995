"""What the controller tells the world. The field names are the keys of its PDUs."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import ComplexArray, FloatArray


@dataclass
class Status:
    """`state` is idle, acquiring, searching, tracking, calibrating, done, stopped or failed.

    `rates` are those measured since the last status, up to the one that makes `estimates`.
    `grid` is FIC's current angle pairs, flat.
    """

    state: str
    config: ComplexArray
    strategy: str
    estimates: int = 0
    budget: int | None = None
    rates: FloatArray = field(default_factory=lambda: np.empty(0))
    grid: FloatArray = field(default_factory=lambda: np.empty(0))
    message: str | None = None


@dataclass
class Result:
    """`state` is done, stopped, calibrated or failed. `config` is empty unless it is applied.

    `rate` comes from the confirming measurement. `overhead` counts the frames spent on
    acquisition, checks and repeats. `report` is the strategy's, as JSON.
    """

    state: str
    config: ComplexArray = field(default_factory=lambda: np.empty(0, complex))
    strategy: str | None = None
    estimates: int = 0
    confirmations: int = 0
    overhead: int = 0
    rate: float | None = None
    noise_power: float | None = None
    time: float | None = None
    seconds: float | None = None
    report: str | None = None
    switch_delay: float | None = None
    settle_time: float | None = None
    message: str | None = None

    def __str__(self) -> str:
        if self.state == "failed":
            return f"failed: {self.message}"
        if self.switch_delay is not None and self.settle_time is not None:
            return (
                f"the surface stands still {self.switch_delay * 1e3:.2f} ms after it is applied; "
                f"set the settling time to {self.settle_time:.5f} s"
            )
        outcome = f"{self.rate:.2f} bit/s/Hz after {self.estimates} estimates"
        return f"{self.strategy} {self.state}: {outcome}"
