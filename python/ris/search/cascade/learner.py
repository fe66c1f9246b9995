"""The contest between the fits of one link. The one with the most evidence leads."""

from collections.abc import Iterable, Iterator
from itertools import filterfalse

import numpy as np

from ...arrays import ComplexArray, FloatArray
from . import phases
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
PROOF = 5.0  # times a random pattern's power, that a probe must have sent by a beam to prove it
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

    @property
    def is_certain(self) -> bool:
        """Whether estimates that contradict the leader are more likely a change than its error."""
        return self.sureness >= 0.99 and _is_proven(self.leader)

    def learn(self, probes: Probes, last: bool) -> None:
        """Fit all the probes so far. The last round gets more work, and tries scattering."""
        if self.fits and self.leader.probes.is_conjugate:
            if self.leader.unexplained < SETTLED:
                probes = probes.mirror
            else:  # its beam did not last, and nothing else speaks for the conjugate
                self.fits = []
        self.candidates, self.scans, self.scattered = None, [], None
        fits = _ranked(self._carried(probes))
        if not (fits and _is_settled(fits[0]) and all(map(_has_paths, fits))):
            self.candidates = candidates(probes, LAST_RESPONSES if last else RESPONSES)
            fits = _ranked([*fits, *_fresh(probes, self.candidates, fits)])
        beam = next(filter(_has_paths, fits), None)
        if beam is not None and (last or beam.cost < fits[0].cost + GROWN_WITHIN):
            fits, beam = self._grown(fits, last)
        fits = _ranked([fit for fit in fits if not _is_hollow(fit)] or fits)
        if (mirrored := self._mirrored(fits[0], last)) is not None:
            fits, beam, self.scans, self.candidates = [mirrored], mirrored, [], None
        self.fits = _contenders(fits)
        if last and beam is not None and len(probes) >= OTHERS_FROM and _is_wanting(self.leader):
            rival = scattered(beam)
            self.scattered = rival if rival is not None and rival.cost < self.leader.cost else None

    def _grown(self, fits: list[Fit], last: bool) -> tuple[list[Fit], Fit]:
        """The fits, once the best beam has the paths that it lacks, and the best that was grown.

        One path of several explains little, so the last round grows rivals until one settles.
        """
        waiting = list(filter(_has_paths, fits))
        done = list(_regrown(waiting.pop(0), last))
        for _ in range(min(RIVALS - 1, len(waiting)) if last else 0):
            if all(fit.unexplained > SETTLED for fit, _ in done):
                done.append(_with_more_paths(waiting.pop(0), last))
        beam, self.scans = min(done, key=lambda pair: pair[0].cost)
        return [*filterfalse(_has_paths, fits), *waiting, *(fit for fit, _ in done)], beam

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
        yield refine(Paths.empty(probes, phases.without_paths(probes)), probes, FIRST_STEPS)


def _with_more_paths(fit: Fit, last: bool) -> tuple[Fit, list[Scan]]:
    fit, scans = grown(fit, NEW_PATHS, LAST_BENEFIT * last)
    return rearranged(fit, NEW_PATHS if last else 1) if fit.probes.has_streams else fit, scans


def _regrown(fit: Fit, last: bool) -> Iterator[tuple[Fit, list[Scan]]]:
    """If more paths still leave much unexplained, the phases may have stuck. A rival is then
    grown from new ones."""
    fit, scans = _with_more_paths(fit, last)
    yield fit, scans
    is_wanting = _is_wanting(fit) if last else fit.unexplained > WANTING
    if is_wanting and (paths := phases.restarted(fit)) is not None:
        yield _with_more_paths(refine(paths, fit.probes, STEPS), last)


def _is_settled(fit: Fit) -> bool:
    return fit.unexplained <= SETTLED and _is_proven(fit)


def _is_proven(fit: Fit) -> bool:
    """With no phase reference, wrong beams can fit blind probes as well as the true one does.
    Only a probe that has lit the fit's beam tells them apart."""
    if not (_has_paths(fit) and fit.probes.lacks_reference):
        return _has_paths(fit)
    design = (fit.probes.design - fit.probes.design.mean())[~fit.errors.wild]
    gain = power(design @ _beam(fit)).max() * (1 - fit.unexplained)
    return bool(gain > PROOF * power(design).mean())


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
