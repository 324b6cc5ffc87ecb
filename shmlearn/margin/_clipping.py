"""The best disturbances of a matrix, in closed form, and their derivative."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np

from ..linalg._norms import as_real
from ..linalg._packing import pack
from ..utils._types import Array
from ._sample_space import SampleSpace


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
        vars(plain).update(_cut=self._cut[:0])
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
