"""What the classifiers share: their labels, and the map into their geometry."""

from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import cpu_count, parallel_config
from scipy import sparse
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite

from ..._tolerances import TINY
from ...features._sample_space import SampleSpace
from ...features._semidefinite import (
    check_semidefinite,
    find_indefinite,
    warn_of_clipping,
)
from ...features._whitening import REFERENCES, fit_whitener, mean_powers, whitened_log
from ...linalg._rows import dense_rows
from ...utils._estimator import Estimator
from ...utils._options import check_choice, check_number
from ...utils._parallel import count_workers, map_tasks
from ...utils._slices import slices
from ...utils._types import Array
from ...utils._validation import double
from ..mistakes._far_queries import sizes_of, usual_range, warn_if_far


class MatrixClassifier(ClassifierMixin, Estimator):
    geometry: str
    floor: float
    reference: str
    n_jobs: int | None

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

    def _floors(self) -> list[float]:
        """The floors of the logarithm that this estimator may use."""
        return [check_number(self.floor, "floor", 0, ends="()")]

    def _fit_geometry(self, X: Array, weights: Array) -> None:
        self.geometry_ = check_choice(self.geometry, "geometry", ("auto", "euclidean", "log"))
        floor = self._floors()[0]
        reference = check_choice(self.reference, "reference", REFERENCES)
        if self.geometry == "log":
            check_semidefinite(X)
        elif self.geometry == "auto":
            self.geometry_ = _natural_geometry(X, weights)
        if sparse.issparse(X):
            return
        sizes, means = sizes_of(X, self.geometry_)[weights > 0], None
        if 0 < sizes.max() < TINY:
            raise too_small()
        if self.geometry_ == "log":
            self.whitener_, self.floor_ = fit_whitener(X, weights, reference), floor
            self.channel_powers_ = mean_powers(X, weights)
            is_read = self.whitener_ != 0 if X.ndim == 2 else self.whitener_.any(axis=-2)
            means = self.channel_powers_ * is_read
        self.size_range_ = usual_range(sizes, means)

    def _check_queries(self, X: Any, *, accept_sparse: bool = False) -> Any:
        X = self._check_samples(X, reset=False, accept_sparse=accept_sparse)
        if self.geometry_ == "log":
            X = dense_rows(X)
            check_semidefinite(X)
        # Models that were stored before the range was kept have none.
        if hasattr(self, "size_range_") and not sparse.issparse(X):
            warn_if_far(sizes_of(X, self.geometry_), self.size_range_, self.geometry_)
        return X

    def _mapped(self, X: Array) -> Array:
        """The samples in this geometry."""
        if self.geometry_ != "log":
            return double(X)
        try:
            with np.errstate(over="raise", invalid="raise"):
                return whitened_log(double(X), self.whitener_, self.floor_)
        except (FloatingPointError, np.linalg.LinAlgError) as error:
            raise too_large() from error

    def _by_slices(self, X: Array, function: Callable[[Array], Array], *shape: int) -> Array:
        """`function` of the samples, which gives this shape for each, on `n_jobs` threads.

        A logarithm costs less than sending its matrix to another process.
        """
        result, parts = np.empty((len(X), *shape)), list(slices(len(X), X[0].size))

        def fill(rows: slice) -> None:
            result[rows] = function(X[rows])

        workers = min(count_workers(self.n_jobs), len(parts))
        if workers > 1:
            with parallel_config(backend="threading"):
                map_tasks(fill, parts, min(workers, cpu_count()))
        else:
            for rows in parts:
                fill(rows)
        return result

    def _packed(self, X: Array, space: SampleSpace) -> Array:
        return self._by_slices(X, lambda block: space.pack(self._mapped(block)), space.width)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.positive_only = self.geometry == "log"
        return tags


def too_small() -> ValueError:
    return ValueError(
        "X, or its variation, is too small for float64 to work with. Multiply X by a constant."
    )


def too_large() -> ValueError:
    return ValueError(
        "X is so much larger than the training samples that its scores overflow. Pass it in the "
        "training units."
    )


def _check_one_kind(y: Array) -> None:
    """Refuse text mixed with anything else, which is how a missing label arrives."""
    is_text = np.array([isinstance(label, str) for label in y])
    if is_text.any() and not is_text.all():
        k = int(is_text.argmin())
        raise ValueError(
            f"y has text labels, but that of sample {k} is {y[k]!r}. Label the sample or drop it."
        )


def _natural_geometry(X: Array, weights: Array) -> str:
    """A sample without weight is left out, so it has no say."""
    if X.ndim == 2:
        return "euclidean"
    slight, plain = find_indefinite(X, weights > 0)
    if plain is not None:
        return "euclidean"
    warn_of_clipping(slight)
    return "log"
