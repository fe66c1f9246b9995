"""The best of many random patterns."""

from ..model.surface import Surface
from .base import Steps
from .budgeted import Budgeted, steady_rates

BATCH = 32


class Random(Budgeted):
    """Measures `budget` random patterns and keeps the best. It assumes nothing of the channel."""

    uses_phases = False
    cure = "Random patterns do not focus, whatever the budget. Use cascade or greedy."

    def __init__(
        self, surface: Surface, *, budget: int = 128, seed: int = 0, coherent: bool | None = True
    ) -> None:
        super().__init__(surface, budget, seed, coherent)

    def run(self) -> Steps:
        record = -float("inf")
        following = self.surface.random(self.rng, min(BATCH, self.left))
        while len(probes := following):
            following = self.surface.random(self.rng, min(BATCH, self.left - len(probes)))
            self.upcoming = following if len(following) else None
            rates = steady_rates(self.goal, (yield probes))
            if rates.max() > record:
                self.best, record = probes[rates.argmax()], rates.max()
