"""Small pieces of linear algebra used at every level."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dnrm2
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import nnls

from ..utils._tolerances import ROUNDING, TINY
from ..utils._types import Array


def norm(vector: Array) -> float:
    """Euclidean length of a real vector, free of overflow and underflow."""
    return float(dnrm2(vector)) if vector.size else 0.0


def row_norms(rows: Array) -> Array:
    """Euclidean length of each row, free of overflow and underflow."""
    unit = np.abs(rows).max(axis=1, initial=0.0)
    scaled = as_real(rows / np.where(unit > 0, unit, 1.0)[:, None])
    return unit * np.sqrt(np.einsum("ij,ij->i", scaled, scaled))


def unit_rows(rows: Array) -> Array:
    """Each row divided by its length; a zero row stays zero."""
    lengths = row_norms(rows)
    return rows / np.where(lengths > 0, lengths, 1.0)[:, None]


def as_real(array: Array) -> Array:
    """View complex numbers as pairs of reals, so that a dot product is Re(aᴴ b)."""
    return np.ascontiguousarray(array).view(array.real.dtype) if array.dtype.kind == "c" else array


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    if dtype.kind == "c":
        return rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex)
    return rng.standard_normal(shape)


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
    ridge = 0.0
    while True:
        system = matrix.copy()
        system.flat[:: len(system) + 1] += diagonal + ridge
        factor, failed = dpotrf(system.T, lower=True, overwrite_a=True, clean=False)
        if not failed or not np.isfinite(ridge):
            return lambda sides: dpotrs(factor, sides, lower=True)[0]
        ridge = 10 * ridge + ROUNDING * np.abs(matrix.diagonal()).max() + TINY


def checker_stream() -> np.random.Generator:
    """Randomness for `verify`. A random proof must not be checked with the start that made it."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1,)))
