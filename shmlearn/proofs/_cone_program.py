"""Minimise c · x subject to b - A x in a product of cones, with x free."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..linalg._entries import Entries
from ..utils._types import Array


class ConeProgram(NamedTuple):
    """Its dual is: maximise -b · z subject to Aᵀ z + c = 0, with z in the dual cones.

    The rows are `n_zero` equations, `n_nonneg` inequalities, second-order cones of these lengths,
    each with its bound first, and the entries of square matrices of these orders, column by column,
    whose symmetric parts are to be semidefinite.
    """

    c: Array
    A: Entries
    b: Array
    n_zero: int
    n_nonneg: int
    soc_lengths: Array
    psd_orders: Array

    @property
    def n_linear(self) -> int:
        return self.n_zero + self.n_nonneg

    @property
    def psd_start(self) -> int:
        return self.n_linear + int(self.soc_lengths.sum())

    def soc_rows(self) -> Iterator[Array]:
        """For each length, the rows of those cones, shaped (n_cones, length)."""
        return runs_by_length(self.n_linear, self.soc_lengths)

    def psd_rows(self) -> Iterator[Array]:
        """For each order, the rows of those matrices, shaped (n_matrices, order, order)."""
        for rows in runs_by_length(self.psd_start, self.psd_orders**2):
            order = round(rows.shape[1] ** 0.5)
            yield rows.reshape(-1, order, order).swapaxes(1, 2)


def runs_by_length(start: int, lengths: Array) -> Iterator[Array]:
    """Runs of these lengths lie end to end from `start`. Yield the stacked runs of each length."""
    starts = start + lengths.cumsum() - lengths
    for length in sorted(set(lengths.tolist())):
        yield starts[lengths == length, None] + np.arange(length)
