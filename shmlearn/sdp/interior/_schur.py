"""The matrix of all tr(A_i W A_j W), for W = G Gᵀ, summed cone by cone."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ...utils._slices import slices
from ...utils._types import Array
from ._cones import Cones, MatrixCone, Scaling, VectorCone

# Blocks up to this order go together. A block's work then grows as the fourth power of its order.
SMALL_BLOCK = 24

# One gathered product of two entries of W, and one entry of a formed W A W, in flops.
PAIR_FLOPS, ENTRY_FLOPS = 300, 50

# Coefficients fuller than this are held dense.
_FULL = 0.08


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
            if not isinstance(part, MatrixCone):
                self._terms.append((k, None, ..., _Entries(part, entries, cones.m, is_sparse)))
            elif part.size <= SMALL_BLOCK:
                self._terms.append((k, None, ..., _SmallBlocks(part, entries, cones.m, is_sparse)))
            else:
                self._add_large(k, part.size, *entries)

    def _add_large(self, k: int, n: int, index: Array, flat: Array, values: Array) -> None:
        blocks, flat = np.divmod(flat, n * n)
        order = np.argsort(blocks, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            touching, local = np.unique(index[part], return_inverse=True)
            term = _LargeBlock(n, local, *np.divmod(flat[part], n), values[part])
            chosen = None if len(touching) == self._m and not self._is_sparse else touching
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


def _coefficients(index: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Any:
    matrix = sparse.csr_array((values, (index, columns)), shape=shape)
    return matrix.toarray() if len(values) > _FULL * shape[0] * shape[1] else matrix


class _Entries:
    def __init__(self, cone: VectorCone, entries: tuple[Array, ...], m: int, is_sparse: bool):
        index, flat, values = entries
        self._rows: Any = sparse.csr_array((values, (index, flat)), shape=(m, len(cone.members)))
        self._is_sparse = is_sparse
        if not is_sparse and m * len(cone.members) < max(len(values) / _FULL, 2**16):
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


def _halved(rows: Array, cols: Array, values: Array) -> Array:
    """Weights v of the upper entries, with A = Σ v (e_a e_bᵀ + e_b e_aᵀ) / √2."""
    return values * np.where(rows == cols, np.sqrt(0.5), np.sqrt(2.0))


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
        d, weights = len(used), _halved(rows, cols, values)
        columns = blocks * d + position
        pairs, pair = np.unique(index * self._k + blocks, return_inverse=True)
        self._owners, self._blocks = np.divmod(pairs, self._k)
        self._pairs = sparse.csr_array((weights, (pair, columns)), shape=(len(pairs), self._k * d))
        self._rows = sparse.csr_array((weights, (index, columns)), shape=(m, self._k * d))
        self._is_sparse, self._spread = is_sparse, None
        if not is_sparse and m * self._k <= 8 * len(pairs):
            self._spread = np.zeros((self._k, d, m))
        elif is_sparse or self._spread is None:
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


def thin_count(n: int, entries: Array, supports: Array) -> tuple[int, float]:
    """How many constraints, fewest `entries` first, go by pairs of entries; and the flops then."""
    formed = (
        n * n * (ENTRY_FLOPS + 2.0 * supports) + 2.0 * n * supports**2 + ENTRY_FLOPS * entries.sum()
    )
    positions = np.minimum(np.append(0.0, np.cumsum(entries)), n * (n + 1) / 2)
    flops = PAIR_FLOPS * positions**2 + formed.sum() - np.append(0.0, np.cumsum(formed))
    return int(flops.argmin()), float(flops.min())


class _LargeBlock:
    """Thin constraints go by pairs of their entries. For each thick one, W A W is formed."""

    def __init__(self, n: int, index: Array, rows: Array, cols: Array, values: Array):
        self._n, self._m, upper = n, int(index.max()) + 1, rows <= cols
        touched, where = np.unique(index * n + rows, return_inverse=True)
        supports, counts = np.bincount(touched // n), np.bincount(index[upper])
        order = np.argsort(counts, kind="stable")
        is_thin = np.zeros(self._m, bool)
        is_thin[order[: thin_count(n, counts[order], supports[order])[0]]] = True

        self._thin: Any = None
        weights = _halved(rows, cols, values)
        if (kept := upper & is_thin[index]).any():
            used, position = np.unique((rows * n + cols)[kept], return_inverse=True)
            self._a, self._b = np.divmod(used, n)
            self._thin = _coefficients(index[kept], position, weights[kept], (self._m, len(used)))
        self._thick: list[tuple[Array, Array, Array]] = []
        if is_thin.all():
            return
        self._used, position = np.unique((rows * n + cols)[upper], return_inverse=True)
        shape = self._m, len(self._used)
        self._all = _coefficients(index[upper], position, np.sqrt(2) * weights[upper], shape)
        starts = np.cumsum(supports) - supports
        places = where - starts[index], np.searchsorted(touched, index * n + cols) - starts[index]
        # Constraints that touch about as many rows are stacked, each on its own rows.
        grades = np.where(is_thin, -1, np.ceil(2 * np.log2(supports)))
        for grade in np.unique(grades[~is_thin]):
            chosen, kept = np.flatnonzero(grades == grade), grades[index] == grade
            size, slots = supports[chosen].max(), np.searchsorted(chosen, index[kept])
            own, cores = np.zeros((len(chosen), size), np.intp), np.zeros((len(chosen), size, size))
            own[slots, places[0][kept]] = rows[kept]
            cores[slots, places[0][kept], places[1][kept]] = values[kept]
            self._thick.append((chosen, own, cores))

    def matrix(self, scaling: Array) -> Array:
        W = scaling @ scaling.T
        total = np.zeros((self._m, self._m)) if self._thin is None else self._by_pairs(W)
        for chosen, own, cores in self._thick:
            formed = np.empty((len(self._used), len(chosen)))
            for part in slices(len(chosen), self._n**2, 2**16):
                sides = W[own[part]]
                products = sides.swapaxes(1, 2) @ (cores[part] @ sides)
                formed[:, part] = products.reshape(len(sides), -1).take(self._used, axis=1).T
            columns = self._all @ formed
            total[:, chosen], total[chosen] = columns, columns.T
        return total

    def _by_pairs(self, W: Array) -> Array:
        a, b = self._a, self._b
        first, second = W.take(a, axis=1), W.take(b, axis=1)
        half = np.empty((len(a), self._m))
        for part in slices(len(a), len(a), 2**16):
            table = first[a[part]] * second[b[part]]
            table += first[b[part]] * second[a[part]]
            half[part] = (self._thin @ table.T).T
        return self._thin @ half
