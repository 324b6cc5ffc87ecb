"""The space of the samples, in packed coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..linalg._eigh import eigh
from ..linalg._packing import pack, packed_size, unpack
from ..linalg._products import adjoint
from ..utils._types import Array


class SampleSpace(NamedTuple):
    """Hermitian matrices of one shape: (n, n), (n_bands, n, n), or (n,) for diagonal ones.

    Each is block diagonal: one block, a block for each band, or n blocks of size one.
    With `sizes`, each band has that many rows. The rest is padding, which gets no coordinates.
    """

    shape: tuple[int, ...]
    is_complex: bool = False
    sizes: tuple[int, ...] | None = None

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
    def bands(self) -> list[slice]:
        """The coordinates of each band. Samples without bands are one."""
        if len(self.shape) < 3:
            return [slice(0, self.width)]
        sizes = self.sizes or [self.block_size] * self.n_blocks
        ends = accumulate((packed_size(size, self.is_complex) for size in sizes), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    @property
    def width(self) -> int:
        """The number of packed coordinates."""
        if self.sizes:
            return self.bands[-1].stop
        return self.n_blocks * packed_size(self.block_size, self.is_complex)

    def identity(self) -> Array:
        """As blocks, with zeros in the padding."""
        sizes = np.array(self.sizes or [self.block_size] * self.n_blocks)
        return np.eye(self.block_size) * (np.arange(self.block_size) < sizes[:, None, None])

    def pack(self, samples: Array) -> Array:
        if self.is_diagonal:
            return samples
        samples = samples.astype(complex, copy=False) if self.is_complex else samples.real
        if self.sizes:
            corners = (samples[..., band, :size, :size] for band, size in enumerate(self.sizes))
            return np.concatenate([pack(corner) for corner in corners], axis=-1)
        return pack(samples).reshape(*samples.shape[: -len(self.shape)], self.width)

    def unpack(self, packed: Array) -> Array:
        if self.is_diagonal:
            return packed
        if self.sizes:
            samples = np.zeros(
                packed.shape[:-1] + self.shape, complex if self.is_complex else float
            )
            for band, corner in enumerate(self._corners(packed)):
                samples[..., band, : corner.shape[-1], : corner.shape[-1]] = corner
            return samples
        blocks = packed.reshape(*packed.shape[:-1], *self.shape[:-2], self.width // self.n_blocks)
        return unpack(blocks, self.block_size, self.is_complex)

    def _corners(self, packed: Array) -> Iterator[Array]:
        """Each band without its padding."""
        for size, columns in zip(self.sizes or (), self.bands, strict=True):
            yield unpack(packed[..., columns], size, self.is_complex)

    def blocks(self, packed: Array) -> Array:
        """Turn (..., width) into (..., n_blocks, block_size, block_size)."""
        size = self.block_size
        return self.unpack(packed).reshape(*packed.shape[:-1], self.n_blocks, size, size)

    def from_blocks(self, blocks: Array) -> Array:
        return self.pack(blocks.reshape(*blocks.shape[:-3], *self.shape))

    def unpack_columns(self, columns: Array) -> Array:
        """Turn (k, width, count) into (k, n_blocks, block_size, block_size, count)."""
        # Each real or imaginary part is a multiple of one coordinate, which unpacking shows.
        factors = self.blocks(np.ones(self.width))
        numbers = self.blocks(np.arange(self.width, dtype=float))

        def part(number: Array, factor: Array) -> Array:
            sources = np.rint(number / np.where(factor, factor, 1.0)).astype(np.intp)
            entries = columns.take(sources, axis=1)
            entries *= factor[..., None]
            return entries

        real = part(numbers.real, factors.real)
        return real + 1j * part(numbers.imag, factors.imag) if self.is_complex else real

    def eigenvalues(self, packed: Array) -> Array:
        """Those of all blocks, without any padding's, along the last axis."""
        if self.sizes:
            return np.concatenate([np.linalg.eigvalsh(Z) for Z in self._corners(packed)], axis=-1)
        return np.linalg.eigvalsh(self.blocks(packed)).reshape(*packed.shape[:-1], -1)

    def decompose(self, packed: Array) -> tuple[Array, Array]:
        """Each block's eigenvalues, and its eigenvectors as columns."""
        blocks = self.blocks(packed)
        if self.is_diagonal:
            return blocks[..., 0], np.ones_like(blocks)
        values, vectors = eigh(blocks)
        return values, vectors

    def compose(self, values: Array, vectors: Array) -> Array:
        """The packed matrices with these eigenvalues and eigenvectors."""
        return self.from_blocks((vectors * values[..., None, :]) @ adjoint(vectors))

    def congruence(self, packed: Array, factors: Array) -> Array:
        """Fᴴ Z F for each packed Z, with a factor F for each block."""
        if not self.sizes:
            return self.from_blocks(adjoint(factors) @ self.blocks(packed) @ factors)
        trimmed = (factor[:size, :size] for factor, size in zip(factors, self.sizes, strict=True))
        bands = (adjoint(F) @ Z @ F for F, Z in zip(trimmed, self._corners(packed), strict=True))
        return np.concatenate([pack(band) for band in bands], axis=-1)
