"""The matrix logarithm at the training mean."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from ..utils._estimator import Estimator, atomic, check_sample_weight
from ..utils._options import check_number
from ..utils._slices import slices
from ..utils._types import Array
from ._semidefinite import check_semidefinite
from ._whitening import FLOOR, fit_whitener, whitened_log


class MatrixLog(OneToOneFeatureMixin, TransformerMixin, Estimator):
    """Map each positive semidefinite matrix A to log(W A Wᴴ + floor I).

    W whitens the training mean on that mean's range, so singular matrices need no ridge. The range
    is judged with all channels at one scale, and a sample more than ten times the median size
    enters the mean as if it were just ten times. A row of a 2-D array is a diagonal matrix.

    Parameters
    ----------
    floor : float, default=1e-3
        Added to each whitened eigenvalue; the training mean's are all 1.

    Attributes
    ----------
    whitener_ : ndarray of shape (n, n), or (n,) for 2-D input
        W.
    n_features_in_ : int
        The number of channels, n.
    """

    def __init__(self, floor: float = FLOOR):
        self.floor = floor

    @atomic
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> MatrixLog:
        """Find the whitener.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights in the mean.
        """
        check_number(self.floor, "floor", 0, ends="()")
        X = self._check_samples(X, reset=True)
        check_semidefinite(X)
        self.whitener_ = fit_whitener(X, check_sample_weight(sample_weight, len(X)))
        return self

    def transform(self, X: Any) -> Array:
        """Return the logarithms, in X's shape.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        """
        check_number(self.floor, "floor", 0, ends="()")
        X = self._check_samples(X, reset=False)
        check_semidefinite(X)
        logs = np.empty(X.shape, np.result_type(X, self.whitener_))
        for rows in slices(len(X), X[0].size):
            block = whitened_log(X[rows], self.whitener_, self.floor)
            logs[rows] = block if X.ndim == 2 else (block + block.conj().swapaxes(1, 2)) / 2
        return logs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.positive_only = True
        return tags
