"""The public function that decides whether semidefinite constraints can be met."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from ..core._budget import Budget, warn_undecided
from ..linalg._sparse_stack import check_sparse_stack
from ..utils._options import check_tol, generator
from ..utils._progress import announcer, progress
from ..utils._threads import blas_threads_for
from ..utils._types import Seed
from ._controls import DEFAULT_STEPS, Controls
from ._plan import RECEDES, decide
from ._problem import SDP
from ._results import FeasibilityResult
from ._solver_form import Program


def feasibility(
    matrices: Any,
    rhs: Any,
    *,
    block_sizes: Iterable[int] | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    max_time: float | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> FeasibilityResult:
    r"""Find a positive semidefinite matrix that meets some equations, or prove there is none.

    The equations are :math:`\operatorname{tr}(A_i X) = b_i`.

    The solver finds the diagonal blocks of the matrices and works on them one by one. It uses an
    interior-point method where that is estimated to cost less. Otherwise it restates the question
    as one of membership in a convex set, and runs the Triangle Algorithm.

    Parameters
    ----------
    matrices : array-like of shape (m, n, n), or list of dense or sparse matrices
        The :math:`A_i`, real symmetric or complex Hermitian.
    rhs : array-like of shape (m,)
        The :math:`b_i`.
    block_sizes : sequence of int, default=None
        As in `SDP`: the blocks that the result's `blocks` returns. The solver finds them anyway.
    tol : float, default=1e-6
        The largest error relative to b. Each constraint must also be met relative to its own size.
    max_iter : int, default=None
        Most steps to take; None allows 3,000.
    max_time : float, default=None
        Most seconds to take, checked between steps.
    random_state : int, Generator or RandomState, default=None
        Source of the random start. None is a fixed seed.
    verbose : int, default=0
        If positive, name each attempt as it starts, and show a progress bar.

    Returns
    -------
    FeasibilityResult
        A solution, or a vector that proves that there is none. If neither is found, the status is
        "undecided", there is a `ConvergenceWarning`, and `reason` says why.

    Examples
    --------
    >>> from shmlearn.sdp import feasibility
    >>> trace, corners = [[1, 0], [0, 1]], [[0, 1], [1, 0]]
    >>> [feasibility([trace, corners], [1, total]).status for total in (0.9, 1.1)]
    ['feasible', 'infeasible']
    """
    stack = check_sparse_stack(matrices)
    problem = SDP(sparse.csr_array((stack.n, stack.n)), stack, rhs, block_sizes=block_sizes)
    program, budget = Program.of(problem), Budget(max_iter, max_time, DEFAULT_STEPS)
    with blas_threads_for(len(stack.values)), progress(verbose, "Feasibility") as advance:
        controls = Controls(
            check_tol(tol), budget, generator(random_state), advance, announce=announcer(verbose)
        )
        findings, reason = decide(program, "auto", controls)
    if reason:
        warn_undecided("Feasibility", reason)
    farkas, factor = findings.farkas, findings.point.factor
    return FeasibilityResult(
        status="feasible" if findings.status == "optimal" else findings.status,
        factor=factor,
        residual=findings.point.residual,
        dual=farkas.dual if farkas else None,
        recession=factor / np.linalg.norm(factor) if reason == RECEDES else None,
        reason=reason,
        strict=farkas.strict if farkas else findings.is_decided,
        failure_probability=farkas.failure_probability if farkas else 0.0,
        n_iter=budget.n_iter,
        tol=controls.tol,
        problem=problem,
    )
