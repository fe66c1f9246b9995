"""The fits of all the links, put together as one channel in the user's units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import ComplexArray, FloatArray, IntArray
from ...model.channel import Channel, complex_noise
from ...model.goals import Goal
from ...model.surface import Surface
from ..measurement import Measurement, joined, phase_owners
from .beams import power
from .learner import Learner
from .paths import TABLE
from .probes import UNSTATED, Mask, gather
from .rank_one import drawn_to_rank_one, factors
from .scatter import Scattered
from .solve import Fit
from .states import as_described, table_terms

MOST_LINKS = 8  # more that share a phase are taken for a band, and fitted together


class Record:
    """Every probe so far, and a contest of fits for each link.

    Elements that stay on `held` (N,) are left out of the fits until a probe moves them.
    """

    def __init__(self, surface: Surface, goal: Goal, held: ComplexArray | None = None) -> None:
        self.surface, self.goal, self.held = surface, goal, held
        self.configs = np.empty((0, surface.size), complex)
        self.rounds = np.empty(0, int)
        self._parts: list[Measurement] = []
        self._links: list[IntArray] = []
        self._coherent: bool | None = None
        self.learners: list[Learner] = []

    @property
    def measured(self) -> Measurement:
        self._parts = [joined(self._parts)]
        return self._parts[0]

    def add(self, configs: ComplexArray, measured: Measurement) -> None:
        """Take in one round."""
        self.configs = np.concatenate([self.configs, configs])
        self.rounds = np.append(self.rounds, [self.rounds.max(initial=0) + 1] * len(configs))
        self._parts.append(measured)

    def learn(self, last: bool = False) -> "Belief":
        """Bring every link's fits up to date."""
        measured = self.measured
        if measured.coherent != self._coherent:
            self._coherent, self._links = measured.coherent, _links(self.goal, measured)
            self.learners = [Learner() for _ in self._links]
        for rows, learner in zip(self._links, self.learners, strict=True):
            own = replace(
                measured, channels=measured.channels[:, rows], variances=measured.variances[:, rows]
            )
            before = learner.leader.probes if learner.fits else None
            probes = gather(self.surface, self.configs, self.held, own, self.rounds, before)
            learner.learn(probes, last)
        winners = [learner.winner for learner in self.learners]
        return Belief(self.surface, measured.channels.shape[1:], self._links, winners)


@dataclass(frozen=True)
class Belief:
    """The winning model for each link's rows of Q, which has the given shape.

    `channel` responds to the reflections that the states were found to have, those of `board`.
    """

    surface: Surface
    shape: tuple[int, ...]
    links: list[IntArray]
    models: list[Fit | Scattered]

    @cached_property
    def fits(self) -> list[Fit]:
        return [model.base if isinstance(model, Scattered) else model for model in self.models]

    @cached_property
    def board(self) -> Surface:
        """The surface with the state table that was learned, if any link's winner has one."""
        learned = [fit for fit in self.fits if len(fit.paths.values[TABLE])]
        if not learned or self.surface.states is None:
            return self.surface
        surest = min(learned, key=lambda fit: fit.variances[TABLE].real.sum())
        found, described = _states(surest), self.surface.states
        forms = (found, found.conj()) if surest.probes.is_power else (found,)
        tables = [as_described(form, described) for form in forms]
        return self.surface.changed(
            states=min(tables, key=lambda one: power(one - described).sum())
        )

    @cached_property
    def _shares(self) -> list[ComplexArray]:
        return [drawn_to_rank_one(m) if isinstance(m, Fit) else m.shares for m in self.models]

    @cached_property
    def channel(self) -> Channel:
        return self._assembled(self._shares)

    @property
    def wild(self) -> Mask:
        """(T,): the estimates that some link's fit has left out."""
        return np.any([fit.errors.wild for fit in self.fits], 0)

    @property
    def reflected(self) -> float:
        """The power that the elements add to an entry of Q at random phases."""
        return float(power(self.channel.cascade).sum(0).mean())

    @cached_property
    def roughness(self) -> FloatArray:
        """(n_rx,): the variance of the error in one element's share of each row."""
        errors = np.zeros(self.shape[0])
        for rows, fit in zip(self.links, self.fits, strict=True):
            errors[rows] = power(fit.probes.left).sum(1) * (fit.unknown.mean() + 1e-3)
        return errors

    def believed(self, measured: Measurement) -> Measurement:
        """New estimates, with their variances corrected as those of the earlier ones were."""
        variances = measured.variances.copy()
        for rows, fit in zip(self.links, self.fits, strict=True):
            guess = UNSTATED * fit.probes.spread * power(fit.probes.left).sum(1)
            stated = np.where(variances[:, rows] > 0, variances[:, rows], guess)
            variances[:, rows] = stated * max(fit.errors.noise, 0.01)
        return replace(measured, variances=variances).take(slice(None))

    def reflections(self, configs: ComplexArray) -> ComplexArray:
        """Patterns of the surface as those of the board."""
        return _translated(configs, self.surface, self.board)

    def patterns(self, reflections: ComplexArray) -> ComplexArray:
        """Patterns of the board as those of the surface."""
        return _translated(reflections, self.board, self.surface)

    def predict(self, configs: ComplexArray) -> ComplexArray:
        """Q for patterns of the surface, up to the phases that the estimates did not share."""
        return self.channel.response(self.reflections(configs))

    def drawn(self, rng: np.random.Generator) -> Channel:
        """A channel that the estimates allow as well, drawn from the posterior."""
        shares = []
        for mean, fit in zip(self._shares, self.fits, strict=True):
            rough = complex_noise(rng, fit.unknown.shape, 1.0) * np.sqrt(fit.unknown)
            moved = fit.moved(rng.standard_normal(len(fit.root)) @ fit.root)
            shares.append(mean + moved + rough @ fit.errors.mix.conj())
        return self._assembled(shares)

    def _assembled(self, by_link: list[ComplexArray]) -> Channel:
        size = self.surface.size
        shares, static = np.zeros((size, *self.shape), complex), np.zeros(self.shape, complex)
        for rows, model, fit, own in zip(self.links, self.models, self.fits, by_link, strict=True):
            probes, steady = fit.probes, model.static
            if probes.held is not None:
                steady = steady - _on_states(probes.held, self.surface, _states(fit)) @ own
            if self.board is not self.surface:
                own, steady = _on_board(own, steady, fit, self.board)
            inner = probes.estimates.shape[1:]
            shares[:, rows] = probes.left @ own.reshape(size, *inner) @ probes.right
            static[rows] = probes.left @ steady.reshape(inner) @ probes.right + probes.offset
        towards, away = factors(shares)
        return Channel(away, towards.T, static)


def _links(goal: Goal, measured: Measurement) -> list[IntArray]:
    """The groups of rows that are fitted together."""
    n_rx = measured.channels.shape[1]
    links = goal.rows(n_rx)
    used = np.concatenate(links)
    if measured.coherent:
        return links if len(links) <= MOST_LINKS else [used]
    owners = phase_owners(goal, measured)
    return [np.flatnonzero(owners == owner) for owner in np.unique(owners[used])]


def _states(fit: Fit) -> ComplexArray:
    """The reflections that a fit takes the states to have. With none, it is empty."""
    surface, table = fit.probes.surface, fit.paths.values[TABLE]
    if surface.states is None:
        return table
    return surface.states + table_terms(surface) @ table if len(table) else surface.states


def _on_states(configs: ComplexArray, surface: Surface, states: ComplexArray) -> ComplexArray:
    return states[surface.state_indices(configs)] if len(states) else configs


def _translated(configs: ComplexArray, source: Surface, target: Surface) -> ComplexArray:
    if source is target or target.states is None:
        return configs
    return _on_states(configs, source, target.states)


def _on_board(
    shares: ComplexArray, static: ComplexArray, fit: Fit, board: Surface
) -> tuple[ComplexArray, ComplexArray]:
    """The same channel for the board's states, of which the fit's own are some a · s + b.

    In power alone the conjugate channel is the same one too, and may suit the board better.
    """
    assert board.states is not None
    terms, own = np.stack([board.states, np.ones(len(board.states))], 1), _states(fit)
    forms = [(own, shares, static)]
    if fit.probes.is_power:
        forms.append((own.conj(), shares.conj(), static.conj()))
    solver = np.linalg.pinv(terms)
    own, shares, static = min(forms, key=lambda one: power(terms @ solver @ one[0] - one[0]).sum())
    gain, offset = solver @ own
    return gain * shares, static + offset * shares.sum(0)
