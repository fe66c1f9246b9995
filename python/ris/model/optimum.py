"""The two references that a search is judged by, and the ascent that finds the better one."""

from functools import lru_cache

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .channel import Channel, complex_noise
from .rate import achievable_rate
from .surface import Surface

SLOPES_PER_ELEMENT = 16


def optimum(
    channel: Channel, noise_power: float, surface: Surface | None = None, starts: int = 32
) -> tuple[ComplexArray, float]:
    """The best configuration found by ascent from many starts, and its rate.

    It is a lower bound on the true optimum. With no surface, every phase is free.
    """
    surface = surface or Surface(cols=channel.size)
    channel.check_fits(surface)
    rng = np.random.default_rng(0)
    # Each start focuses the surface on one random mix of the antenna pairs.
    mixes = complex_noise(rng, (starts, channel.n_rx * channel.n_tx), 1.0)
    aims = mixes @ channel.cascade.reshape(channel.size, -1).conj().T
    configs = np.concatenate([surface.quantise(aims), surface.random(rng, starts // 2)])
    configs, rates = ascend(channel, noise_power, surface, configs)
    best = int(np.argmax(rates))
    return configs[best], float(rates[best])


def ascend(
    channel: Channel, noise_power: float, surface: Surface, configs: ComplexArray, steps: int = 100
) -> tuple[ComplexArray, FloatArray]:
    """Climb from each of configs (n, N) over what the surface can take; no rate ever falls.

    A step moves every element to the state that best follows the rate's gradient, held back
    by a pull towards where it is. The pull grows when a step fails and shrinks when it pays.
    """
    shares = channel.cascade.reshape(channel.size, -1).conj().T
    configs = configs.copy()
    rates = achievable_rate(channel.response(configs), noise_power)
    pull = np.full(len(configs), 0.1)
    active = np.arange(len(configs))
    for _ in range(steps):
        now = configs[active]
        left, gains, right = np.linalg.svd(channel.response(now), full_matrices=False)
        slope = (left * (gains / (noise_power + gains**2))[:, None, :]) @ right
        gradient = slope.reshape(len(now), -1) @ shares
        gradient /= np.abs(gradient).mean(1, keepdims=True) + 1e-300
        trial = _follow(surface, now, gradient, pull[active, None])
        gain = achievable_rate(channel.response(trial), noise_power) - rates[active]
        better = gain > 0
        configs[active[better]] = trial[better]
        rates[active[better]] += gain[better]
        pull[active] *= np.where(better, 0.7, 4.0)
        active = active[np.abs(gain) > 1e-7 * rates[active]]
        if not len(active):
            break
    return configs, rates


def _follow(
    surface: Surface, now: ComplexArray, gradient: ComplexArray, pull: FloatArray
) -> ComplexArray:
    """Per element, the state s that maximises 2 Re(conj(gradient) s) - pull |s - now|²."""
    return surface.quantise(now + gradient / pull)


def facing(surface: Surface, aims: ComplexArray) -> ComplexArray:
    """Per element, the state s that reaches furthest along its aim: max Re(conj(aim) s).

    Unlike the nearest state, this does not depend on the size of the aim. The shape is kept.
    """
    if surface.states is None:
        return surface.quantise(aims)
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
