"""The way back from whitened samples to the user's channels."""

import numpy as np

from .._tolerances import NULL_EIGENVALUE
from ..linalg._products import adjoint
from ..utils._slices import slices
from ..utils._types import Array


def fit_dewhitener(X: Array, weights: Array, whitener: Array) -> Array:
    """U with U W A Wᴴ Uᴴ = A for all samples A of positive weight. Each band has its own.

    If W is singular, its pseudo-inverse is not such a U: it does not lead back to the samples'
    range. S Wᴴ (W S Wᴴ)⁺ does, for any S that has that range.
    """
    if X.ndim == 2:
        return pseudo_inverse(whitener)
    if X.ndim == 4:
        bands = zip(X.swapaxes(0, 1), whitener, strict=True)
        return np.stack([fit_dewhitener(band, weights, own) for band, own in bands])
    form, total = (whitener.T @ whitener.conj()).ravel(), np.zeros_like(whitener)
    for part in slices(len(X), X[0].size):
        # At one size, no sample can drown the directions that only the others have.
        sizes = (X[part].reshape(-1, len(form)) @ form).real
        total += np.tensordot(weights[part] / np.maximum(sizes, 1.0), X[part], 1)
    back = total @ adjoint(whitener)
    return back @ np.linalg.pinv(whitener @ back, NULL_EIGENVALUE, hermitian=True)


def pseudo_inverse(whitener: Array) -> Array:
    """A U with W U W = W, whatever the channels' units, for when the samples are not at hand."""
    if whitener.ndim == 1:
        return (whitener > 0) / np.where(whitener > 0, whitener, 1.0)
    units = np.linalg.norm(whitener, axis=-2, keepdims=True)
    units[units == 0] = 1.0
    return np.linalg.pinv(whitener / units, NULL_EIGENVALUE) / adjoint(units)
