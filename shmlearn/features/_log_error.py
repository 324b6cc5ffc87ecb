"""How far a computed logarithm may be from the one that the certificates reason about."""

import numpy as np

from ..linalg._logarithm import WIDEST
from ..linalg._norms import lengths
from ..linalg._products import adjoint
from ..proofs._rounding import gamma
from ..utils._types import Array
from ..utils._validation import double
from ._semidefinite import diagonals_of

# LAPACK's eigenvalues and vectors are taken to be exact for a matrix this many roundings away,
# for each of its rows.
_EIGEN_ROUNDINGS = 8


def log_errors(X: Array, whitener: Array, unwhitener: Array, floor: float) -> Array:
    """For each sample A, a bound e on what rounding and clipping add to log(W A Wᴴ + floor I).

    It is in Frobenius norm, and holds if e ≤ 1. For a B whose W B Wᴴ + floor I lies between that
    of A times 1 / g and times h, the bound is g h e.
    """
    X, n = double(X), X.shape[-1]
    values = np.linalg.eigvalsh(whitener @ X @ adjoint(whitener))
    # An entry of a semidefinite matrix is at most the root of its two variances.
    roots = np.sqrt(np.abs(diagonals_of(X)) + floor * lengths(np.abs(unwhitener)) ** 2)
    terms = ((np.abs(whitener) @ roots[..., None]) ** 2).sum(axis=(-1, -2))
    lifted = np.abs(values) + floor
    rounded = gamma(4 * n + 8) * terms + gamma(_EIGEN_ROUNDINGS * n) * lengths(lifted)
    # Rounding can also hide a negative part, whose trace is at most √n times its norm.
    clipped = np.maximum(-values, 0.0).sum(axis=-1) + np.sqrt(n) * rounded
    # While that is at most half the least eigenvalue, the logarithm is at most twice as steep.
    errors = 2 * (rounded + clipped) / (np.maximum(values[..., 0], 0.0) + floor)
    # Composing the logarithm adds its own, and so does the series that may stand in for all this.
    errors += gamma(_EIGEN_ROUNDINGS * n) * (np.abs(np.log(lifted)).sum(axis=-1) + n * WIDEST)
    return errors.reshape(len(X), -1).sum(axis=1)
