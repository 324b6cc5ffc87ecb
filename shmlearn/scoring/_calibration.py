"""How steeply scores turn into odds, fitted to samples that the model has not seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..utils._types import Array

# Log odds are held within this, so that no probability is exactly 0.
SUREST = 200.0

# The logarithm of the sigmoid's slope has a normal prior, which speaks where samples are few. So
# the slope is positive, and never contradicts the scores. A squared hinge estimates 2 p - 1, for
# which it would be 2 near the boundary and more beyond.
_USUAL_SLOPE, _SLOPE_SPREAD = 3.0, 0.5


class HeldOut(NamedTuple):
    """Samples that a model has not seen, and their weights.

    `leads[i, c]` is the lead of sample i's own class over class c; infinite if it has none.
    """

    leads: Array
    weights: Array


def fit_slope(parts: Sequence[HeldOut]) -> float:
    """The slope of the sigmoid that fits held-out leads best, by the log loss of the own class."""

    def loss(deviation: float) -> float:
        slope, total = _USUAL_SLOPE * np.exp(_SLOPE_SPREAD * deviation), deviation**2 / 2
        for leads, weights in parts:
            total += weights @ np.log1p(np.exp((-slope * leads).clip(-SUREST, SUREST)).sum(axis=1))
        return total

    best = minimize_scalar(loss, bounds=(-12, 12), method="bounded").x
    return float(_USUAL_SLOPE * np.exp(_SLOPE_SPREAD * best))
