"""The matrix of all tr(A_i W A_j W), for W = G Gᵀ, summed cone by cone."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ...utils._types import Array
from ._cones import Cones, MatrixCone, Scaling, VectorCone
from ._large_block import FULL, halved, large_block

# Blocks up to this order go together. A block's work then grows as the fourth power of its order.
SMALL_BLOCK = 24

# A term about more than this share of the constraints is formed for all, and needs no scattering.
_MOST = 0.6


class _Term(Protocol):
    def matrix(self, scaling: Array) -> Any: ...


class Schur:
    """With `is_sparse` the result is a sparse matrix, else an array."""

    def __init__(self, cones: Cones, is_sparse: bool):
        self._m, self._is_sparse = cones.m, is_sparse
        # Each term: its cone, the constraints that it is about or None for all, and its block.
        self._terms: list[tuple[int, Array | None, Any, _Term]] = []
        index, flat, values = cones.entries
        for k, part in enumerate(cones.parts):
            used = (flat >= part.span.start) & (flat < part.span.stop)
            entries = index[used], flat[used] - part.span.start, values[used]
            if not used.any():
                continue
            if isinstance(part, MatrixCone) and part.size > SMALL_BLOCK:
                self._add_large(k, part.size, *entries)
                continue
            chosen, m, local = (None, self._m, entries[0]) if is_sparse else self._own(entries[0])
            kind: Any = _SmallBlocks if isinstance(part, MatrixCone) else _Entries
            self._terms.append((k, chosen, ..., kind(part, (local, *entries[1:]), m, is_sparse)))

    def _own(self, index: Array) -> tuple[Array | None, int, Array]:
        """The constraints that a term is about, how many they are, and `index` among them."""
        touching, local = np.unique(index, return_inverse=True)
        if len(touching) > _MOST * self._m and not self._is_sparse:
            return None, self._m, index
        return touching, len(touching), local

    def _add_large(self, k: int, n: int, index: Array, flat: Array, values: Array) -> None:
        blocks, flat = np.divmod(flat, n * n)
        order = np.argsort(blocks, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            chosen, m, local = self._own(index[part])
            term = large_block(n, m, local, *np.divmod(flat[part], n), values[part])
            self._terms.append((k, chosen, blocks[part[0]], term))

    def matrix(self, scaling: Scaling) -> Any:
        pieces = [(rows, term.matrix(scaling[k][block])) for k, rows, block, term in self._terms]
        if self._is_sparse:
            parts = [(rows, sparse.coo_array(piece)) for rows, piece in pieces]
            ends = [
                np.array(p.coords) if rows is None else rows[np.array(p.coords)]
                for rows, p in parts
            ]
            entries = np.concatenate([piece.data for _, piece in parts]), tuple(np.hstack(ends))
            return sparse.csc_array(entries, shape=(self._m, self._m))
        whole = [piece for rows, piece in pieces if rows is None]
        total = whole.pop() if whole else np.zeros((self._m, self._m))
        for piece in whole:
            total += piece
        for rows, piece in pieces:
            if rows is not None:
                total[np.ix_(rows, rows)] += piece
        return total


class _Entries:
    def __init__(self, cone: VectorCone, entries: tuple[Array, ...], m: int, is_sparse: bool):
        index, flat, values = entries
        self._rows: Any = sparse.csr_array((values, (index, flat)), shape=(m, len(cone.members)))
        self._is_sparse = is_sparse
        if not is_sparse and m * len(cone.members) < max(len(values) / FULL, 2**16):
            self._rows = self._rows.toarray()
        else:
            self._columns = self._rows.T.tocsr()

    def matrix(self, scaling: Array) -> Any:
        if isinstance(self._rows, np.ndarray):
            scaled = self._rows * scaling
            return scaled @ scaled.T
        scaled = self._rows.copy()
        scaled.data *= scaling[scaled.indices] ** 2
        product = scaled @ self._columns
        return product if self._is_sparse else product.toarray()


class _SmallBlocks:
    """For each block, the table K of W_ac W_bd + W_ad W_bc over pairs of upper entries."""

    def __init__(self, cone: MatrixCone, entries: tuple[Array, ...], m: int, is_sparse: bool):
        index, flat, values = entries
        n, self._k, self._m = cone.size, len(cone.members), m
        blocks, rows, cols = np.unravel_index(flat, (self._k, n, n))
        index, blocks, rows, cols, values = (
            each[rows <= cols] for each in (index, blocks, rows, cols, values)
        )
        used, position = np.unique(rows * n + cols, return_inverse=True)
        self._a, self._b = np.divmod(used, n)
        d, weights = len(used), halved(rows, cols, values)
        columns = blocks * d + position
        pairs, pair = np.unique(index * self._k + blocks, return_inverse=True)
        self._owners, self._blocks = np.divmod(pairs, self._k)
        self._pairs = sparse.csr_array((weights, (pair, columns)), shape=(len(pairs), self._k * d))
        self._rows = sparse.csr_array((weights, (index, columns)), shape=(m, self._k * d))
        self._is_sparse, self._spread = is_sparse, None
        if not is_sparse and m * self._k <= 8 * len(pairs):
            self._spread = np.zeros((self._k, d, m))
        else:
            self._columns = self._rows.T.tocsr()

    def matrix(self, scaling: Array) -> Any:
        W, a, b = scaling @ scaling.swapaxes(1, 2), self._a, self._b
        first, second, d = W.take(a, axis=2), W.take(b, axis=2), len(a)
        table = first.take(a, axis=1) * second.take(b, axis=1)
        table += first.take(b, axis=1) * second.take(a, axis=1)
        products = self._pairs @ table.reshape(-1, d)
        if self._spread is not None:
            self._spread[self._blocks, :, self._owners] = products
            return self._rows @ self._spread.reshape(-1, self._m)
        starts = d * np.searchsorted(self._owners, np.arange(self._m + 1))
        entries = products.ravel(), (self._blocks[:, None] * d + np.arange(d)).ravel(), starts
        product = sparse.csr_array(entries, shape=self._rows.shape) @ self._columns
        return product if self._is_sparse else product.toarray()
