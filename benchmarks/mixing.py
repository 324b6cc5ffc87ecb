"""The Mixing method (Wang, Chang and Kolter, 2017), compiled by Numba, as a peer for MAX CUT.

It has no test for stopping that proves anything. So we find its best rank and the sweeps that it
needs beforehand, and time only those.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import njit
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh

from .harness import require, timed

RANKS = (8, 16, 24, 32)

_MOST_SWEEPS = 5000


@njit(fastmath=True)
def _sweep(starts: Any, columns: Any, weights: Any, rows: Any, count: int) -> None:
    """Turn each unit row in turn to where its neighbours pull it."""
    pull = np.empty(rows.shape[1], rows.dtype)
    for _ in range(count):
        for i in range(len(rows)):
            pull[:] = 0
            for entry in range(starts[i], starts[i + 1]):
                weight, other = weights[entry], rows[columns[entry]]
                for k in range(len(pull)):
                    pull[k] += weight * other[k]
            square = np.float32(0)
            for k in range(len(pull)):
                square += pull[k] * pull[k]
            if square > 0:
                scale = np.float32(1) / np.sqrt(square)
                for k in range(len(pull)):
                    rows[i, k] = scale * pull[k]


class Mixing:
    """For: maximise tr(`cost` X) over semidefinite X with a unit diagonal."""

    def __init__(self, cost: Any):
        self._cost, off = cost, sparse.csr_array(cost - sparse.diags_array(cost.diagonal()))
        off.eliminate_zeros()
        self._edges = off.indptr.astype(np.uint32), off.indices.astype(np.uint32)
        self._weights = off.data.astype(np.float32)

    def run(self, rank: int, sweeps: int, rows: np.ndarray | None = None) -> np.ndarray:
        if rows is None:
            rows = np.random.default_rng(0).standard_normal((self._cost.shape[0], rank), np.float32)
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        _sweep(*self._edges, self._weights, rows, sweeps)
        return rows

    def multipliers(self, rows: np.ndarray) -> np.ndarray:
        """They sum to the objective."""
        rows = rows / np.linalg.norm(rows.astype(float), axis=1, keepdims=True)
        return np.einsum("ij,ij->i", self._cost @ rows, rows)

    def gap(self, rows: np.ndarray, *, dense: bool) -> float:
        """The bound from a least eigenvalue, less the objective, as a share of the objective."""
        y = self.multipliers(rows)
        slack = sparse.csr_array(sparse.diags_array(y) - self._cost)
        if dense:
            least = linalg.eigvalsh(slack.toarray(), subset_by_index=(0, 0))[0]
        else:
            # ARPACK's tolerance is relative, so the eigenvalue is moved away from zero.
            shifted = slack - sparse.eye_array(len(y)) * y.mean()
            least = (
                eigsh(shifted, 1, which="SA", tol=2e-5, ncv=40, v0=np.ones(len(y)))[0][0] + y.mean()
            )
        return -least * len(y) / y.sum()

    def _plans(self, is_done: Callable[[np.ndarray], bool]) -> list[Callable[[], np.ndarray]]:
        plans = []
        for rank in RANKS:
            rows, sweeps = self.run(rank, 4), 4
            while not (done := is_done(rows)) and sweeps < _MOST_SWEEPS:
                rows, sweeps = self.run(rank, 1 + sweeps // 5, rows), sweeps + 1 + sweeps // 5
            plans += [partial(self.run, rank, sweeps)] * done
        require(plans, "the Mixing method does not get there")
        return plans

    def times(self, optimum: float, tol: float) -> tuple[float, float]:
        """To come within `tol` of the optimum; and to show that by a least eigenvalue."""

        def is_near(rows: np.ndarray) -> bool:
            return bool(self.multipliers(rows).sum() >= (1 - tol) * optimum)

        alone = min(timed(plan, 0.3)[1] for plan in self._plans(is_near))
        plans = self._plans(lambda rows: is_near(rows) and bool(self.gap(rows, dense=False) <= tol))
        rows, sweeping = min((timed(plan, 0.3) for plan in plans), key=lambda run: run[1])
        ways = (False, True) if len(rows) <= 2000 else (False,)
        return alone, sweeping + min(timed(partial(self.gap, rows, dense=d), 0.3)[1] for d in ways)
