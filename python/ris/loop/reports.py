"""What the controller tells the world. The field names are the keys of its PDUs."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import ComplexArray, FloatArray


@dataclass
class Status:
    """`state` is idle, acquiring, searching, tracking, calibrating, done, stopped or failed.

    `rates` are those measured since the last status, up to the one that makes `estimates`.
    `grid` is FIC's current angle pairs, flat. `gains_db` are the same probes as `rates`, as gains
    over the uniform surface. The links' powers are as in Result; until there
    is one, `links_after_db` is the best probe's.
    """

    state: str
    config: ComplexArray
    strategy: str
    estimates: int = 0
    budget: int | None = None
    rates: FloatArray = field(default_factory=lambda: np.empty(0))
    grid: FloatArray = field(default_factory=lambda: np.empty(0))
    message: str | None = None
    goal: str = "rate"
    warnings: list[str] = field(default_factory=list)
    gains_db: FloatArray = field(default_factory=lambda: np.empty(0))
    gain_db: float | None = None
    gain_over_random_db: float | None = None
    links_before_db: FloatArray = field(default_factory=lambda: np.empty(0))
    links_after_db: FloatArray = field(default_factory=lambda: np.empty(0))
    seconds_left: float | None = None


@dataclass
class Result:
    """`state` is done, stopped, calibrated or failed. `config` is empty unless it is applied.

    `rate` comes from the confirming measurement. `overhead` counts the frames spent on
    acquisition, checks and repeats. `report` is the strategy's, as JSON.

    `links_before_db` is each link's power on the uniform surface and `links_after_db` on `config`,
    in dBm if `power_only`. The gains are in the goal's figure (for `rate` the received power, for
    `null` the depth), over the uniform surface and over the mean of a few random patterns.
    `precoder` (n_tx, streams) comes with `capacity`.
    `rate` and `noise_power` are None where a meter does not know its noise.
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
    goal: str | None = None
    warnings: list[str] = field(default_factory=list)
    gain_db: float | None = None
    gain_over_random_db: float | None = None
    links_before_db: FloatArray = field(default_factory=lambda: np.empty(0))
    links_after_db: FloatArray = field(default_factory=lambda: np.empty(0))
    precoder: ComplexArray | None = None
    power_only: bool = False
    references: int = 0

    def __str__(self) -> str:
        if self.state == "failed":
            return f"failed: {self.message}"
        if self.switch_delay is not None and self.settle_time is not None:
            return (
                f"the surface stands still {self.switch_delay * 1e3:.2f} ms after it is applied; "
                f"set the settling time to {self.settle_time:.5f} s"
            )
        level = "no rate" if self.rate is None else f"{self.rate:.2f} bit/s/Hz"
        if self.power_only:
            level = ", ".join(f"{power:.1f}" for power in self.links_after_db) + " dBm"
        text = f"{self.strategy} {self.state}: {level} after {self.estimates} estimates"
        if self.gain_db is not None and self.gain_over_random_db is not None:
            text += (
                f", {self.gain_db:+.1f} dB over the uniform surface"
                f" and {self.gain_over_random_db:+.1f} dB over a random pattern"
            )
        if count := len(self.warnings):
            text += f", with {count} warning{'s' * (count > 1)}"
        return text
