"""Covariance matrices of multichannel epochs."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin

from ..utils._estimator import atomic
from ..utils._options import check_flag
from ..utils._types import Array
from ..utils._validation import double
from ._base import StackTransformer
from ._epochs import check_epochs, warn_if_time_first


class Covariances(OneToOneFeatureMixin, StackTransformer):
    """Turn each epoch x, of shape (n_channels, n_times), into (x - mean) (x - mean)ᴴ / n_times.

    Nothing is added to the diagonal: the estimators take singular matrices as they are. Epochs of
    a filter bank, (n_bands, n_channels, n_times), give a matrix for each band.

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
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_times), or list of epochs
            The epochs. In a list, their lengths may differ. MNE's `Epochs` are taken too, with all
            their channels.
        y : None
            Ignored.
        """
        self._forget()
        self._remember_shape(self._check_input(X)[0].shape[1:-1])
        self.n_features_in_ = self.sample_shape_[-1]
        return self

    def transform(self, X: Any) -> Array:
        """Return the matrices, shaped (n_samples, [n_bands,] n_channels, n_channels).

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_times), or list of epochs
            The epochs.
        """
        stacks = self._check_input(X)
        with np.errstate(over="ignore", invalid="ignore"):
            matrices = np.concatenate([self._covariances(double(stack)) for stack in stacks])
        if not np.isfinite(matrices).all():
            raise ValueError(
                f"The covariance of sample {np.argwhere(~np.isfinite(matrices))[0, 0]} overflows. "
                "Divide X by a constant."
            )
        return matrices

    def _check_input(self, X: Any) -> list[Array]:
        check_flag(self.assume_centered, "assume_centered")
        stacks = check_epochs(X)
        if not hasattr(self, "sample_shape_"):
            warn_if_time_first(stacks)
        elif stacks[0].shape[1:-1] != self.sample_shape_:
            raise ValueError(
                f"X has epochs of shape {stacks[0].shape[1:]}, but Covariances was fitted on "
                f"({', '.join(map(str, self.sample_shape_))}, n_times). Pass epochs with the "
                "training channels and bands, in the training order."
            )
        return stacks

    def _covariances(self, epochs: Array) -> Array:
        if not self.assume_centered:
            # Taking off the first frame leaves a constant channel exactly zero.
            epochs = epochs - epochs[..., :1]
            epochs -= epochs.mean(axis=-1, keepdims=True)
        products = epochs @ epochs.conj().swapaxes(-1, -2)
        return (products + products.conj().swapaxes(-1, -2)) / (2 * epochs.shape[-1])
