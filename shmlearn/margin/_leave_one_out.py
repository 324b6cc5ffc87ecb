"""What each sample would score had it been left out, from one factorisation."""

import numpy as np

from .._tolerances import EPS
from ..utils._types import Array
from ._bounds import Margins
from ._clipping import Clipping
from ._newton import LEAST_RIDGE
from ._pair_stack import PairStack, combine
from .systems._base import System


def left_out_scores(stack: PairStack, system: System, C: float, margins: Margins) -> Array:
    """Exact for radius 0 where leaving a sample out would leave the rest of the support as it is.

    A sample outside the support keeps its score.
    """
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
