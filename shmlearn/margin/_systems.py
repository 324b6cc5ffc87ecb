"""The linear systems of stacked pairs: (J + diag(ridge)) x = b on each pair's active samples.

J is the samples' Gram matrix, seen through the derivative of a `Clipping` if there is one. It is
held by samples or by features, whichever are fewer.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from typing import Any, ClassVar, cast

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from .._tolerances import ROUNDING, TINY
from ..utils._slices import slices
from ..utils._types import Array
from ._clipping import Clipping, as_columns
from ._pair_stack import FEW_FEATURES, combine, dots, times
from ._sample_space import SampleSpace

# Up to this many samples, one call that solves all pairs beats a factorisation for each.
_STACKED_SAMPLES = 48

# Entries in the temporaries of a matrix product that is done in slices.
_PRODUCT_ENTRIES = 2**20


class System(ABC):
    """Call `linearise`, then `restrict`, and then the others. Right sides are rows."""

    # Besides the rows, the arrays that outlast `linearise` and `restrict`.
    _lasting: ClassVar[tuple[str, ...]]

    def __init__(self, space: SampleSpace, rows: Array):
        self._space, self._rows = space, rows

    def take(self, pairs: Array, rows: Array) -> System:
        """The system of the pairs with these rising indices, whose rows these are."""
        if len(pairs) == len(self._rows):
            return self
        part, arrays = copy(self), [(name, getattr(self, name)) for name in self._lasting]
        vars(part).update({k: v[pairs] for k, v in arrays if v is not None}, _rows=rows)
        return part

    @abstractmethod
    def linearise(self, clipping: Clipping | None) -> None:
        """Set J."""

    @abstractmethod
    def restrict(self, active: Array, ridge: Array) -> None:
        """Set Q = J + diag(ridge) on the active samples."""

    @abstractmethod
    def times(self, vectors: Array) -> Array:
        """J times a vector for each pair, on all samples."""

    @abstractmethod
    def solve(self, sides: Array) -> Array:
        """Q⁻¹ times (n_pairs, n_sides, n_samples); 0 off the active samples."""

    @abstractmethod
    def inverse_summary(self) -> tuple[Array, Array]:
        """The diagonal of Q⁻¹ and its row sums; 0 off the active samples."""

    def _row_sums(self) -> Array:
        return self.solve(np.ones(self._rows.shape[:2])[:, None])[:, 0]

    def balanced_step(
        self, members: Array, slope: Array | None, sums: Array
    ) -> tuple[Array, Array]:
        """The x with these `sums` on the two sides for which Q x + slope is level on each side.

        Returns x and the two levels.
        """
        sides = members if slope is None else np.concatenate([members, slope[:, None]], axis=1)
        solved = self.solve(sides)
        totals = members @ solved.swapaxes(1, 2)
        sums = sums + totals[..., 2:].sum(axis=2)
        levels = np.linalg.solve(totals[..., :2], sums[..., None])[..., 0]
        return combine(levels, solved[:, :2]) - solved[:, 2:].sum(axis=1), levels


def is_tall(n_samples: int, n_features: int) -> bool:
    """Whether a system without a kernel is better held by features."""
    return n_samples > n_features * (1.4 if n_features <= FEW_FEATURES else 2)


def system_of(space: SampleSpace, rows: Array, kernel: Array | None) -> System:
    if kernel is None and is_tall(*rows.shape[1:]):
        return FeatureSystem(space, rows)
    is_small = rows.shape[1] <= _STACKED_SAMPLES and len(rows) > 1
    return (SmallSystem if is_small else CholeskySystem)(space, rows, kernel)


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
    if half <= _STACKED_SAMPLES:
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


class FeatureSystem(System):
    """J = F M Fᵀ. With the gains P = 1 / ridge, Q⁻¹ = P - P F (I + M Fᵀ P F)⁻¹ M Fᵀ P."""

    _lasting = ("_gram", "_gains")

    def __init__(self, space: SampleSpace, rows: Array):
        super().__init__(space, rows)
        self._gains = np.zeros(rows.shape[:2])
        self._gram = np.zeros((len(rows), rows.shape[2], rows.shape[2]))
        self._basis: Array | None = None
        self._lost: Array | None = None

    def linearise(self, clipping: Clipping | None) -> None:
        if clipping is not None and self._basis is None:
            self._basis = as_columns(self._space, np.eye(self._space.width)[None])
        self._lost = clipping and clipping.lost(cast(Array, self._basis))

    def _through(self, columns: Array) -> Array:
        """M times stacked columns."""
        if self._lost is None:
            return columns
        result, width = columns.copy(), self._space.width
        result[:, :width] -= self._lost.swapaxes(1, 2) @ (self._lost @ result[:, :width])
        return result

    def restrict(self, active: Array, ridge: Array) -> None:
        gains, rows = active / ridge, self._rows
        if rows.shape[2] <= FEW_FEATURES and rows.size <= _PRODUCT_ENTRIES:
            self._gram = (rows.swapaxes(1, 2) * gains[:, None]) @ rows
        else:
            self._update_gram(gains)
        self._gains = gains
        self._matrices = self._through(self._gram) + np.eye(rows.shape[2])

    def _update_gram(self, gains: Array) -> None:
        """Along a path all gains grow in proportion, and from step to step few samples change."""
        old = self._gains
        tops = [(part * (gains * old > 0)).max(axis=1, keepdims=True) for part in (gains, old)]
        growth = tops[0] / np.maximum(tops[1], TINY)
        change = gains - growth * old
        change[np.abs(change) <= ROUNDING * gains] = 0.0
        if 2 * np.count_nonzero(change) < np.count_nonzero(gains):
            self._gram = growth[..., None] * self._gram + self._gram_of(change)
            self._gram -= self._gram_of(-change)
        else:
            self._gram = self._gram_of(gains)

    def _scaled_rows(self, gains: Array) -> Iterator[tuple[tuple[Array, Array], Array]]:
        """Slices of the rows with positive gain, times its root; each with its place."""
        rows, pairs = self._rows, np.arange(len(gains))[:, None]
        order = np.argsort(gains <= 0, axis=1, kind="stable")
        for part in slices((gains > 0).sum(axis=1).max(), rows[:, 0].size, _PRODUCT_ENTRIES):
            where = pairs, order[:, part]
            scaled = rows[where]
            scaled *= np.sqrt(np.maximum(gains[where], 0.0))[..., None]
            yield where, scaled

    def _gram_of(self, gains: Array) -> Array:
        gram = np.zeros_like(self._gram)
        for _, scaled in self._scaled_rows(gains):
            gram += scaled.swapaxes(1, 2) @ scaled
        return gram

    def times(self, vectors: Array) -> Array:
        return (self._rows @ self._through(combine(vectors, self._rows)[..., None]))[..., 0]

    def solve(self, sides: Array) -> Array:
        gains = self._gains[:, None]
        pulled = self._through(((sides * gains) @ self._rows).swapaxes(1, 2))
        inner = np.linalg.solve(self._matrices, pulled)
        return (sides - inner.swapaxes(1, 2) @ self._rows.swapaxes(1, 2)) * gains

    def inverse_summary(self) -> tuple[Array, Array]:
        identities = np.broadcast_to(np.eye(self._gram.shape[1]), self._gram.shape)
        inverse = np.linalg.solve(self._matrices, self._through(identities))
        leverages = np.zeros_like(self._gains)
        for where, scaled in self._scaled_rows(self._gains):
            leverages[where] = dots(scaled @ inverse, scaled)
        return self._gains * (1 - leverages), self._row_sums()
