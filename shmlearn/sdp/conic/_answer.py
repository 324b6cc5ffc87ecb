"""Solve a cone program in its smaller form, and in the other one if that leaves it undecided."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._tolerances import NEAR_SOLUTION, SLIGHT
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from .._controls import Controls
from .._decide import decide
from .._results import SDPResult
from .._solve import result_of
from .._solver_form import Program, sense_sign
from ..interior._cost import estimate
from ._accuracy import error
from ._cone_program import ConeProgram, TooLargeError
from ._forms import DualForm, Form, PrimalForm
from ._lifting import Lifting
from ._noise import cleaned
from ._presolve import Presolved

# The larger form gets its turn if it has at most this many constraints, or this many times the
# smaller form's.
_FEW, _LARGER = 1500, 2

# The proof's `tol` is in the units of the translated program. In the cone program's own, the
# errors of a proven answer may be this many times as large before they cast doubt on it.
_DOUBTFUL = 100

_LOST = "its translation lost too many digits. Rescale the model, and drop any very loose bounds"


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
    for form, solver_form in _forms(presolved, controls.tol):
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


def _forms(presolved: Presolved, tol: float) -> Iterator[tuple[Form, Program]]:
    """Those that fit, the smaller first. At a tie the dual form leads, as it proves x feasible."""
    lifting, slack = Lifting(presolved.cones), min(tol / 100, SLIGHT)
    sizes = {kind: kind.expected_constraints(presolved, lifting) for kind in (DualForm, PrimalForm)}
    built: dict[type[Form], tuple[Form, Program]] = {}
    refusals, most = [], np.inf
    while sizes and sizes[kind := min(sizes, key=sizes.__getitem__)] <= most:
        if kind in built:
            most = max(_FEW, _LARGER * sizes.pop(kind))
            yield built.pop(kind)
            continue
        try:
            form = kind(presolved, lifting, slack)
            built[kind], sizes[kind] = (form, _if_it_fits(form)), len(form.problem.rhs)
            # The constant's constraint is no reason to build the other form.
            sizes[kind] -= 1
        except TooLargeError as refusal:
            refusals.append(refusal)
            del sizes[kind]
    if most == np.inf:
        raise refusals[0]


def _if_it_fits(form: Form) -> Program:
    """The step of low rank needs little memory, but suits only a program of one large block."""
    program = Program.of(form.problem)
    cost = estimate(program.stack)
    if np.isinf(cost.flops) and cost.largest < 0.9 * program.n:
        raise TooLargeError(
            f"it has {program.m:,} constraints on blocks of up to {cost.largest:,} rows"
        )
    return program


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
    best = Answer("undecided", result, reason=result.reason or _LOST)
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
    if result.status == ("unbounded" if is_dual else "infeasible"):
        factor = result.factor if result.recession is None else result.recession
        dual = np.zeros(len(form.problem.rhs)) if result.dual is None else result.dual
        z = presolved.dual(form.solution(factor, dual, 0.0)[1])
        return Answer("infeasible", result, z=z / (abs(program.b @ z) or 1.0))
    if not is_dual:
        return Answer("unbounded", result)
    start = _answer(program._replace(c=0 * program.c), method, controls)
    if start.status == "optimal":
        return Answer("unbounded", result)
    if start.status == "infeasible":
        return start
    reason = f"it is infeasible or unbounded, but in the search for a feasible point {start.reason}"
    return Answer("undecided", result, reason=reason)
