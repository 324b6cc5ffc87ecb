"""What each constraint's error is measured against. It comes from the data alone, never from X.

A loose cap makes ‖b‖ huge, and lets X have huge terms that cancel. So neither may set the size of
a constraint's error.
"""

import numpy as np

from .._tolerances import COMPARABLE, DUST, RESIDUE
from ..linalg._norms import norm
from ..utils._types import Array


class ConstraintSizes:
    """For each constraint, the norm of the right sides that are not far larger than its own.

    A right side of 0 counts as the least of the others. The norm is taken as the constraints are
    written, and with each matrix at norm one; which gives a `smaller` and a `larger`. Both are
    infinite if b is 0, since X = 0 is then feasible.
    """

    def __init__(self, rhs: Array, norms: Array):
        sides, norms = np.abs(rhs), np.where(norms > 0, norms, 1.0)
        sides[(sides / norms <= DUST * norm(sides / norms)) & (sides <= RESIDUE)] = 0.0
        both = _comparable_norms(sides), norms * _comparable_norms(sides / norms)
        self.smaller, self.larger = np.minimum(*both), np.maximum(*both)


def _comparable_norms(sides: Array) -> Array:
    rising = np.sort(sides[sides > 0])
    if not len(rising):
        return np.full(len(sides), np.inf)
    counts = np.searchsorted(rising / COMPARABLE, np.maximum(sides, rising[0]), side="right")
    return np.hypot.accumulate(rising)[counts - 1]
