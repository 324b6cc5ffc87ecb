"""A sparse matrix in an order that lets many coordinates be updated at once."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...utils._types import Array

# Rows in one block, at most: the temporaries of an update then stay in the cache.
_BLOCK_ROWS = 4096


class ColouredMatrix:
    """The off-diagonal part of a Hermitian matrix, with its rows sorted by colour.

    No entry joins two rows of one block, so updating a block at once is exact coordinate ascent.
    Row k here is row `order[k]` of the original. Rows with no entries are in no block.
    """

    def __init__(self, matrix: Any):
        matrix = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))
        matrix.eliminate_zeros()
        if max(matrix.nnz, matrix.shape[0]) < 2**31:
            matrix.indices, matrix.indptr = (
                a.astype(np.int32) for a in (matrix.indices, matrix.indptr)
            )
        colours = _colour(matrix)
        # Rows of equal length side by side make the loops of a sparse product predictable.
        self.order = np.lexsort((np.diff(matrix.indptr), colours))
        self.matrix = matrix[self.order][:, self.order]
        ends = np.cumsum(np.bincount(colours))
        self._cuts = np.union1d(ends, np.arange(ends[0], ends[-1], _BLOCK_ROWS)).tolist()
        self.blocks = self.cut(self.matrix)

    def cut(self, matrix: Any) -> list[tuple[slice, Any]]:
        """The blocks of rows of a matrix with the same pattern."""
        return [(slice(a, b), matrix[a:b]) for a, b in pairwise(self._cuts)]

    def restore(self, rows: Array) -> Array:
        """Put rows back in the original order."""
        restored = np.empty_like(rows)
        restored[self.order] = rows
        return restored


def _colour(matrix: Any) -> Array:
    """Greedy colours from 1, busiest row first; 0 for an empty row."""
    degrees = np.diff(matrix.indptr)
    colours = np.zeros(len(degrees), np.int32)
    view, starts, neighbours = colours.data, matrix.indptr.data, matrix.indices.data
    for row in np.argsort(-degrees, kind="stable")[: np.count_nonzero(degrees)].data:
        taken, colour = {view[j] for j in neighbours[starts[row] : starts[row + 1]]}, 1
        while colour in taken:
            colour += 1
        view[row] = colour
    return colours
