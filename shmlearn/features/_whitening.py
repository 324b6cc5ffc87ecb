"""Whitening and logarithms of positive semidefinite samples.

Samples are rows (diagonal matrices), a stack of matrices, or bands (n_samples, n_bands, n, n).
"""

from collections.abc import Sequence

import numpy as np

from .._tolerances import DUST, NULL_EIGENVALUE, SINGLE_PRECISION, TINY
from ..linalg._eigh import eigh
from ..linalg._logarithm import floored_log
from ..linalg._products import adjoint
from ..utils._quantiles import spread_picks
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import double
from ._padding import band_sizes, corners
from ._semidefinite import diagonals_of

# In units of the training mean. It keeps singular matrices finite and barely moves regular ones.
FLOOR = 1e-3

# In the reference, no sample counts for more than this many of median size.
LARGEST_SHARE = 10.0

REFERENCES = ("arithmetic", "geometric")

# The way to the geometric mean. A lower floor would let the null spaces of singular samples steer.
GEOMETRIC_STEPS, GEOMETRIC_SAMPLES, GEOMETRIC_FLOOR = 2, 200, 0.1


def fit_whitener(X: Array, weights: Array, reference: str = "arithmetic") -> Array:
    """A matrix that takes the samples' mean to I, on that mean's range. Each band has its own."""
    if X.ndim == 4:
        whiteners, sizes = np.zeros(X.shape[1:], np.result_type(X, float)), _sizes(X)
        for place, band in zip(corners(whiteners, sizes), corners(X, sizes), strict=True):
            place[:] = fit_whitener(band, weights, reference)
        return whiteners
    whitener = _arithmetic_whitener(X, weights)
    return _geometric_whitener(X, weights, whitener) if reference == "geometric" else whitener


def _sizes(bands: Array) -> tuple[int, ...]:
    return band_sizes(bands) or (bands.shape[-1],) * bands.shape[-3]


def mean_powers(X: Array, weights: Array) -> Array:
    """The diagonal of the samples' arithmetic mean, with huge samples tempered as in whitening."""
    if X.ndim == 4:
        return np.stack([mean_powers(band, weights) for band in X.swapaxes(0, 1)])
    diagonals = np.maximum(diagonals_of(X), 0.0)
    return _tempered(diagonals, weights) @ diagonals


def unwhitener(whitener: Array, powers: Array | None) -> Array:
    """The inverse of W on the whitened range. It leads back into the range of the mean.

    That range is judged with the channels at their `mean_powers`. If those are not known, any
    scale that evens out W's columns serves, and differs only if the mean is singular.
    """
    if whitener.ndim == 1:
        return _inverse_root(np.abs(whitener)) ** 2
    units = _inverse_root(np.abs(whitener).max(axis=-2)) ** 2 if powers is None else np.sqrt(powers)
    inverse = np.linalg.pinv(whitener * units[..., None, :], np.sqrt(NULL_EIGENVALUE) / 1000)
    return units[..., :, None] * inverse


def _geometric_whitener(X: Array, weights: Array, whitener: Array) -> Array:
    """Go on from `whitener` towards the one at which the logarithms have mean zero."""
    chosen, shares = representatives(X, weights, whitener)
    for _ in range(GEOMETRIC_STEPS):
        mean = sum(
            np.tensordot(shares[part], whitened_log(X[chosen[part]], whitener, GEOMETRIC_FLOOR), 1)
            for part in slices(len(chosen), X[0].size)
        )
        if X.ndim == 2:
            whitener = whitener * np.exp(-mean / 2)
        else:
            values, vectors = eigh(np.asarray(mean))
            whitener = from_spectra(np.exp(-values / 2), vectors) @ whitener
    return whitener


def representatives(X: Array, weights: Array, whitener: Array) -> tuple[Array, Array]:
    """Samples that stand for all, and their shares. Taken by size, they ignore X's order."""
    chosen = np.flatnonzero(weights)
    if len(chosen) <= GEOMETRIC_SAMPLES:
        return chosen, weights[chosen] / weights.sum()
    form = whitener * whitener if X.ndim == 2 else (whitener.T @ whitener.conj()).ravel()
    parts = slices(len(X), X[0].size)
    sizes = np.concatenate([(X[rows].reshape(-1, len(form)) @ form).real for rows in parts])
    picks, counts = spread_picks(sizes, weights, GEOMETRIC_SAMPLES)
    return picks, counts / GEOMETRIC_SAMPLES


def _arithmetic_whitener(X: Array, weights: Array) -> Array:
    """The inverse square root of the samples' mean, on that mean's range."""
    diagonals = np.maximum(diagonals_of(X), 0.0)
    shares = _tempered(diagonals, weights)
    if X.ndim == 2:
        return _inverse_root(shares @ diagonals)
    parts = slices(len(X), X[0].size)
    mean = np.sum([np.tensordot(shares[rows], double(X[rows]), 1) for rows in parts], axis=0)
    # The range is judged with every channel at unit variance, so that units play no part.
    scale = _inverse_root(np.where(_is_dust(X, shares @ diagonals), 0.0, mean.diagonal().real))
    values, vectors = eigh(mean * scale * scale[:, None])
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
    sizes = (diagonals / np.exp(logs)).sum(axis=1)
    order = np.argsort(sizes)
    cumulative = np.cumsum((weights * (sizes > 0))[order])
    cap = LARGEST_SHARE * sizes[order[np.searchsorted(cumulative, cumulative[-1] / 2)]]
    return weights / weights.sum() / np.maximum(sizes / (cap or 1.0), 1.0)


def _is_dust(X: Array, variances: Array) -> Array:
    """Channels that are faint and, unlike one in small units, inconsistent with a covariance."""
    dust, roots = variances <= DUST * variances.max(), np.sqrt(np.maximum(diagonals_of(X), 0.0))
    for j in np.flatnonzero(dust):
        others = variances >= variances[j]
        dust[j] = (np.abs(X[:, j, others]) > 1.01 * roots[:, j, None] * roots[:, others]).any()
    return dust


def whitened_spectra(X: Array, whitener: Array) -> tuple[Array, Array | None]:
    """The eigenvalues of each W A Wᴴ, clipped at 0, and its eigenvectors. Rows need none."""
    if X.ndim == 2:
        return np.maximum(X * whitener * whitener, 0.0), None
    values, vectors = eigh(whitener @ X @ adjoint(whitener))
    return np.maximum(values, 0.0), vectors


def from_spectra(values: Array, vectors: Array | None) -> Array:
    """The samples with these eigenvalues and eigenvectors."""
    if vectors is None:
        return values
    return (vectors * values[..., None, :]) @ adjoint(vectors)


def whitened_log(X: Array, whitener: Array, floor: float) -> Array:
    """log(W A Wᴴ + floor I) for each sample, or each band. Negative eigenvalues count as 0."""
    return whitened_logs(X, whitener, [floor])[0]


def whitened_logs(X: Array, whitener: Array, floors: Sequence[float]) -> list[Array]:
    """`whitened_log` for each floor. Padding costs no arithmetic."""
    sizes = band_sizes(whitener) if X.ndim == 4 else None
    if sizes is None and X.ndim > 2 and len(floors) == 1:
        return [floored_log(whitener @ X @ adjoint(whitener), floors[0])]
    if sizes is None:
        values, vectors = whitened_spectra(X, whitener)
        return [from_spectra(np.log(values + floor), vectors) for floor in floors]
    logs = np.zeros((len(floors), *X.shape), np.result_type(X, whitener))
    np.einsum("f...ii->...if", logs)[:] = np.log(floors)
    for place, band, factor in zip(*(corners(A, sizes) for A in (logs, X, whitener)), strict=True):
        place[:] = whitened_logs(band, factor, floors)
    return list(logs)
