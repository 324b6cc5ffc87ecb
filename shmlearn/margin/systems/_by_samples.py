"""Systems that are held as the samples' Gram matrix."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from ..._tolerances import ROUNDING, TINY
from ...linalg._products import dots
from ...utils._slices import slices
from ...utils._types import Array
from .._clipping import Clipping, as_columns
from .._pair_stack import FEW_FEATURES, combine, times
from .._sample_space import SampleSpace
from ._base import System

# Up to this many samples, one call that solves all pairs beats a factorisation for each.
STACKED_SAMPLES = 48


class SampleSystem(System):
    def __init__(self, space: SampleSpace, rows: Array, kernel: Array | None):
        super().__init__(space, rows)
        # With few features, mirroring a triangle takes longer than computing both.
        others = rows.copy(order="K") if rows.shape[2] <= FEW_FEATURES else rows
        self._gram = rows @ others.swapaxes(1, 2)
        if kernel is not None:
            self._gram += kernel
        self._columns: Array | None = None
        self._lost: Array | None = None

    def linearise(self, clipping: Clipping | None) -> None:
        if clipping is not None and self._columns is None:
            self._columns = as_columns(self._space, self._rows)
        self._lost = clipping and clipping.lost(cast(Array, self._columns))

    def times(self, vectors: Array) -> Array:
        product = times(self._gram, vectors)
        if self._lost is not None:
            product -= combine(times(self._lost, vectors), self._lost)
        return product


class SmallSystem(SampleSystem):
    """All pairs in one call. An inactive sample gets a row of the identity."""

    _lasting = ("_gram", "_columns")

    def restrict(self, active: Array, ridge: Array) -> None:
        if self._lost is None:
            matrices = self._gram.copy()
        else:
            matrices = self._lost.swapaxes(1, 2) @ -self._lost
            matrices += self._gram
        matrices[~active] = 0.0
        matrices.swapaxes(1, 2)[~active] = 0.0
        np.einsum("kii->ki", matrices)[:] += np.where(active, ridge, 1.0)
        self._active, self._matrices = active, matrices

    def solve(self, sides: Array) -> Array:
        sides = (sides * self._active[:, None]).swapaxes(1, 2)
        return np.linalg.solve(self._matrices, sides).swapaxes(1, 2)

    def inverse_summary(self) -> tuple[Array, Array]:
        factors = np.linalg.cholesky(self._matrices)
        inverses = np.zeros_like(factors)
        for k, pivots in enumerate(np.einsum("kii->ik", factors)):
            inverses[:, k, k] = 1 / pivots
            inverses[:, k, :k] = combine(factors[:, k, :k] / -pivots[:, None], inverses[:, :k, :k])
        sums = combine(times(inverses, self._active.astype(float)), inverses)
        return np.einsum("kij,kij->kj", inverses, inverses) * self._active, sums


class CholeskySystem(SampleSystem):
    """A factor of each pair's active samples, which is kept until they or their ridge change."""

    _lasting = ("_gram", "_columns", "_factors")

    def __init__(self, space: SampleSpace, rows: Array, kernel: Array | None):
        super().__init__(space, rows, kernel)
        # Each pair's dictionary is shared with the parts that `take` makes.
        self._factors: Any = np.array([{} for _ in rows])

    def restrict(self, active: Array, ridge: Array) -> None:
        for k, kept in enumerate(self._factors):
            key = (active[k] * ridge[k]).tobytes() if self._lost is None else None
            if key is None or kept.get("key") != key:
                kept.clear()
                chosen = np.flatnonzero(active[k])
                kept.update(
                    key=key, chosen=chosen, factor=self._factor(k, chosen, ridge[k, chosen])
                )

    def _factor(self, pair: int, chosen: Array, ridge: Array) -> Array:
        """Cholesky's factor, with the least further ridge that rounding calls for."""
        gram, lift = self._gram[pair], 0.0
        while True:
            matrix = _principal(gram, chosen)
            if self._lost is not None:
                # Only the triangle that Cholesky's method reads is brought up to date.
                lost = self._lost[pair].take(chosen, axis=1).T
                dsyrk(-1.0, lost, 1.0, matrix.T, lower=True, overwrite_c=True)
            matrix.flat[:: len(chosen) + 1] += ridge + lift
            factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
            if not failed or not np.isfinite(lift):
                return np.asarray(factor)
            lift = 10 * lift + ROUNDING * gram.diagonal().max() + TINY

    def solve(self, sides: Array) -> Array:
        solved = np.zeros(sides.shape)
        for kept, given, found in zip(self._factors, sides, solved, strict=True):
            chosen = kept["chosen"]
            found[:, chosen] = dpotrs(kept["factor"], given.T[chosen], lower=True)[0].T
        return solved

    def inverse_summary(self) -> tuple[Array, Array]:
        diagonals, sums = np.zeros(self._rows.shape[:2]), self._row_sums()
        for kept, diagonal in zip(self._factors, diagonals, strict=True):
            diagonal[kept["chosen"]] = _invert_triangle(kept["factor"])[1]
            kept.clear()
        return diagonals, sums


def _invert_triangle(factor: Array) -> tuple[Array, Array]:
    """Overwrite a lower triangle with its inverse; also return the squared lengths of its columns.

    Halving turns most of the work into matrix products, which LAPACK's own routine is slow to do.
    """
    half = len(factor) // 2
    if half <= STACKED_SAMPLES:
        factor[:] = inverse = dtrtri(factor * np.tri(len(factor)), lower=True)[0]
        return factor, dots(inverse.T, inverse.T)
    first, first_squares = _invert_triangle(factor[:half, :half])
    second, second_squares = _invert_triangle(factor[half:, half:])
    corner = dtrmm(1.0, first, factor[half:, :half], side=True, lower=True)
    factor[half:, :half] = corner = dtrmm(-1.0, second, corner, lower=True, overwrite_b=True)
    return factor, np.concatenate([first_squares + dots(corner.T, corner.T), second_squares])


def _principal(matrix: Array, chosen: Array) -> Array:
    """A copy of the chosen rows and columns."""
    if len(chosen) == len(matrix):
        return matrix.copy()
    result = np.empty((len(chosen), len(chosen)))
    for part in slices(len(chosen), len(matrix), 2**15):
        matrix[chosen[part]].take(chosen, axis=1, out=result[part], mode="clip")
    return result
