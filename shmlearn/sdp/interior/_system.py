"""Newton's system: with Ã_i = Gᵀ A_i G, split V into Σ y_i Ã_i and a T with Ã(T) = r."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dgeqrf, dorgqr, dpotrf, dpstrf, dtrtrs
from scipy.sparse.linalg import splu

from ..._tolerances import DEPENDENT, EPS
from ...utils._types import Array
from ._cones import Cones, Scaling
from ._cost import BLOCK_FLOPS, hubs
from ._schur import Schur


class Split(Protocol):
    def __call__(
        self, V: Array, r: Array, image: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return y, Σ y_i Ã_i, and T. `image` is Ã(V), if that is known."""


# The Ã_i are always formed and factored by QR up to the first number of flops, which is as quick as
# anything. Up to the others they are once the normal equations, which square the condition number,
# have let a step down.
_QUICK_QR, _MODEST_QR, _BEARABLE_QR = 1e6, 5e7, 1e10

# The flops of a factorisation of the Ã_i, over m² times their length.
_QR_FLOPS, _SVD_FLOPS = 4, 8

# The least share of its diagonal entry that a pivot may keep before the solution is refined.
_SHAKY = 1e-10


class PathSystem:
    def __init__(self, cones: Cones, is_sparse: bool):
        self._cones, self._is_sparse = cones, is_sparse
        flops = cones.m**2 * cones.size
        self.can_be_formed, self._is_formed = flops <= _BEARABLE_QR, flops <= _QUICK_QR
        # Rough counts: for a step by the normal equations, for all steps so far, and for one round
        # of a repair, which takes singular values where the system can be formed.
        orders = sum(part.members.size * part.members.shape[1] ** 2 for part in cones.parts)
        self._step_flops = BLOCK_FLOPS * orders + (0.0 if is_sparse else cones.m**3 / 3)
        self.flops_so_far = 0.0
        self.repair_flops = _SVD_FLOPS * flops if self.can_be_formed else self._step_flops

    @cached_property
    def _schur(self) -> Schur:
        return Schur(self._cones, self._is_sparse)

    def dependences(self) -> tuple[Array, Array]:
        """The constraints that follow from the others, and for each a y with Σ y_i A_i = 0."""
        cones, none = self._cones, (np.empty(0, np.intp), np.empty((0, self._cones.m)))
        if not self._is_formed:
            # A constraint with an entry of its own depends on no other.
            index, flat, _ = cones.entries
            if self._is_sparse or len(np.unique(index[np.bincount(flat)[flat] == 1])) == cones.m:
                return none
            triangle, order, rank, _ = dpstrf((cones.sparse @ cones.sparse.T).toarray(), tol=1e-12)
            order = order - 1
            if rank == cones.m:
                return none
        if self.can_be_formed:
            triangle, order = qr(cones.dense.T, mode="r", pivoting=True, check_finite=False)
            rank = np.count_nonzero(np.abs(triangle.diagonal()) > DEPENDENT)
        null = np.zeros((cones.m - rank, cones.m))
        null[np.arange(len(null)), order[rank:]] = 1.0
        if rank and len(null):
            null[:, order[:rank]] = -dtrtrs(triangle[:rank, :rank], triangle[:rank, rank:])[0].T
        return order[rank:], null

    def factored(self, scaling: Scaling) -> Split:
        """The constraints must be independent, or else too many for QR."""
        self.flops_so_far += self._step_flops
        if not self._is_formed:
            solve, share = _factored(self._schur.matrix(scaling))
            return self._by_normal_equations(scaling, solve, 0 if share > _SHAKY else 2)
        self.flops_so_far += _QR_FLOPS * self._cones.m**2 * self._cones.size
        return _by_qr(self._cones.back(scaling, self._cones.dense))

    def sharpen(self, *, at_any_price: bool) -> None:
        """Told when a step has missed the constraints, by a little or by too much."""
        flops = self._cones.m**2 * self._cones.size
        self._is_formed |= flops <= (_BEARABLE_QR if at_any_price else _MODEST_QR)

    def tolerant(self, scaling: Scaling) -> Split:
        """For a singular scaling, under which the constraints may well depend on each other."""
        return self._by_normal_equations(scaling, _factored(self._schur.matrix(scaling))[0], 2)

    def _by_normal_equations(
        self, scaling: Scaling, solve: Callable[[Array], Array], refinements: int
    ) -> Split:
        cones = self._cones

        def split(V: Array, r: Array, image: Array | None = None) -> tuple[Array, Array, Array]:
            y, combined, rest = np.zeros(cones.m), np.zeros(cones.size), V
            for _ in range(1 + refinements):
                image = cones.constraints @ cones.forth(scaling, rest) if image is None else image
                step, image = solve(image - r), None
                change = cones.back(scaling, cones.combine(step))
                y, combined, rest = y + step, combined + change, rest - change
            return y, combined, rest

        return split


def _by_qr(rows: Array) -> Split:
    if not len(rows):
        return lambda V, r, image=None: (r, 0 * V, V)
    packed, reflections, _, _ = dgeqrf(rows.T, lwork=64 * len(rows))
    basis = dorgqr(packed, reflections, lwork=64 * len(rows))[0]
    triangle = np.asfortranarray(packed[: len(rows)])

    def split(V: Array, r: Array, image: Array | None = None) -> tuple[Array, Array, Array]:
        coordinates = V @ basis - dtrtrs(triangle, r, trans=1)[0]
        y = dtrtrs(triangle, coordinates)[0]
        return y, y @ rows, V - basis @ coordinates

    return split


def _factored(matrix: Any) -> tuple[Callable[[Array], Array], float]:
    """A solver, with the least ridge that rounding calls for; and the least share of a pivot."""
    diagonal = matrix.diagonal().copy()
    if not np.isfinite(diagonal).all():
        raise np.linalg.LinAlgError
    diagonal[diagonal <= 0] = 1.0
    if sparse.issparse(matrix):
        return _sparse_solver(matrix + sparse.diags_array(16 * EPS * diagonal)), 0.0
    for ridge in (0.0, *(EPS * 30.0 ** np.arange(1, 9))):
        matrix.flat[:: len(matrix) + 1] = diagonal * (1 + ridge)
        factor, failed = dpotrf(matrix.T, lower=True, clean=False)
        if not failed:
            share = 0.0 if ridge else float((factor.diagonal() ** 2 / diagonal).min())
            break
    else:
        raise np.linalg.LinAlgError
    return lambda sides: dtrsv(factor, dtrsv(factor, sides, lower=True), lower=True, trans=1), share


def _sparse_solver(matrix: Any) -> Callable[[Array], Array]:
    """The few constraints that touch most blocks are eliminated last, as a dense system."""
    matrix, last = sparse.csc_array(matrix), hubs(np.diff(sparse.csc_array(matrix).indptr))
    first = np.flatnonzero(~last)
    try:
        options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        factor = splu(matrix[first][:, first], permc_spec="MMD_AT_PLUS_A", **options)
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    if not last.any():
        return factor.solve
    columns = matrix[:, np.flatnonzero(last)].toarray()
    border = factor.solve(columns[first])
    corner = _factored(columns[last] - columns[first].T @ border)[0]

    def solve(sides: Array) -> Array:
        solution = np.empty(len(sides))
        solution[last] = corner(sides[last] - sides[first] @ border)
        solution[first] = factor.solve(sides[first]) - border @ solution[last]
        return solution

    return solve
