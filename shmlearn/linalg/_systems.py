"""Small systems of equations that are solved at every level."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dpotrs
from scipy.optimize import nnls

from ..utils._types import Array
from ._norms import row_norms
from ._triangles import lifted_factor


def least_norm_weights(points: Array) -> Array | None:
    """Convex weights of the point of least norm in the hull of the rows; None if they elude us.

    The non-negative least-squares solution of [pointsᵀ; 1] w = [0; 1] is a multiple of them. Its
    active columns are independent, so at most m + 1 weights are positive.
    """
    scaled = points.T / (row_norms(points).max() or 1.0)
    # The row of zeros is for SciPy 1.15, whose `nnls` sometimes returns wrong weights without it.
    system = np.vstack([scaled, np.ones(len(points)), np.zeros(len(points))])
    target = np.zeros(len(system))
    target[-2] = 1.0
    try:
        weights = nnls(system, target, maxiter=10 * len(points) + 100)[0]
    except RuntimeError:
        return None
    return weights / weights.sum() if weights.any() else None


def definite_solver(matrix: Array, diagonal: Array | float) -> Callable[[Array], Array]:
    """Factor matrix + diag(diagonal), with the least further ridge that rounding calls for."""
    factor = lifted_factor(matrix.copy, diagonal)
    return lambda sides: dpotrs(factor, sides, lower=True)[0]
