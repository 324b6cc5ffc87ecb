"""Whether a regressor's targets are on another scale than its hull, rather than just noisy."""

import warnings

import numpy as np

from ...core._convex_set import ConvexSet
from ...core._results import MembershipResult
from ...linalg._norms import norm
from ...utils._types import Array

# From this many targets on, noise alone does not leave a residual of twice their variance.
_ENOUGH_TARGETS = 10

# A residual below this share of the targets is not far, however little they vary.
_NEAR = 0.1


def warn_if_beyond_reach(result: MembershipResult, roots: Array, trace: float) -> None:
    """`result` projects the targets, each times the root of its weight, onto the hull."""
    targets, fitted = result.query, result.point
    unit = max(np.abs(targets).max(), np.abs(fitted).max())
    if result.status == "inside" or not targets.any():
        return
    if _worse_than_the_mean(targets / unit, fitted / unit, roots) or _needs_twice_the_hull(
        result.hull, targets / unit, fitted / unit, unit
    ):
        counted = roots > 0
        wanted, got = (values[counted] / roots[counted] for values in (targets, fitted))
        warnings.warn(
            f"The targets are far beyond what trace={trace:g} can reach: they run from "
            f"{wanted.min():.3g} to {wanted.max():.3g}, and the best fit from {got.min():.3g} to "
            f"{got.max():.3g}. Divide counts by their total, or set trace to match. For targets "
            "with an offset, such as ages, use MatrixRidgeCV: this model "
            "has no intercept.",
            UserWarning,
            stacklevel=4,
        )


def _worse_than_the_mean(targets: Array, fitted: Array, roots: Array) -> bool:
    constant = roots / norm(roots)
    spread = norm(targets - (constant @ targets) * constant)
    allowed = max(np.sqrt(2) * spread, _NEAR * norm(targets))
    return bool(np.count_nonzero(roots) >= _ENOUGH_TARGETS and norm(targets - fitted) > allowed)


def _needs_twice_the_hull(hull: ConvexSet, targets: Array, fitted: Array, unit: float) -> bool:
    """Noise leaves the best multiple of the fit near 1; here it is at least 2, or at most 0."""
    residual = targets - fitted
    length = norm(fitted)
    if not residual.any() or (length and abs(residual @ (fitted / length)) < length):
        return False
    # Near a corner at the origin, the fit is small beside any noise. The hull's width is not.
    direction = residual / norm(residual)
    width = direction @ (fitted - hull.extreme_point(direction) / unit)
    return bool(norm(residual) > width / 2)
