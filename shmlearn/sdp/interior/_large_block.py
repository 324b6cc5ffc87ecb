"""The matrix of all tr(A_i W A_j W) on one large block, in the way that takes the fewest flops."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...utils._slices import slices
from ...utils._types import Array

# In flops of a matrix product: a gathered product of two entries of W, an entry of a formed W A W,
# and a multiplication by an entry of a sparse matrix.
PAIR_FLOPS, _ENTRY_FLOPS, _SPARSE_FLOPS = 300, 50, 25

# The same for a pair of the constraints' non-zero rows.
_ROW_PAIR_FLOPS = 160

# Coefficients fuller than this are held dense.
FULL = 0.08

# Entries of a temporary that should stay in the cache.
_TILE = 2**16


class _Cores(NamedTuple):
    """Constraints that touch about as many rows, stacked, each as a matrix on its `own` rows."""

    chosen: Array
    own: Array
    cores: Array


def halved(rows: Array, cols: Array, values: Array) -> Array:
    """Weights v of the upper entries, with A = Σ v (e_a e_bᵀ + e_b e_aᵀ) / √2."""
    return values * np.where(rows == cols, np.sqrt(0.5), np.sqrt(2.0))


def thin_count(n: int, entries: Array, supports: Array) -> tuple[int, float]:
    """How many constraints, fewest `entries` first, go by pairs of entries; and the flops then."""
    m, counts = len(entries), np.append(0.0, np.cumsum(entries))
    positions = np.minimum(counts, n * (n + 1) / 2)
    products = np.minimum(_SPARSE_FLOPS * counts, 2.0 * m * positions)
    paired = PAIR_FLOPS * positions**2 + (positions + m) * (products + _ENTRY_FLOPS * m)
    formed = n * n * (_ENTRY_FLOPS + 2.0 * supports) + 2.0 * n * supports**2
    formed += _ENTRY_FLOPS * positions[-1] + products[-1]
    # Single entries need no products with their coefficients.
    paired = np.where(counts == np.arange(m + 1), np.minimum(paired, PAIR_FLOPS * m * m), paired)
    flops = paired * (counts > 0) + formed.sum() - np.append(0.0, np.cumsum(formed))
    return int(flops.argmin()), float(flops.min())


def large_block(n: int, m: int, index: Array, rows: Array, cols: Array, values: Array) -> Any:
    """For the entries of m constraints, some perhaps empty, an object with `matrix(G)`."""
    touched = np.unique(index * n + rows)
    supports = np.bincount(touched // n, minlength=m)
    counts = np.bincount(index[rows <= cols], minlength=m)
    order = np.argsort(counts, kind="stable")[np.count_nonzero(counts == 0) :]
    count, flops = thin_count(n, counts[order], supports[order])
    if _ROW_PAIR_FLOPS * len(touched) ** 2 + _SPARSE_FLOPS * n * len(values) < flops:
        return _ByRows(n, m, touched, np.searchsorted(touched, index * n + rows), cols, values)

    # The thick constraints, graded by the number of rows that they touch.
    grades, starts, thick = np.full(m, -1.0), np.cumsum(supports) - supports, []
    grades[order[count:]] = np.ceil(4 * np.log2(supports[order[count:]]))
    for grade in np.unique(grades[grades >= 0]):
        chosen, kept = np.flatnonzero(grades == grade), grades[index] == grade
        owner, size = index[kept], supports[chosen].max()
        i, j = (np.searchsorted(touched, owner * n + e[kept]) - starts[owner] for e in (rows, cols))
        own, cores = np.zeros((len(chosen), size), np.intp), np.zeros((len(chosen), size, size))
        slots = np.searchsorted(chosen, owner)
        own[slots, i], cores[slots, i, j] = rows[kept], values[kept]
        thick.append(_Cores(chosen, own, cores))
    upper = (part[rows <= cols] for part in (index, rows * n + cols, halved(rows, cols, values)))
    return _ByEntries(n, np.isin(np.arange(m), order[:count]), thick, *upper)


class _ByRows:
    """With a the row r of A_i, and b the row s of A_j, every term is (a W)_s (b W)_r."""

    def __init__(self, n: int, m: int, touched: Array, rows: Array, cols: Array, values: Array):
        owners, self._own = np.divmod(touched, n)
        self._rows = sparse.csr_array((values, (rows, cols)), shape=(len(touched), n))
        entries = np.ones(len(touched)), (owners, np.arange(len(touched)))
        self._owners = sparse.csr_array(entries, shape=(m, len(touched)))

    def matrix(self, scaling: Array) -> Array:
        products, own = self._rows @ (scaling @ scaling.T), self._own
        half = np.empty((len(own), self._owners.shape[0]))
        for part in slices(len(own), len(own), _TILE):
            terms = np.ascontiguousarray(products[part].T).take(own, axis=0)
            terms *= products.take(own[part], axis=1)
            half[part] = (self._owners @ terms).T
        return self._owners @ half


def _coefficients(index: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Any:
    matrix = sparse.csr_array((values, (index, columns)), shape=shape)
    return matrix.toarray() if len(values) > FULL * shape[0] * shape[1] else matrix


class _ByEntries:
    """Thin constraints go by pairs of their entries. For each thick one, W A W is formed."""

    def __init__(
        self, n: int, is_thin: Array, thick: list[_Cores], index: Array, flat: Array, weights: Array
    ):
        self._n, self._m, self._thick, kept = n, len(is_thin), thick, is_thin[index]
        self._thin: Any = None
        self._has_thin = is_thin.any()
        self._weights = np.bincount(index[kept], weights[kept], self._m)
        if kept.sum() == is_thin.sum() > self._m / 2:
            # Each has one entry, which can stand in its own place.
            used = np.zeros(self._m, np.intp)
            used[index[kept]] = flat[kept]
        else:
            used, position = np.unique(flat[kept], return_inverse=True)
            self._thin = _coefficients(index[kept], position, weights[kept], (self._m, len(used)))
        self._a, self._b = np.divmod(used, n)
        if thick:
            self._used, position = np.unique(flat, return_inverse=True)
            shape = self._m, len(self._used)
            self._all = _coefficients(index, position, np.sqrt(2) * weights, shape)

    def matrix(self, scaling: Array) -> Array:
        W = scaling @ scaling.T
        total = self._by_pairs(W)
        for chosen, own, cores in self._thick:
            for part in slices(len(chosen), self._m, _TILE // 4):
                columns = self._all @ self._formed(W, own[part], cores[part]).T
                total[chosen[part]] = columns.T
                if self._has_thin:
                    total[:, chosen[part]] = columns
        return total

    def _formed(self, W: Array, own: Array, cores: Array) -> Array:
        """The entries of each W A W that some constraint reads."""
        formed = np.empty((len(own), len(self._used)))
        for part in slices(len(own), self._n**2, _TILE // 2):
            sides = W[own[part]]
            products = sides.swapaxes(1, 2) @ (cores[part] @ sides)
            formed[part] = products.reshape(len(sides), -1).take(self._used, axis=1)
        return formed

    def _by_pairs(self, W: Array) -> Array:
        a, b, thin = self._a, self._b, self._thin
        if not len(a):
            return np.zeros((self._m, self._m))
        first, second, half = W.take(a, axis=1), W.take(b, axis=1), np.empty((len(a), self._m))
        if thin is None:
            first *= self._weights
        for part in slices(len(a), len(a), _TILE // 4):
            table = first[a[part]] * second[b[part]]
            table += first[b[part]] * second[a[part]]
            half[part] = table * self._weights[part, None] if thin is None else (thin @ table.T).T
        return half if thin is None else thin @ half
