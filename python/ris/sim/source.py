"""Where an emulated link's channel comes from."""

from pathlib import Path

from ..errors import InputError
from ..files.channels import load_channel
from ..model.channel import Channel
from ..model.scenario import Scenario
from ..model.surface import Surface

ChannelSource = Channel | str | Path | None


def pick_channel(
    source: ChannelSource,
    index: int,
    surface: Surface | None,
    n_tx: int | None,
    n_rx: int | None,
    paths: int,
    seed: int,
) -> tuple[Surface, Channel]:
    """A given channel, one from a file, or with no source a draw of the scenario `paper`.

    With no surface it is a line of the channel's size. Antenna counts that are given must fit.
    """
    if not source:
        counts = {name: n for name, n in (("n_tx", n_tx), ("n_rx", n_rx)) if n is not None}
        scenario = Scenario(surface or Surface(), paths=paths, **counts)
        return scenario.surface, scenario.draw(seed)
    channel = source if isinstance(source, Channel) else load_channel(source, index)
    for name, given in (("n_tx", n_tx), ("n_rx", n_rx)):
        if given not in (None, getattr(channel, name)):
            raise InputError(f"{name}: {given} does not fit the channel's {getattr(channel, name)}")
    surface = surface or Surface(cols=channel.size)
    channel.check_fits(surface)
    return surface, channel
