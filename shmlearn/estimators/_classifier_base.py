"""What the two classifiers share: their labels, and the map into their geometry."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite

from ..linalg._packing import packed_size
from ..linalg._rows import dense_rows
from ..margin._sample_space import SampleSpace
from ..preprocessing._whitening import (
    FLOOR,
    check_semidefinite,
    first_indefinite,
    fit_whitener,
    whitened_log,
)
from ..utils._estimator import Estimator
from ..utils._options import check_choice
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import double


class MatrixClassifier(ClassifierMixin, Estimator):
    geometry: str

    def _check_labels(self, y: Any, n_samples: int) -> Array:
        y = self._check_targets(y, n_samples)
        if y.dtype.kind == "O":
            _check_one_kind(y)
        if y.dtype.kind not in "biuU":
            assert_all_finite(y, input_name="y")
            check_classification_targets(y)
        return y

    def _fit_classes(self, y: Array) -> None:
        self.classes_ = np.unique(y)
        if len(self.classes_) < 2:
            raise ValueError(
                f"y has only one class with any weight, {self.classes_.tolist()[0]!r}. "
                "Pass samples of at least two classes, or use ConvexHullMembership for one."
            )

    def _fit_geometry(self, X: Array, weights: Array) -> None:
        self.geometry_ = check_choice(self.geometry, "geometry", ("auto", "euclidean", "log"))
        if self.geometry == "log":
            check_semidefinite(X)
        elif self.geometry == "auto":
            definite = X.ndim == 3 and _all_semidefinite(X, weights)
            self.geometry_ = "log" if definite else "euclidean"
        if self.geometry_ == "log":
            self.whitener_, self.floor_ = fit_whitener(X, weights), FLOOR

    def _check_queries(self, X: Any, *, accept_sparse: bool = False) -> Any:
        X = self._check_samples(X, reset=False, accept_sparse=accept_sparse)
        if self.geometry_ == "log":
            X = dense_rows(X)
            check_semidefinite(X)
        return X

    def _mapped(self, X: Array) -> Iterator[tuple[slice, Array]]:
        """The samples in this geometry, a slice at a time."""
        for rows in slices(len(X), X[0].size):
            block = double(X[rows])
            yield (
                rows,
                whitened_log(block, self.whitener_, self.floor_)
                if self.geometry_ == "log"
                else block,
            )

    def _packed(self, X: Array, space: SampleSpace) -> Array:
        width = X.shape[1] if space.is_diagonal else packed_size(X.shape[1], space.is_complex)
        packed = np.empty((len(X), width))
        for rows, block in self._mapped(X):
            packed[rows] = space.pack(block)
        return packed

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.positive_only = self.geometry == "log"
        return tags


def _check_one_kind(y: Array) -> None:
    """Refuse text mixed with anything else, which is how a missing label arrives."""
    is_text = np.array([isinstance(label, str) for label in y])
    if is_text.any() and not is_text.all():
        k = int(is_text.argmin())
        raise ValueError(
            f"y has text labels, but that of sample {k} is {y[k]!r}. Label the sample or drop it."
        )


def _all_semidefinite(X: Array, weights: Array) -> bool:
    """A sample without weight is left out, so it has no say."""
    blocks = (X[rows][weights[rows] > 0] for rows in slices(len(X), X[0].size))
    return all(first_indefinite(block) is None for block in blocks if len(block))
