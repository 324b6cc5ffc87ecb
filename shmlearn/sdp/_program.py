"""A program as the solvers see it, and the tests that its proofs must pass."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..linalg._composed_families import fastest_family
from ..linalg._eigen_bounds import LowerBound
from ..linalg._families import Family
from ..linalg._norms import norm
from ..linalg._sparse_stack import SparseStack
from ..utils._tolerances import DUST, EPS, RECESSION, RECOMPUTE
from ..utils._types import Array
from ._problem import SDP
from ._structure import balancing_scale, diagonal_caps, face_signs, hub_scale, trace_weights


class Bound(NamedTuple):
    """A dual vector of the maximisation, and the bound that it proves."""

    dual: Array
    value: float
    failure_probability: float = 0.0


def gap_scale(objective: float, typical: float) -> float:
    """What a gap is relative to: the objective, or near zero a small share of its typical size.

    That floor is never above the usual 1, or one huge cost would excuse any gap.
    """
    return max(abs(objective), min(1.0, 1e-3 * typical))


def sense_sign(problem: SDP) -> float:
    return 1.0 if problem.sense == "max" else -1.0


class Program:
    """Maximise tr(C X) subject to tr(A_i X) = b_i, X ⪰ 0 and, if given, tr X ≤ `trace_bound`.

    `stack` holds C and then the A_i. A factor has vectors as rows. What is judged to a tolerance
    is judged on the `balanced` program as well, so that no choice of units can hide an error.
    """

    def __init__(self, stack: SparseStack, rhs: Array, trace_bound: float | None = None):
        self.stack, self.rhs, self.trace_bound = stack, rhs, trace_bound
        self.m, self.n = len(rhs), stack.n
        # Times a factor of this program, this gives one of the program that it was scaled from.
        self.units = np.ones(self.n)
        self._sizes = stack.norms()
        self.cost_norm = float(self._sizes[0])
        self.norms = np.where(self._sizes[1:] > 0, self._sizes[1:], 1.0)
        # No X of much smaller Frobenius norm can meet the constraints.
        self.least_size = norm(rhs / self.norms)
        self.natural_trace = 2 * self.least_size * np.sqrt(self.n) or 1.0

    @classmethod
    def of(cls, problem: SDP, trace_bound: float | None = None) -> Program:
        cost, a = problem.objective.tocoo(), problem.matrices
        first = np.zeros(cost.nnz, np.intp), cost.row, cost.col, sense_sign(problem) * cost.data
        rest = a.index_of + 1, a.rows, a.cols, a.values
        index, rows, cols, values = map(np.concatenate, zip(first, rest, strict=True))
        return cls(SparseStack(index, rows, cols, values, a.m + 1, a.n), problem.rhs, trace_bound)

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

    @cached_property
    def without_hubs(self) -> Program:
        return self._scaled(hub_scale(self.stack, self.norms))

    @cached_property
    def relaxed(self) -> Program:
        """The program without its trace bound. What bounds or refutes that does so for this."""
        return Program(self.stack, self.rhs)

    @cached_property
    def trace_weights(self) -> Array | None:
        return trace_weights(self.stack, self.norms)

    @property
    def fixed_trace(self) -> float:
        """The trace that the constraints fix, or 0 if they fix none."""
        return 0.0 if self.trace_weights is None else float(self.rhs @ self.trace_weights)

    @cached_property
    def face_signs(self) -> Array:
        return face_signs(self.stack, self.rhs)

    def evaluate(self, factor: Array) -> tuple[float, Array]:
        """The objective at a factor, and the error of each constraint."""
        if self.family.dtype.kind != "c" and factor.dtype.kind == "c":
            factor = np.vstack([factor.real, factor.imag])
        image = self.family.image(factor.astype(self.family.dtype, copy=False))
        return float(image[0]), image[1:] - self.rhs

    def _balanced_trace(self, factor: Array) -> float:
        return float(np.linalg.norm(factor / self.scale) ** 2)

    def residuals(self, errors: Array, factor: Array) -> tuple[float, float]:
        """The errors relative to b: in the user's units, and in balanced ones."""
        norms = self.balanced.norms
        if self.rhs.any():
            balanced = norm(errors / norms) / self.balanced.least_size
            return norm(errors) / norm(self.rhs), self._with_worst_row(balanced, errors, factor)
        size = self._balanced_trace(factor) or 1.0
        return norm(errors) / (size * norm(norms) or 1.0), norm(errors / norms) / size

    def _with_worst_row(self, residual: float, errors: Array, factor: Array) -> float:
        """Raise `residual` to the square of the largest error relative to its own constraint.

        Beside a huge b_i, such as a loose cap, a norm would miss that another is not met at all.
        """
        errors, sizes, stack = np.abs(errors), np.abs(self.rhs), self.stack
        seen = sizes > DUST * self.balanced.least_size * self.balanced.norms
        seen &= errors > np.sqrt(residual) * sizes
        if not seen.any():
            return residual
        lengths = np.linalg.norm(factor, axis=0)
        terms = np.abs(stack.values) * lengths[stack.rows] * lengths[stack.cols]
        sizes = sizes + np.bincount(stack.index_of, terms, stack.m)[1:]
        return max(residual, float((errors[seen] / sizes[seen]).max()) ** 2)

    def typical(self, factor: Array) -> float:
        """About how large the objective can be at an X of this size, or of the least size."""
        if self.trace_bound and not self.rhs.any():
            # The constraints give X no size, so the bound does.
            return self.cost_norm * self.trace_bound / np.sqrt(self.n)
        size = max(self._balanced_trace(factor), self.balanced.least_size)
        return self.balanced.cost_norm * size / np.sqrt(self.n)

    def allowance(self, cost: float, dual: Array) -> float:
        """How far below zero rounding may leave an eigenvalue of Σ y_i A_i - `cost` C."""
        return RECOMPUTE * (cost * self.cost_norm + float(np.abs(dual) @ self._sizes[1:]))

    def _is_dual(self, dual: Any) -> bool:
        return np.shape(dual) == (self.m,) and bool(np.isfinite(dual).all())

    def forgivable(self, tol: float, objective: float, factor: Array) -> float:
        """The doubt about an eigenvalue, as a share of ‖C‖, that is worth the gap `tol` allows."""
        reach = self.typical(factor) * np.sqrt(self.n)
        return tol * (gap_scale(objective, self.typical(factor)) / reach if reach else 1.0)

    def proves(self, dual: Any, value: float, forgivable: float, rng: np.random.Generator) -> bool:
        """Whether y shows that tr(C X) ≤ `value` for every feasible X.

        Rounding grows with y, so it is forgiven only so far: a huge y would prove anything.
        """
        if not self._is_dual(dual) or not np.isfinite(value):
            return False
        program = self if self.trace_bound else self.balanced
        allowance = program.allowance(1.0, dual)
        share = min(1.0, max(forgivable, RECOMPUTE) * program.cost_norm / (allowance or 1.0))
        room = value - self.rhs @ dual + share * RECOMPUTE * (np.abs(self.rhs) @ np.abs(dual))
        wanted = -room / (self.trace_bound or np.inf) - share * allowance
        if room < 0 or (program.cost_norm and share * RECOMPUTE < EPS):
            return False
        return bool(program.family.eigen_bound(np.append(-1.0, dual), wanted, rng).value >= wanted)

    def refutes(self, dual: Any, rng: np.random.Generator) -> LowerBound | None:
        """Whether y is a Farkas vector: Σ y_i A_i ⪰ 0 and b · y < 0; if so, the floor behind it."""
        if not self._is_dual(dual):
            return None
        clearance = -self.rhs @ dual - RECOMPUTE * (np.abs(self.rhs) @ np.abs(dual))
        if not clearance > 0:
            return None
        program = self if self.trace_bound else self.balanced
        allowance = program.allowance(0.0, dual)
        if self.trace_bound:
            wanted = allowance - clearance / self.trace_bound
        else:
            # A singular sum cannot be proven semidefinite. The doubt must be rounding, and too
            # small to admit a solution less than 1 / RECESSION times the natural size.
            doubt = RECESSION * clearance / program.least_size - 4 * EPS * allowance / RECOMPUTE
            wanted = -min(allowance, doubt)
        floor = program.family.eigen_bound(np.append(0.0, dual), wanted, rng)
        return floor if floor.value >= wanted else None

    def is_ray(self, factor: Any) -> bool:
        """Whether going along this factor's matrix keeps every constraint and gains without end."""
        if np.ndim(factor) != 2 or np.shape(factor)[1] != self.n or self.trace_bound:
            return False
        # No ray raises a capped entry, but beside a huge slack its drift would pass for rounding.
        capped = factor * np.isfinite(diagonal_caps(self.stack, self.rhs)[0])
        if self._balanced_trace(capped) > np.sqrt(RECESSION) * self._balanced_trace(factor):
            return False
        image = self.family.image(factor.astype(self.family.dtype, copy=False))
        gain, drift = (
            image[0] / (self.balanced.cost_norm or 1.0),
            norm(image[1:] / self.balanced.norms),
        )
        return bool(gain > RECOMPUTE * self._balanced_trace(factor) and drift <= RECESSION * gain)

    def rays(self) -> Program:
        """The constraints on such a direction: tr(C D) = 1, and every tr(A_i D) = 0.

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
