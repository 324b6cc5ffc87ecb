"""The best disturbances of stacked matrices, in closed form, and their derivative."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..features._sample_space import SampleSpace
from ..linalg._products import adjoint
from ..utils._types import Array


class Clipping(NamedTuple):
    """What is left of each matrix V after each side's best disturbance of trace at most its radius.

    W = V + E₊ - E₋ is V with its outer eigenvalues cut at the two `levels`. `values` are V's
    eigenvalues and `kept` are W's, shaped (n_pairs, n_blocks, block_size). `clipped` is W, followed
    by whatever coordinates followed V.
    """

    space: SampleSpace
    values: Array
    vectors: Array
    levels: Array
    kept: Array
    clipped: Array

    @classmethod
    def of(cls, space: SampleSpace, rows: Array, radii: Array) -> Clipping:
        values, vectors = space.decompose(rows[:, : space.width])
        rising = np.sort(values.reshape(len(rows), -1))
        levels = _water_levels(np.stack([-rising, rising[:, ::-1]], axis=1), radii)
        low, high = levels.T[:, :, None, None]
        kept, clipped = np.minimum(np.maximum(values, -low), high), rows.copy()
        clipped[:, : space.width] = space.compose(kept, vectors)
        return cls(space, values, vectors, levels, kept, clipped)

    def take(self, pairs: Array) -> Clipping:
        return Clipping(self.space, *(part[pairs] for part in self[1:]))

    def lost(self, columns: Array) -> Array:
        """L Z, where the derivative of V -> W is I - LᵀL.

        `columns` holds the matrices Z along its last axis, as `as_columns` gives them. L involves
        only the eigenvectors that were cut, so it has few rows.
        """
        values, vectors, excess = self.values, self.vectors, self.values - self.kept
        size, count, touched = self.space.block_size, columns.shape[-1], excess.any(axis=(0, 2))
        if touched.any() and not touched.all():
            parts = values, vectors, excess, columns
            values, vectors, excess, columns = (part[:, touched] for part in parts)
        is_cut = excess != 0
        cut = np.argsort(~is_cut, axis=2, kind="stable")[..., : max(is_cut.sum(axis=2).max(), 1)]
        pairs, blocks = np.arange(len(cut))[:, None, None], np.arange(cut.shape[1])[:, None]
        where, cuts = (pairs, blocks, cut), excess[pairs, blocks, cut][..., None]

        rise = values[where][..., None] - values[:, :, None]
        share = np.divide(cuts - excess[:, :, None], rise, out=np.ones_like(rise), where=rise != 0)
        # An entry between a cut and an uncut vector stands for its mirror image too.
        roots = np.sqrt(np.maximum(share, 0.0) * (cuts != 0) * (2 - is_cut[:, :, None]))
        halves = adjoint(vectors)[where] @ columns.reshape(*columns.shape[:3], -1)
        halves = halves.reshape(*cut.shape, size, count)
        slab = (roots[..., None] * vectors.swapaxes(2, 3)[:, :, None]) @ halves

        # The cut eigenvalues of one end move together, so their mean is kept, unless held at 0.
        ends = np.sign(cuts).reshape(len(cut), 1, -1) == [[-1], [1]]
        means = ends * ((self.levels > 0) / np.maximum(ends.sum(axis=2), 1))[..., None]
        on_diagonal = pairs, blocks, np.arange(cut.shape[2]), cut
        diagonals = slab[on_diagonal].real.reshape(len(cut), -1, count)
        diagonals -= means.swapaxes(1, 2) @ (ends.astype(float) @ diagonals)
        slab[on_diagonal] = diagonals.reshape(*cut.shape, count)
        slab = slab.reshape(len(cut), -1, count)
        return np.concatenate([slab.real, slab.imag], axis=1) if self.space.is_complex else slab


def as_columns(space: SampleSpace, rows: Array) -> Array:
    """Stacked rows as matrices, shaped (n_pairs, n_blocks, block_size, block_size, n_rows)."""
    columns = rows[..., : space.width].swapaxes(1, 2)
    if space.is_diagonal:
        return columns[:, :, None, None]
    return space.unpack_columns(np.ascontiguousarray(columns))


def _water_levels(falling: Array, volumes: Array) -> Array:
    """The least levels t ≥ 0 with Σ max(value - t, 0) ≤ the pair's volume."""
    levels = (falling.cumsum(axis=2) - volumes[:, None, None]) / np.arange(1, falling.shape[2] + 1)
    return np.maximum(levels.max(axis=2), 0.0)
