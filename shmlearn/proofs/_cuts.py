"""Claims about MAX CUT: the weight of a cut, the value of unit vectors, and a bound on both."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._tolerances import RECOMPUTE
from ..linalg._norms import row_norms
from ..linalg._products import dots
from ..linalg._sparse_stack import SparseStack
from ..utils._slices import slices
from ..utils._types import Array
from ._chance import Starts
from ._fields import as_factor, as_finite, as_number
from ._rounding import UNDERFLOW, dot_above, gamma, grouped_sums
from ._sparse_sums import SparseSums


class CutChecker:
    """For a symmetric CSR adjacency matrix W with an empty diagonal, whose Laplacian is L."""

    def __init__(self, adjacency: Any, rng: Starts):
        self._adjacency, self._n, self._rng = adjacency, adjacency.shape[0], rng
        self._counts = np.diff(adjacency.indptr)
        self._rows = np.arange(self._n).repeat(self._counts)
        self._degrees, self._degree_errors, self._strengths = grouped_sums(
            self._rows, adjacency.data, self._n
        )

    def cut(self, partition: Array) -> tuple[float, float]:
        """The cut's weight, and how far any order of summing can be from it."""
        crossing = self._adjacency.data[partition[self._rows] > partition[self._adjacency.indices]]
        return math.fsum(crossing.tolist()), gamma(len(crossing)) * float(np.abs(crossing).sum())

    def value(self, factor: Array) -> tuple[float, float]:
        """tr(L F Fᵀ) / 4 with F's rows at unit length, and the same allowance."""
        rows, edges = factor / row_norms(factor)[:, None], self._adjacency
        # Edge by edge: in the Laplacian's form, heavy edges that are hardly cut would cancel.
        upper, parts = np.flatnonzero(self._rows < edges.indices), []
        for part in slices(len(upper), rows.shape[1]):
            chosen = upper[part]
            spans = rows.take(self._rows[chosen], axis=0) - rows.take(edges.indices[chosen], axis=0)
            parts.append(float((edges.data[chosen] / 4 * dots(spans, spans)).sum()))
        roundings = self._counts + 4 * factor.shape[1] + 4 * math.sqrt(self._n) + 16
        return math.fsum(parts), float(gamma(roundings) @ self._strengths) / 2

    def has_cut(self, partition: Any, claimed: Any) -> bool:
        partition = as_finite(partition, (self._n,))
        if partition is None or not (np.abs(partition) == 1).all():
            return False
        weight, error = self.cut(partition)
        return abs(weight - as_number(claimed)) <= error

    def has_value(self, factor: Any, claimed: Any) -> bool:
        factor = as_factor(factor, self._n)
        if factor is None or factor.dtype.kind == "c":
            return False
        if not (np.abs(row_norms(factor) - 1) <= RECOMPUTE).all():
            return False
        value, error = self.value(factor)
        return abs(value - as_number(claimed)) <= error

    @cached_property
    def _sums(self) -> SparseSums:
        """W, and then each e_i e_iᵀ."""
        each, edges = np.arange(self._n), self._adjacency
        index = np.append(np.zeros(len(self._rows), np.intp), each + 1)
        ends = np.append(self._rows, each), np.append(edges.indices, each)
        values = np.append(edges.data, np.ones(self._n))
        return SparseSums(SparseStack(index, *ends, values, self._n + 1, self._n))

    def least_bound(self, dual: Array) -> float:
        return dot_above(dual, np.ones(self._n))

    def bounds(self, dual: Any, value: float) -> float | None:
        """Test that diag(y) - L / 4 ⪰ 0 and Σ y ≤ `value`; return the chance that this is wrong."""
        dual, value = as_finite(dual, (self._n,)), as_number(value)
        if dual is None or not np.isfinite(value):
            return None
        # The trace is n, so what `value` lacks of Σ y can be made up by the least eigenvalue.
        lack = max(self.least_bound(dual) - value, 0.0) / self._n * (1 + gamma(4))
        diagonal = dual - self._degrees / 4
        doubt = self._degree_errors / 4 + gamma(2) * np.abs(diagonal) + UNDERFLOW * self._counts
        y, doubt = np.append(0.25, diagonal), np.append(0.0, doubt)
        return self._sums.strictly(y, -lack, self._rng, doubt)
