"""A program without its constraints of huge right side, which hide the rest from a solver."""

from collections.abc import Iterator

import numpy as np

from .._tolerances import COMPARABLE
from ..utils._types import Array
from ._findings import Stage
from ._solver_form import Program

# The right sides are cut at this many of their widest gaps, at most.
_MOST_CUTS = 3


class WithoutCaps:
    """What bounds or refutes the other constraints does so for all of them.

    A solution of the others is one of all if each constraint that is `dropped` has a slack to take
    up the rest of its right side: a diagonal entry of X that no other matrix touches.
    """

    def __init__(self, program: Program, dropped: Array):
        stack, self._outer, self._dropped = program.stack, program, dropped
        gone = np.append(False, dropped)[stack.index_of]
        self.program = Program(stack.with_values(stack.values * ~gone), program.rhs * ~dropped)
        fills = stack.values.real * np.sign(np.append(0.0, program.rhs))[stack.index_of] > 0
        alone = (np.bincount(stack.rows)[stack.rows] == 1) & (stack.rows == stack.cols)
        slacks = np.flatnonzero(gone & fills & alone)
        self._slacks = slacks[np.unique(stack.index_of[slacks], return_index=True)[1]]

    def factor(self, factor: Array) -> Array:
        stack, slacks, filled = self._outer.stack, self._slacks, factor.copy()
        filled[stack.rows[slacks]] = 0.0
        errors = self._outer.checker.errors(filled)[stack.index_of[slacks] - 1]
        filled[stack.rows[slacks], 0] = np.sqrt(np.maximum(-errors / stack.values[slacks].real, 0))
        return filled

    def dual(self, dual: Array, price: float, cost: float, strict: bool) -> tuple[Array, float]:
        return dual * ~self._dropped, price


def without_caps(stage: Stage) -> Iterator[Stage]:
    """The stage less the constraints above a wide gap in the right sides, the widest gap first.

    The sides are compared with each matrix at norm one, and then as they are written.
    """
    program, tried = stage.program, set()
    for sides in np.abs(program.rhs) / program.norms, np.abs(program.rhs):
        rising = np.unique(sides[sides > 0])
        gaps = np.diff(np.log(rising))
        for k in np.argsort(-gaps)[:_MOST_CUTS]:
            dropped = sides > rising[k]
            if gaps[k] > np.log(COMPARABLE) and dropped.tobytes() not in tried:
                tried.add(dropped.tobytes())
                yield stage.then(WithoutCaps(program, dropped))
