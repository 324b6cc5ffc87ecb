"""Optimisation as a sequence of projections, and the decision of when it is over."""

from abc import ABC, abstractmethod

import numpy as np

from ...core._budget import Budget, Patience
from ...core._loop import STALLED
from ...linalg._norms import norm
from ...utils._tolerances import RECESSION, RECOMPUTE, TINY
from .._answer import Answer
from .._controls import Controls
from .._program import Bound, Program, gap_scale
from ._homogenised import farkas, find_feasible
from ._levels import Levels, Tangent

# Shares of the allowed gap that go to an inexact projection, to the price on the slack, and to the
# objective that the constraints' errors may have bought. The last counts twice on a program with no
# interior, where the objective grows as the square root of the error.
_INNER_SHARE, _PRICE_SHARE, ERROR_SHARE = 0.3, 0.3, 0.4

# A trace bound of our own grows by this factor whenever less than this share of it is left, at most
# this many times.
_GROWTH, _LEAST_SLACK, _MOST_GROWTHS = 4.0, 0.05, 16

# Steps for a side question: whether the program is feasible at all, or has an improving ray.
_SIDE_STEPS = 150

# Feasibility is doubted only once a projection leaves this share of the residual: asking is dear.
_STUCK = 0.85

# In a Farkas vector, constraints that hold X on a face get this many times the others' weight.
_FIRM = 1e3

_RUNS_OFF = (
    "the trace keeps growing, so the optimum may be infinite or not attained. Give a trace_bound"
)


def find_ray(program: Program, controls: Controls) -> Answer:
    """Whether some direction improves the objective without end; if so, the program's answer."""
    rays = find_feasible(program.rays(), controls._replace(tol=RECESSION / 2))
    if rays.status != "feasible" or not program.is_ray(rays.factor):
        return rays
    start = find_feasible(program, controls)
    if start.status == "feasible":
        start.status, start.recession = "unbounded", rays.factor / np.linalg.norm(rays.factor)
    return start


class Search(ABC):
    """Keeps the best proof while a subclass chooses the targets. Scaled values are `Levels`'."""

    def __init__(self, program: Program, levels: Levels, controls: Controls):
        self.program, self.levels, self.controls = program, levels, controls
        self.owns_trace = self._priced = levels.has_slack and not program.trace_bound
        self.best = None if program.cost_norm else Bound(np.zeros(program.m), 0.0)
        self._growths, self._doubted = 0, False
        self._history: list[tuple[float, float]] = []
        self._measure()
        self.begin()

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def step(self) -> Tangent | None:
        """Project once."""

    @abstractmethod
    def rescale(self, factor: float) -> None:
        """Follow a growth of the trace."""

    def is_pressed(self) -> bool:
        """Whether our own bound on the trace holds the iterate back."""
        return self.owns_trace and self.levels.slack < _LEAST_SLACK

    def _measure(self) -> None:
        self.factor = self.levels.factor * self.levels.program.units
        self.objective, self.errors = self.program.evaluate(self.factor)
        self.residual = max(self.program.residuals(self.errors, self.factor))
        self.scale = gap_scale(self.objective, self.program.typical(self.factor))
        # The gap that `tol` allows, scaled.
        self.allowed = self.controls.tol * self.scale / (self.levels.cost_norm * self.levels.trace)

    @property
    def price(self) -> float:
        return _PRICE_SHARE * self.allowed / max(1 - self.levels.slack, 1e-3) * self._priced

    @property
    def final_gap(self) -> float:
        """How exact a projection must be for its witness to end the run."""
        if self.owns_trace and not self._priced and self.residual <= self.controls.tol:
            return RECOMPUTE / 10
        return _INNER_SHARE * self.allowed

    @property
    def bought(self) -> float:
        """How much of the objective may be owed to the constraints' errors, as a share of `tol`."""
        owed = 0.0 if self.best is None else abs(self.best.dual @ self.errors)
        return float(owed / (self.controls.tol * max(self.scale, TINY**0.25)))

    def _is_optimal(self, gap: float) -> bool:
        """The gap is counted from where the objective would be at an exactly feasible point."""
        within = gap / self.controls.tol + self.bought <= 0.99 and self.bought <= ERROR_SHARE
        return within and self.residual <= self.controls.tol

    def _origin_is_optimal(self) -> bool:
        """With b = 0, X = 0 is feasible, though the residual need not fall on the way to it."""
        if self.best is None or self.program.rhs.any():
            return False
        scale = gap_scale(0.0, self.program.typical(self.factor))
        return self.best.value <= 0.99 * self.controls.tol * scale

    def answer(self) -> Answer:
        answer: Answer | None = None
        patience = Patience(50)
        while answer is None:
            before = self.residual
            gap = self._record(self.step())
            if self._is_optimal(gap):
                answer = Answer("optimal", self.factor, self.best)
            elif self._origin_is_optimal():
                answer = Answer("optimal", np.zeros_like(self.factor[:1]), self.best)
            elif self.residual > max(before / 2, self.controls.tol):
                answer = self._refute(self.residual > _STUCK * before)
            if answer is None and self.is_pressed():
                answer, patience = self._grow(), Patience(50)
            reason = self.controls.budget.exhausted()
            if answer is None and (
                reason or not patience.holds(1.0, max(self.residual, min(gap, 1.0)))
            ):
                answer = Answer("undecided", self.factor, self.best, reason=reason or STALLED)
        answer.history = self._history
        return answer

    def _record(self, tangent: Tangent | None) -> float:
        """Take note of a projection, and return the relative gap."""
        self._measure()
        bound = self.levels.bound(tangent) if tangent else None
        if bound and (self.best is None or bound.value < self.best.value):
            self.best = bound
        ceiling = self.best.value if self.best else np.inf
        self._history.append((self.objective, ceiling))
        gap = abs(ceiling - self.objective) / max(self.scale, TINY**0.25)
        self.controls.advance(1, max(gap, self.residual))
        return gap

    def _refute(self, is_stuck: bool) -> Answer | None:
        """The residual has stalled. It may be a Farkas vector, or `feasibility` may know one."""
        levels, program = self.levels, self.program
        dual = self.errors / levels.program.norms**2
        if not levels.has_slack:
            # With the trace fixed, it is enough that the least eigenvalue exceeds b · y / trace.
            # Taking just more than that off every eigenvalue makes a Farkas vector of it.
            shift = (program.rhs + self.errors / 4) @ dual / levels.trace
            dual = dual - shift * levels.program.trace_weights
        firm = _FIRM * norm(self.errors / levels.program.norms) / levels.program.norms
        refuted = farkas(program, dual + firm * levels.program.face_signs, self.controls.rng)
        doubtful = is_stuck and self.owns_trace and len(self._history) >= 6
        if refuted is None and doubtful and not self._doubted:
            self._doubted, refuted = True, find_feasible(program, self._aside()).bound
        return None if refuted is None else Answer("infeasible", self.factor, refuted)

    def _grow(self) -> Answer | None:
        """Raise our bound on the trace, unless the program turns out to be unbounded."""
        self._growths += 1
        if self._growths == 3:
            rays = find_ray(self.program, self._aside())
            if rays.status == "unbounded":
                return rays
            # With no strictly feasible dual, the price alone would drive the trace up for ever.
            self._priced = rays.strict
        if self._growths > _MOST_GROWTHS:
            return Answer("undecided", self.factor, self.best, reason=_RUNS_OFF)
        self.levels.grow(_GROWTH)
        self.rescale(_GROWTH)
        self._measure()
        return None

    def _aside(self) -> Controls:
        budget = Budget(_SIDE_STEPS, None, 0)
        budget.deadline = self.controls.budget.deadline
        return self.controls._replace(budget=budget)
