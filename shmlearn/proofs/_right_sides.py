"""What each constraint's error is measured against. It comes from the data alone, never from X.

A loose cap makes ‖b‖ huge, and lets X have huge terms that cancel. So neither may set the size of
a constraint's error.
"""

from functools import cached_property

import numpy as np

from .._tolerances import COMPARABLE, DUST, RESIDUE, TINY
from ..linalg._norms import norm
from ..linalg._sparse_stack import SparseStack
from ..utils._types import Array


class ConstraintSizes:
    """For each constraint, the norm of the right sides that are not far larger than its own.

    A right side of 0 counts as the least of the others. The norm is taken as the constraints are
    written, and with each matrix at norm one; which gives a `smaller` and a `larger`. Both are
    infinite if b is 0, since X = 0 is then feasible.
    """

    @np.errstate(over="ignore")
    def __init__(self, stack: SparseStack, rhs: Array, norms: Array):
        """`stack` holds the objective and then the constraints, whose `norms` these are."""
        norms = np.where(norms > 0, norms, 1.0)
        sides = true_sides(rhs, norms)
        both = comparable_norms(sides), norms * comparable_norms(sides / norms)
        self.smaller, self.larger = np.maximum(np.sort(both, axis=0), TINY)
        self._stack, self._sides = stack, sides

    @cached_property
    def in_any_units(self) -> Array:
        """A size between those two, told from the entries of X that the constraints share.

        It is the least that a constraint moves when one entry of X moves some constraint by its
        whole right side. No scaling of the constraints or of the variables changes that.
        """
        stack, entries = self._stack, np.abs(self._stack.values)
        _, position = np.unique(stack.rows * stack.n + stack.cols, return_inverse=True)
        sides = np.append(0.0, self._sides)[stack.index_of]
        moves, sizes = np.full(len(position), np.inf), np.full(stack.m, np.inf)
        np.minimum.at(moves, position, np.where(sides > 0, sides / entries, np.inf))
        np.minimum.at(sizes, stack.index_of, entries * moves[position])
        return np.clip(sizes[1:], self.smaller, self.larger)


def true_sides(rhs: Array, norms: Array) -> Array:
    """The sizes of the right sides, with 0 for those that rounding left of a zero."""
    sides = np.abs(rhs)
    return sides * ((sides / norms > DUST * norm(sides / norms)) | (sides > RESIDUE))


def comparable_norms(sides: Array) -> Array:
    rising = np.sort(sides[sides > 0])
    if not len(rising):
        return np.full(len(sides), np.inf)
    counts = np.searchsorted(rising / COMPARABLE, np.maximum(sides, rising[0]), side="right")
    return np.hypot.accumulate(rising)[counts - 1]
