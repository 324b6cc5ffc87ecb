"""The attempts that a cone program gets. Translations offer; only the model's checker accepts."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ..._tolerances import NEAR_SOLUTION, RESOLUTION, SLIGHT
from ...proofs._cone_claims import ConeChecker, ModelClaim, clearly_falls
from ...proofs._cone_program import ConeProgram
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from .._controls import Attempt, Controls, prefixed, run_attempts
from .._findings import Findings
from .._plan import RECEDES, RUNS_OFF, attempts, why_undecided
from .._results import ModelResult, SDPResult
from .._solve import result_of
from .._solver_form import Program, sense_sign
from ._choice import candidates
from ._forms import DualForm, Form
from ._least_squares import DensityFit
from ._nested_norms import NestedNorms
from ._noise import cleaned
from ._presolve import Presolved
from ._repairs import dual_candidates, ray_candidates

# Steps that the projection gets before the translations take over.
_PROJECTION_STEPS = 200

# An optimum that the checker declines is sought once more, with `tol` at least this much finer.
_FINER = 1e-2

# A claim without proof ranks behind every point that is near a solution.
_UNPROVEN = 1.0

_LOST = "its translation lost too many digits. Rescale the model, and drop any very loose bounds"
_ENDLESS = (
    "its variables or their multipliers keep growing, so it may be barely infeasible, or have an "
    "optimum that is infinite or not attained. Bound the variables"
)

# The solver's own words for these send the user to `trace_bound`, which a model does not have.
_REASONS = {None: _LOST, RUNS_OFF: _ENDLESS, RECEDES: _ENDLESS}


class Answer(NamedTuple):
    """`status` is one of CVXPY's, or "undecided". It is plain only if `result` proves it.

    Otherwise `result.reason` says why not, and a lower `doubt` is better. When infeasible, z is a
    Farkas vector.
    """

    status: str
    result: SDPResult
    x: Array | None = None
    z: Array | None = None
    doubt: float = 0.0


def answer(model: ConeProgram, method: str, controls: Controls) -> Answer:
    """Raise `TooLargeError` if neither form fits in memory."""
    model = model.without_bounds(np.inf)
    if not all(
        np.isfinite(part).all() for part in (model.c, model.A.values, model.b, model.offset)
    ):
        raise ValueError(
            "The model's data contain NaN, or an infinity that is not the bound of an inequality. "
            "Check its constants and the values of its parameters."
        )
    with blas_threads_for(len(model.A.values)):
        search = _Search(model.without_noise_equations(), method, controls)
        run_attempts(search.attempts(), controls)
    found = search.best
    return found._replace(result=replace(found.result, n_iter=controls.budget.n_iter))


class _Search:
    def __init__(self, model: ConeProgram, method: str, controls: Controls):
        self._model, self._method, self._controls = model, method, controls
        self._checker, self._cleaned = ConeChecker(model), cleaned(model)
        self._presolved = Presolved(self._cleaned)
        self._answers: list[Answer] = []

    @property
    def best(self) -> Answer:
        return min(self._answers, key=lambda found: found.doubt)

    def _is_over(self) -> bool:
        return bool(self._answers and (not self.best.doubt or self._controls.budget.exhausted()))

    def attempts(self) -> Iterator[Attempt]:
        tol = self._controls.tol
        if self._method == "auto" and len(self._model.psd_orders) == 1:
            nested = NestedNorms.of(self._cleaned)
            if fit := DensityFit.of(Presolved(nested.program) if nested else self._presolved):
                run = partial(self._project, fit, nested)
                yield Attempt("projection onto a spectrahull", run, _PROJECTION_STEPS)
        for form, program, _ in (
            () if self._is_over() else candidates(self._presolved, min(tol / 100, SLIGHT))
        ):
            name = "dual form" if isinstance(form, DualForm) else "primal form"
            yield from prefixed(name, self._in_form(form, program, tol))
            if (result := self._last).status == "optimal" and not self._is_over():
                # The objective's constant can cancel most of what the translation's `tol` is of.
                seen = max(abs(result.objective + self._model.offset), 1.0) / (
                    abs(result.objective) or 1.0
                )
                finer = max(tol * min(_FINER, seen / 10), RESOLUTION)
                yield from prefixed(f"{name}, to {finer:.0e}", self._in_form(form, program, finer))
            if self._is_over():
                return

    def _project(self, fit: DensityFit, nested: NestedNorms | None) -> None:
        problem, findings, x, z = fit.solve(self._controls)
        z = fit.program.dual(z)
        x, z = nested.restored(x, z) if nested else (x, z)
        self._take_points(
            result_of(problem, findings, self._controls.budget.exhausted(), 0), [(x, z)]
        )

    def _in_form(self, form: Form, program: Program, tol: float) -> Iterator[Attempt]:
        findings, controls = Findings(program, tol), self._controls._replace(tol=tol)
        yield from attempts(findings, self._method, controls)
        result = self._last = result_of(
            form.problem, findings, why_undecided(findings, controls), 0
        )
        dual = np.zeros(program.m) if result.dual is None else result.dual
        with np.errstate(over="ignore", invalid="ignore"):
            if result.status not in ("infeasible", "unbounded"):
                pairs = [] if result.dual is None else [(result.factor, dual)]
                pairs += [(factor, sense_sign(form.problem) * y) for factor, y in findings.guesses]
                self._take_points(
                    result, [(x, self._presolved.dual(z)) for x, z in starmap(form.solution, pairs)]
                )
                return
            ray, z = form.solution(
                result.factor if result.recession is None else result.recession, dual, 0.0
            )
        # The dual form swaps "infeasible" and "unbounded", and has no feasible point to offer.
        if (result.status == "infeasible") != isinstance(form, DualForm):
            self._take_farkas(result, self._checker.rotated(self._presolved.dual(z), 0.5))
        elif clearly_falls(self._model.c, ray):
            x = None if isinstance(form, DualForm) else form.solution(result.factor, dual)[0]
            yield from self._take_ray(result, ray, x)
        else:
            self._doubt("undecided", result, np.inf)

    def _accept(self, result: SDPResult, claim: ModelClaim) -> None:
        x = claim.x if claim.status == "optimal" else None
        z = None if claim.z is None else self._checker.rotated(claim.z)
        values = {field.name: getattr(result, field.name) for field in fields(result)}
        self._answers.append(Answer(claim.status, ModelResult(**values, claim=claim), x, z))

    def _doubt(
        self,
        status: str,
        result: SDPResult,
        doubt: float,
        x: Array | None = None,
        z: Array | None = None,
    ) -> None:
        result = replace(
            result, status="undecided", reason=_REASONS.get(result.reason, result.reason)
        )
        z = None if z is None else self._checker.rotated(z)
        self._answers.append(Answer(status, result, x, z, doubt))

    @np.errstate(over="ignore", invalid="ignore")
    def _take_points(self, result: SDPResult, pairs: list[tuple[Array, Array]]) -> None:
        """The proven solution, or else the points at which the solver gave up."""
        checker, tol = self._checker, self._controls.tol
        pairs = [(x, checker.rotated(z, 0.5)) for x, z in pairs]
        if result.status == "optimal":
            x, offered = pairs[0]
            for z in dual_candidates(checker, offered, 1.0):
                if checker.is_optimal(x, z, tol):
                    return self._accept(result, ModelClaim(self._model, "optimal", tol, x, z))
        self._doubt("undecided", result, np.inf)
        for x, z in pairs:
            for share in NEAR_SOLUTION * 10.0 ** -np.arange(7):
                if not checker.is_near(x, z, share):
                    break
                self._doubt("optimal_inaccurate", result, share, x, z)

    @np.errstate(over="ignore", invalid="ignore")
    def _take_farkas(self, result: SDPResult, offered: Array) -> None:
        b = self._checker.program.b
        # Where there is no interior, elimination's own rounding can make the claim true by a hair.
        if not clearly_falls(b, offered):
            return self._doubt("undecided", result, np.inf)
        for z in dual_candidates(self._checker, offered / -(b @ offered), 0.0):
            if self._checker.refutes(z):
                return self._accept(result, ModelClaim(self._model, "infeasible", 0.0, z=z))
        self._doubt("infeasible_inaccurate", result, _UNPROVEN, z=offered / -(b @ offered))

    def _take_ray(self, result: SDPResult, offered: Array, x: Array | None) -> Iterator[Attempt]:
        checker, tol = self._checker, self._controls.tol
        if not checker.is_start(x, tol):
            search = _Search(
                self._model._replace(c=0 * self._model.c), self._method, self._controls
            )
            yield from prefixed("without the objective", search.attempts())
            if (start := search.best).x is None:
                self._answers.append(start)
                return
            x = start.x
        ray = next(filter(checker.is_ray, ray_candidates(checker, offered)), None)
        if ray is not None and checker.is_start(x, tol):
            self._accept(result, ModelClaim(self._model, "unbounded", tol, x, ray=ray))
        else:
            self._doubt("unbounded_inaccurate", result, _UNPROVEN)
