"""Programs whose constraints fix X's diagonal and nothing else, as MAX CUT's do."""

from collections.abc import Callable, Generator
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ...core._loop import Pivot, triangle_algorithm
from ...linalg._norms import norm
from ...proofs._programs import gap_scale
from ...utils._types import Array
from .._controls import Attempt, Controls
from .._findings import Stage
from ..interior._cost import estimate
from ._iterate import Check, ElliptopeIterate

# Sweeps crawl where the objective is ill conditioned, as in phase retrieval. They get this many
# flops, and then as many as interior-point steps would need, if those need at most the second.
_TRIAL, _AFFORDABLE = 1e9, 1e12


def maximise(
    cost: Any,
    controls: Controls,
    allowed: Callable[[float], float],
    accepts: Check,
    is_too_dear: Callable[[float], bool] = lambda flops: False,
) -> tuple[ElliptopeIterate, list[tuple[float, float]]]:
    """Maximise tr(`cost` X) over X ⪰ 0 with a unit diagonal, to a gap of `allowed(objective)`.

    The duals go to `accepts`. Return the last iterate, and the history of objective and bound. The
    run stops once `is_too_dear` says so of the flops spent.
    """
    iterate = ElliptopeIterate(
        cost, controls.tol, lambda value: 0.99 * allowed(value), accepts, controls.rng
    )
    history = []

    def observe(lower: float, upper: float) -> bool:
        history.append((-upper, -lower))
        controls.advance(1, controls.tol * iterate.estimated_gap / (allowed(-upper) or 1.0))
        return is_too_dear(iterate.flops)

    witness = triangle_algorithm(iterate, controls.budget, observe).witness
    if witness is not None and np.isinf(witness.lower):
        iterate.prove(Pivot(witness.direction, -np.inf), -np.inf)
    return iterate, history


def diagonal_attempts(stage: Stage, controls: Controls) -> Generator[Attempt, None, bool]:
    """An attempt by `maximise`, if each constraint fixes or caps one diagonal entry.

    A cap is an equation with a slack: a row that nothing else touches. If the slack earns no more
    than the capped entry, some optimum has it at zero, and the cap is met. Return False
    if the program is left to the other steps.
    """
    program, stack, n = stage.program, stage.program.stack, stage.program.n
    used = stack.index_of > 0
    index, rows, entries = stack.index_of[used] - 1, stack.rows[used], stack.values[used].real
    if len(rows) != n or (rows != stack.cols[used]).any() or np.bincount(rows).max() > 1:
        return False
    caps, cost = program.rhs[index] / entries, stack[0]
    gains = cost.diagonal().real[rows] * caps
    coupled = (np.diff(cost.indptr) > (cost.diagonal() != 0))[rows]
    # Each constraint keeps the row that earns most, and of those a coupled one.
    order = np.lexsort((~coupled, -gains, index))
    kept = order[np.append(True, np.diff(index[order]) > 0)]
    if len(kept) < program.m or (caps <= 0).any() or coupled.sum() > coupled[kept].sum():
        return False
    if caps[kept].sum() > (program.trace_bound or np.inf):
        return False
    rows, roots = rows[kept], np.sqrt(caps[kept])
    scaled = sparse.csr_array(cost[rows][:, rows] * roots * roots[:, None])
    typical = min(
        norm(np.abs(scaled.data)) * len(rows), program.cost_norm * roots @ roots
    ) / np.sqrt(n)

    def accepts(dual: Array) -> float | None:
        proof = stage.offer_dual(dual / program.rhs)
        return None if proof is None else proof.failure_probability

    interior = cache(lambda: estimate(stack).flops)

    def is_too_dear(flops: float) -> bool:
        return flops > _TRIAL and interior() <= min(flops, _AFFORDABLE)

    def allowed(value: float) -> float:
        return controls.tol * gap_scale(value, typical)

    def run() -> None:
        iterate, history = maximise(scaled, controls, allowed, accepts, is_too_dear)
        factor = np.zeros((n, iterate.factor.shape[1]), iterate.factor.dtype)
        factor[rows] = iterate.factor * roots[:, None]
        stage.findings.history += history
        stage.offer_point(factor)
        spent.append(iterate.flops)

    spent: list[float] = []
    yield Attempt("fixed diagonal: Mixing method", run)
    return stage.findings.is_decided or not is_too_dear(spent[0])
