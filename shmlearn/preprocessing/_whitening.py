"""Whitening and logarithms of positive semidefinite samples. A 2-D row is a diagonal matrix."""

import numpy as np

from ..utils._slices import slices
from ..utils._tolerances import DUST, NULL_EIGENVALUE, SINGLE_PRECISION, TINY
from ..utils._types import Array
from ..utils._validation import double

# In units of the training mean. It keeps singular matrices finite and barely moves regular ones.
FLOOR = 1e-3

# In the reference, no sample counts for more than this many of median size.
_LARGEST_SHARE = 10.0


def _diagonals(X: Array) -> Array:
    return double(X if X.ndim == 2 else np.diagonal(X, axis1=1, axis2=2).real)


def first_indefinite(X: Array) -> int | None:
    """The first sample with an eigenvalue more negative than rounding explains, if there is one."""
    for rows in slices(len(X), X[0].size):
        diagonals = np.abs(_diagonals(X[rows]))
        allowance = SINGLE_PRECISION * diagonals + DUST * diagonals.max(axis=1)[:, None] + TINY
        if X.ndim == 2:
            faulty = (X[rows] < -allowance).any(axis=1)
        else:
            lifted = double(X[rows]).copy()
            np.einsum("kii->ki", lifted)[:] += allowance
            if _factorable(lifted):
                continue
            faulty = np.array([not _factorable(matrix) for matrix in lifted])
        if faulty.any():
            return rows.start + int(faulty.argmax())
    return None


def _factorable(matrices: Array) -> bool:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def check_semidefinite(X: Array) -> None:
    sample = first_indefinite(X)
    if sample is not None:
        cause = "is not positive semidefinite" if X.ndim == 3 else "is negative somewhere"
        raise ValueError(
            f"Negative values in data: sample {sample} of X {cause}, so it has no logarithm. "
            "Use geometry='euclidean' for such data, or clip its negative eigenvalues."
        )


def fit_whitener(X: Array, weights: Array) -> Array:
    """The inverse square root of the samples' mean, on that mean's range."""
    diagonals = np.maximum(_diagonals(X), 0.0)
    shares = _tempered(diagonals, weights)
    if X.ndim == 2:
        return _inverse_root(shares @ diagonals)
    parts = slices(len(X), X[0].size)
    mean = np.sum([np.tensordot(shares[rows], double(X[rows]), 1) for rows in parts], axis=0)
    # The range is judged with every channel at unit variance, so that units play no part.
    scale = _inverse_root(np.where(_is_dust(X, shares @ diagonals), 0.0, mean.diagonal().real))
    values, vectors = np.linalg.eigh(mean * scale * scale[:, None])
    vectors = vectors * scale[:, None]
    kept = values > NULL_EIGENVALUE * values[-1]
    for k in np.flatnonzero(kept & (values < SINGLE_PRECISION * values[-1])):
        # A weak direction in which some sample is negative holds only the rounding of its entries.
        forms = np.einsum("i,kij,j->k", vectors[:, k].conj(), X, vectors[:, k]).real
        kept[k] = shares @ np.minimum(forms, 0.0) > -values[k] / 1000
    if not kept.any():
        return np.zeros_like(mean)
    whitener = (vectors[:, kept] / np.sqrt(values[kept])).conj().T
    # Any rotation whitens as well. This one stays nearest to the user's own channels.
    left, _, right = np.linalg.svd(whitener, full_matrices=False)
    return (left @ right).conj().T @ whitener


def _inverse_root(variances: Array) -> Array:
    live = variances > 0
    return live / np.sqrt(np.where(live, variances, 1.0))


def _tempered(diagonals: Array, weights: Array) -> Array:
    """Shares of the mean: the weights, less for samples so large that they would take it over."""
    live = diagonals > 0
    logs = weights @ np.log(np.where(live, diagonals, 1.0)) / np.maximum(weights @ live, TINY)
    sizes = diagonals @ np.exp(-logs)
    order = np.argsort(sizes)
    cumulative = np.cumsum((weights * (sizes > 0))[order])
    cap = _LARGEST_SHARE * sizes[order[np.searchsorted(cumulative, cumulative[-1] / 2)]]
    return weights / weights.sum() / np.maximum(sizes / (cap or 1.0), 1.0)


def _is_dust(X: Array, variances: Array) -> Array:
    """Channels that are faint and, unlike one in small units, inconsistent with a covariance."""
    dust, roots = variances <= DUST * variances.max(), np.sqrt(np.maximum(_diagonals(X), 0.0))
    for j in np.flatnonzero(dust):
        others = variances >= variances[j]
        dust[j] = (np.abs(X[:, j, others]) > 1.01 * roots[:, j, None] * roots[:, others]).any()
    return dust


def whitened_log(X: Array, whitener: Array, floor: float) -> Array:
    """log(W A Wᴴ + floor I) for each sample. Negative eigenvalues are rounding, and count as 0."""
    if X.ndim == 2:
        return np.log(np.maximum(X * whitener * whitener, 0.0) + floor)
    values, vectors = np.linalg.eigh(whitener @ X @ whitener.conj().T)
    logs = np.log(np.maximum(values, 0.0) + floor)
    return (vectors * logs[:, None, :]) @ vectors.conj().swapaxes(1, 2)
