"""SCS, Clarabel and SDPA, called directly so that no modelling layer is timed.

Each takes: minimise cᵀy subject to Σ y_i A_i - C ⪰ 0. That is the dual of our problems, and the
form in which their linear systems are smallest.
"""

import io
import time
import warnings
from contextlib import redirect_stdout
from typing import Any

import clarabel
import numpy as np
import scs
import sdpap
from scipy import sparse

from .harness import timed


def _triangle(n: int, lower: bool) -> tuple[np.ndarray, np.ndarray]:
    """Flat positions and factors of a scaled triangle, column by column."""
    cols, rows = np.triu_indices(n) if lower else np.tril_indices(n)
    return rows * n + cols, np.where(rows == cols, 1.0, np.sqrt(2))


def _cone_data(flat: Any, objective: np.ndarray, lower: bool) -> tuple[Any, np.ndarray]:
    positions, factors = _triangle(len(objective), lower)
    packed = sparse.csc_matrix(flat)[:, positions] @ sparse.diags(factors)
    matrix = sparse.csc_matrix(-packed.T)
    matrix.sort_indices()
    return matrix, -objective.ravel()[positions] * factors


def scs_backends(n_variables: int, density: float) -> list[str]:
    """SCS's default linear solver, and its dense one where that could win."""
    return ["auto", "cpu_dense"] if density > 0.1 and n_variables <= 3000 else ["auto"]


def run_scs(
    flat: Any, objective: np.ndarray, c: np.ndarray, tol: float, limit: float
) -> tuple[dict[str, Any], float]:
    """SCS's report and its best time, set-up and solve. `flat` has a flattened A_i in each row."""
    matrix, b = _cone_data(flat, objective, lower=True)
    data, cone = {"A": matrix, "b": b, "c": c}, {"s": [len(objective)]}
    settings = {
        "eps_abs": tol,
        "eps_rel": tol,
        "eps_infeas": tol,
        "time_limit_secs": limit,
        "verbose": False,
    }
    runs = [
        timed(
            lambda backend=backend: scs.solve(data, cone, linear_solver=backend, **settings)["info"]
        )
        for backend in scs_backends(len(c), matrix.nnz / np.prod(matrix.shape))
    ]
    return min(runs, key=lambda run: run[1])


def run_clarabel(flat: Any, objective: np.ndarray, c: np.ndarray, tol: float) -> tuple[Any, float]:
    matrix, b = _cone_data(flat, objective, lower=False)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    quadratic, cones = (
        sparse.csc_matrix((len(c), len(c))),
        [clarabel.PSDTriangleConeT(len(objective))],
    )
    return timed(lambda: clarabel.DefaultSolver(quadratic, c, matrix, b, cones, settings).solve())


def run_sdpa(
    flat: Any, objective: np.ndarray, c: np.ndarray, tol: float, sizes: tuple[int, ...]
) -> tuple[float, float]:
    """SDPA's optimum, and the least time that it reports for its own solver."""
    n, ends = len(objective), np.cumsum([0, *map(abs, sizes)])
    blocks = [(np.arange(a, b), size) for a, b, size in zip(ends, ends[1:], sizes, strict=False)]
    # It takes the non-negative variables first, and then each block whole.
    linear = [rows * (n + 1) for rows, size in blocks if size <= 1]
    square = [(rows[:, None] * n + rows).ravel() for rows, size in blocks if size > 1]
    kept, orders = np.concatenate(linear + square), tuple(size for size in sizes if size > 1)
    cones = sdpap.SymCone(l=sum(map(len, linear)), s=orders), sdpap.SymCone(f=len(c))
    data = (
        sparse.csc_matrix(flat)[:, kept],
        sparse.csc_matrix(c[:, None]),
        sparse.csc_matrix(-objective.reshape(-1, 1)[kept]),
    )
    reported, start = [], time.perf_counter()
    while len(reported) < 50 and time.perf_counter() - start < 2:
        options = {"print": "no", "epsilonStar": tol, "epsilonDash": tol, "numThreads": 1}
        # The wrapper's own check of the answer, which is not timed, warns when ARPACK gives up.
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            *_, summary, _, info = sdpap.solve(*data, *cones, options)
        reported.append(info["sdpaTime"])
    return -summary["primalObj"], min(reported)
