"""Fitted scores as functions of a sample."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..features._kernel import KernelPoints
from ..features._map import FeatureMap, too_large
from ..utils._parallel import map_slices
from ..utils._slices import slices
from ..utils._threads import blas_threads_for
from ..utils._types import Array


class KernelPart(NamedTuple):
    """Score k gains Σ_j coef[k, j] exp(-gamma ‖Z - Z_j‖²). `coef` may be sparse."""

    points: KernelPoints
    coef: Any


class Model(NamedTuple):
    """Score k is coef[k] · A + intercepts[k], for the packed A of `map`, plus any kernel's part."""

    map: FeatureMap
    coef: Array
    intercepts: Array
    kernel: KernelPart | None

    def scores(self, packed: Array) -> Array:
        scores = packed @ self.coef.T + self.intercepts
        if self.kernel is not None:
            scores += self.kernel.points.sums(self.map.embed(packed), self.kernel.coef)
        return scores

    def answers(
        self,
        X: Array,
        function: Callable[[Array], Array],
        shape: tuple[int, ...],
        n_jobs: int | None,
    ) -> Array:
        """`function` of the scores, which gives this shape for each sample, a slice at a time."""

        def finite_scores(packed: Array) -> Array:
            with np.errstate(over="ignore", invalid="ignore"):
                found = self.scores(packed)
            if not np.isfinite(found).all():
                raise too_large()
            return found

        def answer(block: Array) -> Array:
            packed = self.map.packed(block)
            parts = slices(len(packed), len(self.coef), 2**19)
            return np.concatenate([function(finite_scores(packed[part])) for part in parts])

        with blas_threads_for(X[0].size):
            return map_slices(answer, X, shape, n_jobs)
