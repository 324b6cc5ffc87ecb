"""Programs whose constraints fix X's diagonal and nothing else, as MAX CUT's do."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...core._loop import triangle_algorithm
from .._answer import Answer
from .._controls import Controls
from .._program import Bound, Program, gap_scale
from ._iterate import ElliptopeIterate


def maximise(
    cost: Any, controls: Controls, allowed: Callable[[float], float]
) -> tuple[Answer, ElliptopeIterate]:
    """Maximise tr(`cost` X) over X ⪰ 0 with a unit diagonal, to a gap of `allowed(objective)`."""
    iterate = ElliptopeIterate(
        cost, controls.tol, lambda value: 0.99 * allowed(value), controls.rng
    )
    history = []

    def observe(lower: float, upper: float) -> None:
        history.append((-upper, -lower))
        controls.advance(1, controls.tol * iterate.estimated_gap / (allowed(-upper) or 1.0))

    outcome = triangle_algorithm(iterate, controls.budget, observe)
    assert outcome.witness is not None
    bound = Bound(
        outcome.witness.direction, -outcome.witness.lower, outcome.witness.failure_probability
    )
    history.append((-iterate.upper, bound.value))
    closed = bound.value + iterate.upper <= iterate.allowed_gap()
    status, reason = ("optimal", None) if closed else ("undecided", outcome.gave_up)
    return Answer(status, iterate.factor.T, bound, reason=reason, history=history), iterate


def solve_if_diagonal(program: Program, controls: Controls) -> Answer | None:
    """Solve `program` by `maximise`, if each constraint fixes or caps one diagonal entry.

    A cap is an equation with a slack: a row that nothing else touches. If the slack earns no more
    than the capped entry, some optimum has it at zero, and the cap is met.
    """
    stack, n = program.stack, program.n
    used = stack.index_of > 0
    index, rows, entries = stack.index_of[used] - 1, stack.rows[used], stack.values[used].real
    if len(rows) != n or (rows != stack.cols[used]).any() or np.bincount(rows).max() > 1:
        return None
    caps, cost = program.rhs[index] / entries, stack[0]
    gains = cost.diagonal().real[rows] * caps
    coupled = (np.diff(cost.indptr) > (cost.diagonal() != 0))[rows]
    # Each constraint keeps the row that earns most, and of those a coupled one.
    order = np.lexsort((~coupled, -gains, index))
    kept = order[np.append(True, np.diff(index[order]) > 0)]
    if len(kept) < program.m or (caps <= 0).any() or coupled.sum() > coupled[kept].sum():
        return None
    if caps[kept].sum() > (program.trace_bound or np.inf):
        return None
    rows, roots = rows[kept], np.sqrt(caps[kept])
    start = np.zeros((1, n))
    start[0, rows] = roots
    scaled = sparse.csr_array(cost[rows][:, rows] * roots * roots[:, None])
    typical = program.typical(start)
    answer = maximise(scaled, controls, lambda value: controls.tol * gap_scale(value, typical))[0]
    factor = np.zeros((len(answer.factor), n), answer.factor.dtype)
    factor[:, rows] = answer.factor * roots
    assert answer.bound is not None
    answer.factor, answer.bound = (
        factor,
        answer.bound._replace(dual=answer.bound.dual / program.rhs),
    )
    return answer
