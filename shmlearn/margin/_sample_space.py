"""The space of the samples, in packed coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..linalg._packing import pack, packed_size, unpack
from ..utils._types import Array


class SampleSpace(NamedTuple):
    """Hermitian matrices of one shape: (n, n), (n_bands, n, n), or (n,) for diagonal ones.

    Each is block diagonal: one block, a block for each band, or n blocks of size one.
    """

    shape: tuple[int, ...]
    is_complex: bool = False

    @property
    def is_diagonal(self) -> bool:
        return len(self.shape) == 1

    @property
    def block_size(self) -> int:
        return 1 if self.is_diagonal else self.shape[-1]

    @property
    def n_blocks(self) -> int:
        return 1 if len(self.shape) == 2 else self.shape[0]

    @property
    def width(self) -> int:
        """The number of packed coordinates."""
        return self.n_blocks * packed_size(self.block_size, self.is_complex)

    def pack(self, samples: Array) -> Array:
        if self.is_diagonal:
            return samples
        packed = pack(samples.astype(complex, copy=False) if self.is_complex else samples.real)
        return packed.reshape(*samples.shape[: -len(self.shape)], self.width)

    def unpack(self, packed: Array) -> Array:
        if self.is_diagonal:
            return packed
        blocks = packed.reshape(*packed.shape[:-1], *self.shape[:-2], self.width // self.n_blocks)
        return unpack(blocks, self.block_size, self.is_complex)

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
