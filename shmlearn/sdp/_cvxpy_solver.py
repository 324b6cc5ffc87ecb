"""The public entry for CVXPY, which imports it only when called."""

from typing import Any

from ..utils._types import Seed


def cvxpy_solver(
    *,
    tol: float = 1e-6,
    method: str = "auto",
    max_iter: int | None = None,
    max_time: float | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> Any:
    """Make a solver for CVXPY's ``problem.solve(solver=...)``.

    It takes equations, inequalities, second-order cones, and real or Hermitian semidefinite
    constraints. The status is "optimal", "infeasible" or "unbounded" only if a certificate holds on
    the model as CVXPY compiled it. An answer without one gets CVXPY's "_inaccurate" status, and a
    run that ends far from any raises CVXPY's ``SolverError`` with the reason.
    ``problem.solver_stats.extra_stats`` is an `SDPResult`, whose `verify` repeats the check.

    The options are those of `solve`. There is no `trace_bound`: write such a bound as a constraint
    of the model. ``problem.solve`` takes them too, but for `method`, and none with ``qcp=True``.

    Parameters
    ----------
    tol : float, default=1e-6
        Largest relative error in a constraint, and in the model's value. The default
        is tighter than that of `solve`, as the variables may be less accurate than the objective.
    method : {"auto", "bisection"}, default="auto"
        As in `solve`.
    max_iter : int, default=None
        Most steps to take; None allows 3,000.
    max_time : float, default=None
        Most seconds to take after CVXPY has compiled the model, checked between steps.
    random_state : int, Generator or RandomState, default=None
        Source of the random starts. None is a fixed seed.
    verbose : int, default=0
        If positive, name each attempt and show the gap. ``problem.solve(verbose=True)`` does too.

    Returns
    -------
    cvxpy.reductions.solvers.conic_solvers.conic_solver.ConicSolver
        A solver named "SHMLEARN". It keeps no state, so it can serve any number of problems.

    Examples
    --------
    >>> import cvxpy as cp
    >>> X = cp.Variable((3, 3), PSD=True)
    >>> problem = cp.Problem(cp.Minimize(X[0, 1] + X[0, 2] + X[1, 2]), [cp.diag(X) == 1])
    >>> print(round(problem.solve(solver=cvxpy_solver()), 4))
    -1.5
    >>> problem.solver_stats.extra_stats.verify()
    True
    """
    try:
        from ._cvxpy_adapter import Options, ShmlearnSolver
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "cvxpy":
            raise
        raise ImportError(
            "cvxpy_solver needs CVXPY. Install it with: pip install 'shmlearn[cvxpy]'"
        ) from error
    return ShmlearnSolver(Options(tol, method, max_iter, max_time, random_state, verbose))
