"""The base of the estimators that work on features: fitting the map, and checking queries."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._tolerances import TINY
from ...features._map import FeatureMap, choose_geometry, too_small
from ...features._semidefinite import check_semidefinite
from ...linalg._rows import dense_rows
from ...preprocessing._map_holder import MapHolder, shown
from ...utils._options import check_number
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from ..mistakes._far_queries import sizes_of, usual_range, warn_if_far


class MappedEstimator(MapHolder):
    geometry: str
    n_jobs: int | None
    geometry_, floor_ = shown("geometry"), shown("floor")

    def _fit_map(self, X: Any, weights: Array, floor: float, reference: str) -> FeatureMap:
        """The map as far as it needs no targets. The samples' usual sizes are kept for queries."""
        check_number(floor, "floor", 0, ends="()")
        if sparse.issparse(X):
            geometry = choose_geometry(X, weights, self.geometry)
            return FeatureMap.fit(X, weights, geometry, floor, reference)
        with blas_threads_for(X[0].size):
            geometry = choose_geometry(X, weights, self.geometry)
            sizes, means = sizes_of(X, geometry)[weights > 0], None
            if 0 < sizes.max() < TINY:
                raise too_small()
            fitted = FeatureMap.fit(X, weights, geometry, float(floor), reference)
        if (whitener := fitted.whitener) is not None:
            is_read = whitener != 0 if X.ndim == 2 else whitener.any(axis=-2)
            means = is_read * np.asarray(fitted.channel_powers)
        self.size_range_ = usual_range(sizes, means)
        return fitted

    def _check_queries(self, X: Any, *, accept_sparse: bool = False) -> Any:
        X = self._check_samples(X, reset=False, accept_sparse=accept_sparse)
        if self.geometry_ == "log":
            X = dense_rows(X)
            check_semidefinite(X)
        # Models that were stored before the range was kept have none.
        if hasattr(self, "size_range_") and not sparse.issparse(X):
            warn_if_far(sizes_of(X, self.geometry_), self.size_range_, self.geometry_)
        return X

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.positive_only = self.geometry == "log"
        return tags
