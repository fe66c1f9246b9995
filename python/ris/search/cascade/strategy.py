"""The search itself: rounds of probing and fitting, then a check of the result."""

from typing import Any

import numpy as np

from ... import checks
from ...arrays import ComplexArray
from ...errors import InputError
from ...model.channel import Channel
from ...model.optimum import ascend, facing, focused, optimum, rate_gradient
from ...model.rate import achievable_rate
from ...model.surface import Surface
from ..base import Steps
from ..budgeted import Budgeted
from ..orthogonal import OrthogonalProbes
from .fit import MOST_VALUES
from .learner import Learner

FIRST_ROUND = 12  # probes
FIRST_ROUND_UNKNOWN_PHASES = 16
GROWTH = 0.25  # each round adds this part of the probes so far, or more in scattering
WORTHWHILE = 0.002  # early_stop: the part of the rate that a round must add
IDLE_ROUNDS = 2
HELD = 0.5  # of the elements stay on the best pattern, as a phase reference where no beam is one


class Cascade(Budgeted):
    """Fits both hops to the estimates, probes where the fit is unsure, and optimises on it.

    The last estimate of the budget measures the result. If a probe did clearly better, the fit
    was wrong, and that probe is the result instead. With early_stop the search ends as soon as
    two rounds in a row have each added under 0.2% to the rate that the fit predicts.
    """

    def __init__(
        self,
        surface: Surface,
        *,
        budget: int = 64,
        early_stop: bool = False,
        seed: int = 0,
        coherent: bool = True,
    ) -> None:
        super().__init__(surface, budget, seed, coherent)
        if self.budget * surface.size > MOST_VALUES:
            raise InputError(
                f"budget: {budget} is more than cascade can fit on {surface.size} elements; "
                f"use at most {MOST_VALUES // surface.size}, or group the elements"
            )
        self.early_stop = checks.flag("early_stop", early_stop)
        self._learner = Learner(surface, self.coherent)
        self._outcome: dict[str, Any] = dict.fromkeys(["predicted_rate", "measured_rate"])
        self._outcome["fell_back"] = False

    def run(self) -> Steps:
        orthogonal = OrthogonalProbes(self.surface, self.rng)
        # A full orthogonal set is the best use of a budget that allows one, unless paths are few.
        covering = self.coherent and self.budget > orthogonal.order
        first = FIRST_ROUND if self.coherent else FIRST_ROUND_UNKNOWN_PHASES
        configs = orthogonal.take(max(1, min(first, self.left - 1)))
        idle = 0
        while True:
            measured = yield configs
            if not self.left:
                return
            channel = self._learner.learn(configs, measured, last=self.left == 1)
            if self.left == 1:
                break
            idle = 0 if self._improve(channel, measured.noise_power) else idle + 1
            if self.early_stop and idle >= IDLE_ROUNDS:
                break
            count = self._round_size()
            covering &= self.estimates < orthogonal.order
            covering &= self._learner.unexplained or 4 * self.estimates < orthogonal.order
            if covering:
                configs = orthogonal.take(min(2 * count, orthogonal.order - self.estimates))
            elif self._learner.diffuse:
                configs = orthogonal.take(count)
                if not self.coherent:
                    configs = np.where(self.rng.random(configs.shape) < HELD, self.best, configs)
            else:
                configs = facing(self.surface, self._learner.aims(self.rng, count))

        config, rate = optimum(channel, measured.noise_power, self.surface, starts=4)
        self.best, self._outcome["predicted_rate"] = config, rate
        check, fell_back = yield from self.settle(config)
        if not fell_back:
            self.aim = rate_gradient(channel, measured.noise_power, config[None])[0]
        self._outcome |= {"measured_rate": float(check.rates[0]), "fell_back": fell_back}

    def report(self) -> dict[str, Any]:
        """The fitted paths, the rates predicted and measured, and whether it fell back."""
        return self._learner.report() | self._outcome

    def _round_size(self) -> int:
        """A fit of scattering costs more, so its rounds are longer. No small round is left over."""
        # Unknown phases keep short rounds: each is a chance to find a better phase reference.
        stretch = 3 if self._learner.scattering and self.coherent else 1
        count = max(4, int(GROWTH * self.estimates) * stretch)
        return self.left - 1 if self.left - 1 < 1.5 * count else count

    def _improve(self, channel: Channel, noise_power: float) -> bool:
        """Set `best` by a short ascent on the fit. Says whether the last round was worthwhile."""
        before = achievable_rate(channel.response(self.best), noise_power)
        starts: ComplexArray = np.vstack([self.best, focused(channel, self.surface, self.rng, 3)])
        steps = 30 if self.early_stop else 6
        configs, rates = ascend(channel, noise_power, self.surface, starts, steps)
        self.best, self._outcome["predicted_rate"] = configs[rates.argmax()], float(rates.max())
        return bool(rates.max() > before * (1 + WORTHWHILE))
