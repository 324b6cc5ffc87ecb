"""The front door for semidefinite feasibility."""

from typing import Any

from scipy import sparse

from ..core._budget import Budget, warn_undecided
from ..linalg._sparse_stack import check_sparse_stack
from ..utils._options import check_tol, generator
from ..utils._progress import progress
from ..utils._threads import blas_threads_for
from ..utils._types import Seed
from ._controls import DEFAULT_STEPS, Controls
from ._problem import SDP
from ._program import Program
from ._results import FeasibilityResult
from .search._homogenised import find_feasible


def feasibility(
    matrices: Any,
    rhs: Any,
    *,
    tol: float = 1e-6,
    max_iter: int | None = None,
    max_time: float | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> FeasibilityResult:
    """Find X ⪰ 0 with tr(A_i X) = b_i, or prove that there is none.

    The method is the paper's homogenisation. Where a recession direction defeats it, b is projected
    onto the images of ever larger traces instead.

    Parameters
    ----------
    matrices : array-like of shape (m, n, n), or list of dense or sparse matrices
        The A_i, real symmetric or complex Hermitian.
    rhs : array-like of shape (m,)
        The b_i.
    tol : float, default=1e-6
        Largest residual relative to b, both in the user's units and with the rows balanced.
    max_iter : int, default=None
        Most steps to take; None allows 3,000.
    max_time : float, default=None
        Most seconds to take, checked between steps.
    random_state : int, Generator or RandomState, default=None
        Source of the random start. None is a fixed seed.
    verbose : int, default=0
        If positive, show a progress bar.

    Returns
    -------
    FeasibilityResult
        A solution, or a Farkas vector. Otherwise it is "undecided", with a `ConvergenceWarning` and
        its `reason`, which may be a recession direction.
    """
    stack = check_sparse_stack(matrices)
    problem = SDP(sparse.csr_array((stack.n, stack.n)), stack, rhs)
    program, budget = Program.of(problem), Budget(max_iter, max_time, DEFAULT_STEPS)
    with blas_threads_for(len(stack.values)), progress(verbose, "Feasibility") as advance:
        answer = find_feasible(
            program, Controls(check_tol(tol), budget, generator(random_state), advance)
        )
    if answer.reason:
        warn_undecided("Feasibility", answer.reason)
    return FeasibilityResult(
        status=answer.status,
        factor=answer.factor.T,
        residual=program.residuals(program.evaluate(answer.factor)[1], answer.factor)[0],
        dual=answer.bound.dual if answer.bound else None,
        recession=None if answer.recession is None else answer.recession.T,
        reason=answer.reason,
        failure_probability=answer.bound.failure_probability if answer.bound else 0.0,
        n_iter=budget.n_iter,
        tol=float(tol),
        problem=problem,
    )
