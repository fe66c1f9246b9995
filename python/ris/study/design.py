"""What a study is: strategies and their options, run under several conditions."""

import hashlib
import inspect
import json
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import __version__, checks
from ..errors import InputError, RisError
from ..files.channels import ChannelFile
from ..files.text import about
from ..model.scenario import Scenario
from ..search.base import Search
from ..search.fic import Fic
from ..search.registry import make_search, strategy_class

REFERENCES = ("optimum", "steering")
MAX_CURVE_POINTS = 10_000  # conditions times cases
MAX_RUNS = 20_000_000


@dataclass(frozen=True)
class Condition:
    """Where a search runs. With a file, the scenario gives only the surface, the SNR and M.

    pilot_length is τ, and may be infinite. labels holds the values that a study varies.
    """

    scenario: Scenario = field(default_factory=Scenario)
    pilot_length: float = 1
    coherent: bool = True
    file: ChannelFile | None = None
    labels: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.pilot_length != float("inf"):
            checks.number("pilot_length", self.pilot_length, 1)
        checks.flag("coherent", self.coherent)


@dataclass(frozen=True)
class Case:
    """One strategy with one set of options. Cases with the same curve are joined in a plot."""

    strategy: str
    options: dict[str, Any] = field(default_factory=dict)
    curve: str = ""
    point: str = ""  # what sets it apart on its curve

    def search(self, condition: Condition, seed: int = 0) -> Search:
        """A fresh search. FIC takes one subset per path unless its options say otherwise."""
        surface = condition.scenario.surface
        options: dict[str, Any] = {"seed": seed, "coherent": condition.coherent}
        if issubclass(strategy_class(self.strategy), Fic) and "paths" in option_defaults(
            self.strategy
        ):
            options["paths"] = min(condition.scenario.paths, surface.size)
        return make_search(self.strategy, surface, **options | self.options)

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.curve or self.strategy, self.point]))


@dataclass(frozen=True)
class Study:
    """Every case under every condition, on the same `channels` channels."""

    conditions: list[Condition]
    cases: list[Case]
    channels: int = 100
    seed: int = 0
    references: tuple[str, ...] = REFERENCES
    plot_against: str = "estimates"

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", checks.whole("channels", self.channels, 1, MAX_RUNS))
        object.__setattr__(self, "seed", checks.seed_value(self.seed))
        points = len(self.conditions) * len(self.cases)
        checks.whole("conditions times strategies", points, 1, MAX_CURVE_POINTS)
        if points * self.channels > MAX_RUNS:
            raise InputError(
                f"channels: {points * self.channels} searches are over the limit of one study, "
                f"{MAX_RUNS}; split it"
            )
        for reference in self.references:
            checks.one_of("references", reference, REFERENCES)
        for condition in self.conditions:
            if condition.file is not None and len(condition.file) < self.channels:
                raise InputError(
                    f"channels: {self.channels} is more than the {len(condition.file)} "
                    f"in {condition.file.path}"
                )
            for case in self.cases:
                _try_out(case, condition)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All that the results depend on, as JSON values. Equal settings give equal results."""
        files = {id(c.file): c.file for c in self.conditions if c.file is not None}
        digests = {key: self._describe_file(file) for key, file in files.items()}
        conditions = [
            vars(condition.scenario)
            | {
                "surface": condition.scenario.surface.to_dict(),
                "pilot_length": condition.pilot_length,
                "coherent": condition.coherent,
                "file": digests.get(id(condition.file)),
                "labels": condition.labels,
            }
            for condition in self.conditions
        ]
        cases = [
            vars(case) | {"name": case.name, "source_sha256": _source_digest(case.strategy)}
            for case in self.cases
        ]
        settings = {
            "software": f"gr-ris {__version__}",
            "seed": self.seed,
            "channels": self.channels,
            "references": self.references,
            "conditions": conditions,
            "cases": cases,
            "plot_against": self.plot_against,
        }
        # JSON has no infinity, so a noise-free pilot length is stored as text.
        return json.loads(json.dumps(settings, default=_plain), parse_constant=str)

    def _describe_file(self, file: ChannelFile) -> dict[str, Any]:
        """Reading every channel here also finds a bad one before the work starts."""
        digest = hashlib.sha256()
        for channel in file.read(0, self.channels):
            digest.update(channel.G.tobytes() + channel.H.tobytes() + channel.D.tobytes())
        return {"name": file.path.name, "channels_sha256": digest.hexdigest()}


def option_defaults(strategy: str) -> dict[str, Any]:
    """The default of each option that a strategy names."""
    parameters = inspect.signature(strategy_class(strategy)).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


def _try_out(case: Case, condition: Condition) -> None:
    with about(case.name):
        try:
            case.search(condition)
        except RisError:
            raise
        except Exception as error:  # a user's own class
            raise InputError(f"it cannot be built ({type(error).__name__}: {error})") from error


def _source_digest(strategy: str) -> str | None:
    """Lets a resumed study notice that a user's strategy was edited meanwhile."""
    if ":" in strategy:
        with suppress(OSError, TypeError):
            source = Path(inspect.getfile(strategy_class(strategy)))
            return hashlib.sha256(source.read_bytes()).hexdigest()
    return None


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else repr(value)
