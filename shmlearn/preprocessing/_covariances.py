"""Covariance matrices of multichannel epochs."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..utils._estimator import atomic
from ..utils._options import check_flag
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import as_numbers, check_finite, double, not_finite
from ._base import StackTransformer


class Covariances(StackTransformer):
    """Turn each epoch x, of shape (n_channels, n_times), into (x - mean) (x - mean)ᴴ / n_times.

    Nothing is added to the diagonal: the estimators take singular matrices as they are.

    Parameters
    ----------
    assume_centered : bool, default=False
        If True, leave each channel's mean in, which gives second moments. Choose that where the
        mean carries information, as it does for speech features and image descriptors.

    Attributes
    ----------
    n_features_in_ : int
        The number of channels.
    """

    def __init__(self, *, assume_centered: bool = False):
        self.assume_centered = assume_centered

    @atomic
    def fit(self, X: Any, y: Any = None) -> Covariances:
        """Record the number of channels.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_channels, n_times), or list of 2-D arrays
            The epochs. In a list, their lengths may differ.
        y : None
            Ignored.
        """
        check_flag(self.assume_centered, "assume_centered")
        self._remember_shape(_check_epochs(X)[0].shape[1:2])
        return self

    def transform(self, X: Any) -> Array:
        """Return the matrices, shaped (n_samples, n_channels, n_channels).

        Parameters
        ----------
        X : array-like of shape (n_samples, n_channels, n_times), or list of 2-D arrays
            The epochs.
        """
        check_flag(self.assume_centered, "assume_centered")
        groups = _check_epochs(X)
        self._check_shape(groups[0].shape[1:2])
        return np.concatenate([self._covariances(double(group)) for group in groups])

    def _covariances(self, epochs: Array) -> Array:
        if not self.assume_centered:
            # Taking off the first frame leaves a constant channel exactly zero.
            epochs = epochs - epochs[:, :, :1]
            epochs -= epochs.mean(axis=2, keepdims=True)
        products = epochs @ epochs.conj().swapaxes(1, 2)
        return (products + products.conj().swapaxes(1, 2)) / (2 * epochs.shape[2])


def _check_epochs(X: Any) -> list[Array]:
    """The epochs, in order, as stacks of equal length."""
    wanted = "X must be shaped (n_samples, n_channels, n_times), or be a list of 2-D epochs"
    listed = isinstance(X, list | tuple) or (getattr(X, "dtype", None) == object and X.ndim == 1)  # noqa: E721
    if not listed:
        stack = as_numbers(X, "X", allow_complex=True, keep_single=True)
        if stack.ndim != 3 or not stack.size:
            raise ValueError(
                f"{wanted}; got shape {stack.shape}. For a single epoch x, pass x[None]."
            )
        check_finite(stack, "X")
        return [stack[rows] for rows in slices(len(stack), stack[0].size)]
    epochs = [as_numbers(x, f"Sample {k} of X", allow_complex=True) for k, x in enumerate(X)]
    if not epochs:
        raise ValueError(f"{wanted}; got no samples. Pass at least one.")
    for k, epoch in enumerate(epochs):
        if epoch.ndim != 2 or not epoch.size or len(epoch) != len(epochs[0]):
            raise ValueError(
                f"{wanted}; sample {k} has shape {epoch.shape} and sample 0 has {epochs[0].shape}. "
                "Give each the same channels as rows, and at least one frame; transpose epochs "
                "that have time first."
            )
        if not np.isfinite(epoch).all():
            raise not_finite("X", f"sample {k}", epoch[~np.isfinite(epoch)][0])
    return [epoch[None] for epoch in epochs]
