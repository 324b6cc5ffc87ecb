"""A program as the solvers see it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._tolerances import TINY
from ..linalg._composed_families import fastest_family
from ..linalg._families import Family
from ..linalg._norms import norm
from ..linalg._sparse_stack import SparseStack
from ..proofs._chance import solver_starts
from ..proofs._programs import ProgramChecker, with_objective
from ..utils._types import Array
from ._problem import SDP
from ._structure import balancing_scale, hub_scale, trace_weights

# The solvers and their proofs need room beside the sizes of the data and of the solution.
_DECADES = 290


def sense_sign(problem: SDP) -> float:
    return 1.0 if problem.sense == "max" else -1.0


class Program:
    """Maximise tr(C X) subject to tr(A_i X) = b_i, X ⪰ 0 and, if given, tr X ≤ `trace_bound`.

    `stack` holds C and then the A_i. Solvers aim at their tolerance on the `balanced` program as
    well, so that no choice of units can hide an error.
    """

    def __init__(self, stack: SparseStack, rhs: Array, trace_bound: float | None = None):
        self.stack, self.rhs, self.trace_bound = stack, rhs, trace_bound
        self.m, self.n = len(rhs), stack.n
        # Times a factor of this program, this gives one of the program that it was scaled from.
        self.units = np.ones(self.n)
        self.checker = ProgramChecker(stack, rhs, trace_bound, solver_starts())
        sizes = self.checker.norms
        self.cost_norm, self.norms = float(sizes[0]), np.where(sizes[1:] > 0, sizes[1:], 1.0)
        # No X of much smaller Frobenius norm can meet the constraints.
        self.least_size = norm(rhs / self.norms)
        self.natural_trace = 2 * self.least_size * np.sqrt(self.n) or 1.0

    @classmethod
    def of(cls, problem: SDP, trace_bound: float | None = None) -> Program:
        stack = with_objective(problem.objective, sense_sign(problem), problem.matrices)
        with np.errstate(over="ignore"):
            program = cls(stack, problem.rhs, trace_bound)
            size = np.float64(program.least_size or 1.0)
            sizes = np.array([size, size * (program.cost_norm or 1.0), *program.norms])
        is_lost = problem.rhs.any() and not program.least_size
        if is_lost or not (np.abs(np.log10(sizes + TINY)) < _DECADES).all():
            raise ValueError(
                "The program's matrices, its solution or its optimum would be beyond 1e±290, too "
                "near the ends of float64's range. Rescale the objective, the matrices and rhs."
            )
        return program

    @cached_property
    def family(self) -> Family:
        return fastest_family(self.stack)

    @cached_property
    def scale(self) -> Array:
        return balancing_scale(self.stack, self.rhs)

    def _scaled(self, scale: Array) -> Program:
        """The same program in X' = D⁻¹ X D⁻¹, where D = diag(`scale`). Its duals are the same."""
        stack = self.stack
        if (scale == 1).all():
            return self
        values = stack.values * scale[stack.rows] * scale[stack.cols]
        scaled = Program(
            SparseStack(stack.index_of, stack.rows, stack.cols, values, stack.m, stack.n), self.rhs
        )
        scaled.units = self.units * scale
        return scaled

    @cached_property
    def balanced(self) -> Program:
        return self._scaled(self.scale)

    def unbalanced(self) -> Program:
        """The same program, with no wish for other units."""
        same = Program(self.stack, self.rhs, self.trace_bound)
        same.scale = np.ones(self.n)
        return same

    @cached_property
    def without_hubs(self) -> Program:
        return self._scaled(hub_scale(self.stack, self.norms))

    @cached_property
    def without_objective(self) -> Program:
        stack = self.stack
        return Program(stack.with_values(stack.values * (stack.index_of > 0)), self.rhs)

    @cached_property
    def trace_weights(self) -> Array | None:
        return trace_weights(self.stack, self.norms)

    @property
    def fixed_trace(self) -> float:
        """The trace that the constraints fix, or 0 if they fix none."""
        return 0.0 if self.trace_weights is None else float(self.rhs @ self.trace_weights)

    def evaluate(self, factor: Array) -> tuple[float, Array]:
        """The objective at a factor of n rows, and the error of each constraint."""
        image = self.family.image(factor.T.astype(self.family.dtype, copy=False))
        return float(image[0]), image[1:] - self.rhs

    def residual(self, errors: Array, factor: Array) -> float:
        """The worst of the errors relative to b, in the user's units or in balanced ones, and of
        each error relative to its own constraint's size."""
        balanced = self.balanced
        if not self.rhs.any():
            return norm(errors / balanced.norms) / (self._balanced_trace(factor) or 1.0)
        return max(
            norm(errors) / norm(self.rhs),
            norm(errors / balanced.norms) / balanced.least_size,
            float(np.abs(errors / self.checker.sizes.smaller).max()),
        )

    def _balanced_trace(self, factor: Array) -> float:
        return float(np.linalg.norm(factor / self.scale[:, None]) ** 2)

    def typical(self, factor: Array) -> float:
        """About how large the objective can be at an X of this size, or of the least size."""
        if self.trace_bound and not self.rhs.any():
            # The constraints give X no size, so the bound does.
            return self.cost_norm * self.trace_bound / np.sqrt(self.n)
        size = max(self._balanced_trace(factor), self.balanced.least_size)
        return self.balanced.cost_norm * size / np.sqrt(self.n)

    def rays(self) -> Program:
        """The constraints on a ray: tr(C D) = 1, and every tr(A_i D) = 0.

        Each matrix is divided by its balanced norm, since the units of C and b say nothing here.
        """
        stack, norms = self.stack, np.append(self.balanced.cost_norm, self.balanced.norms)
        values = stack.values / norms[stack.index_of]
        shifted = SparseStack(
            stack.index_of + 1, stack.rows, stack.cols, values, stack.m + 1, stack.n
        )
        rays = Program(shifted, np.eye(1, stack.m)[0])
        rays.scale = self.scale
        return rays
