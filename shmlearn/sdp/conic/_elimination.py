"""Gaussian elimination of the free variables from a system of equations and its objective.

Splitting a free variable into two signed ones would be simpler, but leaves the dual no interior.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ..._tolerances import CANCELLATION, EPS, NOISE
from ...linalg._entries import Entries, joined, product
from ...utils._types import Array
from ._elimination_order import dense_pivots, sparse_pivots

# The most entries that elimination may make, at some 200 bytes each by the time they are solved.
_MOST_ENTRIES = 4e7

# An entry that has cancelled to this share of its terms is judged beside the rest of its row.
_SUSPECT = 1e-6


class TooLargeError(MemoryError):
    """A form of the program would not fit in memory. The message says which part."""


class Layout(NamedTuple):
    """The first `n_free` columns are the free variables', and the last one holds the right sides.

    The last row is the objective, whose right side is minus its constant.
    """

    n_rows: int
    n_free: int
    n_cols: int


class _Step(NamedTuple):
    """Pivots at `rows` and `cols`, all entries that those held, and a solver for their block."""

    rows: Array
    cols: Array
    in_rows: Entries
    in_cols: Entries
    solve: Callable[[Array, bool], Array]


class Elimination:
    """`table` is what is left. A free variable that is still there is in the objective alone.

    Equations that contradict each other by no more than `slack` of their terms count as repeated.
    `strain` is how many times more entries, or larger ones, the equations have come to hold.
    """

    def __init__(self, table: Entries, layout: Layout, slack: float):
        self.table, self._layout, self._slack = table.summed(), layout, slack
        self._steps: list[_Step] = []
        given = self._extent()
        while True:
            table = self.table
            is_open = (table.cols < layout.n_free) & (table.rows < layout.n_rows - 1)
            if not is_open.any():
                break
            free = table.where(is_open)
            scales = self._row_scales(free)
            if (pivots := sparse_pivots(table, free, scales, layout.n_cols)) is None:
                self._dense_step(free, scales)
            else:
                self._sparse_step(pivots)
            _check_size(len(self.table.values))
        self.strain = float(np.maximum(self._extent() / np.where(given, given, 1.0), 1.0).prod())

    def _extent(self) -> Array:
        """The number of the equations' coefficients, and the largest."""
        table, layout = self.table, self._layout
        values = table.values[(table.rows < layout.n_rows - 1) & (table.cols < layout.n_cols - 1)]
        return np.array([len(values), np.abs(values).max(initial=0.0)])

    def _row_scales(self, free: Entries) -> Array:
        """A row with a huge right side, such as a loose bound, counts as a small one."""
        n_rows, table = self._layout.n_rows, self.table
        sides = table.where(table.cols == self._layout.n_cols - 1).row_sizes(n_rows)
        return np.maximum(free.row_sizes(n_rows), sides / 1e3)

    def _split(self, rows: Array, cols: Array) -> tuple[Entries, Entries, Entries]:
        """Outside the pivots' block: the entries of their rows, of their columns, and the rest."""
        table, layout = self.table, self._layout
        is_row, is_col = np.zeros(layout.n_rows, bool), np.zeros(layout.n_cols, bool)
        is_row[rows] = is_col[cols] = True
        kinds = is_row[table.rows] + 2 * is_col[table.cols].astype(np.int8)
        return table.where(kinds == 1), table.where(kinds == 2), table.where(kinds == 0)

    def _sparse_step(self, pivots: Entries) -> None:
        """No pivot's row has an entry in another's column, so their block is diagonal."""
        in_rows, in_cols, rest = self._split(pivots.rows, pivots.cols)
        row_of, value_of = np.zeros(self._layout.n_free, np.intp), np.ones(self._layout.n_free)
        row_of[pivots.cols], value_of[pivots.cols] = pivots.rows, pivots.values
        shares = Entries(
            in_cols.rows, row_of[in_cols.cols], -in_cols.values / value_of[in_cols.cols]
        )
        terms = product(shares, in_rows, self._layout.n_rows)
        self._add(rest, terms, np.abs(terms.values), CANCELLATION)
        self._steps.append(
            _Step(pivots.rows, pivots.cols, in_rows, in_cols, lambda v, _: v / pivots.values)
        )

    def _dense_step(self, free: Entries, scales: Array) -> None:
        """Remove all free variables at once."""
        rows, cols, condition = dense_pivots(free, scales)
        in_rows, in_cols, rest = self._split(rows, cols)
        others, touched = np.unique(in_cols.rows), np.unique(in_rows.cols)
        _check_size(max(len(others), len(rows)) * len(touched))
        units = scales[rows]
        factors = lu_factor(free.dense(rows, cols) / units[:, None])
        shares = lu_solve(factors, -in_cols.dense(others, cols).T, trans=1).T
        noise = CANCELLATION + min(8 * EPS * condition, self._slack)
        shares *= np.abs(shares) > noise / 10 * np.abs(shares).max(axis=1, keepdims=True)
        lines = in_rows.dense(rows, touched) / units[:, None]
        sizes = Entries.of_dense(np.abs(shares) @ np.abs(lines))
        values = (shares @ lines)[sizes.rows, sizes.cols]
        self._add(
            rest, Entries(others[sizes.rows], touched[sizes.cols], values), sizes.values, noise
        )
        # The free columns that are left depend on the pivots' own.
        table, layout = self.table, self._layout
        self.table = table.where((table.cols >= layout.n_free) | (table.rows == layout.n_rows - 1))

        def solve(sides: Array, transposed: bool) -> Array:
            if transposed:
                return lu_solve(factors, sides, trans=1) / units
            return lu_solve(factors, sides / units)

        self._steps.append(_Step(rows, cols, in_rows, in_cols, solve))

    def _add(self, rest: Entries, terms: Entries, sizes: Array, noise: float) -> None:
        """Make `table` their sum, less the entries that are only what rounding left of a zero."""
        layout, both = self._layout, joined(rest, terms)
        # The imaginary parts add up the sizes of the terms.
        carried = both.values + 1j * np.append(np.abs(rest.values), sizes)
        rows, cols, carried = both._replace(values=carried).summed()
        table, sizes = Entries(rows, cols, carried.real), carried.imag
        is_zero = np.abs(table.values) <= _SUSPECT * sizes
        if is_zero.any():
            is_side = cols == layout.n_cols - 1
            beside = Entries(rows, cols, sizes * ~is_side).row_sizes(layout.n_rows)[rows] * ~is_side
            is_test = is_side | ((rows == layout.n_rows - 1) & (cols < layout.n_free))
            shares = np.where(is_test, max(self._slack, noise), noise)
            is_zero &= np.abs(table.values) <= np.maximum(shares * sizes, NOISE * beside)
            table = table.where(~is_zero)
        self.table = table

    def complete(self, values: Array) -> Array:
        """Fill in the eliminated variables, given a number for each column, with 0 for those.

        The last number is -1 for a solution, and 0 for a direction.
        """
        for step in reversed(self._steps):
            sides = step.in_rows.times(values, self._layout.n_rows)[step.rows]
            values[step.cols] = step.solve(-sides, False)
        return values

    def complete_multipliers(self, multipliers: Array) -> Array:
        """The same for the pivots' rows. The last is -1 for a bound, and 0 for a Farkas vector."""
        for step in reversed(self._steps):
            sides = step.in_cols.transposed().times(multipliers, self._layout.n_free)[step.cols]
            multipliers[step.rows] = step.solve(-sides, True)
        return multipliers


def _check_size(n_entries: int) -> None:
    if n_entries > _MOST_ENTRIES:
        raise TooLargeError(f"removing its free variables makes {n_entries:,} coefficients")
