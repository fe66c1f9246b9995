"""Regularised least squares."""

import numpy as np

from ..arrays import ComplexArray


def ridge_inverse(matrix: ComplexArray, ridge: float) -> ComplexArray:
    """(A^H A + λI)^-1 A^H for A = matrix, with λ = ridge times the mean energy of a row.

    It is solved along the shorter side, many times faster than a pseudo-inverse.
    """
    adjoint, is_wide = matrix.conj().T, len(matrix) < matrix.shape[1]
    gram = matrix @ adjoint if is_wide else adjoint @ matrix
    gram[np.diag_indices(len(gram))] += ridge * gram.real.trace() / len(matrix) + 1e-30
    return np.linalg.solve(gram, matrix).conj().T if is_wide else np.linalg.solve(gram, adjoint)
