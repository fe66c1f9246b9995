"""Everything that the search knows of the channel, kept up to date as estimates arrive."""

from typing import Any

import numpy as np

from ...arrays import ComplexArray
from ...model.channel import Channel
from ...model.surface import Surface
from ..base import Measurement, turned_towards
from ..budgeted import RELATIVE_ERROR
from . import design
from .beams import Beams
from .direct import fit_direct
from .fit import Fit, Probes, power
from .paths import Scan, cost, fit_paths
from .scatter import Posterior, fit_scatter, has_memory
from .start import first_fits

UNEXPLAINED = 1.2  # residuals this far above the estimates' error mean that paths are not all
SCATTER_FROM = 24  # estimates; before that, missing paths are the likelier cause
DIRECT_FROM = 16
DOMINANT = 0.3  # a path with this part of the reflected power rules out a diffuse channel
# With unknown phases, the fit by elements must foretell this many times better than that by beams
# to take over, and worse to give way. It takes over anyway if the beams miss LOST of the power.
CLEARLY = 1.35
LOST = 0.6
LEAP = 0.5  # a fall of the residual to this part, in one round
NEW_PATHS = 3  # per round
ROUND_SWEEPS, LAST_SWEEPS = 2, 6
REPORTED_PATHS = 16


class Learner:
    """Fits paths to all the estimates so far, and scattering too if paths do not explain them."""

    def __init__(self, surface: Surface, coherent: bool) -> None:
        self._surface, self._coherent = surface, coherent
        self._fine = Beams(surface, 2 if surface.is_plane else 3)
        self._coarse = Beams(surface, 2)
        self._probes: Probes | None = None
        self._scale = 1.0
        self._paths: Fit | None = None
        self._scans: list[Scan] = []
        self._chances = np.zeros(1)
        self._posteriors: dict[int, Posterior] = {}
        #: Whether paths alone leave more than the estimates' error.
        self.unexplained = False
        #: Whether no beam stands out, so that a fit by beams is worse than one by elements.
        self.diffuse = False
        self._rivals: list[Channel] = []  # the last round's fits, by beams and by elements
        self._random_power = 0.0  # that the first round's random patterns reflected

    def learn(self, configs: ComplexArray, measured: Measurement, last: bool) -> Channel:
        """Take in one round and return the fitted channel. The last round gets more work."""
        probes = self._record(configs, measured)
        # Two fits are judged by how well they foretold estimates that neither had seen.
        news = probes.estimates[-len(configs) :]
        misses = [self._miss(rival.response(configs), news) for rival in self._rivals]
        residual = self._paths.noise if self._paths else 0.0
        self._fit = self._paths = self._fit_paths(probes)
        if not self._coherent and self._paths.noise < LEAP * residual:
            misses = []  # it has just found its beam, so this is not the fit that was judged
        self.unexplained = self._is_poor(self._paths, probes)
        self._posteriors = {}
        enough = last or len(probes) >= SCATTER_FROM * (1 if self._coherent else 2)
        if self.unexplained and enough and has_memory(probes, self._coarse):
            sweeps = LAST_SWEEPS if last else ROUND_SWEEPS
            self._fit, self._posteriors = fit_scatter(self._paths, probes, self._coarse, sweeps)
        self._rivals = [self._fit.channel()]
        if self._may_be_diffuse(self._paths, probes):
            self._rivals.append(fit_direct(probes))
        is_contest = len(misses) == len(self._rivals) == 2
        self.diffuse = is_contest and self._elements_win(misses[0], misses[1], last)
        best = self._rivals[-1 if self.diffuse else 0]
        return Channel(best.G * self._scale, best.H, best.D * self._scale)

    @property
    def scattering(self) -> bool:
        return bool(self._posteriors)

    def aims(self, rng: np.random.Generator, count: int) -> ComplexArray:
        """(count, N): where the next probes should point."""
        if self.scattering:
            aims = design.towards_scatter(self._fit, self._posteriors, self._coarse, rng, count)
        else:
            aims = design.towards_paths(self._fit, self._scans, self._fine, rng, count)
        if not self._coherent:
            aims += design.phase_reference(self._chances, self._fine, rng, count)
        return aims

    def report(self) -> dict[str, Any]:
        """The strongest paths through both hops, each named by the steering that serves it."""
        if self._paths is None:
            return {"paths": [], "static_power": 0.0, "model": None}
        towards, away = self._fit.hops
        powers = np.outer(power(towards.gains).mean(1), power(away.gains).mean(1)).ravel()
        slopes = (towards.slopes[:, None] + away.slopes).reshape(len(powers), -1)
        cosines = np.zeros((len(powers), 2))
        long_axes = [1, 0] if self._surface.is_plane else [int(self._surface.cols == 1)]
        cosines[:, long_axes] = (0.5 - slopes) % 1 - 0.5
        cosines /= self._surface.spacing
        paths = [
            {
                "across": float(cosines[path, 0]),
                "down": float(cosines[path, 1]),
                "power": float(powers[path] * self._scale**2),
            }
            for path in np.argsort(-powers)[:REPORTED_PATHS]
            if powers[path] > 0
        ]
        static = float(power(self._fit.static).mean() * self._scale**2)
        model = "elements" if self.diffuse else "scattering" if self.scattering else "paths"
        return {"paths": paths, "static_power": static, "model": model}

    def _record(self, configs: ComplexArray, measured: Measurement) -> Probes:
        old = self._probes
        if old is None:
            size = np.sqrt(power(measured.channels).mean() + measured.error_variance / 100)
            self._scale = float(size or np.sqrt(measured.noise_power))
            spread = measured.channels.var(0).mean() - measured.error_variance
            self._random_power = spread / self._scale**2
        estimates = measured.channels / self._scale
        variances = np.full(len(configs), measured.error_variance / self._scale**2)
        if old is not None:
            configs = np.concatenate([old.configs, configs])
            estimates = np.concatenate([old.estimates, estimates])
            variances = np.concatenate([old.variances, variances])
        self._probes = Probes(configs, estimates, variances, self._coherent)
        return self._probes

    def _fit_paths(self, probes: Probes) -> Fit:
        """Carry the fit on. With unknown phases it can go astray, so a fresh one may replace it."""
        rivals = []
        fit = self._paths
        if fit is not None:
            fit.align(probes)
            rivals.append((fit, fit_paths(fit, probes, self._fine, NEW_PATHS)))
        in_doubt = self._chances.max() < 0.99
        if fit is None or (not self._coherent and (in_doubt or self._is_poor(fit, probes))):
            fresh, self._chances = first_fits(probes, self._fine, self._surface.n_states == 2)
            additions = NEW_PATHS + len(rivals)
            rivals += [(each, fit_paths(each, probes, self._fine, additions)) for each in fresh]
        fit, self._scans = min(rivals, key=lambda rival: cost(rival[0], probes))
        return fit

    def _miss(self, foretold: ComplexArray, found: ComplexArray) -> float:
        """The squared error, as a part of the power found. An unknown phase is no error."""
        if not self._coherent:
            foretold = turned_towards(foretold, found)
        return float(power(foretold - found).sum() / (power(found).sum() + 1e-300))

    def _elements_win(self, by_beams: float, by_elements: float, last: bool) -> bool:
        if self._coherent:
            return by_elements < by_beams
        if last:  # the fit by elements is poor unless the probes were made for it
            return self.diffuse and by_elements < CLEARLY * by_beams
        return by_beams > LOST or by_elements * CLEARLY ** (-1 if self.diffuse else 1) < by_beams

    def _may_be_diffuse(self, fit: Fit, probes: Probes) -> bool:
        """With known phases and a full set of probes, the fit by beams is always the better one."""
        if not self._coherent:
            return self.unexplained and len(probes) >= SCATTER_FROM
        strongest = np.prod([hop.powers.max() for hop in fit.hops])
        total = self._random_power / (power(probes.configs).sum(1).mean() + 1e-30)
        is_short = DIRECT_FROM <= len(probes) < self._surface.size
        return self.unexplained and is_short and strongest < DOMINANT * total

    @staticmethod
    def _is_poor(fit: Fit, probes: Probes) -> bool:
        error = probes.variances.mean() + 2 * RELATIVE_ERROR**2 * probes.powers.mean()
        return bool(fit.noise > UNEXPLAINED * error)
