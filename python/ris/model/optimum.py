"""The two references that a search is judged by, and the ascent that finds the better one."""

from functools import lru_cache
from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from .channel import Channel, complex_noise
from .goals import Goal, Rate, make_goal
from .rate import achievable_rate
from .surface import Surface

SLOPES_PER_ELEMENT = 16
MOST_SEARCHED_STATES = 32  # a longer table is climbed along its outline, not state by state
MOST_CHANGES = 512  # single-element changes whose exact rate is taken at once
MOST_RANKED_CHANGES = 2**17
RATE = Rate()


def optimum(
    channel: Channel,
    noise_power: float,
    surface: Surface | None = None,
    starts: int = 32,
    goal: Any = "rate",
    links: Any = None,
) -> tuple[ComplexArray, float]:
    """The best configuration found by ascent from many starts, and its rate.

    It is a lower bound on the true optimum. With no surface, every phase is free. On a surface
    with states, the best results and those for free phases are also tried at every common
    phase, and then changed an element at a time. All the work is in proportion to starts.
    """
    surface = surface or Surface(cols=channel.size)
    channel.check_fits(surface)
    goal = make_goal(goal, links)
    goal.rows(channel.n_rx)
    starts = checks.whole("starts", starts, 1, 4096)
    rng = np.random.default_rng(0)
    configs = focused(channel, surface, rng, starts)
    configs = np.concatenate([configs, surface.random(rng, starts // 2)])
    configs, rates = ascend(channel, noise_power, surface, configs, goal=goal)
    few = 1 + starts // 4
    if surface.states is not None:
        free = Surface(cols=channel.size)
        aims = focused(channel, free, rng, starts)
        relaxed = _leaders(*ascend(channel, noise_power, free, aims, 30, goal), few)
        gradients = rate_gradient(channel, noise_power, _leaders(configs, rates, few), goal)
        turned = [
            _best_turns(channel, noise_power, surface, aim, goal) for aim in (*relaxed, *gradients)
        ]
        more, more_rates = ascend(channel, noise_power, surface, np.concatenate(turned), goal=goal)
        configs = _leaders(np.concatenate([configs, more]), np.append(rates, more_rates), 2 * few)
        configs = np.array([_polish(channel, noise_power, surface, one, goal) for one in configs])
        rates = goal.score(channel.response(configs), noise_power)
    best = int(np.argmax(rates))
    return configs[best], float(rates[best])


def improve(
    channel: Channel, surface: Surface, noise_power: float, goal: Goal, starts: ComplexArray
) -> ComplexArray:
    """(N,): the best realisable pattern that a short climb from starts (k, N) finds."""
    configs, scores = ascend(channel, noise_power, surface, surface.quantise(starts), 12, goal)
    return _polish(channel, noise_power, surface, configs[scores.argmax()], goal)


def focused(
    channel: Channel, surface: Surface, rng: np.random.Generator, count: int
) -> ComplexArray:
    """(count, N) starts for an ascent, each focused on one random mix of the antenna pairs."""
    mixes = complex_noise(rng, (count, channel.n_rx * channel.n_tx), 1.0)
    return facing(surface, mixes @ channel.cascade.reshape(channel.size, -1).conj().T)


def ascend(
    channel: Channel,
    noise_power: float,
    surface: Surface,
    configs: ComplexArray,
    steps: int = 100,
    goal: Goal = RATE,
) -> tuple[ComplexArray, FloatArray]:
    """Climb from each of configs (n, N) over what the surface can take; no rate ever falls.

    A step moves every element to the state that best follows the rate's gradient, held back
    by a pull towards where it is. The pull grows when a step fails and shrinks when it pays.
    """
    configs = configs.copy()
    rates = goal.score(channel.response(configs), noise_power)
    pull = np.full(len(configs), 0.1)
    active = np.arange(len(configs))
    for _ in range(steps):
        now = configs[active]
        gradient = rate_gradient(channel, noise_power, now, goal)
        # Per element, the state s that maximises 2 Re(conj(gradient) s) - pull |s - now|².
        trial = _nearest(surface, now + gradient / pull[active, None])
        gain = goal.score(channel.response(trial), noise_power) - rates[active]
        better = gain > 0
        configs[active[better]] = trial[better]
        rates[active[better]] += gain[better]
        pull[active] *= np.where(better, 0.7, 4.0)
        active = active[np.abs(gain) > 1e-7 * np.abs(rates[active])]
        if not len(active):
            break
    return configs, rates


def rate_gradient(
    channel: Channel, noise_power: float, configs: ComplexArray, goal: Goal = RATE
) -> ComplexArray:
    """(n, N): the direction in which each coefficient raises the rate, with a mean size of 1."""
    slope = goal.slope(channel.response(configs), noise_power)
    shares = channel.cascade.reshape(channel.size, -1)
    gradient = (slope.reshape(len(configs), -1).conj() @ shares.T).conj()
    return gradient / (np.abs(gradient).mean(1, keepdims=True) + 1e-300)


def _nearest(surface: Surface, targets: ComplexArray) -> ComplexArray:
    """For states of one size, the nearest is the one facing the target, which is found faster."""
    if surface.bits or (surface.n_states or 0) > MOST_SEARCHED_STATES:
        return facing(surface, targets)
    return surface.quantise(targets)


def _leaders(configs: ComplexArray, rates: FloatArray, count: int) -> ComplexArray:
    """The configurations with the highest distinct rates."""
    return configs[np.unique(rates, return_index=True)[1][::-1][:count]]


def _best_turns(
    channel: Channel, noise_power: float, surface: Surface, aim: ComplexArray, goal: Goal
) -> ComplexArray:
    """The two best roundings of aim, out of those at many common phases."""
    configs = facing(surface, np.exp(2j * np.pi * np.arange(61) / 61)[:, None] * aim)
    return _leaders(configs, goal.score(channel.response(configs), noise_power), 2)


def _polish(
    channel: Channel, noise_power: float, surface: Surface, config: ComplexArray, goal: Goal
) -> ComplexArray:
    """Change single elements to other states, judged by the exact rate, while any change pays."""
    states, config = surface.states, config.copy()
    if states is None or len(states) * channel.size > MOST_RANKED_CHANGES:
        return config
    for _ in range(100):
        now = channel.response(config)
        floor = goal.score(now, noise_power)
        floor = floor + 1e-12 * abs(floor)
        steps = states - config[:, None]
        promise = (rate_gradient(channel, noise_power, config[None], goal).T.conj() * steps).real
        ranked = np.argsort(np.where(steps == 0, np.inf, -promise), axis=None)
        elements, choices = np.divmod(
            ranked[: min(MOST_CHANGES, steps.size - len(steps))], len(states)
        )
        changes = steps[elements, choices, None, None] * channel.cascade[elements]
        rates = goal.score(now + changes, noise_power)
        paying = np.argsort(-rates)[: np.count_nonzero(rates > floor)]
        if not len(paying):
            break
        # Each element's best change, the best first, for as far down the list as they add up.
        paying = paying[np.sort(np.unique(elements[paying], return_index=True)[1])]
        together = goal.score(now + changes[paying].cumsum(0), noise_power)
        taken = paying[: together.argmax() + 1]
        config[elements[taken]] = states[choices[taken]]
    return config


def facing(surface: Surface, aims: ComplexArray) -> ComplexArray:
    """Per element, the state s that reaches furthest along its aim: max Re(conj(aim) s).

    Unlike the nearest state, this does not depend on the size of the aim. The shape is kept.
    """
    if surface.states is None:
        return surface.quantise(aims + 1e-300)  # dividing by a denormal size would overflow
    corners, edges = _outline(surface)
    return corners[np.searchsorted(edges, np.angle(aims)) % len(corners)]


@lru_cache(maxsize=16)
def _outline(surface: Surface) -> tuple[ComplexArray, FloatArray]:
    """The corners of the states' convex hull, and the rising angles of aim at which each ends."""
    assert surface.states is not None
    points = np.unique(surface.states)  # sorted by real part, then imaginary
    corners: list[complex] = []
    for half in (points, points[::-1]):
        chain: list[complex] = []
        for point in half:
            while len(chain) > 1 and ((point - chain[-1]) / (chain[-1] - chain[-2])).imag <= 0:
                chain.pop()
            chain.append(point)
        corners += chain[:-1]
    hull = np.array(corners)
    edges = np.angle(-1j * (np.roll(hull, -1) - hull))
    order = np.argsort(edges)
    return hull[order], edges[order]


def steering_optimum(
    channel: Channel, noise_power: float, surface: Surface | None = None, paths: int = 3
) -> tuple[ComplexArray, float]:
    """The best that FIC's patterns allow: its subset steps, each a noiseless search of slopes.

    A line tries 16·N slopes, and a plane four per element along each axis.
    """
    surface = surface or Surface(cols=channel.size)
    channel.check_fits(surface)
    config = np.zeros(surface.size, complex)
    subset = np.arange(surface.size) % paths
    over = 4 if surface.is_plane else SLOPES_PER_ELEMENT
    grid = tuple(n * over if n > 1 else 1 for n in (surface.rows, surface.cols))
    down, across = (index.ravel() / n for index, n in zip(np.indices(grid), grid, strict=True))
    down, across = down / surface.spacing[1], across / surface.spacing[0]
    for step in range(paths):
        free = subset >= step
        fixed = channel.response(config * ~free)
        if surface.states is None:  # every slope at once, as a Fourier transform
            shares = (channel.cascade * free[:, None, None]).reshape(surface.rows, surface.cols, -1)
            responses = np.fft.ifft2(shares, grid, (0, 1), norm="forward").reshape(-1, *fixed.shape)
        else:
            batches = np.array_split(np.arange(len(down)), 1 + len(down) * surface.size // 2**20)
            patterns = (surface.quantise(surface.steering(across[i], down[i])) for i in batches)
            responses = np.concatenate([channel.response(p * free) - channel.D for p in patterns])
        best = np.argmax(achievable_rate(responses + fixed, noise_power))
        config[free] = surface.quantise(surface.steering(across[best], down[best]))[free]
    return config, float(achievable_rate(channel.response(config), noise_power))
