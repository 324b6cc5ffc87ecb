"""Feasibility by the paper's homogenisation: is 0 in the spectrahull of the diag(A_i, -b_i)?"""

import numpy as np
from scipy import sparse

from ...core._distance_iterate import WITNESS_GAP
from ...core._loop import STALLED, triangle_algorithm
from ...core._oracle import Problem
from ...hulls._spectrahull_oracle import SpectrahullOracle
from ...hulls.newton._factor import FactorModel
from ...hulls.newton._iterate import NewtonIterate
from ...linalg._composed_families import MixedFamily, fastest_family
from ...linalg._norms import as_real, norm
from ...utils._tolerances import EPS, ROUNDING
from ...utils._types import Array
from .._answer import RECEDES, Answer
from .._controls import Controls
from .._program import Bound, Program
from .._structure import with_corner
from ._levels import Levels

# A solution this many times its natural size may be a point on the way to infinity. Past it, the
# residual must be smaller in proportion, which no such point achieves.
_SUSPECT_SIZE = 1e3

# The bounds on the trace that are tried when the corner entry vanishes, as multiples of the first.
_GROWTHS = 8.0 ** np.arange(8)

# Steps for each of those bounds, and for the corner entry to come back once it has all but gone.
_STEPS, _GRACE = 200, 5

# Polishing a Farkas vector takes at most this many steps, on at most this many dense entries.
_POLISHES, _POLISHED_ENTRIES = 40, 2**20

# It is tried if the least eigenvalue is within this share of the largest. Eigenvalues up to this
# multiple of its size count as zero.
_NEARLY_SEMIDEFINITE, _NULL_SPREAD = 0.02, 4.0


def find_feasible(program: Program, controls: Controls) -> Answer:
    """Decide the constraints of `program`; its objective and its trace bound play no part."""
    if not program.rhs.any():
        return Answer("feasible", np.zeros((1, program.n), program.stack.values.dtype))
    iterate = _Homogenised(program, controls)
    outcome = triangle_algorithm(
        iterate, controls.budget, lambda lower, upper: controls.advance(1, upper)
    )
    factor = iterate.solution()
    if iterate.is_solved():
        return Answer("feasible", factor)
    if outcome.witness is not None and outcome.witness.lower > 0:
        refuted = farkas(program, outcome.witness.direction / program.balanced.norms, controls.rng)
        if refuted:
            return Answer("infeasible", factor, refuted, strict=True)
    reason = controls.budget.exhausted()
    return (
        Answer("undecided", factor, reason=reason) if reason else _within_traces(program, controls)
    )


def farkas(program: Program, dual: Array, rng: np.random.Generator) -> Bound | None:
    """`dual` at unit length, if it proves the program infeasible."""
    dual = dual / (norm(dual) or 1.0)
    floor = program.refutes(dual, rng)
    return None if floor is None else Bound(dual, -np.inf, floor.failure_probability)


def _polished(program: Program, dual: Array) -> Array:
    """Move y until the eigenvalues of Σ y_i A_i that are nearly zero are zero, by Newton's method.

    With a recession direction every Farkas vector's sum is singular, and projections only tend to
    one as the trace grows without end.
    """
    stack = program.stack
    if stack.m * stack.n**2 > _POLISHED_ENTRIES:
        return dual
    matrices = np.zeros((stack.m, stack.n, stack.n), stack.values.dtype)
    matrices[stack.index_of, stack.rows, stack.cols] = stack.values
    matrices, dual = matrices[1:] / program.norms[:, None, None], dual * program.norms
    for _ in range(_POLISHES):
        values, vectors = np.linalg.eigh(np.tensordot(dual, matrices, 1))
        if not ROUNDING * values[-1] < -values[0] < _NEARLY_SEMIDEFINITE * values[-1]:
            break
        null = vectors[:, values < -_NULL_SPREAD * values[0]]
        slopes = as_real((null.conj().T @ matrices @ null).reshape(program.m, -1)).T
        dual = dual - np.linalg.lstsq(slopes, slopes @ dual, rcond=np.sqrt(EPS))[0]
    return dual / program.norms


def _residual(program: Program, factor: Array) -> float:
    return max(program.residuals(program.evaluate(factor)[1], factor))


def _within_traces(program: Program, controls: Controls) -> Answer:
    """A recession direction puts 0 in the hull whatever b is. Cap the trace, and project b."""
    balanced = program.balanced
    levels = Levels(balanced, balanced.natural_trace, True, controls)
    levels.reweigh(0.0, 0.0)
    for growth in _GROWTHS:
        levels.grow(growth * balanced.natural_trace / levels.trace)
        tol = controls.tol * min(1.0, _SUSPECT_SIZE / growth)
        levels.radius = levels.feasible_radius(tol)
        levels.project(0.0, levels.rhs, 0.0, _STEPS)
        factor = levels.factor * program.scale
        controls.advance(1, levels.upper)
        if _residual(program, factor) <= tol:
            return Answer("feasible", factor)
        dual = levels.errors / balanced.norms
        refuted = farkas(program, dual, controls.rng) or farkas(
            program, _polished(balanced, dual), controls.rng
        )
        if refuted:
            return Answer("infeasible", factor, refuted)
        if reason := controls.budget.exhausted():
            return Answer("undecided", factor, reason=reason)
    if np.linalg.norm(levels.factor) ** 2 < _SUSPECT_SIZE * balanced.natural_trace:
        return Answer("undecided", factor, reason=STALLED)
    return Answer("undecided", factor, recession=factor / np.linalg.norm(factor), reason=RECEDES)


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
        return lengths[:, None] * self._model.atoms[:, :-1] * self._program.scale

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
