"""Proofs that a symmetric matrix, known to within an error in each entry, is semidefinite."""

from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpotrf

from .._tolerances import TINY
from ..linalg._eigen_bounds import lanczos_bound
from ..utils._types import Array
from ._chance import Starts
from ._rounding import gamma


def real_form(matrix: Array, sign: float = -1.0) -> Array:
    """A real matrix with a Hermitian one's eigenvalues. With `sign` 1, the same for its errors."""
    if matrix.dtype.kind != "c":
        return matrix
    return np.block([[matrix.real, sign * matrix.imag], [matrix.imag, matrix.real]])


def unit_scale(diagonal: Array) -> Array:
    """Powers of two that bring a positive diagonal into [1/2, 2). Scaling by them is exact."""
    return np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))


def is_semidefinite(matrix: Array, errors: Array) -> bool:
    """Whether every symmetric matrix within `errors` of this real one is proven semidefinite."""
    if not (np.isfinite(matrix).all() and np.isfinite(errors).all()):
        return False
    used = matrix.any(axis=1) | errors.any(axis=1)
    if not used.all():
        matrix, errors = matrix[used][:, used], errors[used][:, used]
    if not (matrix.diagonal() > 0).all():
        return False
    scale = unit_scale(matrix.diagonal())
    with np.errstate(over="ignore", invalid="ignore"):
        scaled, doubts = matrix * scale * scale[:, None], (errors * scale).sum(axis=1) * scale
    return not len(matrix) or bool(are_definite(scaled[None], doubts[None])[0])


def are_definite(blocks: Array, doubts: Array) -> Array:
    """Which blocks stay definite under every error whose absolute row sums are within `doubts`.

    The diagonals are near one, and `blocks` is overwritten. If Cholesky's method completes in
    floating point on A - c I, with c = γ_{n+1} tr A, then A is definite (Rump, 2006). An error with
    those row sums, added to diag(`doubts`), is diagonally dominant.
    """
    n, diagonals = blocks.shape[1], np.einsum("kii->ki", blocks)
    shifts = gamma(n + 4) * diagonals.sum(axis=1, keepdims=True)
    lowered = diagonals - (doubts * (1 + gamma(n + 8)) + gamma(4) + n * n * TINY)
    diagonals[:] = lowered - shifts
    if len(blocks) > 1:
        try:
            return np.isfinite(np.linalg.cholesky(blocks).sum(axis=(1, 2)))
        except np.linalg.LinAlgError:
            pass
    proven = np.zeros(len(blocks), bool)
    for k, block in enumerate(blocks):
        proven[k] = _factor(block) is not None
        if not proven[k]:
            diagonals[k] = lowered[k]
            proven[k] = _is_narrowly_definite(block)
    return proven


def _factor(matrix: Array, *, clean: bool = False) -> Array | None:
    factor, failed = dpotrf(matrix.T, lower=True, clean=clean)
    return None if failed or not np.isfinite(factor.diagonal()).all() else factor


def _is_narrowly_definite(matrix: Array) -> bool:
    """Measure Cholesky's error, which is far below its bound, on a matrix too near singular."""
    if _factor(matrix) is None:
        return False
    n, shift = len(matrix), 0.7 * np.linalg.eigvalsh(matrix)[0]
    shifted = matrix - shift * np.eye(n)
    factor = _factor(shifted, clean=True)
    if factor is None or not 0 < shift < 1:
        return False
    # The rows have lengths below 2, so products of these leading bits are summed without rounding.
    head = np.rint(factor * 2.0**25) / 2.0**25
    tail = factor - head
    near = shifted - head @ head.T
    residual = near - (head @ tail.T + tail @ factor.T)
    rounding = gamma(2) * np.abs(near) + gamma(n + 4) * 4 * np.linalg.norm(tail, axis=1).max()
    sizes = np.abs(residual) + rounding
    return bool((np.maximum(sizes, sizes.T).sum(axis=1).max() + gamma(4)) * 1.01 < shift)


def chance_of_indefinite(matrix: Any, doubts: Array, rng: Starts) -> float | None:
    """`are_definite` for one large sparse block, by Lanczos' method. None if it fails."""
    if rng is None:
        return None
    rounding = gamma(np.diff(matrix.indptr) + 8) * (abs(matrix).sum(axis=1) + doubts)
    lowered = sparse.csr_array(matrix - sparse.diags_array(doubts + rounding))
    if not np.isfinite(lowered.data).all():
        return None
    bound = lanczos_bound(lowered, 0.0, rng)
    return bound.failure_probability if bound.value >= 0 else None


def is_exactly_semidefinite(rows: list[list[Fraction]]) -> bool:
    """Gaussian elimination in rational arithmetic."""
    while rows:
        (pivot, *first), rest = rows[0], rows[1:]
        if pivot < 0 or (pivot == 0 and any(first)):
            return False
        rows = [
            [x - lead * y / pivot for x, y in zip(row, first, strict=True)] if lead else row
            for lead, *row in rest
        ]
    return True
