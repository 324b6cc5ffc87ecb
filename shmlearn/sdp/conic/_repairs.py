"""Certificates that meet a model's equations to rounding, from those that nearly do.

Each function yields ever dearer candidates, for the checker to judge. An entry moves in proportion
to its own size, so that a zero stays one and a vector stays inside its cone.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._tolerances import EPS, TINY
from ...linalg._entries import Entries
from ...linalg._systems import definite_solver
from ...proofs._cone_claims import ConeChecker, affine
from ...utils._types import Array

_ROUNDS = 4

# What one projection shrinks to this share of itself is on its way to zero.
_VANISHING = 1e-4

# Entries of a ray, and slacks along it, below these shares of the largest are tried as zeros.
_FAINT = 1e-12, 1e-7

# Up to this order the normal equations are dense. Beyond this many products they are not formed.
_DENSE_ORDER, _MOST_PRODUCTS = 2000, 1e8


def dual_candidates(checker: ConeChecker, z: Array, weight: float) -> Iterator[Array]:
    """Vectors near z with Aᵀ z + `weight` c = 0."""
    program, z = checker.program, checker.symmetrised(z)
    if weight and not program.c.any():
        yield np.zeros_like(z)
        return
    A, n = program.A, len(program.c)
    own = A.where((np.bincount(A.rows, minlength=len(z)) == 1)[A.rows])

    def absorbed(z: Array) -> Array:
        """A row that holds only one variable takes up the whole error of that variable."""
        residual = checker.residual(z, weight).values
        is_free = (own.rows < program.n_zero) | (residual[own.cols] * own.values < 0)
        sizes = np.abs(own.values) * checker.magnitudes(z)[own.rows] + np.sqrt(TINY) * is_free
        shares = sizes / np.maximum(np.bincount(own.cols, sizes, n), TINY)[own.cols]
        return moved(z, np.bincount(own.rows, residual[own.cols] * shares / own.values, len(z)))

    def moved(z: Array, step: Array) -> Array:
        found = checker.symmetrised(z - step)
        found[np.abs(found) <= 4 * EPS * np.abs(z)] = 0.0
        return found

    yield absorbed(z)
    is_shared = np.bincount(own.cols, minlength=n) == 0
    for columns in [is_shared] * bool(is_shared.any() and not is_shared.all()) + [np.ones(n, bool)]:
        found, part = z, _symmetric_part(checker, A.where(columns[A.cols]))
        for _ in range(_ROUNDS):
            sizes = checker.magnitudes(found)
            # An equation's multiplier is free, so it may leave zero.
            sizes[: program.n_zero] += EPS * sizes.max(initial=0.0) * (found is z)
            if (project := _projection(part.transposed(), sizes, n)) is None:
                return
            for _ in range(2):
                before, found = found, moved(found, project(checker.residual(found, weight).values))
                found[np.abs(found) <= _VANISHING * np.abs(before)] = 0.0
                found[program.n_zero : program.n_linear].clip(
                    0, out=found[program.n_zero : program.n_linear]
                )
                found[checker.magnitudes(found) == 0] = 0.0
            yield found if columns.all() else absorbed(found)


def ray_candidates(checker: ConeChecker, ray: Array) -> Iterator[Array]:
    """Directions near this one, along which the constraints that are nearly tight are so."""
    program, zeros = checker.program, np.zeros(len(checker.program.b))
    yield ray
    for faint in _FAINT:
        found = ray * (np.abs(ray) > faint * np.abs(ray).max(initial=0.0))
        for _ in range(_ROUNDS):
            yield found
            slack, each = affine(zeros, program.A, -found), np.arange(len(zeros))
            is_tight = np.where(
                each < program.n_linear, slack.values, checker.magnitudes(slack.values)
            )
            is_tight = (is_tight <= faint * slack.terms) | (each < program.n_zero)
            tight = program.A.where(is_tight[program.A.rows])
            if (project := _projection(tight, np.abs(found), len(zeros))) is None:
                return
            before, found = found, found + project(slack.values)
            found[np.abs(found) <= _VANISHING * np.abs(before)] = 0.0


def _symmetric_part(checker: ConeChecker, A: Entries) -> Entries:
    """A with the two rows of each entry of a matrix replaced by their mean."""
    mirror = np.arange(len(checker.program.b))
    for rows in checker.program.psd_rows():
        mirror[rows] = rows.swapaxes(1, 2)
    return Entries(np.append(A.rows, mirror[A.rows]), np.tile(A.cols, 2), np.tile(A.values / 2, 2))


def _projection(matrix: Entries, sizes: Array, n_rows: int) -> Callable[[Array], Array] | None:
    """For errors e, the step s with `matrix` s = e that is least in units of `sizes`."""
    matrix = matrix._replace(values=matrix.values * sizes[matrix.cols]).summed()
    norms, (used, rows) = matrix.row_sizes(n_rows), np.unique(matrix.rows, return_inverse=True)
    counts = np.bincount(matrix.cols).astype(float)
    if not np.isfinite(norms).all() or (
        len(used) > _DENSE_ORDER and counts @ counts > _MOST_PRODUCTS
    ):
        return None
    if not len(used):
        return lambda errors: np.zeros(len(sizes))
    scaled: Any = sparse.csr_array(
        (matrix.values / norms[matrix.rows], (rows, matrix.cols)), (len(used), len(sizes))
    )
    if len(used) <= _DENSE_ORDER:
        is_full = 30 * scaled.nnz > np.prod(scaled.shape)
        scaled = scaled.toarray() if is_full else scaled
        normal = scaled @ scaled.T
        solve = definite_solver(normal if is_full else normal.toarray(), 8 * EPS)
    else:
        solve = splu(
            sparse.csc_array(scaled @ scaled.T + 1e-13 * sparse.eye_array(len(used)))
        ).solve
    return lambda errors: sizes * (scaled.T @ solve(errors[used] / norms[used]))
