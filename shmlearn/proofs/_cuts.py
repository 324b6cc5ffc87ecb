"""Claims about MAX CUT: the weight of a cut, the value of unit vectors, and a bound on both."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..linalg._norms import row_norms
from ..linalg._random import checker_stream
from ..linalg._sparse_stack import SparseStack
from ..utils._tolerances import RECOMPUTE
from ..utils._types import Array
from ._rounding import UNDERFLOW, dot_above, gamma, grouped_sums, is_finite
from ._sparse_sums import SparseSums


class CutChecker:
    """For a symmetric CSR adjacency matrix W with an empty diagonal, whose Laplacian is L."""

    def __init__(self, adjacency: Any):
        self._adjacency, self._n = adjacency, adjacency.shape[0]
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
        rows = factor / row_norms(factor)[:, None]
        pulls = np.einsum("ij,ij->i", rows, self._adjacency @ rows)
        roundings = self._counts + 4 * factor.shape[1] + 4 * math.sqrt(self._n) + 16
        error = float(gamma(roundings) @ self._strengths) / 2
        return math.fsum((self._degrees / 4 - pulls / 4).tolist()), error

    def has_cut(self, partition: Any, claimed: float) -> bool:
        if not (is_finite(partition, (self._n,)) and (np.abs(partition) == 1).all()):
            return False
        weight, error = self.cut(np.asarray(partition))
        return bool(abs(weight - claimed) <= error)

    def has_value(self, factor: Any, claimed: float) -> bool:
        if np.ndim(factor) != 2 or not is_finite(factor, (self._n, np.shape(factor)[1])):
            return False
        if not (np.abs(row_norms(np.asarray(factor, float)) - 1) <= RECOMPUTE).all():
            return False
        value, error = self.value(np.asarray(factor, float))
        return bool(abs(value - claimed) <= error)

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
        if not (is_finite(dual, (self._n,)) and is_finite(value, ())):
            return None
        dual = np.asarray(dual, float)
        # The trace is n, so what `value` lacks of Σ y can be made up by the least eigenvalue.
        lack = max(self.least_bound(dual) - value, 0.0) / self._n * (1 + gamma(4))
        diagonal = dual - self._degrees / 4
        doubt = self._degree_errors / 4 + gamma(2) * np.abs(diagonal) + UNDERFLOW * self._counts
        y, doubt = np.append(0.25, diagonal), np.append(0.0, doubt)
        return self._sums.strictly(y, -lack, checker_stream(), doubt)
