"""Cholesky's factor of a nearly singular matrix, and its inverse."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from .._tolerances import ROUNDING, TINY
from ..utils._slices import slices
from ..utils._types import Array

# Up to twice this order, LAPACK's own inversion of a triangle is the quicker.
_LEAF = 48


def principal(matrix: Array, chosen: Array) -> Array:
    """A copy of the rows and columns with these rising indices."""
    if len(chosen) == len(matrix):
        return matrix.copy()
    if 8 * len(chosen) < len(matrix):
        return matrix.take(chosen[:, None] * len(matrix) + chosen)
    result = np.empty((len(chosen), len(chosen)))
    for part in slices(len(chosen), len(matrix), 2**15):
        matrix[chosen[part]].take(chosen, axis=1, out=result[part], mode="clip")
    return result


def are_factorable(matrices: Array) -> bool:
    """Whether Cholesky's method gets through every matrix. That is no proof of definiteness."""
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def lifted_factor(fresh: Callable[[], Array], diagonal: Array | float) -> Array:
    """The lower factor of fresh() + diag(diagonal), with the least lift that rounding calls for.

    Only the upper triangle of fresh() is read, and it is overwritten. Above its diagonal, the
    factor holds leftovers.
    """
    lift = 0.0
    while True:
        matrix = fresh()
        matrix.flat[:: len(matrix) + 1] += diagonal + lift
        factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if not failed or not np.isfinite(lift):
            return np.asarray(factor)
        lift = 10 * lift + ROUNDING * np.abs(fresh().diagonal()).max() + TINY


def invert_triangle(factor: Array) -> Array:
    """Overwrite a lower triangle with its inverse, and what stands above it with zeros.

    Halving turns most of the work into matrix products, which LAPACK's own routine is slow to do.
    """
    half = len(factor) // 2
    if half <= _LEAF:
        factor[:] = dtrtri(factor * np.tri(len(factor)), lower=True)[0]
        return factor
    first, second = invert_triangle(factor[:half, :half]), invert_triangle(factor[half:, half:])
    corner = dtrmm(1.0, first, factor[half:, :half], side=True, lower=True)
    factor[half:, :half] = dtrmm(-1.0, second, corner, lower=True, overwrite_b=True)
    factor[:half, half:] = 0.0
    return factor
