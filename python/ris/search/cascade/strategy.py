"""The search itself: rounds of probing and fitting, then a check of the result."""

from typing import Any

import numpy as np

from ... import checks
from ...arrays import ComplexArray
from ...model.optimum import ascend, facing, optimum
from ...model.rate import achievable_rate
from ...model.surface import Surface
from ..base import Measurement, Steps, check_batch
from ..budgeted import Budgeted
from ..orthogonal import OrthogonalProbes
from .beams import Beams
from .design import curious_aims
from .fit import Fit, Probes, power
from .paths import Scan, fit_paths, parameters, sweep
from .scatter import fit_scatter
from .start import first_fit

FIRST = 12
GROWTH = 0.25
REFERENCE = 0.5
RICH = 1.3
SWEEPS = 5
STARTS = 4


class Cascade(Budgeted):
    """Fits both hops to the estimates, probes where the fit is unsure, and optimises on it."""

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
        check_batch("budget", self.budget, surface)
        self.early_stop = checks.flag("early_stop", early_stop)
        self._beams = Beams(surface, 2 if surface.is_plane else 3)
        self._probes: Probes | None = None
        self._scale = 1.0
        self._fit: Fit | None = None
        self._report: dict[str, Any] = {"paths": [], "predicted_rate": None, "fell_back": False}

    def run(self) -> Steps:
        orthogonal = OrthogonalProbes(self.surface, self.rng)
        first = FIRST if self.coherent else 2 * FIRST
        measured = yield (configs := orthogonal.take(max(1, min(first, self.left - 1))))
        if not self.left:
            return
        while True:
            probes = self._record(configs, measured)
            fit, scans = self._refit(probes)
            rich = fit.noise > RICH * (probes.variances.mean() + 1e-3)
            if self.left == 1:
                break
            channel = fit.channel(self._scale)
            self.best = facing(self.surface, self._aim(fit))
            count = max(4, int(GROWTH * len(probes)))
            count = self.left - 1 if self.left - 1 < 1.5 * count else count
            if self.coherent and rich and self.budget > orthogonal.order > len(probes):
                configs = orthogonal.take(count)
            else:
                aims = curious_aims(fit, scans, self._beams, self.rng, count)
                if not self.coherent:
                    aims += REFERENCE * self._aim(fit)
                configs = facing(self.surface, aims)
            measured = yield configs
        if rich:
            fit = fit_scatter(fit, probes, Beams(self.surface, 2), SWEEPS)
        channel = fit.channel(self._scale)
        config, rate = optimum(channel, measured.noise_power, self.surface, starts=STARTS)
        _, fell_back = yield from self.settle(config)
        self._report |= {"predicted_rate": rate, "fell_back": fell_back}

    def report(self) -> dict[str, Any]:
        return dict(self._report)

    def _aim(self, fit: Fit) -> ComplexArray:
        h, g = (hop.gains[hop.powers.argmax()] for hop in fit.hops)
        slope = sum(hop.slopes[hop.powers.argmax()] for hop in fit.hops)
        turn = np.exp(1j * np.angle(h.conj() @ fit.static @ g.conj()))
        return turn * self._beams.waves(slope[None])[:, 0].conj()

    def _record(self, configs: ComplexArray, measured: Measurement) -> Probes:
        old = self._probes
        if old is None:
            self._scale = float(np.sqrt(power(measured.channels).mean() or measured.noise_power))
        variances = np.full(len(configs), measured.error_variance / self._scale**2)
        new = [configs, measured.channels / self._scale, variances]
        if old is not None:
            kept = (old.configs, old.estimates, old.variances)
            new = [np.concatenate(pair) for pair in zip(kept, new, strict=True)]
        self._probes = Probes(new[0], new[1], new[2], self.coherent)
        return self._probes

    def _refit(self, probes: Probes) -> tuple[Fit, list[Scan]]:
        fit = self._fit
        fresh = first_fit(probes, self._beams)
        if fit is not None:
            fit.align(probes)
            for each in (fit, fresh):
                sweep(each, probes, self._beams, 0)
        if fit is None or fresh.noise < fit.noise:
            fit = fresh
        self._fit = fit
        return fit, fit_paths(fit, probes, self._beams, 3)
