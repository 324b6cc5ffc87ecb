"""Each subject, day or device moved to the identity."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np
from sklearn.base import OneToOneFeatureMixin

from ..utils._estimator import atomic
from ..utils._options import check_choice
from ..utils._slices import slices
from ..utils._threads import blas_threads_for
from ..utils._types import Array
from ._base import MatrixTransformer
from ._groups import rows_by_group
from ._semidefinite import check_semidefinite, find_indefinite
from ._stream import Summary, extended, summary_whitener
from ._whitening import REFERENCES, fit_whitener, from_spectra, whitened_spectra

# The mean of fewer samples is so much their own that whitening by it erases their classes.
_FEWEST = 8


class Recenter(OneToOneFeatureMixin, MatrixTransformer):
    """Map each positive semidefinite matrix A to V A Vᴴ, where V whitens the mean of A's group.

    This removes what differs between people, days or devices, and needs no labels. It misleads
    where the groups differ in their shares of the classes, as it removes that difference too.
    A singular mean is whitened on its range, each band has its own V, and a row of a 2-D array is
    a diagonal matrix.

    With scikit-learn's metadata routing on, every method asks for `groups` by default. Named
    scorers such as ``scoring="roc_auc"`` pass no metadata to `transform`, and before
    scikit-learn 1.8 nor does the default one. There, recentre all the data before cross-validating
    by group: no label is used, and no group affects another.

    Parameters
    ----------
    reference : {"geometric", "arithmetic"}, default="geometric"
        The kind of mean, as in `MatrixLog`.

    Attributes
    ----------
    groups_ : ndarray of shape (n_groups,)
        The labels of the fitted groups, in order of first appearance.
    whiteners_ : ndarray of shape (n_groups, n, n), (n_groups, n_bands, n, n) or (n_groups, n)
        Their V.
    whitener_ : ndarray of shape (n, n), (n_bands, n, n) or (n,)
        The V of all fitted samples together, which serves where no `groups` are given.
    n_samples_seen_ : int
        The number of fitted samples.
    n_features_in_ : int
        The number of channels, n.
    """

    __metadata_request__fit: ClassVar = {"groups": True}
    __metadata_request__partial_fit: ClassVar = {"groups": True}
    __metadata_request__transform: ClassVar = {"groups": True}

    def __init__(self, reference: str = "geometric"):
        self.reference = reference

    @atomic
    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Recenter:
        """Find each group's whitener.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            Any hashable labels, or one string or number for all samples. The columns of a table,
            such as subject and day, make a label together.
        """
        self._fit(X, groups)
        return self

    @atomic
    def fit_transform(self, X: Any, y: Any = None, groups: Any = None) -> Array:  # type: ignore[override]
        """Find each group's whitener, and return the recentred samples.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            As in `fit`.
        """
        return self._recentred(*self._fit(X, groups))

    @atomic
    def partial_fit(self, X: Any, y: Any = None, groups: Any = None) -> Recenter:
        """Add samples, even one at a time, to new or fitted groups.

        Up to 200 samples of a group, the result is that of `fit` on them all. No more are kept,
        so memory is bounded: from there on, a geometric mean rests on 200 spread over the stream.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            As in `fit`.
        """
        self._absorb(*self._check_input(X, groups, reset=not hasattr(self, "whitener_")))
        return self

    def transform(self, X: Any, groups: Any = None) -> Array:
        """Return the recentred samples, in X's shape.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Positive semidefinite matrices, or their diagonals.
        groups : array-like of shape (n_samples,), default=None
            As in `fit`. A group that was not fitted is whitened by its own samples in this call,
            of which it needs at least 8. With None, `whitener_` serves.
        """
        X, members = self._check_input(X, groups, reset=False)
        if not members and len(self.groups_) > 1:
            warnings.warn(
                f"Recenter was fitted on {len(self.groups_)} groups, but transform got no groups, "
                "so the mean of them all serves and no group is recentred. Pass groups; a Pipeline "
                "needs sklearn.set_config(enable_metadata_routing=True) for that. Named scorers "
                "pass none, nor does any before scikit-learn 1.8: there, recentre X before "
                "cross-validating by group.",
                UserWarning,
                stacklevel=3,
            )
        return self._recentred(X, members)

    def _check_input(
        self, X: Any, groups: Any, *, reset: bool
    ) -> tuple[Array, dict[Hashable, Array]]:
        check_choice(self.reference, "reference", REFERENCES)
        X = self._check_samples(X, reset=reset, accept_bands=True)
        members = {} if groups is None else rows_by_group(groups, len(X))
        check_semidefinite(X)
        return X, members

    def _fit(self, X: Any, groups: Any) -> tuple[Array, dict[Hashable, Array]]:
        X, members = self._check_input(X, groups, reset=True)
        small = [label for label, rows in members.items() if len(rows) < _FEWEST]
        if small:
            warnings.warn(
                f"{len(small)} group(s), such as {small[0]!r}, have fewer than {_FEWEST} samples. "
                "Recentring so few removes much of what tells their classes apart. Merge or drop "
                "such groups, or add to them with partial_fit.",
                UserWarning,
                stacklevel=4,
            )
        self._absorb(X, members)
        return X, members

    def _absorb(self, X: Array, members: dict[Hashable, Array]) -> None:
        is_fitted = hasattr(self, "whitener_")
        summaries: dict[Hashable, Summary] = dict(self._summaries) if is_fitted else {}
        whiteners = self._whiteners_by_group() if is_fitted else {}
        with blas_threads_for(X[0].size):
            overall, self.whitener_ = self._updated(self._overall if is_fitted else None, X)
            for label, rows in members.items():
                summaries[label], whiteners[label] = self._updated(summaries.get(label), X[rows])
        self._overall: Summary = overall
        self._summaries: dict[Hashable, Summary] = summaries
        self.groups_ = np.fromiter(whiteners, object, len(whiteners))
        self.whiteners_ = np.array(list(whiteners.values())).reshape(-1, *X.shape[1:])
        self.n_samples_seen_ = overall["count"]

    def _updated(self, earlier: Summary | None, X: Array) -> tuple[Summary, Array]:
        summary = extended(earlier, X)
        if earlier is None:
            return summary, fit_whitener(X, np.ones(len(X)), self.reference)
        return summary, summary_whitener(summary, self.reference)

    def _whiteners_by_group(self) -> dict[Hashable, Array]:
        return dict(zip(self.groups_, self.whiteners_, strict=True))

    def _recentred(self, X: Array, members: dict[Hashable, Array]) -> Array:
        fitted = self._whiteners_by_group()
        result = np.empty(X.shape, np.result_type(X, self.whitener_))
        with blas_threads_for(X[0].size):
            parts = [
                (rows, fitted[label] if label in fitted else self._own_whitener(X[rows], label))
                for label, rows in members.items()
            ]
            for rows, whitener in parts or [(np.arange(len(X)), self.whitener_)]:
                for part in slices(len(rows), X[0].size):
                    result[rows[part]] = _whitened(X[rows[part]], whitener)
        return result

    def _own_whitener(self, X: Array, label: Hashable) -> Array:
        if len(X) < _FEWEST:
            raise ValueError(
                f"Group {label!r} was not fitted, and its {len(X)} sample(s) here are too few to "
                f"stand for it. Pass at least {_FEWEST} at once, or give its samples to "
                "partial_fit as they arrive."
            )
        return fit_whitener(X, np.ones(len(X)), self.reference)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags


def _whitened(X: Array, whitener: Array) -> Array:
    """V A Vᴴ, exactly Hermitian, and clipped where V has magnified a slight negative part."""
    if X.ndim == 2:
        return whitened_spectra(X, whitener)[0]
    whitened = whitener @ X @ whitener.conj().swapaxes(-1, -2)
    slight, plain = find_indefinite(whitened)
    if slight or plain is not None:
        whitened = from_spectra(*whitened_spectra(X, whitener))
    return whitened / 2 + whitened.conj().swapaxes(-1, -2) / 2
