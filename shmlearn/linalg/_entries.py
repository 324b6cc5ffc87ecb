"""A sparse matrix as three arrays, which cost a small program far less time than SciPy's do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..utils._types import Array

# Below this many entries, sorting them is quicker than building a SciPy matrix.
_FEW = 2000


class Entries(NamedTuple):
    """`values[k]` stands at (`rows[k]`, `cols[k]`). Entries at one position add up."""

    rows: Array
    cols: Array
    values: Array

    @classmethod
    def of_dense(cls, matrix: Array) -> Entries:
        rows, cols = matrix.nonzero()
        return cls(rows, cols, matrix[rows, cols])

    def where(self, kept: Array | slice) -> Entries:
        return Entries(self.rows[kept], self.cols[kept], self.values[kept])

    def transposed(self) -> Entries:
        return Entries(self.cols, self.rows, self.values)

    def times(self, vector: Array, n_rows: int) -> Array:
        return np.bincount(self.rows, self.values * vector[self.cols], n_rows).astype(float)

    def row_sizes(self, n_rows: int) -> Array:
        """The largest absolute entry of each row."""
        sizes = np.zeros(n_rows)
        np.maximum.at(sizes, self.rows, np.abs(self.values))
        return sizes

    def dense(self, rows: Array, cols: Array) -> Array:
        """The submatrix on these rows and columns, which rise. No position may be listed twice."""
        part = self.where(np.isin(self.rows, rows) & np.isin(self.cols, cols))
        matrix = np.zeros((len(rows), len(cols)))
        matrix[np.searchsorted(rows, part.rows), np.searchsorted(cols, part.cols)] = part.values
        return matrix

    def summed(self) -> Entries:
        """The same matrix with no zeros and no position twice, in order of rows and columns."""
        if not len(self.values):
            return self
        width = self.cols.max() + 1
        if len(self.values) < _FEW:
            flat = self.rows * width + self.cols
            order = flat.argsort(kind="stable")
            flat = flat[order]
            firsts = run_starts(flat)
            rows, cols = np.divmod(flat[firsts], width)
            total = Entries(rows, cols, np.add.reduceat(self.values[order], firsts))
        else:
            shape = self.rows.max() + 1, width
            matrix = sparse.csr_array((self.values, (self.rows, self.cols)), shape=shape)
            rows = np.arange(shape[0]).repeat(np.diff(matrix.indptr))
            total = Entries(rows, matrix.indices.astype(np.intp), matrix.data)
        return total if total.values.all() else total.where(total.values != 0)


NO_ENTRIES = Entries(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))


def joined(*parts: Entries) -> Entries:
    return Entries(*map(np.concatenate, zip(NO_ENTRIES, *parts, strict=True)))


def run_starts(keys: Array) -> Array:
    """Where each run of equal keys begins."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return is_first.nonzero()[0]


def product(left: Entries, right: Entries, inner: int) -> Entries:
    """Every term of `left` @ `right`, not yet summed. `right` is in order of its `inner` rows."""
    lengths = np.bincount(right.rows, minlength=inner)
    counts = lengths[left.cols]
    shifts = (lengths.cumsum() - lengths)[left.cols] - (counts.cumsum() - counts)
    terms = np.arange(counts.sum()) + shifts.repeat(counts)
    return Entries(
        left.rows.repeat(counts),
        right.cols[terms],
        left.values.repeat(counts) * right.values[terms],
    )
