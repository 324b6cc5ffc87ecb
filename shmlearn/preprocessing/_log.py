"""The matrix logarithm at the training mean."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin

from ..linalg._packing import pack
from ..utils._estimator import atomic, check_sample_weight
from ..utils._options import check_choice, check_number
from ..utils._slices import slices
from ..utils._types import Array
from ._base import MatrixTransformer
from ._semidefinite import check_semidefinite
from ._whitening import FLOOR, REFERENCES, fit_whitener, whitened_log


class MatrixLog(OneToOneFeatureMixin, MatrixTransformer):
    """Map each positive semidefinite matrix A to log(W A Wᴴ + floor I).

    W whitens the training mean on that mean's range, so singular matrices need no ridge. The range
    is judged with all channels at one scale, and a sample more than ten times the median size
    enters the mean as if it were just ten times. Each band has its own W, and a row of a 2-D array
    is a diagonal matrix.

    Parameters
    ----------
    floor : float, default=1e-3
        Added to each whitened eigenvalue; the training mean's are all 1.
    reference : {"arithmetic", "geometric"}, default="arithmetic"
        The kind of mean. "geometric" takes two steps from the arithmetic mean towards the one at
        which the logarithms average to zero.
    output : {"matrices", "vectors"}, default="matrices"
        "vectors" gives real rows with the same inner products, for any scikit-learn model. Band
        by band, a row holds the upper triangle, with the entries off the diagonal times √2; after
        a complex fit, their imaginary parts follow. Only rows are affected by `set_output`.

    Attributes
    ----------
    whitener_ : ndarray of shape (n, n), (n_bands, n, n), or (n,) for 2-D input
        W.
    n_features_in_ : int
        The number of channels, n.
    """

    def __init__(
        self, floor: float = FLOOR, *, reference: str = "arithmetic", output: str = "matrices"
    ):
        self.floor = floor
        self.reference = reference
        self.output = output

    @atomic
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> MatrixLog:
        """Find the whitener.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights in the mean.
        """
        self._fit(X, sample_weight)
        return self

    @atomic
    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> Array:  # type: ignore[override]
        """Find the whitener, and return the logarithms.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights in the mean.
        """
        return self._logarithms(self._fit(X, sample_weight))

    def transform(self, X: Any) -> Array:
        """Return the logarithms, in X's shape or as rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        """
        return self._logarithms(self._check_input(X, reset=False))

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name each column, as in "x0_x1", "x0_x1_imag" or "band2_x0_x1"; else the channels.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the channels.
        """
        channels = super().get_feature_names_out(input_features)
        if not self._packs():
            return channels
        pairs = list(zip(*np.triu_indices(len(channels)), strict=True))
        names = [f"{channels[i]}_{channels[j]}" for i, j in pairs]
        if np.iscomplexobj(self.whitener_):
            names += [f"{channels[i]}_{channels[j]}_imag" for i, j in pairs if i != j]
        if self.whitener_.ndim == 3:
            names = [f"band{k}_{name}" for k in range(len(self.whitener_)) for name in names]
        return np.array(names, dtype=object)

    def _check_input(self, X: Any, *, reset: bool) -> Array:
        check_number(self.floor, "floor", 0, ends="()")
        check_choice(self.reference, "reference", REFERENCES)
        check_choice(self.output, "output", ("matrices", "vectors"))
        X = self._check_samples(X, reset=reset, accept_bands=True)
        check_semidefinite(X)
        return X

    def _fit(self, X: Any, sample_weight: Any) -> Array:
        X = self._check_input(X, reset=True)
        self.whitener_ = fit_whitener(X, check_sample_weight(sample_weight, len(X)), self.reference)
        return X

    def _gives_rows(self, X: Any) -> bool:
        return self.output == "vectors" or super()._gives_rows(X)

    def _packs(self) -> bool:
        return self.output == "vectors" and self.whitener_.ndim > 1

    def _logarithms(self, X: Array) -> Array:
        if self._packs() and np.iscomplexobj(X) and not np.iscomplexobj(self.whitener_):
            raise ValueError(
                "X is complex, but the fit was on real matrices, so the rows have no place for "
                "imaginary parts. Fit on X.astype(complex)."
            )
        first = self._block(X[:1])
        logs = np.empty((len(X), *first.shape[1:]), first.dtype)
        for rows in slices(len(X), X[0].size):
            logs[rows] = self._block(X[rows])
        return logs

    def _block(self, X: Array) -> Array:
        logs = whitened_log(X, self.whitener_, self.floor)
        if self._packs():
            return pack(logs).reshape(len(X), -1)
        return logs if X.ndim == 2 else (logs + logs.conj().swapaxes(-1, -2)) / 2

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags
