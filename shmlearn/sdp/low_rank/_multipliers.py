"""Targets chosen by the method of multipliers."""

import numpy as np

from ...linalg._norms import norm
from ._levels import Tangent
from ._search import ERROR_SHARE, Search

# The first penalty, over the length of the scaled b. It grows by a factor whenever an exact enough
# projection leaves more than this share of the constraints' error, up to a limit set by float64.
_FIRST_PENALTY, _PENALTY_GROWTH, _GOOD_RATE, _LARGEST_PENALTY = 4.0, 3.0, 0.3, 1e12

# If a projection this much more exact than needed takes no step, rounding hides the errors from it.
_UNSEEN = 1e-3

# How far above the iterate the target's level lies. Scaled objectives are within [-1, 1].
_HEADROOM = 16.0

# Most steps of one projection.
_SHIFT_STEPS = 8


class Multipliers(Search):
    """The method of multipliers: aim far up the objective, at b shifted by the last witness."""

    def begin(self) -> None:
        self._dual, self._rigour = np.zeros(self.program.m), 1.0
        self._penalty = _FIRST_PENALTY / (norm(self.levels.rhs) or 1.0)

    def rescale(self, factor: float) -> None:
        self._penalty = min(factor * self._penalty, _LARGEST_PENALTY)

    def step(self) -> Tangent | None:
        levels, budget = self.levels, self.controls.budget
        # With this weight, the distant level pulls on the objective as the Lagrangian does.
        levels.reweigh(1 / np.sqrt(_HEADROOM * self._penalty), self.price)
        gap = self.final_gap
        if self.residual > self.controls.tol:
            gap = max(gap, self.allowed * min(self.residual, 0.1) / self.controls.tol)
        before, start = norm(levels.errors), budget.n_iter
        shifted = levels.rhs - self._dual / self._penalty
        witness = levels.project(
            levels.level + _HEADROOM, shifted, gap * self._rigour, _SHIFT_STEPS
        )
        self._dual = levels.residual[1:] / (-levels.residual[0] * levels.weight)
        steps = budget.n_iter - start
        # A projection that was exact enough without a step has left the errors as they were.
        self._rigour = 1.0 if steps else self._rigour / 10
        wanting = self.residual > self.controls.tol / 100 or self.bought > ERROR_SHARE
        slow = wanting and norm(levels.errors) > _GOOD_RATE * before
        if slow and (0 < steps < _SHIFT_STEPS or self._rigour < _UNSEEN):
            self.rescale(_PENALTY_GROWTH)
        return levels.tangent(witness)
