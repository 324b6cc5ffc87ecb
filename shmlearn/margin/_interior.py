"""A corrective step for one pair of classes that no value of C slows: an interior-point step.

Newton's active sets can cycle where the hulls nearly meet. This iterate follows the central path.
It keeps the normal W as a variable of its own, so W has all its digits even where it is a tiny
difference of the two points.
"""

import numpy as np

from .._tolerances import EPS, RESOLUTION, TOUCHING
from ..core._loop import Pivot, Witness
from ..linalg._products import dots
from ..utils._types import Array
from ._bounds import Margins, prove
from ._central_path import Linearisation, first_point, total_slack
from ._pair_stack import PairStack

# The path is followed this much further than `tol` asks, since the classifier settles after the
# distance does.
_OVERSHOOT = 1e-2

# Steps in a row that may leave μ nearly as it was.
_SHORT_STEPS = 8


class MarginIterate:
    """For a stack of one pair without padding. `margins` is the best proof so far."""

    def __init__(self, stack: PairStack, C: float, tol: float):
        self._stack, self._C, self._tol = stack, C, tol
        self._point, self._short_steps, self._is_final = first_point(stack, C), 0, False
        self.margins = self._proof(self._point.shares)
        squares = dots(stack.rows, stack.rows).max()
        extent = np.sqrt(squares + (0.0 if stack.kernel is None else stack.kernel[0, 0, 0]))
        self._touching = TOUCHING * extent if np.isinf(C) else -1.0
        self._nearest = self.upper

    def _proof(self, shares: Array) -> Margins:
        return prove(self._stack, self._C, self._stack.signs * shares, self._point.normal[None])

    @property
    def upper(self) -> float:
        return float(self.margins.upper[0])

    def has_arrived(self) -> bool:
        return bool(self._nearest <= self._touching)

    def allowed_gap(self) -> float:
        return float(self.margins.allowed_gap(self._tol)[0]) if self._is_final else 0.0

    def search(self) -> Pivot:
        """The heights rank all samples as pivots, and the proof is no dearer than that."""
        point, found = self._point, self._proof(self._point.shares)
        self._nearest = min(self._nearest, float(found.upper[0]))
        if found.upper - found.lower <= self.margins.upper - self.margins.lower:
            self.margins = found
        near = max(_OVERSHOOT * self._tol, RESOLUTION) * self.upper**2
        if total_slack(self._stack.space, point) <= near:
            # Of a sample's weight and its height, the smaller is heading for zero.
            support = point.shares * self.upper**2 >= point.heights / len(point.shares)
            if self._stack.sums(support[None]).all():
                sparse = self._proof(point.shares * support)
                if sparse.are_settled(self._tol)[0]:
                    self.margins, self._is_final = sparse, True
        return Pivot(self.margins.normal[0], float(self.margins.lower[0]))

    def prove(self, pivot: Pivot, wanted: float) -> Witness:
        return Witness(pivot.direction, pivot.lower)

    def move(self) -> bool:
        space, point = self._stack.space, self._point
        slack = total_slack(space, point)
        if slack <= EPS * self.upper**2 or self._short_steps >= _SHORT_STEPS:
            return False
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                self._point = Linearisation(self._stack, self._C, point).next_point(slack)
        except (np.linalg.LinAlgError, FloatingPointError):
            return False  # The point is within rounding of the boundary.
        is_short = total_slack(space, self._point) > 0.9 * slack
        self._short_steps = (self._short_steps + 1) * is_short
        return True
