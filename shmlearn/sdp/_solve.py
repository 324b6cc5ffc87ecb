"""The front door for semidefinite programs."""

import numpy as np

from ..core._budget import Budget, warn_undecided
from ..utils._options import check_choice, check_number, check_tol, generator
from ..utils._progress import progress
from ..utils._threads import blas_threads_for
from ..utils._types import Seed
from ._controls import DEFAULT_STEPS, METHODS, Controls
from ._problem import SDP
from ._program import Program, sense_sign
from ._results import SDPResult
from .elliptope._unit_diagonal import solve_if_diagonal
from .search._optimise import optimise


def solve(
    problem: SDP,
    *,
    trace_bound: float | None = None,
    tol: float = 1e-4,
    method: str = "auto",
    max_iter: int | None = None,
    max_time: float | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> SDPResult:
    """Solve a semidefinite program, with X as a low-rank factor and a proven bound from the dual.

    X lives in a spectrahull, so its trace must be bounded. A trace that the constraints fix is
    found. Failing that, a bound is guessed and grown; no answer ever rests on such a guess.

    Parameters
    ----------
    problem : SDP
        The program.
    trace_bound : float, default=None
        Adds the constraint tr X ≤ `trace_bound`. The answer is then about the program with it.
    tol : float, default=1e-4
        Largest relative residual, and largest relative gap between objective and bound.
    method : {"auto", "bisection"}, default="auto"
        "bisection" is the paper's search over levels of the objective. "auto" shifts the target by
        the last witness, and has a faster path still where the constraints just fix X's diagonal.
    max_iter : int, default=None
        Most steps to take; None allows 3,000.
    max_time : float, default=None
        Most seconds to take, checked between steps.
    random_state : int, Generator or RandomState, default=None
        Source of the random starts. None is a fixed seed.
    verbose : int, default=0
        If positive, show a progress bar with the gap.

    Returns
    -------
    SDPResult
        If a budget ran out it is "undecided", with a valid `bound` and a `ConvergenceWarning`.
    """
    if not isinstance(problem, SDP):
        raise TypeError(
            f"problem must be an SDP; got {type(problem).__name__}. Build one with "
            "SDP(objective, matrices, rhs), or read one with read_sdpa(path)."
        )
    if trace_bound is not None:
        trace_bound = check_number(trace_bound, "trace_bound", 0, ends="()")
    tol, method = check_tol(tol), check_choice(method, "method", METHODS)
    program, budget = Program.of(problem, trace_bound), Budget(max_iter, max_time, DEFAULT_STEPS)
    with blas_threads_for(len(program.stack.values)), progress(verbose, "SDP") as advance:
        controls = Controls(tol, budget, generator(random_state), advance)
        answer = (method == "auto" and solve_if_diagonal(program, controls)) or optimise(
            program, method, controls
        )
    if answer.reason:
        warn_undecided("The program", answer.reason)
    sign, bound = sense_sign(problem), answer.bound
    objective, errors = program.evaluate(answer.factor)
    return SDPResult(
        status=answer.status,
        objective=sign * objective,
        bound=sign * float(bound.value if bound else np.inf),
        residual=program.residuals(errors, answer.factor)[0],
        factor=answer.factor.T,
        dual=None
        if bound is None
        else bound.dual * (1.0 if answer.status == "infeasible" else sign),
        recession=None if answer.recession is None else answer.recession.T,
        reason=answer.reason,
        failure_probability=bound.failure_probability if bound else 0.0,
        n_iter=budget.n_iter,
        history=sign * np.array(answer.history).reshape(-1, 2),
        tol=tol,
        trace_bound=trace_bound,
        problem=problem,
    )
