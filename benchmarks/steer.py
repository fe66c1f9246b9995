"""How near `steer` comes to the best pattern from positions alone, with the static path left out.

It runs on the scenario `room`, or with --data on the files room_5g.npz and room_28g.npz.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from gnuradio.ris import Channel, Surface, optimum
from gnuradio.ris.model.channel import Site
from gnuradio.ris.model.geometry import steer
from gnuradio.ris.model.presets import opensourceris
from gnuradio.ris.model.room import Room

from measuring import quick_flag, show

MOST_LOSS_DB = 0.5
ROOMS = {
    "room_5g": Room(opensourceris(), distance=(0.5, 4)),
    "room_28g": Room(Surface(32, 32, bits=1, frequency=28e9), n_tx=2, distance=(0.4, 3)),
}


def stored(path: Path) -> Iterator[Channel]:
    with np.load(path) as file:
        arrays = [file[name] for name in ("G", "H", "source_position", "destination_position")]
    for G, H, source, target in zip(*arrays, strict=True):
        yield Channel(G, H, site=Site(source=source, targets=target[None]))


def loss_db(surface: Surface, channel: Channel) -> float:
    """Of the power summed over all antenna pairs."""
    assert channel.site.targets is not None
    reflected = Channel(channel.G, channel.H)
    steered = steer(surface, channel.site.source, channel.site.targets[0])
    best = optimum(reflected, 1.0, surface, goal="power")[1]
    return float(10 * np.log10(best / np.sum(np.abs(reflected.response(steered)) ** 2)))


@click.command()
@click.option("--data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@quick_flag
def main(data: Path | None, quick: bool) -> None:
    means = []
    for name, room in ROOMS.items():
        channels = list(stored(data / f"{name}.npz") if data else map(room.draw, range(40)))
        losses = [loss_db(room.surface, channel) for channel in channels[: 8 if quick else None]]
        means.append(float(np.mean(losses)))
        show(
            f"steer, {name if data else 'room'}, {room.surface.rows} x {room.surface.cols}",
            f"{means[-1]:.2f} dB, 90%: {np.percentile(losses, 90):.2f}",
            f"mean at most {MOST_LOSS_DB} dB",
            means[-1] <= MOST_LOSS_DB,
        )
    sys.exit(int(max(means) > MOST_LOSS_DB))


if __name__ == "__main__":
    main()
