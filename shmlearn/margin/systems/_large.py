"""The system of one margin with many features, and more samples still."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrs

from ...linalg._products import dots
from ...linalg._triangles import invert_triangle, lifted_factor
from ...utils._types import Array
from ._by_features import FeatureSystem


class LargeSystem(FeatureSystem):
    """Without a clipping it is symmetric, and worth a Cholesky factor that is kept.

    That is the factor of the active samples, as soon as those are fewer than the features.
    """

    _factor: Array | None = None
    _chosen: Array | None = None

    def restrict(self, active: Array, ridge: Array) -> None:
        self._factor = self._chosen = None
        chosen = np.flatnonzero(active)
        if self._lost is not None:
            super().restrict(active, ridge)
        elif len(chosen) < self._rows.shape[2]:
            rows = self._rows[0, chosen]
            self._chosen, self._factor = (
                chosen,
                lifted_factor(lambda: rows @ rows.T, ridge[0, chosen]),
            )
        else:
            self._update_gram(active / ridge)
            self._factor = lifted_factor(self._gram[0].copy, 1.0)

    def _inner_solve(self, columns: Array) -> Array:
        if self._factor is None:
            return super()._inner_solve(columns)
        return np.asarray(dpotrs(self._factor, columns[0], lower=True)[0][None])

    def solve(self, sides: Array) -> Array:
        if self._chosen is None:
            return super().solve(sides)
        solved, given = np.zeros(sides.shape), sides[0].T[self._chosen]
        solved[0].T[self._chosen] = dpotrs(self._factor, given, lower=True)[0]
        return solved

    def inverse_summary(self) -> tuple[Array, Array]:
        if self._factor is None:
            return super().inverse_summary()
        root, diagonal = invert_triangle(self._factor.copy(order="F")), np.zeros(self._shape)
        if self._chosen is not None:
            diagonal[0, self._chosen] = dots(root.T, root.T)
            return diagonal, self._row_sums()
        for where, scaled in self._scaled_rows(self._gains):
            whitened = dtrmm(1.0, root, scaled[0].T, lower=True, overwrite_b=True).T
            diagonal[where] = self._gains[where] * (1 - dots(whitened, whitened))
        return diagonal, self._row_sums()
