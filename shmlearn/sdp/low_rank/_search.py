"""Optimisation as a sequence of projections, and the decision of when it is over."""

from abc import ABC, abstractmethod

import numpy as np

from ..._tolerances import EPS, PERTURBATION, TINY
from ...core._budget import Patience
from ...linalg._norms import row_norms
from ...proofs._programs import gap_scale
from .._controls import Controls
from .._findings import Findings, Stage
from .._restatements import SameSolutions
from ._homogenised import find_feasible
from ._levels import Bound, Levels, Tangent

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

# The share of the allowed gap that a dual leaves for the checker's rounding.
_MARGIN_SHARE = 0.01


class Search(ABC):
    """Keeps the best bound while a subclass chooses the targets. Scaled values are `Levels`'."""

    def __init__(self, stage: Stage, levels: Levels, controls: Controls):
        self._stage, self._findings, self.program = stage, stage.findings, stage.program
        self.levels, self.controls = levels, controls
        self.owns_trace = levels.has_slack and not self.program.trace_bound
        self.best = None if self.program.cost_norm else Bound(np.zeros(self.program.m), 0.0, 0.0)
        self._growths, self._projections, self._doubted = 0, 0, False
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
        self.factor = self.levels.factor * self.levels.program.units[:, None]
        self.objective, self.errors = self.program.evaluate(self.factor)
        self.residual = self.program.residual(self.errors, self.factor)
        self.scale = gap_scale(self.objective, self.program.typical(self.factor))
        # The gap that `tol` allows, scaled.
        self.allowed = self.controls.tol * self.scale / (self.levels.cost_norm * self.levels.trace)

    @property
    def price(self) -> float:
        return _PRICE_SHARE * self.allowed / max(1 - self.levels.slack, 1e-3) * self.owns_trace

    @property
    def final_gap(self) -> float:
        """How exact a projection must be for its witness to end the run."""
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

    def run(self) -> None:
        """Project until the program is decided, or until nothing more is gained."""
        findings, patience, goes_on = self._findings, Patience(50), True
        while goes_on and not (findings.is_decided or self.controls.budget.exhausted()):
            before = self.residual
            gap = self._record(self.step())
            if self._is_optimal(gap):
                self._stage.offer_point(self.factor)
                self._offer_best()
            elif not self.program.rhs.any() and self.best and self.best.value <= self.controls.tol:
                # X = 0 is feasible, though the residual need not fall on the way to it.
                self._offer_best()
            elif self.residual > max(before / 2, self.controls.tol):
                self._refute(self.residual > _STUCK * before)
            goes_on = patience.holds(1.0, max(self.residual, min(gap, 1.0)))
            if self.is_pressed() and not findings.is_decided:
                goes_on, patience = self._grow(), Patience(50)
        self._offer_best()
        if not findings.has_point and self.residual > self.controls.tol:
            self._stage.offer_point(self.factor)

    def _offer_best(self) -> None:
        if self.best and not self._stage.offer_dual(self.best.dual, self.best.price):
            self.best = None

    def _record(self, tangent: Tangent | None) -> float:
        """Take note of a projection, and return the relative gap."""
        self._measure()
        self._projections += 1
        bound = self.levels.bound(tangent, _MARGIN_SHARE * self.allowed) if tangent else None
        if bound and (self.best is None or bound.value < self.best.value):
            self.best = bound
        ceiling = self.best.value if self.best else np.inf
        self._findings.history.append((self.objective, ceiling))
        gap = abs(ceiling - self.objective) / max(self.scale, TINY**0.25)
        self.controls.advance(1, max(gap, self.residual))
        return gap

    def _refute(self, is_stuck: bool) -> None:
        """The residual has stalled. It may be a Farkas vector, or homogenising may find one."""
        levels = self.levels
        dual = self.errors / levels.program.norms**2
        if not levels.has_slack:
            # With the trace fixed, it is enough that the least eigenvalue exceeds b · y / trace.
            # Taking just more than that off every eigenvalue makes a Farkas vector of it.
            shift = (self.program.rhs + self.errors / 4) @ dual / levels.trace
            dual = dual - shift * levels.program.trace_weights
        self._stage.offer_farkas(dual)
        if is_stuck and self.owns_trace and self._projections >= 6 and not self._doubted:
            self._doubted = True
            self._meet_constraints()

    def _meet_constraints(self) -> None:
        if not self._findings.is_decided:
            with self.controls.budget.at_most(_SIDE_STEPS):
                stage = self._stage.then(SameSolutions(self.program.without_objective))
                find_feasible(stage, self.controls)

    def _grow(self) -> bool:
        """Raise our bound on the trace; False if the program seems to have no optimum."""
        self._growths += 1
        if self._growths > _MOST_GROWTHS or (self._growths == 3 and self._has_ray()):
            return False
        self.levels.grow(_GROWTH)
        self.rescale(_GROWTH)
        self._measure()
        return True

    def _has_ray(self) -> bool:
        rays = Findings(self.program.rays(), 10 * PERTURBATION)
        with self.controls.budget.at_most(_SIDE_STEPS):
            find_feasible(Stage(rays), self.controls._replace(tol=rays.tol))
        if rays.has_point:
            lengths = row_norms(rays.point.factor) / self.program.scale
            self._stage.offer_ray(
                rays.point.factor * (lengths > EPS**0.25 * lengths.max())[:, None]
            )
            self._meet_constraints()
        return rays.has_point
