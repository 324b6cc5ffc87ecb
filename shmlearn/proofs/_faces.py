"""Constraints that confine X to a face of the cone: semidefinite matrices with right side 0."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf, zpstrf

from .._tolerances import DUST
from ..linalg._products import adjoint
from ..linalg._sparse_stack import SparseStack
from ..utils._types import Array
from ._definite import unit_scale
from ._rounding import gamma

# A matrix that touches more rows than this is not tested for being semidefinite.
_MOST_ROWS = 5000


class Face(NamedTuple):
    """On its `rows`, `sign` A_`constraint` is `matrix` = `root`ᴴ `root`, so `root` X = 0."""

    constraint: int
    sign: float
    rows: Array
    matrix: Array
    root: Array


class Faces:
    """`signs` marks the constraints. Diagonal ones just make `zero_rows`; the rest are `turned`."""

    def __init__(self, stack: SparseStack, rhs: Array):
        """`stack` holds the objective, and then the constraints."""
        index, on = stack.index_of, stack.rows == stack.cols
        positive, negative = (
            np.bincount(index, on & (sign * stack.values.real > 0), stack.m) for sign in (1, -1)
        )
        entries, diagonal = np.bincount(index, minlength=stack.m), positive + negative
        # A semidefinite matrix has entries only in the rows where its diagonal has one.
        found = np.append(False, rhs == 0) & (positive * negative == 0) & (entries <= diagonal**2)
        signs = np.sign(positive - negative) * found
        self.zero_rows = np.unique(stack.rows[(found & (entries == diagonal))[index]])
        self.turned: list[Face] = []
        starts = np.append(0, np.cumsum(entries))
        for k in np.flatnonzero(found & (entries > diagonal)):
            face = _face(stack, int(k), signs[k], slice(starts[k], starts[k + 1]))
            if face is None:
                signs[k] = 0.0
            else:
                self.turned.append(face)
        self.signs = signs[1:]

    def hold(self, factor: Array) -> bool:
        """Whether the factor's columns lie in every null space, to the rounding of each sum."""
        if factor[self.zero_rows].any():
            return False
        for face in self.turned:
            part = factor[face.rows]
            share = DUST + gamma(8 * len(face.rows))
            sizes = np.abs(face.matrix) @ np.linalg.norm(part, axis=1)
            if not (np.linalg.norm(face.matrix @ part, axis=1) <= share * sizes).all():
                return False
        return True

    def onto(self, factor: Array) -> Array:
        """The factor with its columns projected onto each null space in turn."""
        factor = factor.astype(np.result_type(factor, *(face.root for face in self.turned[:1])))
        for face in self.turned:
            part = factor[face.rows]
            factor[face.rows] -= np.linalg.lstsq(face.root, face.root @ part, rcond=None)[0]
        factor[self.zero_rows] = 0.0
        return factor


def _face(stack: SparseStack, k: int, sign: float, span: slice) -> Face | None:
    rows, cols, values = stack.rows[span], stack.cols[span], stack.values[span]
    used = np.flatnonzero(np.bincount(rows))
    if len(used) > _MOST_ROWS:
        return None
    place = np.zeros(used[-1] + 1, np.intp)
    place[used] = np.arange(len(used))
    matrix = np.zeros((len(used),) * 2, values.dtype)
    matrix[place[rows], place[cols]] = sign * values
    if not (matrix.diagonal().real > 0).all():
        return None
    scale, noise = unit_scale(matrix.diagonal().real), gamma(8 * len(used) + 32)
    scaled = matrix * scale * scale[:, None]
    cholesky = zpstrf if values.dtype.kind == "c" else dpstrf
    triangle, order, rank, _ = cholesky(scaled, tol=noise)
    root = np.triu(triangle[:rank])[:, np.argsort(order)]
    if not np.abs(scaled - adjoint(root) @ root).max() <= 2 * noise:
        return None
    return Face(k - 1, sign, used, matrix, root / scale)
