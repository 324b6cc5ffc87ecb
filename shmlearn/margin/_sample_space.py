"""The space of the samples, in packed coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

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
