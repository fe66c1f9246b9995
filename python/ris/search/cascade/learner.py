"""The contest between the fits of one link. The one with the most evidence leads."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...arrays import ComplexArray, FloatArray
from .beams import power
from .grow import Scan, grown, rearranged
from .paths import RX, TABLE, Paths
from .probes import Probes
from .scatter import Scattered, scattered
from .solve import Fit, carried, refine
from .start import Candidates, candidates
from .states import is_learnable
from .table import with_table

# The evidence ranks the fits. These say which are worth the work of fitting, and how much work.
SURE = 10.0  # a lead in log evidence that ends a contest
GROWN_WITHIN = 20.0  # a fit this near to the leader may overtake it with another path
RIVALS = 3  # fits that are carried to the next round, and fresh ones that join them
SETTLED = 0.4  # no other beam is sought once a fit leaves less than this part unexplained
WANTING = 0.08  # and no other kind of model once it leaves less than this
HOLLOW = 0.85  # and a fit that leaves more than this has no paths to speak of
OTHERS_FROM = 24  # probes; before that, missing paths are the likelier cause
NEW_PATHS = 3  # per round
LAST_BENEFIT = 3.0  # a doubtful path adds much to the result if it is true, and costs little if not
STEPS, FIRST_STEPS = 6, 4
RESPONSES, LAST_RESPONSES = 2**22, 2**26  # in a scan for beams


class Learner:
    """Holds rival fits of one link, the one with the most evidence first."""

    def __init__(self) -> None:
        self.fits: list[Fit] = []
        self.scans: list[Scan] = []
        self.candidates: Candidates | None = None
        self.scattered: Scattered | None = None
        self._mirror_due = OTHERS_FROM
        self._plain: Fit | None = None

    @property
    def leader(self) -> Fit:
        """The best of the fits that are carried from round to round."""
        return self.fits[0]

    @property
    def winner(self) -> Fit | Scattered:
        return self.scattered or self.leader

    @property
    def chances(self) -> FloatArray:
        odds = np.exp(self.leader.cost - np.array([fit.cost for fit in self.fits]))
        return odds / odds.sum()

    @property
    def sureness(self) -> float:
        """The chance that the leader's beam is the true one."""
        if not self.leader.paths.count(RX):
            return 0.0
        return float(self.chances[[_same_beam(self.leader, fit) for fit in self.fits]].sum())

    def learn(self, probes: Probes, last: bool) -> None:
        """Fit all the probes so far. The last round gets more work, and tries scattering."""
        if self.fits and self.leader.probes.is_conjugate:
            if self.leader.unexplained < SETTLED:
                probes = probes.mirror
            else:  # its beam did not last, and nothing else speaks for the conjugate
                self.fits = []
        self.candidates, self.scans, self.scattered = None, [], None
        fits = _ranked(self._carried(probes))
        if not fits or fits[0].unexplained > SETTLED or not all(map(_has_paths, fits)):
            self.candidates = candidates(probes, LAST_RESPONSES if last else RESPONSES)
            fits = _ranked([*fits, *_fresh(probes, self.candidates, fits)])
        beam = next(filter(_has_paths, fits), None)
        if beam is not None and (last or beam.cost < fits[0].cost + GROWN_WITHIN):
            fits = [fit for fit in fits if fit is not beam]
            beam = self._grown(beam, last)
            fits.append(beam)
        fits = _ranked([fit for fit in fits if not _is_hollow(fit)] or fits)
        if (mirrored := self._mirrored(fits[0], last)) is not None:
            fits, beam, self.scans, self.candidates = [mirrored], mirrored, [], None
        self.fits = _contenders(fits)
        if last and beam is not None and len(probes) >= OTHERS_FROM and _is_wanting(self.leader):
            rival = scattered(beam)
            self.scattered = rival if rival is not None and rival.cost < self.leader.cost else None

    def _grown(self, fit: Fit, last: bool) -> Fit:
        fit, self.scans = grown(fit, NEW_PATHS, LAST_BENEFIT * last)
        return rearranged(fit, NEW_PATHS if last else 1) if fit.probes.has_streams else fit

    def _mirrored(self, leader: Fit, last: bool) -> Fit | None:
        """A fit of the conjugate estimates, as an inverting converter gives them, if it is a sure
        winner. Only free phases need it, since a table of states can mirror itself."""
        probes = leader.probes
        is_due = len(probes) >= (OTHERS_FROM if last else self._mirror_due)
        if not is_due or probes.surface.states is not None or leader.unexplained <= WANTING:
            return None
        self._mirror_due, mirror = 2 * len(probes), probes.mirror
        first = refine(candidates(mirror, RESPONSES).paths(mirror, 0), mirror, STEPS)
        rival = grown(first, NEW_PATHS)[0]
        is_sure = rival.cost < leader.cost - SURE and rival.unexplained < leader.unexplained / 2
        return rival if is_sure else None

    def _carried(self, probes: Probes) -> Iterator[Fit]:
        """The last round's fits, and once more than two states are in use, one with a table."""
        fits = [refine(carried(fit, probes), probes, STEPS, fit.errors) for fit in self.fits]
        yield from fits
        if not fits or not is_learnable(probes.surface) or probes.is_two_state:
            return
        if self._plain is None:
            self._plain = self.leader
        best, plain = _ranked(fits)[0], self._plain
        # Wrong states can lead a fit far astray, so it starts again from before they were used.
        if _has_paths(plain) and (best.unexplained > WANTING or best.errors.noise > 2):
            yield refine(with_table(plain, probes), probes, STEPS, plain.errors)
        elif not any(len(fit.paths.values[TABLE]) for fit in fits):
            yield refine(with_table(best, probes), probes, STEPS, best.errors)


def _fresh(probes: Probes, found: Candidates, fits: list[Fit]) -> Iterator[Fit]:
    """Fits of the best beams that none of `fits` has, and one with no path at all."""
    waves = found.waves(probes)[:, probes.active] / np.sqrt(len(probes.active))
    known = np.array([_beam(fit) for fit in fits if _has_paths(fit)]).reshape(-1, waves.shape[1])
    is_new = np.abs(waves @ known.conj().T).max(1, initial=0) < 0.7
    if probes.is_symmetric:
        is_new &= (np.abs(waves @ known.T).max(1, initial=0) < 0.7) & (found.nearness >= 0)
    for index in np.flatnonzero(is_new & (found.scores > found.scores[0] - SURE / 2))[:RIVALS]:
        yield refine(found.paths(probes, index), probes, FIRST_STEPS)
    # Unknown phases can lock on to wrong values, so they are found afresh.
    if all(map(_has_paths, fits)) or not (probes.coherent or probes.is_power):
        yield refine(Paths.empty(probes, _likeliest_phases(probes)), probes, FIRST_STEPS)


def _is_wanting(fit: Fit) -> bool:
    """Whether the remainder is worth a better model. It weighs more where it carries a stream."""
    return fit.unexplained > WANTING / (8 if fit.probes.has_streams else 1)


def _ranked(fits: Iterable[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda fit: fit.cost)


def _has_paths(fit: Fit) -> bool:
    return bool(fit.paths.count(RX))


def _is_hollow(fit: Fit) -> bool:
    """Whether its paths have withered, which leaves the fit with no path under another name."""
    return _has_paths(fit) and fit.unexplained > HOLLOW


def _beam(fit: Fit) -> ComplexArray:
    """(active,): the strongest path's wave, of unit length."""
    wave = (fit.waves.front * fit.waves.paths[RX][:, 0])[fit.probes.active]
    return wave / np.linalg.norm(wave)


def _contenders(fits: list[Fit]) -> list[Fit]:
    """The fits that may yet win, less those that repeat a better one."""
    kept = fits[:1]
    for fit in fits[1:]:
        alike = (
            one for one in kept if len(one.paths.values[TABLE]) == len(fit.paths.values[TABLE])
        )
        if fit.cost < fits[0].cost + SURE and not any(_same_beam(fit, one) for one in alike):
            kept.append(fit)
    return [fit for place, fit in enumerate(kept) if place < RIVALS or not _has_paths(fit)]


def _same_beam(one: Fit, other: Fit) -> bool:
    if not (_has_paths(one) and _has_paths(other)):
        return _has_paths(one) == _has_paths(other)
    mirrored = one.probes.is_symmetric and abs(_beam(one) @ _beam(other)) > 0.8
    return bool(mirrored or abs(_beam(one) @ _beam(other).conj()) > 0.8)


def _likeliest_phases(probes: Probes) -> FloatArray:
    """(T,): what undoes the estimates' phases, if the shares and the static path are white noise.

    Similar patterns have similar responses, so the estimates' covariance ties their phases
    together. Minus the log likelihood is then a quadratic form in the turns.
    """
    if probes.coherent:
        return np.zeros(len(probes))
    flat, static = probes.flat, np.median(power(probes.flat).mean(1))
    covariance = probes.design @ probes.design.conj().T + static
    covariance = covariance + np.diag(probes.variances + 0.05 * probes.spread)
    form = np.linalg.inv(covariance) * (flat.conj() @ flat.T)
    sizes = np.sqrt(form.diagonal().real) + 1e-30
    phases = np.angle(np.linalg.eigh(form / np.outer(sizes, sizes))[1][:, 0])
    np.fill_diagonal(form, -(sizes**2) / 2)
    for _ in range(20):
        phases = np.angle(-form @ np.exp(1j * phases))
    return phases
