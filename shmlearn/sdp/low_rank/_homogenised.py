"""Feasibility by the paper's homogenisation: is 0 in the spectrahull of the diag(A_i, -b_i)?"""

import numpy as np
from scipy import sparse

from ...core._distance_iterate import WITNESS_GAP
from ...core._loop import triangle_algorithm
from ...core._oracle import Problem
from ...hulls._spectrahull_oracle import SpectrahullOracle
from ...hulls.newton._factor import FactorModel
from ...hulls.newton._iterate import NewtonIterate
from ...linalg._composed_families import MixedFamily, fastest_family
from ...utils._types import Array
from .._controls import Controls
from .._findings import Stage
from .._solver_form import Program
from .._structure import with_corner
from ._levels import Levels

# A solution this many times its natural size may be a point on the way to infinity. Past it, the
# residual must be smaller in proportion, which no such point achieves.
_SUSPECT_SIZE = 1e3

# The bounds on the trace that are tried when the corner entry vanishes, as multiples of the first.
_GROWTHS = 8.0 ** np.arange(8)

# Steps for each of those bounds, and for the corner entry to come back once it has all but gone.
_STEPS, _GRACE = 200, 5


def find_feasible(stage: Stage, controls: Controls) -> None:
    """Decide the constraints of the stage's program. Its objective plays no part."""
    program, findings = stage.program, stage.findings
    if not program.rhs.any():
        return
    iterate = _Homogenised(program, controls)
    outcome = triangle_algorithm(
        iterate, controls.budget, lambda lower, upper: controls.advance(1, upper)
    )
    if iterate.is_solved() or controls.budget.exhausted():
        stage.offer_point(iterate.solution())
    if outcome.witness is not None and outcome.witness.lower > 0:
        stage.offer_farkas(outcome.witness.direction / program.balanced.norms)
    if not (findings.is_decided or findings.has_point or controls.budget.exhausted()):
        _within_traces(stage, controls)


def _residual(program: Program, factor: Array) -> float:
    return program.residual(program.evaluate(factor)[1], factor)


def _within_traces(stage: Stage, controls: Controls) -> None:
    """A recession direction puts 0 in the hull whatever b is. Cap the trace, and project b."""
    program, findings, balanced = stage.program, stage.findings, stage.program.balanced
    levels = Levels(balanced, balanced.natural_trace, True, controls)
    levels.reweigh(0.0, 0.0)
    for growth in _GROWTHS:
        levels.grow(growth * balanced.natural_trace / levels.trace)
        tol = controls.tol * min(1.0, _SUSPECT_SIZE / growth)
        levels.radius = levels.feasible_radius(tol)
        levels.project(0.0, levels.rhs, 0.0, _STEPS)
        factor = levels.factor * program.scale[:, None]
        controls.advance(1, levels.upper)
        if not tol < _residual(program, factor) <= controls.tol:
            stage.offer_point(factor)
        stage.offer_farkas(levels.errors / balanced.norms)
        if findings.is_decided or findings.has_point or controls.budget.exhausted():
            return


class _Homogenised(NewtonIterate):
    """X' = diag(X, α) has arrived when X / α meets the user's constraints."""

    def __init__(self, program: Program, controls: Controls):
        self._program, self._tol, balanced = program, controls.tol, program.balanced
        # In this unit of X, a solution has α near a half.
        self._trace = balanced.natural_trace
        base = fastest_family(
            with_corner(balanced.stack, np.append(0.0, -program.rhs / self._trace))
        )
        rows = sparse.diags_array(1 / balanced.norms, offsets=1, shape=(program.m, program.m + 1))
        family = MixedFamily(base, rows.tocsr())
        self._lost = 0
        self._model = FactorModel(family, None, controls.rng)
        self._model.reweigh_last_row(0.5)
        problem = Problem(
            (SpectrahullOracle(family),), np.zeros(program.m), 0.0, WITNESS_GAP, controls.rng
        )
        super().__init__(problem, [self._model])

    def _size(self) -> float:
        """1 / α, up to the size at which it is given up."""
        return 1 / max(self._model.last_row_weight(), 1 / _SUSPECT_SIZE)

    def solution(self) -> Array:
        lengths = np.sqrt(self._model.weights * self._trace * self._size())
        return (lengths[:, None] * self._model.atoms[:, :-1] * self._program.scale).T

    def is_solved(self) -> bool:
        near = (
            self.upper * self._size() * self._trace <= self._tol * self._program.balanced.least_size
        )
        return near and _residual(self._program, self.solution()) <= self._tol

    def move(self) -> bool:
        self._lost = self._lost + 1 if self._model.last_row_weight() * _SUSPECT_SIZE < 1 else 0
        return self._lost <= _GRACE and super().move()

    def has_arrived(self) -> bool:
        return not self.upper or self.is_solved()
