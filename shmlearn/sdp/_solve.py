"""The public function that solves a semidefinite program."""

import numpy as np

from ..core._budget import Budget, warn_undecided
from ..utils._options import check_choice, check_number, check_tol, generator
from ..utils._progress import announcer, progress
from ..utils._threads import blas_threads_for
from ..utils._types import Seed
from ._controls import DEFAULT_STEPS, METHODS, Controls
from ._findings import Findings
from ._plan import decide
from ._problem import SDP
from ._results import SDPResult
from ._solver_form import Program, sense_sign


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
    """Solve a semidefinite program, and prove a bound on its optimum.

    The solver finds the diagonal blocks of the program and works on them one by one. It uses an
    interior-point method where that is estimated to cost less, and otherwise Newton's method on a
    factor of X with few columns.

    Parameters
    ----------
    problem : SDP
        The program.
    trace_bound : float, default=None
        Adds the constraint that the trace of :math:`X` is at most this. The answer is then about
        the program with it.
    tol : float, default=1e-4
        The largest relative error in the constraints, and the largest relative gap between the
        objective and the bound.
    method : {"auto", "bisection"}, default="auto"
        "auto" chooses the method that is estimated to be fastest. "bisection" starts with the
        search over levels of the objective from Kalantari's paper, and passes what that cannot
        decide to the interior-point method. It is slower.
    max_iter : int, default=None
        Most steps to take; None allows 3,000.
    max_time : float, default=None
        Most seconds to take, checked between steps.
    random_state : int, Generator or RandomState, default=None
        Source of the random starts. None is a fixed seed.
    verbose : int, default=0
        If positive, name each attempt as it starts, and show a progress bar with the gap.

    Returns
    -------
    SDPResult
        The solution and its proof. If no proof is found in the steps or time allowed, the status is
        "undecided" and there is a `ConvergenceWarning`, but `bound` still holds.

    Examples
    --------
    The largest value of tr(C X) at trace one is the largest eigenvalue of C.

    >>> from shmlearn.sdp import SDP, solve
    >>> result = solve(SDP([[2, 1], [1, 2]], [[[1, 0], [0, 1]]], [1]))
    >>> result.status, round(result.objective, 2), result.verify()
    ('optimal', 3.0, True)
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
        controls = Controls(
            tol, budget, generator(random_state), advance, announce=announcer(verbose)
        )
        findings, reason = decide(program, method, controls)
    if reason:
        warn_undecided("The program", reason)
    return result_of(problem, findings, reason, budget.n_iter)


def result_of(problem: SDP, findings: Findings, reason: str | None, n_iter: int) -> SDPResult:
    """The findings, which are about a maximisation, in the problem's own sense."""
    sign, status, point = sense_sign(problem), findings.status, findings.point
    proof = findings.farkas or findings.bound
    objective = np.nan if status == "infeasible" else point.objective
    bound = proof.value if proof else np.inf
    last = [(objective, bound)] * (status == "optimal" or bool(findings.history and reason))
    return SDPResult(
        status=status,
        objective=sign * objective,
        bound=sign * bound,
        residual=point.residual,
        factor=point.factor,
        dual=None if proof is None else proof.dual * (1.0 if status == "infeasible" else sign),
        recession=findings.ray if status == "unbounded" else None,
        reason=reason,
        strict=proof is not None and proof.strict,
        failure_probability=proof.failure_probability if proof else 0.0,
        n_iter=n_iter,
        history=sign * np.array(findings.history + last).reshape(-1, 2),
        tol=findings.tol,
        trace_bound=findings.program.trace_bound,
        problem=problem,
    )
