"""Systems that are held as the samples' Gram matrix."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm
from scipy.linalg.lapack import dpotrs

from ...features._sample_space import SampleSpace
from ...linalg._products import dots
from ...linalg._triangles import invert_triangle, lifted_factor, principal
from ...utils._types import Array
from .._clipping import Clipping, as_columns
from .._pair_stack import combine, stacked_product, times
from ._base import System

# With a smaller ridge, an explicit inverse keeps too few digits to be worth sharing.
_LEAST_SHARED_RIDGE = 1e-5


class SampleSystem(System):
    def __init__(self, space: SampleSpace, rows: Array, gram: Array, count: int):
        super().__init__(space, rows, count)
        self._gram = gram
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

    def __init__(self, space: SampleSpace, rows: Array, gram: Array, count: int):
        super().__init__(space, rows, gram, count)
        # Each pair's dictionary is shared with the parts that `take` makes.
        self._factors: Any = np.array([{} for _ in range(count)])

    def restrict(self, active: Array, ridge: Array) -> None:
        for k, kept in enumerate(self._factors):
            key = (active[k] * ridge[k]).tobytes() if self._lost is None else None
            if key is None or kept.get("key") != key:
                kept.clear()
                kept.update(self._factor(k, active[k], ridge[k]), key=key)

    def _factor(self, pair: int, active: Array, ridge: Array) -> dict[str, Array]:
        chosen = np.flatnonzero(active)

        def fresh() -> Array:
            matrix = principal(self._gram[pair % len(self._gram)], chosen)
            if self._lost is not None:
                # Only the triangle that Cholesky's method reads is brought up to date.
                lost = self._lost[pair].take(chosen, axis=1).T
                dsyrk(-1.0, lost, 1.0, matrix.T, lower=True, overwrite_c=True)
            return matrix

        return {"chosen": chosen, "factor": lifted_factor(fresh, ridge[chosen])}

    def solve(self, sides: Array) -> Array:
        solved = np.zeros(sides.shape)
        for kept, given, found in zip(self._factors, sides, solved, strict=True):
            _solve_chosen(kept, given, found)
        return solved

    def inverse_summary(self) -> tuple[Array, Array]:
        diagonals, sums = np.zeros(self._shape), self._row_sums()
        for kept, diagonal in zip(self._factors, diagonals, strict=True):
            _inverse_diagonal(kept, diagonal)
        return diagonals, sums


class SharedInverse:
    """(J + diag(ridge))⁻¹ on all samples, for the ridge that was last asked about."""

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None

    def of(self, gram: Array, ridge: Array) -> Array:
        last = self._last
        if last is None or not np.array_equal(last[0], ridge):
            root = invert_triangle(lifted_factor(gram.copy, ridge))
            last = self._last = ridge.copy(), root.T @ root
        return last[1]


class SharedSystem(CholeskySystem):
    """Margins on the same samples. One inverse H of them all serves those with most samples active.

    If R are the inactive samples, then Q⁻¹ = H - H[:, R] H[R, R]⁻¹ H[R, :].
    """

    def __init__(
        self, space: SampleSpace, rows: Array, gram: Array, count: int, inverse: SharedInverse
    ):
        super().__init__(space, rows, gram, count)
        self._inverse = inverse

    def _factor(self, pair: int, active: Array, ridge: Array) -> dict[str, Array]:
        is_sparse = np.count_nonzero(active) < 0.6 * len(active)
        if self._lost is not None or is_sparse or ridge.min() < _LEAST_SHARED_RIDGE:
            return super()._factor(pair, active, ridge)
        inverse, inactive = self._inverse.of(self._gram[0], ridge), np.flatnonzero(~active)
        kept = {"chosen": inactive, "inverse": inverse}
        if len(inactive):
            kept["factor"] = lifted_factor(lambda: principal(inverse, inactive), 0.0)
        return kept

    def solve(self, sides: Array) -> Array:
        solved = np.zeros(sides.shape)
        for k, kept in enumerate(self._factors):
            if "inverse" not in kept:
                _solve_chosen(kept, sides[k], solved[k])
        if dense := [k for k, kept in enumerate(self._factors) if "inverse" in kept]:
            solved[dense] = self._through_inverse(self._factors[dense], sides[dense])
        return solved

    @staticmethod
    def _through_inverse(factors: Any, sides: Array) -> Array:
        inverse = factors[0]["inverse"][None]
        solved, pulls = stacked_product(sides, inverse), np.zeros(sides.shape)
        for kept, given, found in zip(factors, solved, pulls, strict=True):
            if "factor" in kept:
                _solve_chosen(kept, given, found)
        solved -= stacked_product(pulls, inverse)
        for kept, found in zip(factors, solved, strict=True):
            found[:, kept["chosen"]] = 0.0
        return solved

    def inverse_summary(self) -> tuple[Array, Array]:
        diagonals, sums = np.zeros(self._shape), self._row_sums()
        for kept, diagonal in zip(self._factors, diagonals, strict=True):
            if "inverse" not in kept:
                _inverse_diagonal(kept, diagonal)
                continue
            diagonal[:] = kept["inverse"].diagonal()
            if "factor" in kept:
                rows = kept["inverse"][kept["chosen"]].T
                taken = dtrsm(1.0, kept["factor"], rows, side=True, lower=True, trans_a=True)
                diagonal -= dots(taken, taken)
                diagonal[kept["chosen"]] = 0.0
        return diagonals, sums


def _inverse_diagonal(kept: dict[str, Array], diagonal: Array) -> None:
    """This uses the factor up."""
    inverse = invert_triangle(kept["factor"])
    diagonal[kept["chosen"]] = dots(inverse.T, inverse.T)
    kept.clear()


def _solve_chosen(kept: dict[str, Array], given: Array, found: Array) -> None:
    chosen = kept["chosen"]
    found[:, chosen] = dpotrs(kept["factor"], given.T[chosen], lower=True)[0].T
