"""Which search the controller runs. The command and the block share these options."""

from dataclasses import dataclass, field, replace
from typing import Any

from .. import checks
from ..errors import InputError
from ..model.goals import make_goal
from ..model.surface import Surface
from ..search.base import Search
from ..search.registry import make_search, option_names
from ..search.tracking import Tracker
from ..search.watch import watched
from .prober import MAX_IN_FLIGHT


@dataclass(frozen=True)
class Plan:
    """options are the strategy's own; those left out keep the strategy's defaults.

    They may also hold `goal` and `links`. in_flight limits the probes that are under way at once.
    """

    surface: Surface
    strategy: str = "fic"
    options: dict[str, Any] = field(default_factory=dict)
    track: bool = False
    drop: float | None = None
    duty: float | None = None
    in_flight: int | None = None

    def __post_init__(self) -> None:
        if self.in_flight is not None:
            checks.whole("in_flight", self.in_flight, 1, MAX_IN_FLIGHT)

    def build(self) -> Search:
        """A fresh search, with a watch on its link."""

        def fresh() -> Search:
            return watched(make_search(self.strategy, self.surface, **self.options))

        if not checks.flag("track", self.track):
            return fresh()
        limits = {name: v for name in ("drop", "duty") if (v := getattr(self, name)) is not None}
        return Tracker(fresh(), again=fresh, **limits)

    def settings(self) -> dict[str, Any]:
        """What a log keeps of the plan."""
        goal = make_goal(self.options.get("goal", "rate"), self.options.get("links"))
        plain = {name: v for name, v in self.options.items() if name != "patterns"}
        return plain | {"strategy": self.strategy, "goal": goal.name, "links": goal.links}

    def with_strategy(self, name: str) -> "Plan":
        """Another built-in strategy, with those of the options that suit it.

        A message may come from anywhere, so it cannot name a module to import.
        """
        if name == self.strategy:
            return self
        if ":" in name:
            raise InputError(f"strategy: {name!r} can be set only as the block's parameter")
        kept = {*option_names(name), "group", "goal", "links", "seed", "coherent"} - {"grids"}
        options = {key: value for key, value in self.options.items() if key in kept}
        return replace(self, strategy=name, options=options)
