"""Systems that are held as the features' Gram matrix, for many more samples than features."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from ..._tolerances import ROUNDING, TINY
from ...features._points import FEW_FEATURES
from ...features._sample_space import SampleSpace
from ...linalg._products import dots
from ...utils._slices import slices
from ...utils._types import Array
from .._clipping import Clipping, as_columns
from .._pair_stack import combine, stacked_product, times
from ._base import System

# Entries in the temporaries of a matrix product that is done in slices.
_PRODUCT_ENTRIES = 2**20

# Up to this share of active samples, picking those out is quicker than weighting all.
_FEW_ACTIVE = 0.3

# Gives some gains P on all the samples that the pairs share, and Fᵀ P F.
Whole = Callable[[], tuple[Array, Array]]


class FeatureSystem(System):
    """J = F M Fᵀ. With the gains P = 1 / ridge, Q⁻¹ = P - P F (I + M Fᵀ P F)⁻¹ M Fᵀ P."""

    _lasting = ("_gram", "_gains")

    def __init__(self, space: SampleSpace, rows: Array, count: int, whole: Whole | None = None):
        super().__init__(space, rows, count)
        self._gains, self._whole = np.zeros(self._shape), whole
        self._gram = np.zeros((count, rows.shape[2], rows.shape[2]))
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
        if active.sum(axis=1).max() <= _FEW_ACTIVE * rows.shape[1]:
            self._gram, self._gains = self._gram_of(gains), gains
        elif rows.shape[2] <= FEW_FEATURES and rows[0].size * len(gains) <= _PRODUCT_ENTRIES:
            self._gram, self._gains = (rows.swapaxes(1, 2) * gains[:, None]) @ rows, gains
        else:
            self._update_gram(gains)
        self._matrices = self._through(self._gram) + np.eye(rows.shape[2])

    def _update_gram(self, gains: Array) -> None:
        """Along a path all gains grow in proportion, and from step to step few samples change."""
        if self._whole is not None and np.mean(gains > 0) > max(
            np.mean(self._gains > 0) + 0.5, 0.7
        ):
            whole_gains, whole_gram = self._whole()
            self._gains, self._gram = whole_gains, np.broadcast_to(whole_gram, self._gram.shape)
        old, self._gains = self._gains, gains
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
        sources, entries = pairs % len(rows), len(gains) * rows.shape[2]
        order = np.argsort(gains <= 0, axis=1, kind="stable")
        # A slice with fewer rows than features would spend its time on summing the results.
        most = max(_PRODUCT_ENTRIES, entries * rows.shape[2])
        for part in slices((gains > 0).sum(axis=1).max(), entries, most):
            where = pairs, order[:, part]
            scaled = rows[sources, where[1]]
            scaled *= np.sqrt(np.maximum(gains[where], 0.0))[..., None]
            yield where, scaled

    def _gram_of(self, gains: Array) -> Array:
        gram = np.zeros(self._gram.shape)
        for _, scaled in self._scaled_rows(gains):
            gram += scaled.swapaxes(1, 2) @ scaled
        return gram

    def times(self, vectors: Array) -> Array:
        return times(self._rows, self._through(combine(vectors, self._rows)[..., None])[..., 0])

    def _inner_solve(self, columns: Array) -> Array:
        """(I + M Fᵀ P F)⁻¹ M times stacked columns."""
        return np.linalg.solve(self._matrices, self._through(columns))

    def solve(self, sides: Array) -> Array:
        gains = self._gains[:, None]
        inner = self._inner_solve(stacked_product(sides * gains, self._rows).swapaxes(1, 2))
        return (sides - stacked_product(inner.swapaxes(1, 2), self._rows.swapaxes(1, 2))) * gains

    def inverse_summary(self) -> tuple[Array, Array]:
        identities = np.broadcast_to(np.eye(self._gram.shape[1]), self._gram.shape)
        inverse, leverages = self._inner_solve(identities), np.zeros(self._shape)
        for where, scaled in self._scaled_rows(self._gains):
            leverages[where] = dots(scaled @ inverse, scaled)
        return self._gains * (1 - leverages), self._row_sums()
