"""What the separators share: the way from samples to pairs of classes, and a fit's answers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._tolerances import TINY
from ...core._budget import warn_undecided
from ...core._solvers import Settings
from ...margin._embedding import Embedding, normalise, reweight
from ...margin._kernel import kernel_sums
from ...margin._pairs import ClassPairs, Separation
from ...margin._sample_space import SampleSpace
from ...margin._votes import decisions, sides, standings
from ...preprocessing._semidefinite import find_indefinite
from ...preprocessing._whitening import from_spectra, whitened_spectra
from ...utils._estimator import check_sample_weight
from ...utils._options import check_flag, check_number
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from ...utils._validation import double
from ._classifier import MatrixClassifier


class PairwiseSeparator(MatrixClassifier):
    radius: float
    reweight: bool
    kernel_share: float
    gamma: float
    class_weight: dict[Any, float] | str | None

    def _check_options(self) -> None:
        check_number(self.radius, "radius", 0, 1)
        check_flag(self.reweight, "reweight")
        check_number(self.kernel_share, "kernel_share", 0, 1, ends="[]")
        check_number(self.gamma, "gamma", 0, ends="()")

    def _check_training(self, X: Any, y: Any, sample_weight: Any) -> tuple[Array, Array, Array]:
        X = self._check_samples(X, reset=True, accept_bands=True)
        y = self._check_labels(y, len(X))
        return X, y, check_sample_weight(sample_weight, len(X))

    def _weigh(self, y: Array, weights: Array) -> Array:
        if self.class_weight is None:
            return weights
        labels, codes = np.unique(y, return_inverse=True)
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            totals = np.bincount(codes, weights)
            even = totals.sum() / np.count_nonzero(totals)
            return weights / totals[codes].clip(TINY) * even
        if not isinstance(self.class_weight, dict):
            raise ValueError(
                f"class_weight must be None, 'balanced' or a dict; got {self.class_weight!r}."
            )
        given, names = self.class_weight, labels.tolist()
        # A fold may lack a class, so a key of no class is a mistake only if a class lacks a key.
        unknown = [label for label in given if label not in names]
        if unknown and any(name not in given for name in names):
            raise ValueError(
                f"class_weight names {unknown}, but the classes are {names}. Use those as its keys."
            )
        factors = [check_number(given.get(k, 1), f"class_weight[{k!r}]", 0) for k in names]
        return check_sample_weight(weights * np.array(factors)[codes], len(y))

    def _class_pairs(
        self, X: Array, y: Array, weights: Array, floors: Sequence[float], settings: Settings
    ) -> Iterator[ClassPairs]:
        """The training set for each floor, not yet reweighted. Classes and geometry are fitted."""
        space = SampleSpace(self.sample_shape_, X.dtype.kind == "c")
        origin = double(X[weights.argmax()]) * (self.geometry_ == "euclidean")

        def packed(block: Array) -> Array:
            if self.geometry_ == "euclidean":
                return space.pack(block - origin)[:, None]
            values, vectors = whitened_spectra(double(block), self.whitener_)
            logs = (from_spectra(np.log(values + floor), vectors) for floor in floors)
            return np.stack([space.pack(part) for part in logs], axis=1)

        by_floor = self._by_slices(X, packed, len(floors), space.width)
        codes = np.searchsorted(self.classes_, y) * (weights > 0)
        options = float(self.radius), float(self.kernel_share), float(self.gamma), settings
        for strided in by_floor.swapaxes(0, 1):
            rows = np.ascontiguousarray(strided)
            embedding = normalise(space, rows, weights, space.pack(origin))
            yield ClassPairs(embedding, rows, codes, weights, self.classes_.tolist(), *options)

    def _reweighted(self, pairs: ClassPairs) -> ClassPairs:
        """This may overwrite the rows of `pairs`."""
        if not self.reweight:
            return pairs
        return replace(
            pairs, embedding=reweight(pairs.embedding, pairs.rows, pairs.codes, pairs.weights)
        )

    def _adopt(self, pairs: ClassPairs, found: Separation) -> None:
        """Set the fitted attributes."""
        embedding = pairs.embedding
        packed = embedding.pulled_back(found.normals)
        self.coef_ = embedding.space.unpack(packed)
        self.intercept_ = found.intercepts - packed @ embedding.centre
        self.support_, self.dual_coef_ = pairs.signed_weights(found.shares)
        self.margin_bounds_, self.n_iter_ = found.bounds, found.n_iter
        self.n_samples_fit_ = len(pairs.rows)
        if pairs.kernel_share:
            self.kernel_points_, self.kernel_coef_ = pairs.kernel_terms(found)
            self.kernel_norms_, self.gamma_ = found.kernel_norms, pairs.gamma
            self.centre_, self.scale_ = embedding.centre, embedding.scale
            self.reweighting_ = embedding.reweighting

    def _warn_of_unsettled(self, gave_up: Sequence[str | None]) -> None:
        for reason in {reason for reason in gave_up if reason is not None}:
            warn_undecided(f"The margin of {gave_up.count(reason)} pair(s) of classes", reason, 5)

    @property
    def _space(self) -> SampleSpace:
        return SampleSpace(self.coef_.shape[1:], self.coef_.dtype.kind == "c")

    @property
    def _embedding(self) -> Embedding | None:
        """The way to the kernel's points, if the model has a kernel."""
        if not hasattr(self, "kernel_coef_"):
            return None
        return Embedding(self._space, self.centre_, self.scale_, self.reweighting_)

    def _scores(self, X: Array) -> Array:
        """Each pair's score of checked samples."""
        with blas_threads_for(X[0].size):
            return self._by_slices(
                X, lambda A: self._mapped_scores(self._mapped(A)), len(self.coef_)
            )

    def _mapped_scores(self, mapped: Array) -> Array:
        packed = self._space.pack(mapped)
        scores = packed @ self._space.pack(self.coef_).T + self.intercept_
        if (embedding := self._embedding) is not None:
            points, coef = self.kernel_points_, self.kernel_coef_
            scores += kernel_sums(embedding.embed(packed), points, coef, self.gamma_)
        return scores

    def decision_function(self, X: Any) -> Array:
        """Scores, shaped as `SVC`'s.

        With two classes: shape (n_samples,), positive for ``classes_[1]``, and ±1 on the supporting
        hyperplanes. With more: shape (n_samples, n_classes), each class's number of duels won, plus
        a share below a third that grows with its scores.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        return decisions(self._scores(self._check_queries(X)))

    def predict(self, X: Any) -> Array:
        """The class of each sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        winners = standings(self._scores(self._check_queries(X))).argmax(axis=1)
        return self.classes_[winners]

    def certified_radius(self, X: Any) -> Array:
        """A size of added positive semidefinite matrix that cannot change each sample's class.

        In Euclidean geometry the size is the trace, in the user's units. In log geometry it is the
        rise of log det(W A Wᴴ + floor I), with W = `whitener_`. Both are summed over any bands. It
        is infinite where no such disturbance does harm, and 0 where the winner lost a duel or the
        sample had to be clipped.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        X = self._check_queries(X)
        values = self.eigenvalues_.reshape(len(self.coef_), -1)
        bend = self._kernel_rates(lambda stretches: stretches.max())
        return self._certified(X, bend - values.min(axis=1), bend + values.max(axis=1))

    def certified_decibels(self, X: Any) -> Array:
        """For each sample A, a d such that all B with 10^(-d/10) A ⪯ B ⪯ 10^(d/10) A get its class.

        That is, the power of every spatial filter may rise or fall by less than d decibels. It
        needs log geometry, and is 0 where the winner lost a duel or the sample had to be clipped.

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
        nuclear = np.abs(self.eigenvalues_).reshape(len(self.coef_), -1).sum(axis=1)
        rates = (nuclear + self._kernel_rates(np.linalg.norm)) * np.log(10) / 10
        return self._certified(X, rates, rates)

    def _kernel_rates(self, size: Callable[[Array], Any]) -> Array | float:
        """How fast the kernel's sums can change, if Z moves at the `size` of its stretches."""
        if (embedding := self._embedding) is None:
            return 0.0
        # ‖φ(Z) - φ(Z')‖² = 2 - 2 exp(-gamma ‖Z - Z'‖²) ≤ 2 gamma ‖Z - Z'‖².
        return (
            self.kernel_norms_
            * np.sqrt(2 * self.gamma_)
            * size(embedding.stretches())
            / embedding.scale
        )

    def _certified(self, X: Array, falls: Array, rises: Array) -> Array:
        """The size below which each winner wins all its duels, if scores move at these rates."""
        scores = self._scores(X)
        side = sides(len(self.classes_))[:, standings(scores).argmax(axis=1)].T
        rates = np.where(side > 0, falls, rises)
        sizes = np.divide(np.abs(scores), rates, out=np.full_like(scores, np.inf), where=rates > 0)
        sizes[np.where(scores > 0, 1, -1) == -side] = 0.0
        sizes = np.where(side == 0, np.inf, sizes).min(axis=1)
        if self.geometry_ == "log":
            # Clipping is not operator monotone.
            sizes[find_indefinite(X).slight] = 0.0
        return sizes

    @property
    def eigenvalues_(self) -> Array:
        """The eigenvalues of each `coef_`, largest in size first.

        They are shaped (n_pairs, n), or (n_pairs, n_bands, n).
        """
        check_is_fitted(self)
        values = self.coef_ if self.coef_.ndim == 2 else np.linalg.eigh(self.coef_)[0]
        return np.take_along_axis(values, _largest_first(values), axis=-1)

    @property
    def filters_(self) -> Array:
        """The matching eigenvectors as weights on the user's channels.

        They are shaped (n_pairs, n, n), or (n_pairs, n_bands, n, n). Each row f reads the power
        fᴴ A f of a sample. With a kernel, they describe the linear part of the score alone.
        """
        check_is_fitted(self)
        if self.coef_.ndim == 2:
            filters = np.eye(self.n_features_in_)[_largest_first(self.coef_)]
            return filters * self.whitener_ if self.geometry_ == "log" else filters
        values, vectors = np.linalg.eigh(self.coef_)
        filters = np.take_along_axis(
            vectors.swapaxes(-1, -2), _largest_first(values)[..., None], -2
        )
        return filters @ self.whitener_.conj() if self.geometry_ == "log" else filters


def _largest_first(values: Array) -> Array:
    return np.argsort(-np.abs(values), axis=-1, kind="stable")
