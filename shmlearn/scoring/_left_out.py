"""How far each sample's score in a solved margin would fall, had it or its group been left out.

On its support a margin is a least-squares fit, whose residuals are `ridge` times the signed weights
`dual`. So both are exact for radius 0 where leaving out would leave the rest of the support as it
is. Each array has a row for each margin.
"""

from collections.abc import Callable

import numpy as np

from .._tolerances import EPS
from ..utils._types import Array
from ._least_squares import LeastSquares


def falls_singly(dual: Array, ridge: Array, diagonal: Array, lifts: Array) -> Array:
    """From the diagonal and the row sums of the inverse of the support's system.

    A sample outside the support keeps its score.
    """
    # The second term is the intercept's part.
    own = np.maximum(diagonal - lifts**2 / lifts.sum(axis=1, keepdims=True), EPS * diagonal)
    return np.divide(dual, own, out=np.zeros_like(dual), where=own > 0) - ridge * dual


def falls_by_groups(
    dual: Array, ridge: Array, fit: Callable[[Array, int], LeastSquares], groups: Array
) -> Array:
    """`fit(gains, k)` is the least-squares fit on the samples of margin k."""
    residuals = ridge * dual
    held_out = [
        fit(gains, k).held_out_residuals(residuals[k, :, None], groups[k])[:, 0]
        for k, gains in enumerate((dual != 0) / ridge)
    ]
    return np.array(held_out) - residuals
