"""The space of the samples, in packed coordinates, and its cone of disturbances."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg._norms import as_real
from ..linalg._packing import pack, unpack
from ..utils._types import Array


class SampleSpace(NamedTuple):
    """Hermitian matrices of one shape: (n, n), or (n,) for diagonal ones.

    An eigenvector of a full matrix is a row of n numbers. That of a diagonal matrix is a row of
    two: its position, and a 1.
    """

    shape: tuple[int, ...]
    is_complex: bool = False

    @property
    def is_diagonal(self) -> bool:
        return len(self.shape) == 1

    def pack(self, samples: Array) -> Array:
        if self.is_diagonal:
            return samples
        return pack(samples.astype(complex, copy=False) if self.is_complex else samples.real)

    def unpack(self, packed: Array) -> Array:
        return packed if self.is_diagonal else unpack(packed, self.shape[0], self.is_complex)

    def decompose(self, packed: Array) -> tuple[Array, Array]:
        """Eigenvalues, rising, and their vectors."""
        if self.is_diagonal:
            order = np.argsort(packed, kind="stable")
            return packed[order], np.column_stack([order, np.ones(len(order))])
        values, vectors = np.linalg.eigh(self.unpack(packed))
        return values, vectors.T

    def compose(self, values: Array, vectors: Array) -> Array:
        """Σ value_k v_k v_kᴴ, packed. A zero row stands for no vector."""
        if self.is_diagonal:
            return np.bincount(vectors[:, 0].astype(np.intp), values * vectors[:, 1], self.shape[0])
        return pack((vectors.T * values) @ vectors.conj())


class Clipping:
    """What is left of a matrix V after each side's best disturbance of trace at most `radius`.

    W = V + E₊ - E₋ is V with its outer eigenvalues cut level. The derivative of V -> W is I - LᵀL,
    and L, which `lost` applies, involves only the eigenvectors that were cut.
    """

    def __init__(self, space: SampleSpace, matrix: Array, radius: float):
        self._space = space
        self._values, self.vectors = space.decompose(matrix)
        self._levels = (
            -_water_level(-self._values, radius),
            _water_level(self._values[::-1], radius),
        )
        self._kept = self._values.clip(*self._levels)
        excess = self._values - self._kept
        # The eigenvalues of E₊ and of E₋.
        self.disturbances = np.maximum(-excess, 0.0), np.maximum(excess, 0.0)
        self.matrix = space.compose(self._kept, self.vectors)
        self._cut = np.flatnonzero(excess)

    @property
    def is_active(self) -> bool:
        return len(self._cut) > 0

    def uncut(self) -> Clipping:
        """The same matrices, with the identity for a derivative."""
        plain = copy(self)
        plain._cut = self._cut[:0]
        return plain

    @cached_property
    def _groups(self) -> Array:
        """Cut eigenvalues rise and fall together, so their mean is not lost, unless held at 0."""
        ends = np.array([side[self._cut] > 0 for side in self.disturbances])
        return ends * (np.not_equal(self._levels, 0) / np.sqrt(ends.sum(axis=1).clip(1)))[:, None]

    @cached_property
    def _roots(self) -> Array:
        values, kept, cut = self._values, self._kept, self._cut
        rise = values[cut, None] - values
        slope = np.divide(kept[cut, None] - kept, rise, out=np.zeros_like(rise), where=rise != 0)
        # An entry between a cut and an uncut vector stands for its mirror image too.
        return np.sqrt((1 - slope).clip(0, 1) * np.where(values == kept, 2.0, 1.0))

    def lost(self, rows: Array) -> Array:
        """L applied to each packed row."""
        if self._space.is_diagonal or not self.is_active:
            return self._centred(rows[:, self.vectors[self._cut, 0].real.astype(np.intp)])
        n = len(self._values)
        turned = (self.vectors[self._cut].conj() @ self._space.unpack(rows)).conj()
        slab = turned.reshape(-1, n) @ self.vectors.conj().T
        slab = slab.reshape(len(rows), -1)
        slab *= self._roots.ravel()
        diagonal = np.arange(len(self._cut)) * n + self._cut
        slab[:, diagonal] = self._centred(slab.take(diagonal, axis=1))
        return as_real(slab)

    def derivative(self, change: Array) -> Array:
        """The change of W for a change of V."""
        if not self.is_active:
            return change
        lost = self.lost(change[None])[0]
        if self._space.is_diagonal:
            return change - self._space.compose(lost, self.vectors[self._cut])
        slab = lost.view(self.vectors.dtype).reshape(self._roots.shape) * self._roots
        half = (slab @ self.vectors).T @ self.vectors[self._cut].conj()
        return change - pack(half + half.conj().T) / 2

    def _centred(self, diagonals: Array) -> Array:
        return diagonals - diagonals @ self._groups.T @ self._groups


def _water_level(falling: Array, volume: float) -> float:
    """The least level t ≥ 0 with Σ max(value - t, 0) ≤ `volume`."""
    levels = (np.cumsum(falling) - volume) / np.arange(1, len(falling) + 1)
    return max(float(levels.max()), 0.0) if volume else np.inf
