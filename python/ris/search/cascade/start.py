"""The first path of a fit: the one beam that, with a static path, best explains the estimates."""

import numpy as np

from ...arrays import ComplexArray, FloatArray, IntArray
from .beams import Beams
from .fit import Fit, Hop, Probes, expected_turns, power

CANDIDATES = 16  # beams tried from each ranking when the phases are unknown
COMPONENTS = 3  # of the estimates, in which the candidates are compared
ROUNDS = 5
TEMPER = 0.5  # flattens the chances, since one path is a rough model
STATIC_PRICE = 2.0  # the evidence that a static path must bring, per component


def first_fits(probes: Probes, beams: Beams, mirrored: bool) -> tuple[list[Fit], FloatArray]:
    """A fit with one path per hop, and for each beam (M,) the chance that it is that path.

    The whole slope is given to the hop towards the destination: only the sum can be seen.
    mirrored says that a beam and its mirror image respond with the same size, as on a surface
    of two states. Unknown phases then hide which is real, so there is a fit for each.
    """
    flat = probes.estimates.reshape(len(probes), -1)
    # Strong estimates count for less, since one beam of a grid fits them only roughly.
    weights = (probes.variances + 0.1 * power(flat).mean(1) + 0.1) ** -0.5
    flat = flat * weights[:, None]
    responses = beams.responses(probes.configs * weights[:, None])
    chances = np.zeros(beams.size)
    if probes.coherent:
        beam = int(_match(responses, flat, weights).argmax())
        turns, has_static, chances[beam] = np.ones(1, complex), 1.0, 1.0
    else:
        left, strengths, _ = np.linalg.svd(flat, full_matrices=False)
        main = (left * strengths)[:, :COMPONENTS]
        tried, guesses, statics = _guess_phases(responses, main, weights, beams)
        columns = np.stack([responses[:, tried].T, statics[:, None] * weights], axis=2)
        guesses, scores = _weigh(columns, main, guesses)
        scores -= STATIC_PRICE * main.shape[1] * statics
        best = scores.argmax()
        beam, turns, has_static = int(tried[best]), guesses[best], statics[best]
        np.maximum.at(chances, tried, np.exp(TEMPER * (scores - scores[best])))
    starts = [(beam, turns)]
    if mirrored and not probes.coherent:
        image = int(beams.nearest(-beams.slopes[beam][None])[0])
        turn = np.exp(1j * np.angle(responses[:, image] * responses[:, beam].conj()))
        starts.append((image, turns * turn))
        chances[image], chances[beam] = 0, 1
    fits = [
        _one_path(
            probes,
            beams,
            beam,
            np.stack([responses[:, beam], has_static * weights], axis=1),
            weights,
            turns,
        )
        for beam, turns in starts
    ]
    return fits, chances / chances.sum()


def _one_path(
    probes: Probes,
    beams: Beams,
    beam: int,
    columns: ComplexArray,
    weights: FloatArray,
    turns: ComplexArray,
) -> Fit:
    """The fit of a beam and a static path, from their weighted regressors (T, 2)."""
    flat = probes.estimates.reshape(len(probes), -1) * weights[:, None]
    gains = np.linalg.pinv(columns, 1e-6) @ (flat * turns[:, None])
    noise = (power(flat).mean() - power(columns @ gains).mean()) / np.mean(weights**2)
    slopes = beams.slopes[beam][None]
    wave = beams.waves(slopes)
    path, static = gains.reshape(2, *probes.estimates.shape[1:])
    left, strengths, right = np.linalg.svd(path / wave[0])
    towards, away = left[None, :, 0] * strengths[0], right[:1]
    hops = [
        Hop(slopes, towards, power(towards).mean(1) + 1e-12, wave @ towards),
        Hop(0 * slopes, away, power(away).mean(1), np.ones_like(wave) @ away),
    ]
    return Fit(hops, static, float(power(static).mean()), float(noise), turns)


def _match(responses: ComplexArray, flat: ComplexArray, weights: FloatArray) -> FloatArray:
    """(M,): the energy that each beam explains beyond a constant."""
    unit = weights / np.linalg.norm(weights)
    centred = flat - np.outer(unit, unit @ flat)
    total = power(responses).sum(0)
    spread = total - power(unit @ responses)
    return power(centred.conj().T @ responses).sum(0) / (spread + 1e-6 * total + 1e-30)


def _guess_phases(
    responses: ComplexArray, main: ComplexArray, weights: FloatArray, beams: Beams
) -> tuple[IntArray, ComplexArray, FloatArray]:
    """K candidate beams, the phases (K, T) that each implies, and whether with a static path.

    If a beam dominates some mix of the antennas, that mix's size follows the beam's responses,
    which shows in y y^H. If a static path dominates, it is a reference for the phases.
    """
    level = main / (power(main).sum(0) + 1e-30) ** 0.25  # so that a second path shows too
    outer = level[:, :, None].conj() * level[:, None, :]
    outer = outer.reshape(len(main), -1) / (np.linalg.norm(level, axis=1, keepdims=True) + 1e-30)
    sizes = np.abs(responses)
    sizes -= sizes.mean(0)
    sizes /= np.linalg.norm(sizes, axis=0) + 1e-30
    follows = (sizes.T @ outer.view(float)).view(complex).reshape(-1, *main.shape[1:] * 2)
    ranking = np.trace(follows, axis1=1, axis2=2).real + np.sqrt(power(follows).sum((1, 2)))
    alone = beams.peaks(ranking, CANDIDATES)
    mixes = np.linalg.eigh(follows[alone])[1][:, :, -1] @ level.T
    by_beam = np.exp(1j * np.angle(responses[:, alone].T * mixes.conj()))
    by_static = np.exp(-1j * np.angle(main[:, 0]))
    beside = beams.peaks(_match(responses, main * by_static[:, None], weights), CANDIDATES // 2)
    both = len(alone) // 2
    turns = np.vstack([by_beam, by_beam[:both], np.tile(by_static, (len(beside), 1))])
    has_static = np.arange(len(turns)) >= len(alone)
    return np.concatenate([alone, alone[:both], beside]), turns, has_static.astype(float)


def _weigh(
    columns: ComplexArray, main: ComplexArray, turns: ComplexArray
) -> tuple[ComplexArray, FloatArray]:
    """Each candidate's phases and log likelihood, from its regressors (K, T, 2).

    The other paths are noise with a covariance of its own. Were it white, a static path would
    be found wherever they make one mix of the antennas stronger than the rest.
    """
    count, size = main.shape
    total = main.conj().T @ main
    total += np.eye(size) * (0.01 * total.real.trace() / size + 1e-30)
    adjoint = columns.conj().swapaxes(1, 2)
    gram = adjoint @ columns
    inverse = np.linalg.inv(gram + np.eye(2) * (1e-6 * gram.real + 1e-30))
    for _ in range(ROUNDS):
        matched = (adjoint * turns[:, None, :]) @ main
        gains = inverse @ matched
        explained = matched.conj().swapaxes(1, 2) @ gains
        precision = count * np.linalg.inv(total - explained)
        match = ((gains @ precision @ main.conj().T).swapaxes(1, 2) * columns).sum(2)
        turns, support = expected_turns(2 * match)
    misfit = (precision * (total + explained).conj()).real.sum((1, 2))
    return turns, count * np.linalg.slogdet(precision)[1] - misfit + support.sum(1)
