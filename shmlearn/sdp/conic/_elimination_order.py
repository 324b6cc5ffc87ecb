"""Which equations to solve for which free variables, so that a system stays sparse and accurate.

`free` holds the free variables' entries in the equations, and `scales` the size of each row.
"""

import numpy as np
from scipy.linalg import qr

from ..._tolerances import CANCELLATION
from ...linalg._entries import Entries
from ...utils._types import Array

# A pivot is at least this share of its column's largest entry.
_THRESHOLD = 0.25

# Dense elimination takes over from rounds that remove less than the first share of the variables,
# once the second share of their entries is filled.
_SLOW, _FULL = 0.15, 0.05

# A round may always multiply out this many terms.
_TERMS = 2**22


def sparse_pivots(table: Entries, free: Entries, scales: Array, n_cols: int) -> Entries | None:
    """Pivots of little fill, none of whose rows has an entry in another's column.

    None if the rest is better done by `dense_pivots`.
    """
    n_rows = len(scales)
    sizes, tops = np.abs(free.values) / scales[free.rows], np.zeros(n_cols)
    np.maximum.at(tops, free.cols, sizes)
    lengths, heights = np.bincount(table.rows), np.bincount(table.cols)
    in_row, has_side = np.bincount(free.rows, minlength=n_rows), np.zeros(n_rows, bool)
    has_side[table.rows[table.cols == n_cols - 1]] = True

    # In each column the shortest row is best. Of a cone's row and an equation that are as short,
    # the former leaves the variable in its cone, and the objective as the user wrote it.
    found = free.where(sizes >= _THRESHOLD * tops[free.cols])
    length, side = lengths[found.rows], has_side[found.rows]
    is_bare = length == in_row[found.rows] + side
    keys = length - 0.5 * side + 1.25 * is_bare + 0.1 * _scattered(found.rows + 7 * found.cols)
    is_best = _is_least(keys, found.cols, n_cols)
    found, keys = found.where(is_best), keys[is_best]

    length, height = lengths[found.rows], heights[found.cols]
    fill = (length - 1) * (height - 1) - length - height + 1
    order = np.lexsort((keys, np.maximum(fill, 0)))
    order = order[fill[order] <= 2 * max(fill[order[len(order) // 4]], 0) + 4]
    order = order[_are_independent(found.where(order), free, n_rows, n_cols)]
    n_active = np.count_nonzero(in_row), np.count_nonzero(tops)
    if len(order) < _SLOW * min(n_active) and len(sizes) > _FULL * n_active[0] * n_active[1]:
        return None
    terms = (length * height)[order]
    return found.where(order[terms.cumsum() - terms <= max(_TERMS, 2 * len(table.values))])


def _scattered(numbers: Array) -> Array:
    """Numbers in [0, 1) that break ties out of order, so that a chain is cut in many places."""
    return numbers * 0.6180339887498949 % 1


def _is_least(keys: Array, groups: Array, n_groups: int) -> Array:
    least = np.full(n_groups, np.inf)
    np.minimum.at(least, groups, keys)
    chosen, tied = np.zeros(n_groups, np.intp), (keys == least[groups]).nonzero()[0]
    chosen[groups[tied]] = tied
    return chosen[groups] == np.arange(len(keys))


def _are_independent(ranked: Entries, free: Entries, n_rows: int, n_cols: int) -> Array:
    """Of pivots in distinct columns, best first, those that clash with no better one."""
    count = len(ranked.rows)
    ranks = np.arange(count)
    by_row, by_col = np.full(n_rows, count), np.full(n_cols, count)
    np.minimum.at(by_row, ranked.rows, ranks)
    kept = np.append(by_row[ranked.rows] == ranks, False)
    by_col[ranked.cols] = np.where(kept[:-1], ranks, count)
    first, second = by_row[free.rows], by_col[free.cols]
    kept[np.maximum(first, second)[first != second]] = False
    return kept[:-1]


def dense_pivots(free: Entries, scales: Array) -> tuple[Array, Array, float]:
    """The rising rows and columns of a largest invertible block, and about its condition number."""
    rows, cols = np.unique(free.rows), np.unique(free.cols)
    matrix = free.dense(rows, cols) / scales[rows, None]
    matrix /= np.abs(matrix).max(axis=0)
    triangle, order = qr(matrix.T, mode="r", pivoting=True)
    # The rank does not depend on the rows' scales, which only set the order.
    sizes = np.abs(triangle.diagonal()) / np.linalg.norm(matrix, axis=1)[order[: min(matrix.shape)]]
    rank = int(np.append(sizes > 10 * CANCELLATION, False).argmin())
    chosen = np.sort(order[:rank])
    if rank < len(cols):
        cols = cols[np.sort(qr(matrix[chosen], mode="r", pivoting=True)[1][:rank])]
    return rows[chosen], cols, float(1 / sizes[:rank].min())
