"""Solve a cone program in its cheaper form, and in the other one if that leaves it undecided."""

from typing import NamedTuple

import numpy as np

from ..._tolerances import CLEARANCE, NEAR_SOLUTION, SLIGHT
from ...proofs._cone_program import ConeProgram
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from .._controls import Controls
from .._plan import RECEDES, RUNS_OFF, decide
from .._results import SDPResult
from .._solve import result_of
from .._solver_form import sense_sign
from ._accuracy import error
from ._choice import candidates
from ._forms import DualForm, Form
from ._noise import cleaned
from ._presolve import Presolved

# The proof's `tol` is in the units of the translated program. In the cone program's own, the
# errors of a proven answer may be this many times as large before they cast doubt on it.
_DOUBTFUL = 100

_LOST = "its translation lost too many digits. Rescale the model, and drop any very loose bounds"
_ENDLESS = (
    "its variables or their multipliers keep growing, so it may be barely infeasible, or have an "
    "optimum that is infinite or not attained. Bound the variables"
)

# The solver's own words for these send the user to `trace_bound`, which a model does not have.
_REASONS = {None: _LOST, RUNS_OFF: _ENDLESS, RECEDES: _ENDLESS}


class Answer(NamedTuple):
    """`status` is "optimal", "infeasible" or "unbounded" only if `result` proves it.

    Otherwise it is "inaccurate" where x and z are near a solution, and "undecided" where they are
    not; `reason` then says why. When "infeasible", z is a Farkas vector.
    """

    status: str
    result: SDPResult
    x: Array | None = None
    z: Array | None = None
    reason: str | None = None
    error: float = np.inf
    value: float = np.nan


def answer(program: ConeProgram, method: str, controls: Controls) -> Answer:
    """Raise `TooLargeError` if neither form fits in memory."""
    return _answer(cleaned(program), method, controls)


def _answer(program: ConeProgram, method: str, controls: Controls) -> Answer:
    presolved, attempts = Presolved(program), []
    for form, solver_form, _ in candidates(presolved, min(controls.tol / 100, SLIGHT)):
        with blas_threads_for(len(solver_form.stack.values)):
            findings, reason = decide(solver_form, method, controls)
        result = result_of(form.problem, findings, reason, controls.budget.n_iter)
        if result.status in ("infeasible", "unbounded"):
            found = _without_optimum(program, presolved, form, result, method, controls)
        else:
            found = _nearest(program, presolved, form, result, findings.guesses)
        if found.reason is None:
            return found
        attempts.append(found)
        if controls.budget.exhausted():
            break
    return min(attempts, key=lambda attempt: attempt.error)


def _nearest(
    program: ConeProgram,
    presolved: Presolved,
    form: Form,
    result: SDPResult,
    guesses: list[tuple[Array, Array]],
) -> Answer:
    """The proven solution, or else the best of the points at which the solver gave up."""
    pairs = [] if result.dual is None else [(result.factor, result.dual)]
    if result.status != "optimal":
        pairs += [(factor, sense_sign(form.problem) * dual) for factor, dual in guesses]
    best = Answer("undecided", result, reason=_REASONS.get(result.reason, result.reason))
    for factor, dual in pairs:
        with np.errstate(over="ignore", invalid="ignore"):
            x, z = form.solution(factor, dual)
            z = presolved.dual(z)
        size = error(program, x, z)
        if result.status == "optimal" and size <= _DOUBTFUL * result.tol:
            return Answer("optimal", result, x, z, error=size, value=float(program.c @ x))
        if size <= min(NEAR_SOLUTION, best.error):
            best = best._replace(
                status="inaccurate", x=x, z=z, error=size, value=float(program.c @ x)
            )
    return best


def _without_optimum(
    program: ConeProgram,
    presolved: Presolved,
    form: Form,
    result: SDPResult,
    method: str,
    controls: Controls,
) -> Answer:
    """The dual form swaps "infeasible" and "unbounded", and its Farkas vector is only a ray."""
    is_dual = isinstance(form, DualForm)
    is_infeasible = result.status == ("unbounded" if is_dual else "infeasible")
    factor = result.factor if result.recession is None else result.recession
    dual = np.zeros(len(form.problem.rhs)) if result.dual is None else result.dual
    ray, z = form.solution(factor, dual, 0.0)
    data, proof = (program.b, presolved.dual(z)) if is_infeasible else (program.c, ray)
    # Where there is no interior, elimination's own rounding can make either claim true by a hair.
    if not -data @ proof > CLEARANCE * (np.abs(data) @ np.abs(proof)):
        return Answer("undecided", result, reason=_LOST)
    if is_infeasible:
        return Answer("infeasible", result, z=proof / -(data @ proof))
    if not is_dual:
        return Answer("unbounded", result)
    start = _answer(program._replace(c=0 * program.c), method, controls)
    if start.status == "optimal":
        return Answer("unbounded", result)
    if start.status == "infeasible":
        return start
    reason = f"it is infeasible or unbounded, but in the search for a feasible point {start.reason}"
    return Answer("undecided", result, reason=reason)
