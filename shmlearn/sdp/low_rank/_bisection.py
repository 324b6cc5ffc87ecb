"""Targets chosen by bisection on the objective."""

import numpy as np

from ..._tolerances import RECOMPUTE
from ...linalg._norms import norm
from ._levels import Tangent
from ._search import ERROR_SHARE, Search

# Most steps of one projection.
_LEVEL_STEPS = 200


class Bisection(Search):
    """Section 6.3: halve an interval of levels by asking whether (level, b) is in the spectrahull.

    The atoms carry over from one level to the next, and a witness cuts the interval down to the
    bound that it proves, which is past the level asked.
    """

    def begin(self) -> None:
        # The top is out of reach, so some level will have a witness.
        self._low, self._high, self._multiplier = -1.0, 1.5, 1.0

    def rescale(self, factor: float) -> None:
        self.begin()

    def is_pressed(self) -> bool:
        # Far from the optimal level, the trace means nothing.
        return super().is_pressed() and self._is_narrow()

    def _is_narrow(self) -> bool:
        return self._high - self._low < self.allowed / 4

    def step(self) -> Tangent | None:
        levels = self.levels
        levels.radius = min(
            levels.feasible_radius(self.controls.tol),
            ERROR_SHARE * self.allowed / self._multiplier / 4,
        )
        if self._low > self._high + self.allowed:
            # No level is left. The projection of b alone shows why.
            levels.reweigh(0.0, 0.0)
            levels.project(0.0, levels.rhs, 0.0, _LEVEL_STEPS)
            if levels.has_arrived():
                self._low = -1.0
            return None
        level = (self._low + self._high) / 2
        if self._is_narrow():
            # What is missing now is a point just below the bound, or a witness just above it.
            level = self._high + self.allowed / (8 if levels.has_arrived() else -8)
        # Weighted so, an error in the level costs about what the same error in b does.
        levels.reweigh(1 / self._multiplier, self.price)
        # Any witness bounds the optimum, unless it must also hold without our bound on the trace.
        gap = self.final_gap if self.owns_trace else np.inf
        witness = levels.project(level, levels.rhs, gap, _LEVEL_STEPS)
        tangent = levels.tangent(witness)
        if witness is None:
            self._low = min(level, self._high)
        elif tangent is not None:
            self._high = min(self._high, tangent.dual @ levels.rhs + tangent.excess)
            self._multiplier = float(np.clip(norm(tangent.dual), 1.0, 4 * self._multiplier))
        elif witness.lower > 0:
            # The level is below every feasible objective, by at least this much.
            self._low = level + witness.lower / max(witness.direction[0] * levels.weight, RECOMPUTE)
        if self.owns_trace and tangent is None and 0 <= self._low - self._high <= self.allowed:
            # The price on the slack has changed since the top was found, and moved every level.
            self._high = self._low + self.allowed
        return tangent
