"""What the separators' fits share: the way from samples to pairs of sets, and the fitted state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._tolerances import TINY
from ...core._budget import warn_undecided
from ...core._solvers import Settings
from ...features._band_weights import check_band_weights, weigh_bands
from ...features._padding import band_sizes
from ...features._sample_space import SampleSpace
from ...features._training_set import TrainingSet, normalise
from ...features._whitening import whitened_logs
from ...margin._pairs import ClassPairs, Separation
from ...model._schemes import SCHEMES, scheme_of
from ...utils._estimator import check_sample_weight
from ...utils._options import check_choice, check_flag, check_number
from ...utils._types import Array
from ...utils._validation import double
from ._classifier import too_small
from ._separator_answers import FittedSeparator


class Separator(FittedSeparator):
    band_weights: Any
    multi_class: str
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
        check_choice(self.multi_class, "multi_class", SCHEMES)

    def _check_training(self, X: Any, y: Any, sample_weight: Any) -> tuple[Array, Array, Array]:
        X = self._check_samples(X, reset=True, accept_bands=True)
        self._given_band_weights(X)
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

    def _given_band_weights(self, X: Array) -> Array | str | None:
        return check_band_weights(self.band_weights, X.shape[1] if X.ndim == 4 else 1)

    def _class_pairs(
        self,
        X: Array,
        y: Array,
        weights: Array,
        floors: Sequence[float],
        settings: Settings,
        groups: Array | None = None,
    ) -> Iterator[ClassPairs]:
        """The training set for each floor, not yet reweighted. Classes and geometry are fitted."""
        is_log = self.geometry_ == "log"
        # The whitener hides the padding of any sample. Disturbances could fill it, though.
        sizes = band_sizes(self.whitener_) if is_log and X.ndim == 4 and not self.radius else None
        space = SampleSpace(self.sample_shape_, X.dtype.kind == "c", sizes)
        origin = double(X[weights.argmax()])

        def packed(block: Array) -> Array:
            if not is_log:
                return space.pack(block - origin)[:, None]
            logs = whitened_logs(double(block), self.whitener_, floors)
            return np.stack([space.pack(part) for part in logs], axis=1)

        by_floor = self._by_slices(X, packed, len(floors), space.width)
        codes = np.searchsorted(self.classes_, y) * (weights > 0)
        scheme, names = scheme_of(self.multi_class, len(self.classes_)), self.classes_.tolist()
        radius, kernel = float(self.radius), (float(self.kernel_share), float(self.gamma))
        for strided in by_floor.swapaxes(0, 1):
            rows = np.ascontiguousarray(strided)
            embedding = normalise(space, rows, weights, None if is_log else space.pack(origin))
            training = TrainingSet(embedding, rows, codes, weights, groups)
            if (shares := self._given_band_weights(X)) is not None:
                training = weigh_bands(training, shares, *kernel)
            yield ClassPairs(training, scheme, names, radius, *kernel, settings)

    def _reweighted(self, pairs: ClassPairs) -> ClassPairs:
        """This may overwrite the rows of `pairs`."""
        return pairs.reweighted() if self.reweight else pairs

    def _adopt(self, pairs: ClassPairs, found: Separation) -> None:
        """Set the fitted attributes."""
        embedding = pairs.training.embedding
        with np.errstate(over="ignore"):
            packed = embedding.pulled_back(found.normals)
        if not np.isfinite(packed).all():
            raise too_small()
        self.multi_class_, self.band_sizes_ = pairs.scheme.name, embedding.space.sizes
        self.coef_, self.centre_ = embedding.space.unpack(packed), embedding.centre
        self.intercept_ = found.intercepts - packed @ embedding.centre
        self.support_, self.support_weights_ = pairs.signed_weights(found.shares)
        self.margin_bounds_, self.n_iter_ = found.bounds, found.n_iter
        self.n_samples_fit_ = len(pairs.training.rows)
        if pairs.training.band_weights is not None:
            self.band_weights_ = pairs.training.band_weights
        if pairs.kernel_share:
            self._kernel_points, self.kernel_weights_ = pairs.kernel_terms(found)
            self.kernel_rows_, self.gamma_ = self._kernel_points.rows, pairs.gamma
            self.kernel_norms_ = found.kernel_norms
            self.scale_, self.reweighting_ = embedding.scale, embedding.reweighting
            if self.multi_class_ == "ovr":
                self.lead_norms_ = pairs.lead_norms(found)

    def _warn_of_unsettled(self, gave_up: Sequence[str | None]) -> None:
        for reason in {reason for reason in gave_up if reason is not None}:
            warn_undecided(f"The margin of {gave_up.count(reason)} pair(s) of sets", reason, 5)
