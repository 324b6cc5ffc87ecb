"""CVXPY's interface for a custom solver, around `conic/`. Only this file imports CVXPY."""

import time
from dataclasses import dataclass, fields, replace
from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import PSD, SOC, NonNeg, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ..core._budget import Budget
from ..linalg._entries import Entries
from ..proofs._cone_program import ConeProgram
from ..utils._options import check_choice, check_tol, generator
from ..utils._progress import announcer, progress
from ..utils._types import Array, Seed
from ._controls import DEFAULT_STEPS, METHODS, Controls
from .conic._answer import Answer, answer

_CITATION = """@misc{kalantari2019triangle,
  title = {A Triangle Algorithm for Semidefinite Version of Convex Hull Membership Problem},
  author = {Kalantari, Bahman},
  year = {2019},
  eprint = {1904.09854},
  archivePrefix = {arXiv},
}"""


@dataclass(frozen=True)
class Options:
    """The arguments of `cvxpy_solver`, checked at once so that a mistake fails where it is made."""

    tol: float
    method: str
    max_iter: int | None
    max_time: float | None
    random_state: Seed
    verbose: int

    def __post_init__(self) -> None:
        check_tol(self.tol)
        check_choice(self.method, "method", METHODS)
        generator(self.random_state)
        self.budget()

    def budget(self) -> Budget:
        return Budget(self.max_iter, self.max_time, DEFAULT_STEPS)

    def updated(self, given: dict[str, Any]) -> "Options":
        """With the keywords of ``problem.solve``, among which CVXPY leaves one of its own."""
        given = {name: value for name, value in given.items() if name != "use_quad_obj"}
        names = [field.name for field in fields(self)]
        if unknown := sorted(set(given) - set(names)):
            raise TypeError(f"SHMLEARN has no option {unknown[0]!r}. It has {', '.join(names)}.")
        return replace(self, **given) if given else self


class ShmlearnSolver(ConicSolver):
    """Solvers with equal options are equal, so that CVXPY keeps a model compiled between them."""

    SUPPORTED_CONSTRAINTS: list[Any] = [Zero, NonNeg, SOC, PSD]  # noqa: RUF012

    def __init__(self, options: Options):
        super().__init__()
        self.options = options

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ShmlearnSolver) and self.options == other.options

    def __hash__(self) -> int:
        return hash(self.options)

    def __repr__(self) -> str:
        return repr(self.options).replace("Options", "cvxpy_solver", 1)

    def name(self) -> str:
        return "SHMLEARN"

    def import_solver(self) -> None:
        """The solver is this package, so there is nothing to import."""

    def cite(self, data: Any) -> str:
        return _CITATION

    def apply(self, problem: Any) -> tuple[Any, Any]:
        """CVXPY keeps the objective's constant from a solver, but `tol` is of the whole value."""
        data, inverse = super().apply(problem)
        return {**data, keys.OFFSET: inverse[keys.OFFSET]}, inverse

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[Answer, float, float]:
        """Return the answer, with z in CVXPY's order of rows; its value; and the seconds taken."""
        start, options = time.perf_counter(), self.options.updated(solver_opts or {})
        budget, rng = options.budget(), generator(options.random_state)
        places = _places(data[keys.PARAM_PROB].constr_map[PSD], len(data[keys.B]))
        try:
            with progress(verbose := verbose or bool(options.verbose), "SDP") as advance:
                controls = Controls(
                    float(options.tol), budget, rng, advance, True, announcer(verbose)
                )
                found = answer(_cone_program(data, places), options.method, controls)
        except MemoryError as error:
            raise SolverError(
                f"The model is too large for SHMLEARN to hold in memory: {error}. "
                "Try solver='SCS', which needs far less."
            ) from error
        if found.status == "undecided":
            raise SolverError(f"SHMLEARN left the model undecided: {found.result.reason}.")
        z = None if found.z is None else found.z[places]
        value = np.nan if found.x is None else data[keys.C] @ found.x + data[keys.OFFSET]
        return found._replace(z=z), value, time.perf_counter() - start

    def invert(self, solution: tuple[Answer, float, float], inverse_data: Any) -> Any:
        found, value, seconds = solution
        stats = {
            keys.SOLVE_TIME: seconds,
            keys.NUM_ITERS: found.result.n_iter,
            keys.EXTRA_STATS: found.result,
        }
        duals = {}
        if found.z is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(found.z, _dual_value, constraints)
        if found.x is None:
            outcome = failure_solution(found.status, stats)
            outcome.dual_vars = duals
            return outcome
        return Solution(found.status, value, {inverse_data[self.VAR_ID]: found.x}, duals, stats)


def _cone_program(data: Any, places: Array) -> ConeProgram:
    A, dims, b = data[keys.A].tocoo(), data[ConicSolver.DIMS], np.empty(len(places))
    b[places] = data[keys.B]
    return ConeProgram(
        np.array(data[keys.C], float),
        Entries(places[A.row], A.col.astype(np.intp), np.asarray(A.data, float)).summed(),
        b,
        dims.zero,
        dims.nonneg,
        np.array(dims.soc, np.intp),
        np.array(dims.psd, np.intp),
        float(np.sum(data[keys.OFFSET])),
    )


def _places(semidefinite: list[Any], n_rows: int) -> Array:
    """Where each of CVXPY's rows goes. It interleaves the matrices of a stacked constraint."""
    places, start = np.arange(n_rows), n_rows - sum(each.size for each in semidefinite)
    for each in semidefinite:
        rows = places[start : start + each.size]
        rows[:] = rows.reshape(-1, each.shape[-1] ** 2).T.flatten()
        start += each.size
    return places


def _dual_value(z: Array, offset: int, constraint: Any) -> tuple[Any, int]:
    """CVXPY shapes each dual itself, but for that of a stack of matrices."""
    value, offset = utilities.extract_dual_value(z, offset, constraint)
    if isinstance(constraint, PSD) and len(constraint.shape) > 2:
        value = np.reshape(value, constraint.shape, order="F")
    return value, offset
