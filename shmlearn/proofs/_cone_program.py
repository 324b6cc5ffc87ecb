"""Minimise c · x + offset subject to b - A x in a product of cones, with x free."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._tolerances import NOISE, NOISE_CEILING
from ..linalg._entries import Entries
from ..utils._types import Array


class ConeProgram(NamedTuple):
    """Its dual is: maximise -b · z subject to Aᵀ z + c = 0, with z in the dual cones.

    The rows are `n_zero` equations, `n_nonneg` inequalities, second-order cones of these lengths,
    each with its bound first, and the entries of square matrices of these orders, column by column,
    whose symmetric parts are to be semidefinite. `A` is in order of rows, with no position twice.
    """

    c: Array
    A: Entries
    b: Array
    n_zero: int
    n_nonneg: int
    soc_lengths: Array
    psd_orders: Array
    offset: float = 0.0

    @property
    def n_linear(self) -> int:
        return self.n_zero + self.n_nonneg

    @property
    def psd_start(self) -> int:
        return self.n_linear + int(self.soc_lengths.sum())

    def without_bounds(self, beyond: float) -> "ConeProgram":
        """An inequality with a bound this large becomes 0 ≤ 1, or 0 ≤ -1 if it is negative."""
        is_open = np.abs(self.b) >= beyond
        is_open[: self.n_zero] = is_open[self.n_linear :] = False
        if not is_open.any():
            return self
        b = np.where(is_open, np.sign(self.b), self.b)
        return self._replace(A=self.A.where(~is_open[self.A.rows]), b=b)

    def without_noise_equations(self) -> "ConeProgram":
        """Empty the equations that are only what rounding left of 0 = 0.

        Data that are Hermitian only to rounding give equations such as 1e-17 x = 2e-17.
        """
        A, b = self.A, self.b
        sizes, is_equation = A.row_sizes(len(b)), np.arange(len(b)) < self.n_zero
        # A cone's row of one entry only names a variable, and tells nothing of the data's size.
        largest = sizes[is_equation | (np.bincount(A.rows, minlength=len(b)) > 1)].max(initial=0.0)
        is_empty = is_equation & is_noise(sizes, largest) & is_noise(b, np.abs(b).max(initial=0.0))
        if not is_empty.any():
            return self
        is_empty &= self.in_own_units()[0].row_sizes(len(b)) <= NOISE_CEILING
        return self._replace(A=A.where(~is_empty[A.rows]), b=b * ~is_empty)

    def in_own_units(self) -> tuple[Entries, Array]:
        """|A| and |c| with each variable in units of its own. Small units are no noise."""
        heights = self.A.transposed().row_sizes(len(self.c))
        heights[heights == 0] = 1.0
        level = self.A._replace(values=np.abs(self.A.values) / heights[self.A.cols])
        return level, np.abs(self.c) / heights

    def soc_rows(self) -> Iterator[Array]:
        """For each length, the rows of those cones, shaped (n_cones, length)."""
        return runs_by_length(self.n_linear, self.soc_lengths)

    def psd_rows(self) -> Iterator[Array]:
        """For each order, the rows of those matrices, shaped (n_matrices, order, order)."""
        for rows in runs_by_length(self.psd_start, self.psd_orders**2):
            order = round(rows.shape[1] ** 0.5)
            yield rows.reshape(-1, order, order).swapaxes(1, 2)


def is_noise(values: Array, beside: Array | float) -> Array:
    return np.abs(values) <= np.minimum(NOISE * beside, NOISE_CEILING)


def runs_by_length(start: int, lengths: Array) -> Iterator[Array]:
    """Runs of these lengths lie end to end from `start`. Yield the stacked runs of each length."""
    starts = start + lengths.cumsum() - lengths
    for length in sorted(set(lengths.tolist())):
        yield starts[lengths == length, None] + np.arange(length)
