"""What the separators share: the pairs of sets that they fit, and what they answer afterwards."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin

from ...core._budget import warn_undecided
from ...core._solvers import Settings
from ...features._map import FeatureMap
from ...features._training_set import TrainingSet
from ...linalg._rows import dense_rows
from ...margin._pairs import ClassPairs, Separation
from ...model._certificates import Classifier, certified_sizes
from ...model._model import KernelPart
from ...model._schemes import SCHEMES, Scheme, scheme_of
from ...utils._estimator import check_sample_weight
from ...utils._options import check_choice, check_number
from ...utils._types import Array
from ._kernel_model import KernelModel
from ._labels import check_labels


class Separator(ClassifierMixin, KernelModel):
    """`support_weights_` holds, with no needless zeros, what `dual_coef_` shows."""

    multi_class: str
    radius: float
    classes_: Array

    def _check_training(self, X: Any, y: Any, sample_weight: Any) -> tuple[Array, Array, Array]:
        check_number(self.radius, "radius", 0, 1)
        check_choice(self.multi_class, "multi_class", SCHEMES)
        X = self._check_samples(X, reset=True, accept_bands=True)
        self._check_options(X)
        y = check_labels(self._check_targets(y, len(X)))
        return X, y, check_sample_weight(sample_weight, len(X))

    def _trimmed(self, start: FeatureMap) -> FeatureMap:
        """Disturbances could fill the padding of bands, so with a radius it stays."""
        return start if self.radius else start.without_padding()

    def _pairs(self, training: TrainingSet, settings: Settings) -> ClassPairs:
        scheme, names = scheme_of(self.multi_class, len(self.classes_)), self.classes_.tolist()
        options = float(self.radius), float(self.kernel_share), float(self.gamma)
        return ClassPairs(training, scheme, names, *options, settings)

    def _adopt(self, pairs: ClassPairs, found: Separation) -> None:
        """Set the fitted attributes."""
        kernel = KernelPart(*pairs.kernel_terms(found)) if pairs.kernel_share else None
        self._keep(pairs.training.map, found.normals, found.intercepts, kernel)
        self.multi_class_, self.n_samples_fit_ = pairs.scheme.name, len(pairs.codes)
        self.support_, self.support_weights_ = pairs.signed_weights(found.shares)
        self.margin_bounds_, self.n_iter_ = found.bounds, found.n_iter
        if pairs.kernel_share:
            self.kernel_norms_ = found.kernel_norms
            if self.multi_class_ == "ovr":
                self.lead_norms_ = pairs.lead_norms(found)

    def _warn_of_unsettled(self, gave_up: Sequence[str | None]) -> None:
        for reason in {reason for reason in gave_up if reason is not None}:
            warn_undecided(f"The margin of {gave_up.count(reason)} pair(s) of sets", reason, 5)

    def _migrate(self) -> None:
        state = self.__dict__
        state.setdefault("multi_class_", "ovo")
        for old, new in (
            ("dual_coef_", "support_weights_"),
            ("kernel_coef_", "kernel_weights_"),
            ("kernel_points_", "kernel_rows_"),
        ):
            if old in state:
                state[new] = state.pop(old)

    @property
    def _scheme(self) -> Scheme:
        return scheme_of(self.multi_class_, len(self.classes_))

    def _probabilities(self, X: Array, slope: float) -> Array:
        chances = partial(self._scheme.probabilities, slope=slope)
        return self._model.answers(X, chances, (len(self.classes_),), self.n_jobs)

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
        shape = () if scheme.count == 1 else (scheme.n_classes,)
        return self._model.answers(X, scheme.decisions, shape, self.n_jobs)

    def predict(self, X: Any) -> Array:
        """The class of each sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        X = self._check_queries(X)
        winners = self._model.answers(X, self._scheme.winners, (), self.n_jobs)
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
        norms = (getattr(self, name, None) for name in ("kernel_norms_", "lead_norms_"))
        fitted = Classifier(self._model, self._scheme, *norms)
        return certified_sizes(fitted, X, is_spectral, self.n_jobs)

    @property
    def dual_coef_(self) -> Array:
        """The support's convex weights in each margin, negated on its negative side.

        They are shaped (n_margins, n_support). With very many classes, the array is built anew
        each time, and is large.
        """
        return dense_rows(self.support_weights_)
