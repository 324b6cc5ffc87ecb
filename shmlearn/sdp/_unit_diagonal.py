"""Programs whose constraints fix X's diagonal and nothing else, as MAX CUT's do."""

from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import as_real, norm
from .._types import Array
from ..core._loop import triangle_algorithm
from ..hulls._elliptope import ElliptopeIterate
from ._program import Bound, Program, gap_scale
from ._run import Answer, Run


def typical_value(cost: Any) -> float:
    """`Program.typical`, for a unit diagonal."""
    return norm(as_real(cost.data)) * float(np.sqrt(cost.shape[0]))


def maximise(cost: Any, run: Run, typical: float) -> tuple[Answer, ElliptopeIterate]:
    """Maximise tr(`cost` X) over X ⪰ 0 with a unit diagonal."""
    iterate = ElliptopeIterate(
        cost, run.tol, lambda value: 0.99 * run.tol * gap_scale(value, typical), run.rng
    )
    history = []

    def observe(lower: float, upper: float) -> None:
        history.append((-upper, -lower))
        run.advance(1, iterate.estimated_gap / (gap_scale(upper, typical) or 1.0))

    outcome = triangle_algorithm(iterate, run.budget, observe)
    assert outcome.witness is not None
    bound = Bound(
        outcome.witness.direction, -outcome.witness.lower, outcome.witness.failure_probability
    )
    history.append((-iterate.upper, bound.value))
    closed = bound.value + iterate.upper <= iterate.allowed_gap()
    status, reason = ("optimal", None) if closed else ("undecided", outcome.gave_up)
    return Answer(status, iterate.factor.T, bound, reason=reason, history=history), iterate


def solve_if_diagonal(program: Program, run: Run) -> Answer | None:
    """Solve `program` by `maximise`, if each constraint fixes one diagonal entry above zero."""
    stack, n = program.stack, program.n
    used = stack.index_of > 0
    rows, entries = stack.rows[used], stack.values[used].real
    if program.m != n or not np.array_equal(stack.index_of[used], np.arange(1, n + 1)):
        return None
    diagonal = np.zeros(n)
    diagonal[rows] = program.rhs / entries
    if (diagonal <= 0).any() or diagonal.sum() > (program.trace_bound or np.inf):
        return None
    roots: Array = np.sqrt(diagonal)
    cost = sparse.csr_array(stack[0] * roots * roots[:, None])
    answer = maximise(cost, run, program.typical(roots[None]))[0]
    answer.factor = answer.factor * roots
    assert answer.bound is not None
    answer.bound = answer.bound._replace(dual=answer.bound.dual[rows] / program.rhs)
    return answer
