"""Searches by ask and tell on many channels, for the benchmarks of accuracy."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np
from gnuradio import ris
from gnuradio.ris.arrays import ComplexArray, FloatArray
from gnuradio.ris.files.channels import ChannelFile
from gnuradio.ris.model.channel import surface_for
from gnuradio.ris.search.simulate import noisy_estimates

NOISE = ris.Scenario().noise_power

data_flag = click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of channel files, to use in place of the scenario room or beside paper.",
)
seed_flag = click.option("--seed", default=100_000, help="The first channel's seed.")


@dataclass(frozen=True)
class Runs:
    """For each channel: the true response to the result, the estimates used, and any warning."""

    responses: ComplexArray
    estimates: FloatArray
    warned: FloatArray


@dataclass
class Trials:
    """Channels on one surface, each with the seed of its search and the best pattern known."""

    surface: ris.Surface
    channels: list[ris.Channel]
    first_seed: int
    goal: str = "rate"

    def __post_init__(self) -> None:
        self.aim = ris.make_goal(self.goal)
        self.best = np.array(
            [
                channel.response(ris.optimum(channel, NOISE, self.surface, goal=self.aim)[0])
                for channel in self.channels
            ]
        )

    def search(
        self,
        name: str,
        tau: float,
        coherent: bool,
        *,
        in_dbm: bool = False,
        board: Callable[[ComplexArray], ComplexArray] = lambda configs: configs,
        spoil: Callable[[ComplexArray, np.random.Generator], ComplexArray] | None = None,
        **options: Any,
    ) -> Runs:
        """board gives the reflections that patterns truly have, and spoil changes estimates."""
        runs = []
        for seed, channel in enumerate(self.channels, self.first_seed):
            search = ris.make_search(
                name, self.surface, seed=seed, coherent=coherent, goal=self.aim, **options
            )
            rng, owners = np.random.default_rng([seed, 1]), self.aim.owners(channel.n_rx)
            while not search.done:
                configs = board(search.ask())
                seen = noisy_estimates(channel, configs, NOISE / tau, coherent, rng, owners)
                seen = spoil(seen, rng) if spoil else seen
                if in_dbm:
                    search.tell_power(20 * np.log10(np.abs(seen[:, :, 0])), 10 * np.log10(NOISE))
                else:
                    search.tell(seen, NOISE, NOISE / tau)
            runs.append(
                (channel.response(board(search.best)), search.estimates, any(search.warnings))
            )
        return Runs(*map(np.array, zip(*runs, strict=True)))

    def losses(self, runs: Runs) -> FloatArray:
        """In % of the best score."""
        return 100 * (1 - self.aim.score(runs.responses, NOISE) / self.aim.score(self.best, NOISE))

    def shortfalls_db(self, runs: Runs) -> FloatArray:
        return self.aim.decibels(self.best, NOISE) - self.aim.decibels(runs.responses, NOISE)

    def random_powers(self) -> FloatArray:
        """Each channel's mean power over random patterns."""
        configs = self.surface.random(np.random.default_rng(0), 400)
        return np.array([powers(channel.response(configs)).mean() for channel in self.channels])


def powers(responses: ComplexArray) -> FloatArray:
    return (np.abs(responses) ** 2).sum((-2, -1))


def drawn(scenario: ris.Scenario | ris.Room, count: int, seed: int, goal: str = "rate") -> Trials:
    return Trials(scenario.surface, [scenario.draw(seed + i) for i in range(count)], seed, goal)


def stored(
    path: Path, surface: ris.Surface | None, n_rx: int | None = None
) -> tuple[ris.Surface, list[ris.Channel]]:
    """A file's channels; with n_rx, from the first transmit antenna to so many receive antennas."""
    try:
        file = ChannelFile(path)
    except ris.InputError as error:
        raise click.UsageError(str(error)) from None
    channels = [file[index] for index in range(len(file))]
    if n_rx is not None:
        channels = [ris.Channel(c.G[:, :1], c.H[:n_rx], c.D[:n_rx, :1]) for c in channels]
    return surface_for(file.size, file.site, surface), channels


def cell(values: FloatArray) -> str:
    return f"{values.mean():.2f} / {np.percentile(values, 90):.2f}"


def row(*cells: object) -> None:
    click.echo("| " + " | ".join(map(str, cells)) + " |")
