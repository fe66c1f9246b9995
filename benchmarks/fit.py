"""`gr_ris fit` on tables of random patterns and their dBm: its loss, and its warnings."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.testing import CliRunner
from gnuradio import ris
from gnuradio.ris.cli.commands import load_command
from gnuradio.ris.files.channels import ChannelFile
from gnuradio.ris.files.digits import to_cell
from gnuradio.ris.model.presets import opensourceris

from measuring import quick_flag, show

PANEL = opensourceris()
ROWS, NOISE_DB, MOST_LOSS_DB = 240, 0.13, 1.0
BAD_DB = 3.0  # a loss that must not pass in silence


def placements(data: Path | None) -> list[ris.Channel]:
    """With one pair of antennas."""
    if data is None:
        return [ris.Room(n_rx=1).draw(seed) for seed in range(40)]
    channels = ChannelFile(data)
    return [ris.Channel(one.G[:, :1], one.H[:1], one.D[:1, :1]) for one in channels]


def level_db(channel: ris.Channel, configs: Any) -> Any:
    return 20 * np.log10(np.abs(channel.response(configs)[..., 0, 0]))


def fitted(channel: ris.Channel, rows: int, seed: int, table: Path) -> tuple[float, ...]:
    """The losses of the fit and of the best row, the held-out error, and whether it warned."""
    rng = np.random.default_rng(seed)
    configs = PANEL.random(rng, rows)
    dbm = level_db(channel, configs) - 80 + rng.normal(0, NOISE_DB, rows)
    lines = (f"{to_cell(c, PANEL)},{level:.2f}\n" for c, level in zip(configs, dbm, strict=True))
    table.write_text("pattern,power_dbm\n" + "".join(lines))
    flags = [str(table), "--surface", "opensourceris", "--json"]
    done = CliRunner().invoke(load_command("fit"), flags, catch_exceptions=False)
    result = json.loads(done.stdout)
    best = level_db(channel, ris.optimum(channel, 1.0, PANEL, goal="power")[0])
    found = np.stack([np.asarray(PANEL.states)[result["states"]], configs[dbm.argmax()]])
    return *(best - level_db(channel, found)), result["held_out_db"], bool(result["warnings"])


@click.command()
@click.option("--data", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--rows", type=int, multiple=True, default=(30, 60, 120, ROWS))
@quick_flag
def main(data: Path | None, rows: tuple[int, ...], quick: bool) -> None:
    """--data is a channel file for the OpenSourceRIS panel, in place of the scenario `room`."""
    channels = placements(data)[: 6 if quick else None]
    for count in rows:
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder) / "readings.csv"
            runs = [fitted(one, count, seed, table) for seed, one in enumerate(channels)]
        seconds = (time.process_time() - began) / len(runs)
        loss, row_loss, error, warned = np.array(runs).T
        show(
            f"{count} rows, loss of the fit",
            f"{loss.mean():.2f} dB, worst {loss.max():.2f}",
            f"mean at most {MOST_LOSS_DB} dB" * (count == ROWS),
            count != ROWS or loss.mean() <= MOST_LOSS_DB,
        )
        show("  loss of the best row", f"{row_loss.mean():.1f} dB")
        show("  held-out error, and CPU time", f"{np.median(error):.2f} dB, {seconds:.1f} s")
        bad, good = loss > BAD_DB, loss <= MOST_LOSS_DB
        show(f"  warned, of those over {BAD_DB:g} dB", f"{warned[bad].sum():.0f} of {bad.sum()}")
        show(
            f"  warned, of those within {MOST_LOSS_DB:g} dB",
            f"{warned[good].sum():.0f} of {good.sum()}",
        )


if __name__ == "__main__":
    main()
