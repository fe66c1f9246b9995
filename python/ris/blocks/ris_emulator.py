"""The block `ris_emulator`."""

from typing import Any

import numpy as np

from .. import checks
from ..control.protocol import DEFAULT_ENDPOINT
from ..model.rate import noise_power_for
from ..model.surface import Surface
from ..phy.pilots import DEFAULT_AMPLITUDE
from ..sim.link import IdealLink
from ..sim.source import ChannelSource, ScenarioSource, pick_channel
from .serving import ServingBlock


class ris_emulator(ServingBlock):
    """Applies H diag(x) G + D and noise to the samples, and serves the wire protocol for x.

    channel is a file or a ris.Channel; with none, the scenario is drawn from the seed. That is
    "paper", "room", or a ris.Scenario or ris.Room with settings of its own.
    snr_db is for an input of the given amplitude; infinity turns the noise off.
    """

    def __init__(
        self,
        surface: Surface | None = None,
        n_tx: int | None = None,
        n_rx: int | None = None,
        snr_db: float = -15.0,
        paths: int = 3,
        seed: int = 0,
        channel: ChannelSource = None,
        index: int = 0,
        endpoint: str = DEFAULT_ENDPOINT,
        amplitude: float = DEFAULT_AMPLITUDE,
        switch_every: int = 1,
        scenario: ScenarioSource = "paper",
    ) -> None:
        surface, channel = pick_channel(channel, index, surface, n_tx, n_rx, paths, seed, scenario)
        noise_power = 0.0 if snr_db == np.inf else noise_power_for(snr_db)
        noise_power *= checks.positive("amplitude", amplitude) ** 2
        self.link = IdealLink(surface, channel, noise_power, seed, switch_every)
        super().__init__("ris_emulator", channel, self.link, endpoint)

    def begin(self) -> None:
        self.link.count_from(self.nitems_written(0))
        super().begin()

    def general_work(self, input_items: Any, output_items: Any) -> int:
        count = self.link.carry(input_items, output_items)
        self.consume_each(count)
        return count
