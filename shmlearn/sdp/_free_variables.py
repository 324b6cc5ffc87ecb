"""A program without the free variables that it writes as differences of non-negative ones.

Such a pair leaves the dual no interior, so both run off along the central path and take the
accuracy of every step with them. SDPA files have no other way to write a free variable.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from ..linalg._entries import Entries, joined
from ..linalg._products import dots
from ..linalg._sparse_stack import SparseStack
from ..utils._types import Array
from ._findings import Stage
from ._solver_form import Program
from .conic._elimination import Elimination, Layout, TooLargeError

# Elimination may multiply the number of entries by this, or raise it to the second number.
_MOST_FILL, _FEW_ENTRIES = 4, 10_000


def opposite_pairs(stack: SparseStack) -> Array:
    """Rows of X, two in a line, that are blocks of their own and opposite in every matrix."""
    is_single = np.bincount(stack.rows, stack.rows != stack.cols, stack.n) == 0
    own = np.flatnonzero(is_single[stack.rows])
    if not (stack.values[own].real < 0).any():
        return np.empty((0, 2), np.intp)
    own = own[np.argsort(stack.rows[own], kind="stable")]
    index, rows, values = stack.index_of[own], stack.rows[own], stack.values[own].real
    ends = np.flatnonzero(np.diff(rows, prepend=-1, append=-1)).tolist()
    waiting: dict[tuple[bytes, bytes], list[int]] = {}
    pairs = []
    for start, stop in pairwise(ends):
        where, column = index[start:stop].tobytes(), values[start:stop]
        if partners := waiting.get((where, (-column).tobytes())):
            pairs.append((partners.pop(), rows[start]))
        else:
            waiting.setdefault((where, column.tobytes()), []).append(rows[start])
    return np.array(pairs, np.intp).reshape(-1, 2)


class WithoutFreeVariables:
    """Each of the `pairs` is solved for from one constraint, which then is left empty.

    The objective gains a constant by that. One more row of X carries it, held at 1 by one more
    constraint.
    """

    def __init__(self, program: Program, pairs: Array):
        stack, m, n, k = program.stack, program.m, program.n, len(pairs)
        self._pairs, self._is_complex = pairs, stack.values.dtype.kind == "c"
        # The table has a column for each free variable, for the real and the imaginary part of
        # each other entry of X's upper triangle, and for the right sides. The objective is last.
        free, lines = np.full(n, -1), (stack.index_of - 1) % (m + 1)
        free[pairs[:, 0]] = np.arange(k)
        is_free = free[stack.rows] >= 0
        upper = (stack.rows <= stack.cols) & ~np.isin(stack.rows, pairs)
        flat, place = np.unique((stack.rows * n + stack.cols)[upper], return_inverse=True)
        self._rows, self._cols = np.divmod(flat, n)
        self._width, values = k + 2 * len(flat) + 1, stack.values[upper]
        table = joined(
            Entries(lines[is_free], free[stack.rows[is_free]], stack.values[is_free].real),
            Entries(lines[upper], k + 2 * place, values.real),
            Entries(lines[upper], k + 2 * place + 1, values.imag),
            Entries(np.arange(m), np.full(m, self._width - 1), program.rhs),
        )
        self._elimination = Elimination(table, Layout(m + 1, k, self._width), 0.0)
        self.program = self._restated(self._elimination.table, m, n)

    def _restated(self, table: Entries, m: int, n: int) -> Program:
        k = len(self._pairs)
        sides = table.where(table.cols == self._width - 1)
        rhs = np.bincount(sides.rows, sides.values, m + 1).astype(float)
        # A free variable that no constraint holds is still in the objective.
        left = table.where(table.cols < k)
        rest = table.where((table.cols >= k) & (table.cols < self._width - 1))
        place, is_imaginary = np.divmod(rest.cols - k, 2)
        values = rest.values * 1j**is_imaginary if self._is_complex else rest.values
        lines, place, values = Entries(rest.rows, place, values).summed()
        index, rows, cols = (lines + 1) % (m + 1), self._rows[place], self._cols[place]
        off, ends = rows != cols, self._pairs[left.cols].ravel()
        parts: tuple[tuple[Any, ...], ...] = (
            (index, rows, cols, values),
            (index[off], cols[off], rows[off], values[off].conj()),
            (0 * ends, ends, ends, np.outer(left.values, [1, -1]).ravel()),
            ([0, m + 1], [n, n], [n, n], [-rhs[m], 1.0]),
        )
        index, rows, cols, values = map(np.concatenate, zip(*parts, strict=True))
        return Program(
            SparseStack(index, rows, cols, values, m + 2, n + 1), np.append(rhs[:m], 1.0)
        )

    def factor(self, factor: Array) -> Array:
        # The last row is about 1 in a solution, and vanishes in a ray.
        is_solution, factor = np.linalg.norm(factor[-1]) ** 2 > 0.5, factor[:-1].copy()
        rows, cols = self._rows, self._cols
        entries = dots(factor[rows].conj(), factor[cols]) * (1 + (rows != cols))
        others = np.column_stack([entries.real, -entries.imag]).ravel()
        free = np.linalg.norm(factor[self._pairs], axis=2) ** 2 @ [1, -1]
        values = np.concatenate([free, others, [-1.0 * is_solution]])
        free = self._elimination.complete(values)[: len(free)]
        factor[self._pairs] = 0.0
        factor[self._pairs, 0] = np.sqrt(np.maximum(np.outer(free, [1, -1]), 0.0))
        return factor

    def dual(self, dual: Array, price: float, cost: float, strict: bool) -> tuple[Array, float]:
        return self._elimination.complete_multipliers(np.append(dual[:-1], -cost))[:-1], price


def without_free_variables(stage: Stage) -> list[Stage]:
    """The stage with its split variables eliminated, if it has any and stays about as sparse."""
    program = stage.program
    if program.trace_bound or not program.rhs.any():
        return []
    if not len(pairs := opposite_pairs(program.stack)):
        return []
    try:
        step = WithoutFreeVariables(program, pairs)
    except TooLargeError:
        return []
    most = max(_MOST_FILL * len(program.stack.values), _FEW_ENTRIES)
    return [stage.then(step, is_exact=False)] if len(step.program.stack.values) <= most else []
