"""Proven bounds on the distance between two class hulls, and the bisector that goes with them.

Rounding is bounded entry by entry: a sum of k terms errs by at most `rounding(k)` times the sum of
their sizes. Nothing is assumed of the eigenvectors but what is measured here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._tolerances import TINY
from ..core._distance_iterate import WITNESS_GAP
from ..features._map import rounding
from ..linalg._norms import lengths
from ..linalg._products import adjoint, dots
from ..utils._slices import slices
from ..utils._types import Array
from ._clipping import Clipping
from ._pair_stack import PairStack, combine, times


class Margins(NamedTuple):
    """For each pair, a point of each hull and a direction between them.

    The points have the signed weights `dual`. The classifier scores a sample x as
    gain · (normal · x + Σ dual_i K(x_i, x) - middle), which for the pair's own samples is `scores`.
    `kernel_squares` is dualᵀ K dual. `unsure` is the part of the gap between the bounds that is
    allowance for rounding.
    """

    dual: Array
    normal: Array
    middle: Array
    gain: Array
    scores: Array
    kernel_squares: Array
    lower: Array
    upper: Array
    unsure: Array

    def allowed_gap(self, tol: float) -> Array:
        """`tol` as a share of the distance, or as near to that as rounding lets a proof come."""
        return np.maximum(tol * self.upper, np.minimum(4 * self.unsure, WITNESS_GAP * self.upper))

    def are_settled(self, tol: float) -> Array:
        return (self.upper - self.lower <= self.allowed_gap(tol)) & (self.lower > 0)

    def adopt(self, pair: int, alone: Margins) -> None:
        """Overwrite a pair's entries with those of a stack of it alone."""
        for mine, theirs in zip(self, alone, strict=True):
            mine.reshape(len(mine), -1)[pair, : theirs.size] = theirs.ravel()


class _Disturbed(NamedTuple):
    """What the disturbances add to a proof.

    `residual` joins the nearest points to within `residual_error`. Along `normal`, the
    disturbances reach `reaches` by side, and together at most `reach_error` more.
    """

    residual: Array
    residual_error: Array | float
    normal: Array
    reaches: Array
    reach_error: Array | float


def prove(stack: PairStack, C: float, dual: Array, normal: Array | None = None) -> Margins:
    """Bound each distance from above by the weights `dual`, and from below along `normal`.

    By default that is the difference of the two points. Where they nearly meet it has lost its
    digits to cancellation, and a solver may know better.
    """
    rows, (count, width) = stack.rows, stack.rows.shape[1:]
    dual = stack.convex(stack.signs * dual)
    sizes, support = np.abs(dual), int(np.count_nonzero(dual, axis=1).max())
    found = _disturb(stack, combine(dual, rows), normal)
    normal = found.normal
    mix_sizes, score_sizes = 2 * stack.blur, np.empty(dual.shape)
    for part in slices(count, len(rows) * width):
        entries = np.abs(rows[:, part])
        mix_sizes = mix_sizes + combine(sizes[:, part], entries)
        score_sizes[:, part] = times(entries, np.abs(normal))

    # The weights sum to 1 only within rounding, which doubles the error of their sums.
    summing = rounding(2 * support)
    pulls, slacks = stack.kernel_times(dual), stack.ridge(C) * dual
    pull_error = 2 * stack.kernel_errors
    if stack.kernel is not None:
        pull_error = pull_error + 2 * rounding(support) * stack.kernel[:, 0, 0]
    unstored = np.maximum(dots(dual, pulls), 0.0) + dots(dual, slacks)
    unstored_error = 2 * pull_error + summing * dots(sizes, np.abs(pulls) + np.abs(slacks))
    # The samples' common scale is itself the root of a sum.
    stretch = 1 + rounding(support + 2 * width) * (1 + lengths(stack.blur))

    length = lengths(found.residual)
    reach = length + summing * lengths(mix_sizes) + found.residual_error
    upper = np.sqrt(reach**2 + unstored + unstored_error) * stretch

    scores = times(rows, normal) + pulls
    heights = stack.signs * (scores + slacks)
    errors = rounding(width) * (score_sizes + (np.abs(normal) @ stack.blur[0])[:, None])
    errors += rounding(0) * (np.abs(pulls) + np.abs(slacks)) + pull_error[:, None]
    squares = np.maximum(dots(normal, normal) + unstored, TINY)
    apart = stack.least(heights).sum(axis=1) - found.reaches.sum(axis=1)
    surely_apart = stack.least(heights - errors).sum(axis=1) - found.reaches.sum(axis=1)
    lower = (surely_apart - found.reach_error) / np.sqrt(squares + unstored_error) / stretch

    unsure = upper - np.sqrt(length**2 + unstored) + apart / np.sqrt(squares) - lower
    ends = stack.sums(sizes * heights) - found.reaches
    middle, gain = (ends[:, 0] - ends[:, 1]) / 2, 2 / squares
    with np.errstate(over="ignore"):  # Hulls that meet have no bisector.
        scores = (scores - middle[:, None]) * gain[:, None]
    return Margins(
        dual, normal, middle, gain, scores, dots(dual, pulls), np.maximum(lower, 0.0), upper, unsure
    )


def sketch(stack: PairStack, C: float, dual: Array) -> Margins:
    """The bisectors of undisturbed points whose weights may not be convex yet, unproven."""
    normal, pulls = combine(dual, stack.rows), stack.kernel_times(dual)
    scores = times(stack.rows, normal) + pulls
    ends = stack.sums(dual * (scores + stack.ridge(C) * dual))
    middle, gain, zeros = (ends[:, 0] - ends[:, 1]) / 2, 2 / ends.sum(axis=1), np.zeros(len(dual))
    scores = (scores - middle[:, None]) * gain[:, None]
    return Margins(
        dual, normal, middle, gain, scores, dots(dual, pulls), zeros, zeros + np.inf, zeros
    )


def _disturb(stack: PairStack, mix: Array, normal: Array | None) -> _Disturbed:
    if not stack.radii.any() and not stack.radius_errors.any():
        return _Disturbed(mix, 0.0, mix if normal is None else normal, np.zeros((len(mix), 2)), 0.0)
    space, radii = stack.space, stack.radii
    nearest = Clipping.of(space, mix, radii)
    moves = nearest.kept - nearest.values
    residual = mix.copy()
    residual[:, : space.width] += space.compose(moves, nearest.vectors)
    # Whatever U is, U diag(e) Uᴴ is semidefinite, and its trace is at most ‖U‖² Σ e.
    growth, composing = _growth(nearest.vectors), 2 * rounding(space.block_size)
    traces = np.stack([np.maximum(sign * moves, 0.0).sum(axis=(1, 2)) for sign in (1, -1)])
    traces *= growth * (1 + rounding(moves[0].size))
    surplus = np.maximum(traces - (radii - stack.radius_errors), 0.0)
    residual_error = (surplus + composing * traces).sum(axis=0)

    facing = nearest
    if normal is not None:
        facing = Clipping.of(space, normal, np.zeros(len(mix)))
        growth = _growth(facing.vectors)
    values = facing.kept.reshape(len(mix), -1)
    tops = np.maximum(np.column_stack([-values.min(axis=1), values.max(axis=1)]), 0.0)
    block_sums = np.abs(facing.kept).sum(axis=2).max(axis=1)
    most = (tops.sum(axis=1) * (1 + rounding(0)) + 2 * composing * block_sums) * growth
    reach_error = (radii + stack.radius_errors) * most - radii * tops.sum(axis=1)
    return _Disturbed(residual, residual_error, facing.clipped, radii[:, None] * tops, reach_error)


def _growth(vectors: Array) -> Array:
    """An upper bound on ‖U‖² over each pair's blocks: the largest row sum of |Uᴴ U|."""
    size = vectors.shape[-1]
    sums = np.abs(adjoint(vectors) @ vectors).sum(axis=3).max(axis=(1, 2))
    return np.asarray(sums * (1 + 2 * (size + 1) * rounding(size)))
