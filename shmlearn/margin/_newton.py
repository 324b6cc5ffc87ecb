"""The Triangle Algorithm for stacked pairs of classes, all advancing in step by Newton's method.

With the disturbances in closed form, half the squared distance is a smooth convex function of the
samples' signed weights a alone: f(a) = ½ ‖W(Σ a_i Z_i)‖² + ½ aᵀ K a + ½ Σ a_i² / (C w_i). Its
gradient ranks all samples as pivots. A move admits every pivot, drops the samples whose weight has
changed sign, and minimises f's quadratic model on the rest.
"""

from collections.abc import Callable

import numpy as np

from .._tolerances import RESOLUTION
from ..linalg._products import dots
from ..utils._types import Array
from ._clipping import Clipping
from ._pair_stack import SIDES, PairStack, combine, times
from .systems._base import System

# The model's least ridge. It keeps the systems of a hard margin solvable, and does not move the
# optimum, since the gradient is the true one.
LEAST_RIDGE = 1e-11

# The active sets may cycle. A pair is given up after so many steps without progress, or in all.
_IDLE_STEPS, _MOST_STEPS = 12, 50

# Where the hulls meet, rounding can throw a weight this far from [0, 1]. That pair is given up too.
_WILD_WEIGHT = 1e6

# A step is shortened, at most so often, while its model errs by this share of the gain it promises.
_CUTS, _TRUST = 6, 0.9

# A factored model serves again on the same face while each move shrinks the gap to this share.
_STILL_GOOD = 0.1


class PairsInStep:
    """The signed weights of the pairs that are still under way.

    A pair without disturbances counts as done once at most the share `leeway` of its samples would
    join or leave its support.
    """

    def __init__(
        self, stack: PairStack, system: System, C: float, start: Array | None, leeway: float = 0.0
    ):
        self._stack, self._system, self._ridge = stack, system, stack.ridge(C)
        # Margins that share their samples start from a solution on some, and admit pivots at once.
        self._leeway, self._has_moved = leeway, start is not None and len(stack.rows) < len(stack)
        self._face, self._last_gap = np.empty(0, bool), 0.0
        self._has_true_ridge = self._ridge.min() >= LEAST_RIDGE
        self._is_disturbed = stack.radii.any()
        self._place(stack.convex(stack.weights if start is None else stack.signs * start))

    def _place(self, dual: Array) -> None:
        stack, self.dual, self._clipping = self._stack, dual, None
        self._normal = combine(dual, stack.rows)
        if self._is_disturbed:
            self._clipping = Clipping.of(stack.space, self._normal, stack.radii)
            self._normal = self._clipping.clipped
        self._unstored = stack.kernel_times(dual) + self._ridge * dual
        self._squares = dots(self._normal, self._normal) + dots(dual, self._unstored)

    def search(self) -> tuple[Array, Array]:
        """Rank the pivots. Return each pair's distance, and its gap as a share of that.

        A weight of the wrong sign adds what setting it to 0 could add to the gap.
        """
        stack, dual, squares = self._stack, self.dual, np.maximum(self._squares, RESOLUTION**2)
        gradient = times(stack.rows, self._normal) + self._unstored
        self._slope = gradient - stack.spread(stack.sums(dual * gradient) * SIDES)
        shares, heights = stack.signs * dual, stack.signs * self._slope
        self._active = shares > 0
        if self._has_moved:
            self._active |= (dual == 0) & (heights < 0)
        wrong = dots(np.maximum(-shares, 0.0), self._ridge + 4)
        gaps = (np.abs(stack.least(heights).sum(axis=1)) + wrong) / squares
        if self._leeway and self._has_moved and self._clipping is None:
            changes = (self._active != (dual != 0)).sum(axis=1)
            gaps[changes <= self._leeway * self._active.sum(axis=1)] = 0.0
        self._is_converging = gaps.max() <= _STILL_GOOD * self._last_gap
        self._last_gap = gaps.max()
        return np.sqrt(squares), gaps

    def move(self, kept: Array, is_idle: Array) -> None:
        """Step with the pairs of these indices, and forget the others.

        Admitting and dropping at once can cycle, so a pair that `is_idle` drops first.
        """
        stack = self._stack = self._stack.take(kept)
        system = self._system = self._system.take(kept, stack.rows)
        dual, slope, active = self.dual[kept], self._slope[kept], self._active[kept]
        self._ridge, is_quadratic = self._ridge[kept], self._clipping is None
        active &= (dual != 0) | ~(is_idle & (stack.signs * dual < 0).any(axis=1))[:, None]
        if not (self._is_converging and np.array_equal(active, self._face)):
            system.linearise(self._clipping and self._clipping.take(kept))
            system.restrict(active, np.maximum(self._ridge, LEAST_RIDGE))
            self._face = active
        self._has_moved = True
        step = np.where(active, 0.0, -dual)
        if is_quadratic and self._has_true_ridge and step.any():
            # The least point of a face needs no start. A step only refines it.
            self._place(system.balanced_step(stack.members, None, SIDES)[0])
            return
        tilted = slope + system.times(step) if step.any() else slope
        sums = SIDES - stack.sums(dual + step)
        free, levels = system.balanced_step(stack.members, tilted, sums)
        if is_quadratic:
            self._place(dual + step + free)
            return
        # The model's second derivative along the step follows from the equations just solved.
        curvature = dots(step + 2 * free, tilted - slope + self._ridge * step)
        curvature = np.maximum(curvature + dots(levels, sums) - dots(free, tilted), 0.0)
        self._damp(dual, step + free, self._squares[kept], dots(slope, step + free), curvature)

    def _damp(
        self, dual: Array, step: Array, squares: Array, rate: Array, curvature: Array
    ) -> None:
        """Shorten each step while f exceeds its model by most of what a Newton step would gain."""
        lengths, noise = np.ones(len(step)), RESOLUTION * np.sqrt(squares)
        for _ in range(_CUTS):
            self._place(dual + lengths[:, None] * step)
            excess = self._squares - squares - lengths * (2 * rate + lengths * curvature)
            long = np.flatnonzero(excess > _TRUST * lengths * (2 - lengths) * curvature + noise)
            if not len(long):
                break
            # The least point of a parabola with the curvature that was met.
            met = curvature[long] + excess[long] / lengths[long] ** 2
            lengths[long] = (curvature[long] / met).clip(lengths[long] / 10, lengths[long] / 2)


def advance_in_step(
    iterates: PairsInStep, tol: float, max_iter: int, observe: Callable[[float], object]
) -> tuple[Array, Array, bool]:
    """Move each pair until it has no pivot, or no step helps.

    Returns each pair's weights and its steps, and whether all ran out of pivots. That is no proof:
    the caller must bound each distance.
    """
    count, most = len(iterates.dual), min(max_iter, _MOST_STEPS)
    duals, steps = iterates.dual.copy(), np.zeros(count, np.intp)
    live, least, improved = np.arange(count), np.full(count, np.inf), np.zeros(count, np.intp)
    for step in range(most + 1):
        distances, gaps = iterates.search()
        observe(float((distances * np.minimum(gaps, 1.0)).max()))
        # The gap at the start is that of another problem, or of an even mixture.
        better = (gaps < 0.9 * least[live]) | (gaps <= tol) | (step == 1)
        pairs = live[better]
        duals[pairs], least[pairs], improved[pairs] = iterates.dual[better], gaps[better], step
        steps[live] = step
        is_sane = np.abs(iterates.dual).max(axis=1) < _WILD_WEIGHT
        kept = np.flatnonzero((gaps > tol) & (step - improved[live] < _IDLE_STEPS) & is_sane)
        if not len(kept) or step == most:
            break
        try:
            iterates.move(kept, ~better[kept])
        except np.linalg.LinAlgError:
            break  # A ridge too small for float64.
        live = live[kept]
    return duals, steps, bool((least <= tol).all())
