"""Models that CVXPY has compiled, given to us, to SCS and to Clarabel."""

from collections.abc import Iterator
from functools import cache, partial
from statistics import median
from typing import Any

import cvxpy as cp

from shmlearn.sdp import cvxpy_solver

from . import cvxpy_models as models
from .harness import Row, race, require, seconds, timed, times

TOL = 1e-5

CUTS = {f"MAX CUT, {n} nodes": partial(models.max_cut, n) for n in (500,)}
USUAL = {
    "Lovász theta, 100 nodes": partial(models.theta, 100),
    "graph bisection, 100 nodes": partial(models.bisection, 100),
    "Lyapunov inequality, order 50": partial(models.lyapunov, 50),
    "largest eigenvalue, order 100, 20 variables": partial(models.largest_eigenvalue, 100, 20),
    "completion of a 50 × 50 matrix": partial(models.completion, 50),
    "tomography of 6 qubits, 400 measurements": partial(models.tomography, 6, 400),
}
UNSUITED = {
    "nearest correlation matrix, order 50": partial(models.nearest_correlation, 50),
    "a 3 × 3 variable and two equations": models.tiny,
}
MODELS = CUTS | USUAL | UNSUITED

# Clarabel factors a dense matrix with a row for each entry of a block's triangle.
_CLARABEL_ORDER = 120

_model = cache(lambda name: MODELS[name]())


def _run(model: cp.Problem, solver: Any, **options: Any) -> tuple[Any, float]:
    """CVXPY's solution, and the time that the solver's interface took on the compiled model."""
    data, chain, inverse = model.get_problem_data(solver, solver_opts={})
    raw, time = timed(lambda: chain.solver.solve_via_data(data, False, False, dict(options)))
    return chain.invert(raw, inverse), time


@cache
def _ours(name: str) -> tuple[float, float]:
    solution, time = _run(_model(name), cvxpy_solver(tol=TOL))
    proof = solution.attr["solver_specific_stats"]
    require(solution.status == "optimal" and proof.verify(), f"{name} is not proven")
    return solution.opt_val, time


def _agrees(value: float, name: str) -> bool:
    return abs(value - _ours(name)[0]) <= 2 * TOL * abs(value)


def _peer(name: str, solver: str, limit: float) -> tuple[float, bool]:
    """Its time at the loosest tolerance that gives our value, and whether it got there."""
    for tol in (10 * TOL, TOL, TOL / 10, TOL / 100):
        options = {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": limit}
        if solver == "CLARABEL":
            options = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tol)
            options["time_limit"] = limit
        solution, time = _run(_model(name), solver, **options)
        if solution.status == "optimal" and _agrees(solution.opt_val, name):
            return time, True
        if time >= limit:
            return limit, False
    raise RuntimeError(f"{solver} does not reach our value on {name}")


def _race(name: str, limit: float) -> tuple[Row, float]:
    """A peer that is stopped counts with the time that it was given."""
    ours, runs = _ours(name)[1], {"SCS": _peer(name, "SCS", limit)}
    if max(_model(name).get_problem_data("SCS")[0]["dims"].psd) < _CLARABEL_ORDER:
        runs["Clarabel"] = _peer(name, "CLARABEL", max(runs["SCS"][0], 1.0))
    row = race(name, ours, {peer: time for peer, (time, _) in runs.items()})
    cells = {peer: "over " * (not done) + seconds(time) for peer, (time, done) in runs.items()}
    fastest, done = min(runs.values(), key=lambda run: (run[0], not run[1]))
    return row._replace(peer=cells, result="over " * (not done) + row.result), fastest / ours


def models_race() -> Iterator[Row]:
    ratios = []
    for name in USUAL:
        row, ratio = _race(name, limit=10)
        ratios.append(ratio)
        yield row
    spread = f"{times(median(ratios))} ({times(min(ratios))} to {times(max(ratios))})"
    yield Row("median and range of these six", "", "", spread)
    for name in CUTS | UNSUITED:
        yield _race(name, limit=10)[0]
