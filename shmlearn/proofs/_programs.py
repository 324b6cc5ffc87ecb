"""Claims about a semidefinite program: feasible points, bounds, Farkas vectors and rays."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._tolerances import CLEARANCE, DUST, PERTURBATION, RECOMPUTE
from ..linalg._blocks import Blocks
from ..linalg._eigen_bounds import FACTORABLE
from ..linalg._norms import norm, row_norms
from ..linalg._products import adjoint
from ..linalg._sparse_stack import SparseStack
from ..utils._types import Array
from ._chance import Starts
from ._faces import Faces
from ._fields import as_factor, as_finite, as_number
from ._right_sides import ConstraintSizes
from ._rounding import UNDERFLOW, dot_above, dot_is_at_most, gamma, grouped_sums
from ._sparse_sums import SparseSums


class Point(NamedTuple):
    """X = `factor` `factor`ᴴ, as the checker measures it.

    `residual` is ‖`errors`‖ / ‖b‖, `scale` is what a gap at this point is relative to, and
    `rounding` bounds the error of `objective` and then of each of `errors`. `reach` is the
    most that each one's terms can add up to.
    """

    factor: Array
    objective: float
    rounding: Array
    reach: Array
    errors: Array
    residual: float
    scale: float
    is_feasible: bool


def with_objective(objective: Any, sign: float, matrices: SparseStack) -> SparseStack:
    """One stack of `sign` times a CSR objective, and then the constraints."""
    rows = np.arange(matrices.n).repeat(np.diff(objective.indptr))
    first = np.zeros(len(rows), np.intp), rows, objective.indices, sign * objective.data
    rest = matrices.index_of + 1, matrices.rows, matrices.cols, matrices.values
    index, rows, cols, values = map(np.concatenate, zip(first, rest, strict=True))
    return SparseStack(index, rows, cols, values, matrices.m + 1, matrices.n)


def gap_scale(objective: float, typical: float) -> float:
    """What a gap is relative to: the objective, or near zero a small share of its typical size.

    That floor is never above the usual 1, or one huge cost would excuse any gap.
    """
    return max(abs(objective), min(1.0, 1e-3 * typical))


class ProgramChecker:
    """For: maximise tr(C X) subject to tr(A_i X) = b_i, X ⪰ 0 and perhaps tr X ≤ `trace_bound`.

    `stack` holds C and then the A_i. A test of a dual returns the chance that its proof is wrong,
    or None if there is no proof. One that is not `strict` is for a program whose entries each
    differ by at most `PERTURBATION` of themselves.
    """

    def __init__(self, stack: SparseStack, rhs: Array, trace_bound: float | None, rng: Starts):
        self._stack, self._rhs, self._cap, self.norms = stack, rhs, trace_bound, stack.norms()
        self._rng = rng
        self._proven: tuple[Any, float | None] = None, None

    @cached_property
    def faces(self) -> Faces:
        return Faces(self._stack, self._rhs)

    @cached_property
    def sizes(self) -> ConstraintSizes:
        return ConstraintSizes(self._stack, self._rhs, self.norms[1:])

    @cached_property
    def _sums(self) -> SparseSums:
        return SparseSums(self._stack)

    def _values(self, factor: Array, entries: Array) -> tuple[Array, Array, Array]:
        """Each tr(A X), a bound on its rounding, and the most that its terms can add up to."""
        stack, lengths = self._stack, row_norms(factor)
        values, errors, _ = grouped_sums(stack.index_of, (stack.values * entries).real, stack.m)
        terms = np.abs(stack.values) * lengths[stack.rows] * lengths[stack.cols]
        reach = np.bincount(stack.index_of, terms, stack.m)
        width = factor.shape[1] * (1 + (factor.dtype.kind == "c"))
        used = (lengths > 0)[stack.rows] & (lengths > 0)[stack.cols]
        lost = np.bincount(stack.index_of, used * (1 + np.abs(stack.values)), stack.m) * UNDERFLOW
        return values, errors + gamma(width + 4) * reach + (width + 4) * lost, reach

    def _allowed_errors(self, reach: Array, tol: float) -> Array:
        """Terms that add up to `reach` excuse only their own rounding, and only up to √`tol`."""
        sizes, rounding = self.sizes, DUST * reach
        if not (rounding <= np.sqrt(tol) * sizes.smaller).all():
            rounding = np.minimum(rounding, np.sqrt(tol) * sizes.in_any_units)
        return np.maximum(tol * sizes.smaller, rounding)

    def errors(self, factor: Array) -> Array:
        """Each tr(A_i X) - b_i."""
        return self._values(factor, self._stack.entries_of(factor))[0][1:] - self._rhs

    @np.errstate(over="ignore", invalid="ignore")
    def measure(self, factor: Array, tol: float) -> Point:
        """X is feasible if it meets the constraints to `tol`, together and in their own units."""
        rhs, norms, root = self._rhs, self.norms[1:], np.sqrt(self._stack.n)
        values, rounding, reach = self._values(factor, self._stack.entries_of(factor))
        errors, trace = values[1:] - rhs, np.float64(norm(row_norms(factor))) ** 2
        worst, size = np.abs(errors) + rounding[1:], norm(rhs) or trace * norm(norms) or 1.0
        least = norm(rhs / np.where(norms > 0, norms, 1.0))
        is_feasible = (
            norm(worst) <= tol * size < np.inf
            and (worst <= tol * (np.abs(rhs) + norms * trace)).all()
            and (worst <= self._allowed_errors(reach[1:], tol)).all()
            and trace <= (self._cap or np.inf) * (1 + RECOMPUTE)
            and self.faces.hold(factor)
        )
        # With b = 0 the constraints give X no size, so the bound on its trace does.
        typical = self.norms[0] * max(trace, least or self._cap or 0.0) / root
        objective, residual = float(values[0]), float(norm(errors) / size)
        scale = gap_scale(objective, float(typical))
        return Point(factor, objective, rounding, reach, errors, residual, scale, bool(is_feasible))

    def least_bound(self, dual: Array, price: float) -> float:
        """What y proves if Σ y_i A_i + `price` I - C is semidefinite, rounded up."""
        cost = (self._cap or 0.0) * max(price, 0.0)
        value = dot_above(np.append(self._rhs, cost), np.append(dual, 1.0))
        # `bounds` works the price out again from this value, and must not come out lower.
        return value + 4 * gamma(4) * (cost and cost + float(np.abs(self._rhs) @ np.abs(dual)))

    def is_semidefinite(self, dual: Array, cost: float, shift: float, strict: bool) -> float | None:
        """Test Σ y_i A_i - `cost` C + `shift` I."""
        return self._is_semidefinite(dual, cost, shift, 0.0 if strict else PERTURBATION)

    def _is_semidefinite(
        self, dual: Array, cost: float, shift: float, share: float
    ) -> float | None:
        y, sums, rng = np.append(-cost, dual), self._sums, self._rng
        if self._proven[0] != (key := (y.tobytes(), shift, share)):
            risk = sums.nearly(y, shift, rng, share) if share else sums.strictly(y, shift, rng)
            self._proven = key, risk
        return self._proven[1]

    @np.errstate(over="ignore", invalid="ignore")
    def _within(self, dual: Any, cost: float, value: float, share: float) -> float | None:
        """Test that `cost` tr(C X) ≤ `value`, if the entries may change by `share` of themselves.

        What is left over of `value` pays for an eigenvalue.
        """
        dual, value = as_finite(dual, self._rhs.shape), as_number(value)
        if dual is None or not np.isfinite(value):
            return None
        room = value - dot_above(self._rhs, dual)
        if share:
            room += 0.9 * share * float(np.abs(self._rhs) @ np.abs(dual))
        if not np.isfinite(room) or not (room >= 0 or dot_is_at_most(self._rhs, dual, value)):
            return None
        shift = max(room, 0.0) / self._cap * (1 - gamma(4)) if self._cap else 0.0
        return self._is_semidefinite(dual, cost, shift, share)

    def bounds(self, dual: Any, value: float, strict: bool) -> float | None:
        """Test that y shows tr(C X) ≤ `value` for every feasible X."""
        return self._within(dual, 1.0, value, 0.0 if strict else PERTURBATION)

    @np.errstate(over="ignore")
    def refutes(self, dual: Any, strict: bool) -> float | None:
        """Test that y is a Farkas vector: it shows 0 to be below some negative number."""
        if (dual := as_finite(dual, self._rhs.shape)) is None:
            return None
        size = float(np.abs(self._rhs) @ np.abs(dual))
        below = -size * (gamma(8) if strict else CLEARANCE)
        return (
            self._within(dual, 0.0, below, 0.0 if strict else PERTURBATION) if below < 0 else None
        )

    def closes(self, point: Point, dual: Array, value: float, tol: float, strict: bool) -> bool:
        """Whether a proven bound is within `tol` of the point, on merit.

        To first order the residual may not have bought more than that, nor may a perturbation of
        the program. A face's constraint holds exactly, so its rounding buys nothing.
        """
        allowed, sizes = tol * point.scale, np.abs(dual)
        if not (point.is_feasible and abs(value - point.objective) + point.rounding[0] <= allowed):
            return False
        bought = abs(dual @ point.errors) + sizes @ (point.rounding[1:] * (self.faces.signs == 0))
        excuse = 0.0 if strict else PERTURBATION * self._exposure(point, dual)
        return bool(bought <= allowed and excuse <= allowed)

    def _exposure(self, point: Point, dual: Array) -> float:
        """The most that the optimum moves, to first order, over the share by which entries do."""
        return float(point.reach[0] + np.abs(dual) @ (point.reach[1:] + np.abs(self._rhs)))

    def proves_optimal(
        self, point: Point, dual: Array, value: float, tol: float, strict: bool
    ) -> float | None:
        closes = self.closes(point, dual, value, tol, strict)
        return self.bounds(dual, value, strict) if closes else None

    @np.errstate(over="ignore", invalid="ignore")
    def is_ray(self, factor: Any) -> bool:
        """Whether D = F Fᴴ gains, and keeps the constraints of a perturbed program exactly."""
        stack, factor = self._stack, as_factor(factor, self._stack.n)
        if self._cap or factor is None or not factor.any():
            return False
        factor = factor * np.ldexp(1.0, -np.frexp(np.abs(factor).max())[1])
        entries, lengths = stack.entries_of(factor), row_norms(factor)
        values, rounding, _ = self._values(factor, entries)
        if self._recedes(entries, values, rounding):
            return True
        if stack.n > FACTORABLE:
            return False
        # No factor has the exact zeros that a constraint such as X₁₂ = 0 asks of D. So round D
        # itself, and prove that it is still semidefinite.
        D = np.triu(factor @ adjoint(factor))
        D[np.abs(D) <= PERTURBATION * np.outer(lengths, lengths)] = 0.0
        D = np.triu(D, 1) + adjoint(np.triu(D, 1)) + np.diag(D.diagonal().real)
        entries = D[stack.cols, stack.rows]
        terms = stack.values * entries
        values, rounding, _ = grouped_sums(stack.index_of, terms.real, stack.m)
        errors = gamma(2) * np.abs(terms) + 2 * UNDERFLOW * (entries != 0)
        rounding += np.bincount(stack.index_of, errors, stack.m)
        if not self._recedes(entries, values, rounding):
            return False
        # Only the entries that some matrix reads matter, so D's other blocks may be left out.
        label = Blocks(stack.rows, stack.cols, stack.n).label
        rows, cols = np.nonzero(D * (label == label[:, None]))
        kept = SparseStack(0 * rows, rows, cols, D[rows, cols], 1, stack.n)
        return SparseSums(kept).strictly(np.ones(1), 0.0, None) is not None

    def _recedes(self, entries: Array, values: Array, rounding: Array) -> bool:
        stack = self._stack
        sizes = np.bincount(stack.index_of, np.abs((stack.values * entries).real), stack.m)
        # The sizes are known only to rounding too.
        kept = (np.abs(values) + 2 * rounding <= PERTURBATION * sizes) & np.isfinite(sizes)
        return bool(kept[1:].all() and values[0] - rounding[0] > CLEARANCE * sizes[0])
