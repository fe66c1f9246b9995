"""A first guess at a state table, from a fit that was made on two states alone."""

import numpy as np

from ...model.channel import complex_noise
from .beams import power
from .paths import PHASES, TABLE, TABLE_ERROR, Paths
from .probes import Probes
from .solve import Fit

STARTS, STEPS = 16, 12


def with_table(plain: Fit, probes: Probes) -> Paths:
    """The paths of `plain`, with the table and the phases that suit all the probes best.

    The estimates are linear in the table once their phases are known, so the two are found in
    turn, from the described table and from random ones.
    """
    shares = plain.shares[probes.active]
    described = probes.design @ shares + plain.static
    terms = (probes.table_design @ shares).reshape(len(probes.table_design), -1)
    weights = np.repeat(1 / (probes.variances + 0.1 * probes.spread), described.shape[1])
    gram = (terms.conj() * weights) @ terms.T + np.eye(len(terms)) / (2 * TABLE_ERROR**2)
    solver = np.linalg.solve(gram, terms.conj() * weights).T
    tables = complex_noise(np.random.default_rng(0), (STARTS, len(terms)), 1.0)
    tables[0] = 0
    turns = np.ones((STARTS, len(probes)), complex)
    for _ in range(STEPS):
        if not probes.coherent:
            models = described + (tables @ terms).reshape(STARTS, *described.shape)
            turns = np.exp(1j * np.angle((models * probes.flat.conj()).sum(2)))
        left = (probes.flat * turns[:, :, None] - described).reshape(STARTS, -1)
        tables = left @ solver
    best = np.argmin(power(left - tables @ terms) @ weights + power(tables).sum(1))
    phases = np.angle(turns[best])[: 0 if probes.coherent else None]
    return plain.paths.changed({TABLE: tables[best], PHASES: phases})
