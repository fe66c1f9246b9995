"""The first path of a fit: the one beam that, with a static path, best explains the estimates."""

import numpy as np

from ...arrays import ComplexArray, FloatArray
from .beams import Beams
from .fit import Fit, Hop, Probes, power

CANDIDATES = 12  # beams tried from each ranking when the phases are unknown
ROUNDS = 6


def first_fit(probes: Probes, beams: Beams) -> Fit:
    """A fit with one path per hop. Its whole slope is given to the hop towards the destination."""
    flat = probes.estimates.reshape(len(probes), -1)
    weights = (probes.variances + 0.1 * power(flat).mean(1) + 0.1) ** -0.5
    flat = flat * weights[:, None]
    responses = beams.responses(probes.configs * weights[:, None])
    if probes.coherent:
        chosen = _match(responses, flat, weights).argmax()[None]
        turns, has_static = np.ones((1, len(probes)), complex), np.ones(1)
    else:
        chosen, turns, has_static = _guess_phases(responses, flat, weights, beams)

    # For each candidate: (T, 2) regressors, and their (2, antennas) coefficients.
    columns = np.stack([responses[:, chosen].T, has_static[:, None] * weights], axis=2)
    solver = np.linalg.pinv(columns, 1e-6)
    for _ in range(1 if probes.coherent else ROUNDS):
        gains = (solver * turns[:, None, :]) @ flat
        model = columns @ gains
        if not probes.coherent:
            turns = np.exp(1j * np.angle((model * flat.conj()).sum(2)))
    misfit = power(flat * turns[:, :, None] - model).mean((1, 2))
    best = int(np.argmin(misfit * (1 + 2 * has_static / len(probes))))

    slopes = beams.slopes[chosen[best]][None]
    wave = beams.waves(slopes)
    path, static = gains[best].reshape(2, *probes.estimates.shape[1:])
    left, strengths, right = np.linalg.svd(path / wave[0])
    towards, away = left[None, :, 0] * strengths[0], right[:1]
    hops = [
        Hop(slopes, towards, power(towards).mean(1) + 1e-12, wave @ towards),
        Hop(0 * slopes, away, power(away).mean(1), np.ones_like(wave) @ away),
    ]
    noise = float(misfit[best] / np.mean(weights**2))
    return Fit(
        hops,
        static,
        float(power(static).mean()),
        noise,
        turns[best, : 1 if probes.coherent else None],
    )


def _match(responses: ComplexArray, flat: ComplexArray, weights: FloatArray) -> FloatArray:
    """(M,): the energy that each beam explains beyond a constant."""
    unit = weights / np.linalg.norm(weights)
    centred = flat - np.outer(unit, unit @ flat)
    total = power(responses).sum(0)
    spread = total - power(unit @ responses)
    return power(centred.conj().T @ responses).sum(0) / (spread + 1e-6 * total + 1e-30)


def _guess_phases(
    responses: ComplexArray, flat: ComplexArray, weights: FloatArray, beams: Beams
) -> tuple[ComplexArray, ComplexArray, FloatArray]:
    """Candidate beams, the phases that each implies, and whether it assumes a static path.

    If a beam dominates, the estimates' sizes follow its responses. If a static path does, it is
    their principal component, and a reference for their phases.
    """
    principal = np.linalg.svd(flat, full_matrices=False)[0][:, 0]
    sizes = np.abs(responses)
    follows = np.abs(principal) @ sizes / (np.linalg.norm(sizes, axis=0) + 1e-30)
    alone = beams.peaks(follows, CANDIDATES)
    by_beam = np.exp(1j * np.angle(responses[:, alone].T * principal.conj()))
    by_static = np.exp(-1j * np.angle(principal))
    beside = beams.peaks(_match(responses, flat * by_static[:, None], weights), CANDIDATES)
    turns = np.vstack([by_beam, by_beam, np.tile(by_static, (len(beside), 1))])
    has_static = np.arange(len(turns)) >= len(alone)
    return np.concatenate([alone, alone, beside]), turns, has_static.astype(float)
