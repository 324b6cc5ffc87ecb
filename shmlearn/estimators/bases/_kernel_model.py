"""The base of the estimators whose scores are linear in the features, plus a Gaussian kernel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ...features._band_weights import check_band_weights, weigh_bands
from ...features._kernel import KernelPoints
from ...features._map import FeatureMap, too_small
from ...features._training_set import Targets, TrainingSet, training_sets
from ...linalg._eigh import eigh
from ...linalg._rows import dense_rows
from ...model._model import KernelPart, Model
from ...preprocessing._map_holder import shown
from ...utils._options import check_flag, check_number
from ...utils._types import Array
from ..mistakes._far_queries import warn_if_complex
from ._mapped import MappedEstimator


class KernelModel(MappedEstimator):
    """`kernel_weights_` and `kernel_rows_` hold, with no needless zeros, what `kernel_coef_` and
    `kernel_points_` show.
    """

    _derived = ("_map", "_kernel_points")
    band_weights: Any
    reweight: bool
    kernel_share: float
    gamma: float
    coef_: Array
    intercept_: Any
    band_weights_ = shown("band_weights")

    def _check_options(self, X: Array) -> None:
        check_flag(self.reweight, "reweight")
        check_number(self.kernel_share, "kernel_share", 0, 1, ends="[]")
        check_number(self.gamma, "gamma", 0, ends="()")
        check_band_weights(self.band_weights, X)

    def _check_queries(self, X: Any, *, accept_sparse: bool = False) -> Any:
        X = super()._check_queries(X)
        warn_if_complex(X, self._map.space)
        return X

    def _training_sets(
        self, start: FeatureMap, X: Array, targets: Targets, floors: Sequence[float]
    ) -> Iterator[TrainingSet]:
        """The features for each floor, with their bands weighed, but not yet reweighted."""
        shares, kernel = check_band_weights(self.band_weights, X), (self.kernel_share, self.gamma)
        for plain in training_sets(start, X, targets, floors, self.n_jobs):
            yield plain if shares is None else weigh_bands(plain, shares, *kernel)

    def _keep(
        self, features: FeatureMap, normals: Array, intercepts: Array, kernel: KernelPart | None
    ) -> None:
        """Become the model whose scores are normals · Z + intercepts, plus the kernel's part."""
        with np.errstate(over="ignore"):
            packed = features.pulled_back(normals)
        if not np.isfinite(packed).all():
            raise too_small()
        self._map, self.coef_ = features, features.space.unpack(packed)
        self.intercept_ = intercepts - packed @ features.centre
        if kernel is not None:
            self._kernel_points, self.kernel_weights_ = kernel
            self.kernel_rows_, self.gamma_ = kernel.points.rows, kernel.points.gamma

    def _prepare(self) -> None:
        super()._prepare()
        if hasattr(self, "kernel_rows_"):
            self._kernel_points = KernelPoints.of(self.kernel_rows_, self.gamma_)

    @property
    def _model(self) -> Model:
        kernel = None
        if hasattr(self, "kernel_rows_"):
            kernel = KernelPart(self._kernel_points, self.kernel_weights_)
        return Model(self._map, self._map.space.pack(self.coef_), self.intercept_, kernel)

    @property
    def kernel_coef_(self) -> Array:
        r"""With a kernel, the weights :math:`a_{kj}` of `kernel_points_`.

        Score :math:`k` gains :math:`\sum_j a_{kj} \exp(-\gamma \|Z - Z_j\|^2)`.
        """
        return dense_rows(self.kernel_weights_)

    @property
    def kernel_points_(self) -> Array:
        """With a kernel, the :math:`Z_j` packed into rows: the support, or the landmarks."""
        space, rows = self._map.space, self.kernel_rows_
        return space._replace(sizes=None).pack(space.unpack(rows)) if space.sizes else rows

    @property
    def eigenvalues_(self) -> Array:
        """The eigenvalues of each `coef_`, largest in size first.

        They are shaped (n_scores, n), or (n_scores, n_bands, n). There is a score for each margin,
        or for each target.
        """
        check_is_fitted(self)
        values = self.coef_ if self.coef_.ndim == 2 else eigh(self.coef_)[0]
        return np.take_along_axis(values, _largest_first(values), axis=-1)

    @property
    def filters_(self) -> Array:
        """The matching eigenvectors as weights on the user's channels.

        They are shaped (n_scores, n, n), or (n_scores, n_bands, n, n). Each row :math:`f` reads
        the power :math:`f^H A f` of a sample. With a kernel, they describe the linear part of the
        score alone.
        """
        vectors = self._eigenvectors()
        return self._map.filters(vectors)

    @property
    def patterns_(self) -> Array:
        """How the source that each filter reads shows on the channels. Shaped as `filters_`.

        A filter also has to cancel the other sources, so it is no map of its own. Its pattern is
        :math:`S f / (f^H S f)`, where :math:`S` is the mean covariance (Haufe and colleagues,
        2014). In log geometry that is the mean which `whitener_` whitens. A filter that reads no
        power gets zeros.
        """
        vectors = self._eigenvectors()
        return self._map.patterns(vectors)

    def _eigenvectors(self) -> Array:
        """Those of each `coef_`, as rows in the order of `eigenvalues_`."""
        check_is_fitted(self)
        if self.coef_.ndim == 2:
            return np.eye(self.n_features_in_)[_largest_first(self.coef_)]
        values, vectors = eigh(self.coef_)
        return np.take_along_axis(vectors.swapaxes(-1, -2), _largest_first(values)[..., None], -2)


def _largest_first(values: Array) -> Array:
    return np.argsort(-np.abs(values), axis=-1, kind="stable")
