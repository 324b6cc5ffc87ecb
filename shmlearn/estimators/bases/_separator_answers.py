"""What a fitted separator answers: classes, certificates, and what its margins look at."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ...features._embedding import Embedding, rounding
from ...features._kernel import KernelPoints
from ...features._log_error import log_errors
from ...features._sample_space import SampleSpace
from ...features._semidefinite import find_indefinite
from ...features._whitening import unwhitener
from ...linalg._eigh import eigh
from ...linalg._rows import dense_rows
from ...model._certificates import Moves, certified_sizes
from ...model._model import KernelPart, Model
from ...model._schemes import Scheme, scheme_of
from ...utils._slices import slices
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from ._classifier import MatrixClassifier, too_large

# Entries in the samples that are certified at once.
_CERTIFIED_ENTRIES = 2**22


class FittedSeparator(MatrixClassifier):
    """`support_weights_`, `kernel_weights_` and `kernel_rows_` hold, with no needless zeros, what
    `dual_coef_`, `kernel_coef_` and `kernel_points_` show.
    """

    _derived = ("_kernel_points",)
    coef_: Array
    intercept_: Array
    multi_class_: str
    band_sizes_: tuple[int, ...] | None
    support_weights_: Any
    kernel_weights_: Any
    kernel_rows_: Array
    kernel_norms_: Array
    gamma_: float
    centre_: Array
    scale_: float
    reweighting_: Array | None

    def _migrate(self) -> None:
        state = self.__dict__
        state.setdefault("multi_class_", "ovo")
        state.setdefault("band_sizes_", None)
        for old, new in (
            ("dual_coef_", "support_weights_"),
            ("kernel_coef_", "kernel_weights_"),
            ("kernel_points_", "kernel_rows_"),
        ):
            if old in state:
                state[new] = state.pop(old)

    def _prepare(self) -> None:
        if hasattr(self, "kernel_rows_"):
            self._kernel_points = KernelPoints.of(self.kernel_rows_, self.gamma_)

    @property
    def _scheme(self) -> Scheme:
        return scheme_of(self.multi_class_, len(self.classes_))

    @property
    def _space(self) -> SampleSpace:
        return SampleSpace(self.coef_.shape[1:], self.coef_.dtype.kind == "c", self.band_sizes_)

    @property
    def _model(self) -> Model:
        space, kernel = self._space, None
        if hasattr(self, "kernel_rows_"):
            embedding = Embedding(space, self.centre_, self.scale_, self.reweighting_)
            norms = self.kernel_norms_, getattr(self, "lead_norms_", None)
            kernel = KernelPart(embedding, self._kernel_points, self.kernel_weights_, *norms)
        return Model(self._scheme, space, space.pack(self.coef_), self.intercept_, kernel)

    def _from_scores(self, X: Array, function: Callable[[Array], Array], *shape: int) -> Array:
        """`function` of the margins' scores of checked samples. Those never exist all at once."""
        model = self._model

        def scores(packed: Array) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                found = model.scores(packed)
            if not np.isfinite(found).all():
                raise too_large()
            return found

        def answer(block: Array) -> Array:
            packed = model.space.pack(self._mapped(block))
            parts = slices(len(packed), model.scheme.count, 2**19)
            return np.concatenate([function(scores(packed[part])) for part in parts])

        with blas_threads_for(X[0].size):
            return self._by_slices(X, answer, *shape)

    def _probabilities(self, X: Array, slope: float) -> Array:
        chances = partial(self._scheme.probabilities, slope=slope)
        return self._from_scores(X, chances, len(self.classes_))

    def decision_function(self, X: Any) -> Array:
        """Scores, shaped as `SVC`'s.

        With two classes the shape is (n_samples,). A score is positive for ``classes_[1]``, and ±1
        on the supporting hyperplanes. With more classes it is (n_samples, n_classes), and the
        highest score wins. One against the rest, that is the score of each class's own margin. One
        against one, it is the number of comparisons that the class won, plus a share below a third
        that grows with its scores in them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        X, scheme = self._check_queries(X), self._scheme
        return self._from_scores(X, scheme.decisions, *[scheme.n_classes][: scheme.count - 1])

    def predict(self, X: Any) -> Array:
        """The class of each sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        winners = self._from_scores(self._check_queries(X), self._scheme.winners)
        return self.classes_[winners.astype(np.intp)]

    def certified_radius(self, X: Any) -> Array:
        r"""A size of added positive semidefinite matrix that cannot change each sample's class.

        In Euclidean geometry the size is the trace, in the user's units, and is infinite if no such
        matrix does harm. In log geometry it is the rise of
        :math:`\log\det(W A W^H + \text{floor} \, I)`, where :math:`W` is `whitener_`. Both are
        summed over any bands.

        The size is 0 if the predicted class lost any of its one-against-one comparisons, if the
        sample had a negative eigenvalue, or if rounding could have decided its class.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        return self._certified(self._check_queries(X), is_spectral=False)

    def certified_decibels(self, X: Any) -> Array:
        r"""For each sample, a change of power in decibels that is proven not to change its class.

        The power of every spatial filter may rise or fall by less than that number :math:`d`. That
        is, all :math:`B` with :math:`10^{-d/10} A \prec B \prec 10^{d/10} A` get the class of the
        sample :math:`A`. It needs log geometry, and is 0 where `certified_radius` is.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        X = self._check_queries(X)
        if self.geometry_ != "log":
            raise ValueError(
                "certified_decibels needs log geometry, but this model's is Euclidean. Use "
                "certified_radius, or fit positive semidefinite samples with geometry='log'."
            )
        # The logarithm is operator monotone, so it moves by at most d ln(10) / 10 in spectral norm.
        return self._certified(X, is_spectral=True) * 10 / np.log(10)

    def _certified(self, X: Array, *, is_spectral: bool) -> Array:
        model, sizes = self._model, np.empty(len(X))
        with blas_threads_for(X[0].size):
            for rows in slices(len(X), X[0].size, _CERTIFIED_ENTRIES):
                packed = self._packed(X[rows], model.space)
                sizes[rows] = certified_sizes(model, packed, self._moves(X[rows], is_spectral))
        if self.geometry_ == "log":
            # Clipping is not operator monotone.
            sizes[find_indefinite(X).slight] = 0.0
        return sizes

    def _moves(self, X: Array, is_spectral: bool) -> Moves:
        if self.geometry_ != "log":
            return Moves(is_spectral, np.zeros(len(X)), 0.0)
        if X.ndim == 2:
            # Each entry has a logarithm of its own, which errs no more however far it moves.
            clipped = np.maximum(-X * self.whitener_ * self.whitener_, 0.0) / self.floor_
            errors = clipped.sum(axis=1) + rounding(0) * X.shape[1]
            return Moves(is_spectral, errors, float(is_spectral and clipped.any()))
        errors = log_errors(X, self.whitener_, self._unwhitener(), self.floor_)
        return Moves(is_spectral, errors, 2.0 if is_spectral else 1.0)

    def _unwhitener(self) -> Array:
        return unwhitener(self.whitener_, getattr(self, "channel_powers_", None))

    @property
    def dual_coef_(self) -> Array:
        """The support's convex weights in each margin, negated on its negative side.

        They are shaped (n_margins, n_support). With very many classes, the array is built anew
        each time, and is large.
        """
        return dense_rows(self.support_weights_)

    @property
    def kernel_coef_(self) -> Array:
        r"""With a kernel, the weights :math:`a_{kj}` of `kernel_points_`.

        The score of margin :math:`k` gains :math:`\sum_j a_{kj} \exp(-\gamma \|Z - Z_j\|^2)`.
        """
        return dense_rows(self.kernel_weights_)

    @property
    def kernel_points_(self) -> Array:
        """With a kernel, the :math:`Z_j` packed into rows: the support, or the landmarks."""
        space, rows = self._space, self.kernel_rows_
        return space._replace(sizes=None).pack(space.unpack(rows)) if space.sizes else rows

    @property
    def eigenvalues_(self) -> Array:
        """The eigenvalues of each `coef_`, largest in size first.

        They are shaped (n_margins, n), or (n_margins, n_bands, n).
        """
        check_is_fitted(self)
        values = self.coef_ if self.coef_.ndim == 2 else eigh(self.coef_)[0]
        return np.take_along_axis(values, _largest_first(values), axis=-1)

    @property
    def filters_(self) -> Array:
        """The matching eigenvectors as weights on the user's channels.

        They are shaped (n_margins, n, n), or (n_margins, n_bands, n, n). Each row :math:`f` reads
        the power :math:`f^H A f` of a sample. With a kernel, they describe the linear part of the
        score alone.
        """
        vectors = self._eigenvectors()
        if self.geometry_ != "log":
            return vectors
        return vectors * self.whitener_ if self.coef_.ndim == 2 else vectors @ self.whitener_.conj()

    @property
    def patterns_(self) -> Array:
        """How the source that each filter reads shows on the channels. Shaped as `filters_`.

        A filter also has to cancel the other sources, so it is no map of its own. Its pattern is
        :math:`S f / (f^H S f)`, where :math:`S` is the mean covariance (Haufe and colleagues,
        2014). In log geometry that is the mean which `whitener_` whitens. A filter that reads no
        power gets zeros.
        """
        vectors = self._eigenvectors()
        if self.coef_.ndim == 2:
            return vectors * self._unwhitener() if self.geometry_ == "log" else vectors
        if self.geometry_ == "log":
            return vectors @ self._unwhitener().swapaxes(-1, -2)
        if not hasattr(self, "centre_"):
            raise AttributeError(
                "patterns_ needs the training mean, which this stored model lacks. Fit it again."
            )
        mean = self._space.unpack(self.centre_)
        spread = vectors @ mean.swapaxes(-1, -2)
        powers = (vectors.conj() * spread).real.sum(axis=-1, keepdims=True)
        is_live = powers > rounding(mean.size) * np.abs(mean).max()
        return spread * is_live / np.where(is_live, powers, 1.0)

    def _eigenvectors(self) -> Array:
        """Those of each `coef_`, as rows in the order of `eigenvalues_`."""
        check_is_fitted(self)
        if self.coef_.ndim == 2:
            return np.eye(self.n_features_in_)[_largest_first(self.coef_)]
        values, vectors = eigh(self.coef_)
        return np.take_along_axis(vectors.swapaxes(-1, -2), _largest_first(values)[..., None], -2)


def _largest_first(values: Array) -> Array:
    return np.argsort(-np.abs(values), axis=-1, kind="stable")
