"""A model that fits a semidefinite matrix of fixed trace by least squares.

That is a projection onto a spectrahull, and so the Triangle Algorithm's own problem.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core._solvers import Settings, locate
from ...hulls._spectrahull import Spectrahull
from ...linalg._entries import Entries
from ...linalg._families import DenseFamily, SparseFamily
from ...linalg._norms import norm
from ...linalg._products import adjoint
from ...linalg._sparse_stack import SparseStack
from ...utils._types import Array
from .._controls import Controls
from .._findings import Findings
from .._problem import SDP
from .._solver_form import Program
from ._forms import hermitian_matrices
from ._lifting import triangle
from ._presolve import Presolved

# The projection is this much finer than `tol`, since its point has fewer digits than its distance.
_FINER = 1e-2

# Above this share of their entries, the matrices are held dense.
_FULL = 0.2

# X's least eigenvalue is a dual solution once this share of the matrix's norm is taken off.
_MARGIN = 1e-12


@dataclass(frozen=True)
class DensityFit:
    """Minimise `price` · t, where t bounds the norm of `targets` - p(X) or its square.

    p(X) lists each tr(A_k X) for the `matrices`, and tr X is `trace`, which the equation states
    with the coefficient `level`. Entry k of X's triangle is the variable `columns[k]` times
    `scales[k]`. The cone's first rows are `sides` - `slopes` t.
    """

    program: Presolved
    matrices: SparseStack
    targets: Array
    trace: float
    level: float
    columns: Array
    scales: Array
    bound_column: int
    sides: Array
    slopes: Array

    @classmethod
    def of(cls, program: Presolved) -> DensityFit | None:
        """None unless the model has this form, and nothing else."""
        cones, table, n = program.cones, program.table, len(program.c)
        if (cones.n_zero, cones.n_nonneg, len(cones.soc_lengths), len(cones.matrices)) != (
            1,
            0,
            1,
            1,
        ):
            return None
        (run,), start, paid = cones.matrices, 1 + int(cones.soc_lengths[0]), program.c.nonzero()[0]
        own = table.where(table.rows >= start)
        if run.count > 1 or len(paid) != 1 or not len(own.rows) == run.length == n - 1:
            return None
        t, places = int(paid[0]), np.full(n + 1, -1)
        places[own.cols] = own.rows - start
        if program.c[t] < 0 or not np.array_equal(
            np.sort(np.delete(places, [t, n])), np.arange(n - 1)
        ):
            return None
        head = table.where(table.rows < start)
        sides, slopes = (
            np.bincount(head.rows, head.values * (head.cols == k), start) for k in (n, t)
        )
        body = head.where(places[head.cols] >= 0)
        body = Entries(body.rows, places[body.cols], body.values / -own.values[places[body.cols]])
        count = 1 + int(start > 2 and slopes[2] != 0)
        is_norm = count == 1 and slopes[1] < 0
        is_square = count == 2 and slopes[2] == -slopes[1] > 0 and sides[1] + sides[2] > 0
        if not (is_norm or is_square) or np.count_nonzero(slopes) > count or start <= 1 + count:
            return None
        rows, cols, is_imaginary = triangle(run)
        equation, fit = body.where(body.rows == 0), body.where(body.rows > count)
        is_trace = np.array_equal(np.sort(equation.cols), np.flatnonzero(rows == cols))
        if (
            not is_trace
            or np.ptp(equation.values)
            or len(equation.rows) + len(fit.rows) < len(body.rows)
        ):
            return None
        if not (trace := sides[0] / equation.values[0]) > 0:
            return None
        fit = fit._replace(rows=fit.rows - 1 - count)
        matrices = hermitian_matrices(
            fit, (rows, cols, is_imaginary), [], start - 1 - count, run.order
        )
        heads, level = slice(1, 1 + count), equation.values[0]
        return cls(
            program,
            matrices,
            sides[1 + count :],
            trace,
            level,
            own.cols,
            -own.values,
            t,
            sides[heads],
            slopes[heads],
        )

    def solve(self, controls: Controls) -> tuple[SDP, Findings, Array, Array]:
        """The model's linearisation at the fit, what is proven of that, and the model's x and z."""
        stack, budget, trace = self.matrices, controls.budget, self.trace
        family: DenseFamily | SparseFamily = SparseFamily(stack)
        if len(stack.values) > _FULL * stack.m * stack.n**2:
            family = DenseFamily(np.array([matrix.toarray() for matrix in stack]))
        settings = Settings(
            tol=_FINER * controls.tol,
            max_iter=budget.max_iter - budget.n_iter,
            max_time=budget.seconds_left(),
            random_state=controls.rng,
            callback=lambda now: controls.advance(1, np.ptp(now.distance_bounds)),
        )
        query = self.targets / trace
        found = locate(Spectrahull(family), query, settings, optimal=True, checked=False)[0]
        budget.n_iter += found.n_iter
        length, factor = trace * norm(query - found.point), np.sqrt(trace) * found.factor
        # A hyperplane that was proven is a better dual than the residual is.
        direction = 0 * query if found.normal is None else -found.normal
        t, heads, pull = self._bound(length, direction)

        gradient = np.zeros((stack.n, stack.n), stack.values.dtype)
        np.add.at(gradient, (stack.rows, stack.cols), pull[stack.index_of] * stack.values)
        least = np.linalg.eigvalsh(gradient)[0] - _MARGIN * norm(np.abs(gradient).ravel())
        slack, X = gradient - least * np.eye(stack.n), factor @ adjoint(factor)
        rows, cols, is_imaginary = triangle(self.program.cones.matrices[0])
        entries, duals = (
            np.where(is_imaginary, M[rows, cols].imag, M[rows, cols].real) for M in (X, slack)
        )
        x = np.empty(len(self.program.c))
        x[self.columns], x[self.bound_column] = entries / self.scales, t
        z = np.concatenate([[-least / self.level], heads, pull, duals * (1 + (rows != cols))])

        # The tangent of the objective at X has the same value there, and the same bound.
        shift = (self.program.c @ x - np.vdot(X, slack).real) / trace
        tangent = SDP(slack + shift * np.eye(stack.n), [np.eye(stack.n)], [trace], "min")
        findings = Findings(Program.of(tangent), controls.tol)
        findings.take_point(factor)
        findings.take_dual(np.array([_MARGIN * abs(shift) - shift]), 0.0, True)
        return tangent, findings, x, z

    def _bound(self, length: float, direction: Array) -> tuple[float, Array, Array]:
        """For a residual of this length: t, and the duals of the cone's first rows and the rest."""
        price, slope = self.program.c[self.bound_column], -self.slopes[0]
        if len(self.sides) == 1:
            return (
                (length - self.sides[0]) / slope,
                np.array([price / slope]),
                -price / slope * direction,
            )
        total, q = self.sides.sum(), price / (2 * slope)
        t = (length**2 / total - (self.sides[0] - self.sides[1])) / (2 * slope)
        pull = -2 * q * length / total * direction
        p = pull @ pull / (4 * q) * (1 + _MARGIN)
        return t, np.array([p + q, p - q]), pull
