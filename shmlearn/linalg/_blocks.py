"""The diagonal blocks into which a symmetric pattern of entries falls."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..utils._types import Array


class Blocks:
    """For each row: the `label` of its block, its `place` in it, and that block's `size_of`."""

    def __init__(self, rows: Array, cols: Array, n: int):
        self.label = _components(rows, cols, n)
        sizes = np.bincount(self.label)
        self.size_of, self._order = sizes[self.label], np.argsort(self.label, kind="stable")
        self.place = np.empty(n, np.intp)
        self.place[self._order] = np.arange(n) - (np.cumsum(sizes) - sizes).repeat(sizes)

    def spread(self, marked: Array) -> Array:
        """Mark every row of a block that has a marked row."""
        return (np.bincount(self.label, marked) > 0)[self.label]

    def by_size(self, marked: Array | None = None) -> Iterator[Array]:
        """For each size, the rows of the marked blocks, shaped (n_blocks, size)."""
        order = self._order if marked is None else self._order[marked[self._order]]
        sizes = self.size_of[order]
        for size in np.flatnonzero(np.bincount(sizes)):
            yield order[sizes == size].reshape(-1, size)

    def slots(self, members: Array) -> Array:
        """For each row, the position of its block in `members`, or -1."""
        slots = np.full(len(self.label), -1)
        slots[members] = np.arange(len(members))[:, None]
        return slots

    def gather(self, members: Array, rows: Array, cols: Array, values: Array) -> Array:
        """The dense blocks `members` of a matrix that lists each position at most once."""
        slots, stack = (
            self.slots(members),
            np.zeros((*members.shape, members.shape[1]), values.dtype),
        )
        used = (slots[rows] >= 0) & (slots[rows] == slots[cols])
        if not used.all():
            rows, cols, values = rows[used], cols[used], values[used]
        stack[slots[rows], self.place[rows], self.place[cols]] = values
        return stack


def _components(rows: Array, cols: Array, n: int) -> Array:
    if np.count_nonzero(np.bincount(cols[rows == 0])) == n:
        return np.zeros(n, np.intp)
    upper = rows < cols
    graph = sparse.coo_array((np.ones(upper.sum()), (rows[upper], cols[upper])), shape=(n, n))
    return connected_components(graph, directed=False)[1]
