"""The best pattern for a known channel, and the best that FIC's patterns allow."""

from typing import Any

import numpy as np

from .. import checks
from ..arrays import ComplexArray, FloatArray
from .channel import Channel, complex_noise
from .climb import Climb
from .goals import Goal, Rate, make_goal
from .outline import facing
from .rate import achievable_rate
from .surface import Surface

__all__ = ["ascend", "facing", "focused", "improve", "optimum", "rate_gradient", "steering_optimum"]

SLOPES_PER_ELEMENT = 16
RATE = Rate()
# For each start, every pattern is tried if there are so few, or they hold so few values of Q.
FEW_PATTERNS, FEW_VALUES = 2**11, 2**17
QUICK_PAIRS, THOROUGH_PAIRS = 48, 128  # changes that are tried two at a time


def optimum(
    channel: Channel,
    noise_power: float,
    surface: Surface | None = None,
    starts: int = 32,
    goal: Any = "rate",
    links: Any = None,
) -> tuple[ComplexArray, float]:
    """The best configuration that is found for the goal, and its score.

    On a small surface with states, every pattern is tried. Otherwise the result comes of climbs
    from many starts, and is a lower bound on the true optimum. With no surface, every phase is
    free. All the work is in proportion to starts.
    """
    surface = surface or Surface(cols=channel.size)
    channel.check_fits(surface)
    starts = checks.whole("starts", starts, 1, 4096)
    climb = Climb(
        channel, surface, checks.positive("noise_power", noise_power), make_goal(goal, links)
    )
    climb.goal.rows(channel.n_rx)
    if _is_small(surface, starts * max(FEW_PATTERNS, FEW_VALUES // channel.D.size)):
        config = climb.exhaust()
        return config, float(climb.scores(config))
    rng = np.random.default_rng(0)
    configs = _summits(climb, rng, starts)
    if not climb.goal.smooth:
        aims = np.concatenate(
            [_aims(channel, rng, starts), complex_noise(rng, (starts, surface.size), 1.0)]
        )
        balanced = _balanced(climb, aims, 100, 1 + starts // 4, THOROUGH_PAIRS)
        configs = np.concatenate([configs, balanced])
    scores = climb.scores(configs)
    return configs[scores.argmax()], float(scores.max())


def improve(
    channel: Channel, surface: Surface, noise_power: float, goal: Goal, starts: ComplexArray
) -> ComplexArray:
    """(N,): the best realisable pattern that a short climb from starts (k, N) finds.

    It is never worse than the best start, once that is rounded to the surface's states.
    """
    climb = Climb(channel, surface, noise_power, goal)
    if _is_small(surface, FEW_PATTERNS):
        return climb.exhaust()
    configs = surface.quantise(starts)
    if goal.smooth:
        configs, scores = climb.ascend(configs, 12)
        return climb.polish(configs[scores.argmax()], None, 0)
    centre = 0 if surface.states is None else surface.states.mean()
    # Aims of one size would all give way at the same push.
    rng = np.random.default_rng(0)
    aims = np.concatenate([(configs - centre) * rng.random(surface.size), _aims(channel, rng, 12)])
    balanced = _balanced(climb, aims, 24, 2, QUICK_PAIRS)
    configs = np.concatenate([configs, balanced])
    return configs[climb.scores(configs).argmax()]


def focused(
    channel: Channel, surface: Surface, rng: np.random.Generator, count: int
) -> ComplexArray:
    """(count, N) starts for a climb, each focused on one random mix of the antenna pairs."""
    return facing(surface, _aims(channel, rng, count))


def ascend(
    channel: Channel,
    noise_power: float,
    surface: Surface,
    configs: ComplexArray,
    steps: int = 100,
    goal: Goal = RATE,
) -> tuple[ComplexArray, FloatArray]:
    """`Climb.ascend` in one call."""
    return Climb(channel, surface, noise_power, goal).ascend(configs, steps)


def rate_gradient(
    channel: Channel, noise_power: float, configs: ComplexArray, goal: Goal = RATE
) -> ComplexArray:
    """`Climb.gradient` in one call."""
    return Climb(channel, Surface(cols=channel.size), noise_power, goal).gradient(configs)


def _is_small(surface: Surface, most: int) -> bool:
    return surface.states is not None and surface.size * np.log2(len(surface.states)) <= np.log2(
        most
    )


def _aims(channel: Channel, rng: np.random.Generator, count: int) -> ComplexArray:
    mixes = complex_noise(rng, (count, channel.n_rx * channel.n_tx), 1.0)
    return mixes @ channel.cascade.reshape(channel.size, -1).conj().T


def _summits(climb: Climb, rng: np.random.Generator, starts: int) -> ComplexArray:
    """Where the gradient leads. On a surface with states, the best results and those for free
    phases are also tried at every common phase, and then changed an element at a time."""
    channel, surface = climb.channel, climb.surface
    configs = [focused(channel, surface, rng, starts), surface.random(rng, starts // 2)]
    reached, scores = climb.ascend(np.concatenate(configs))
    if surface.states is None:
        return reached
    few = 1 + starts // 4
    free = Climb(channel, Surface(cols=channel.size), climb.noise_power, climb.goal)
    relaxed = _leaders(*free.ascend(focused(channel, free.surface, rng, starts), 30), few)
    gradients = climb.gradient(_leaders(reached, scores, few))
    turned = [_best_turns(climb, aim) for aim in (*relaxed, *gradients)]
    more, more_scores = climb.ascend(np.concatenate(turned))
    leaders = _leaders(np.concatenate([reached, more]), np.append(scores, more_scores), 2 * few)
    return np.array([climb.polish(config, None, 0) for config in leaders])


def _balanced(climb: Climb, aims: ComplexArray, steps: int, kept: int, pairs: int) -> ComplexArray:
    """(kept, N): the best patterns on the ridges that aims lead to."""
    aims = _leaders(*climb.balance(aims, steps), kept)
    if climb.surface.states is None:
        return climb.ascend(facing(climb.surface, aims), steps)[0]
    return np.array([climb.polish(facing(climb.surface, aim), aim, pairs) for aim in aims])


def _leaders(configs: ComplexArray, scores: FloatArray, count: int) -> ComplexArray:
    """The configurations with the highest distinct scores."""
    return configs[np.unique(scores, return_index=True)[1][::-1][:count]]


def _best_turns(climb: Climb, aim: ComplexArray) -> ComplexArray:
    """The two best roundings of aim, out of those at many common phases."""
    configs = facing(climb.surface, np.exp(2j * np.pi * np.arange(61) / 61)[:, None] * aim)
    return _leaders(configs, climb.scores(configs), 2)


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
