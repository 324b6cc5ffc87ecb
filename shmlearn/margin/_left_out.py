"""What each sample would score in a solved margin, had it or its group been left out.

Both are exact for radius 0 where leaving out would leave the rest of the support as it is.
"""

import numpy as np

from .._tolerances import EPS
from ..utils._types import Array
from ._bounds import Margins
from ._clipping import Clipping
from ._newton import LEAST_RIDGE
from ._pair_stack import PairStack, combine
from ._points import Points
from .systems._base import System


def left_out_singly(stack: PairStack, system: System, C: float, margins: Margins) -> Array:
    """A sample outside the support keeps its score."""
    dual, ridge = margins.dual, np.maximum(stack.ridge(C), LEAST_RIDGE)
    clipping = None
    if stack.radii.any():
        clipping = Clipping.of(stack.space, combine(dual, stack.rows), stack.radii)
    system.linearise(clipping)
    system.restrict(dual != 0, ridge)
    diagonal, lifts = system.inverse_summary()
    # The second term is the intercept's part.
    pivots = np.maximum(diagonal - lifts**2 / lifts.sum(axis=1, keepdims=True), EPS * diagonal)
    falls = np.divide(dual, pivots, out=np.zeros_like(dual), where=pivots > 0)
    return margins.scores + margins.gain[:, None] * (ridge * dual - falls)


def left_out_by_groups(
    stack: PairStack, points: Points, C: float, margins: Margins, groups: Array
) -> Array:
    """On its support a margin is a least-squares fit. The disturbances are held where they are."""
    ridge = np.maximum(stack.ridge(C), LEAST_RIDGE)
    residuals = margins.gain[:, None] * ridge * margins.dual
    scores = margins.scores + residuals
    for k, gains in enumerate((margins.dual != 0) / ridge):
        fit = points.least_squares(gains, k)
        scores[k] -= fit.held_out_residuals(residuals[k, :, None], groups[k])[:, 0]
    return scores
