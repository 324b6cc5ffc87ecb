"""A program restated: with its bound on the trace as a constraint, without it, or on a face."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from .._tolerances import DUST
from ..linalg._blocks import Blocks
from ..linalg._norms import unit_rows
from ..linalg._sparse_stack import SparseStack
from ..proofs._faces import Face
from ..utils._types import Array
from ._findings import Stage
from ._solver_form import Program

# The multipliers tried for the constraints of a face, over the others' size divided by `tol`. Too
# small a one proves nothing, and too large a one drowns the proof in its rounding.
_PRESSURES = 8.0, 1.0, 64.0, 0.1, 1e-2, 1e3, 1e-3, 1e-5, 1e5, 1e8, 1e12, 1e18, 1e26

# One face may reveal another. At most this many are followed.
_MOST_FACES = 30


class SameSolutions:
    """A program with the same X and y: here, one with a part of its data left out."""

    def __init__(self, program: Program):
        self.program = program

    def factor(self, factor: Array) -> Array:
        return factor

    def dual(self, dual: Array, price: float, cost: float, strict: bool) -> tuple[Array, float]:
        return dual, price


class TraceAsConstraint:
    """tr X + s = `trace_bound`, with s in one more row."""

    def __init__(self, program: Program):
        assert program.trace_bound
        stack, each, self._cap = program.stack, np.arange(program.n + 1), program.trace_bound
        capped = SparseStack(
            np.append(stack.index_of, np.full(len(each), stack.m)),
            np.append(stack.rows, each),
            np.append(stack.cols, each),
            np.append(stack.values, np.ones(len(each))),
            stack.m + 1,
            len(each),
        )
        self.program = Program(capped, np.append(program.rhs, self._cap))

    def factor(self, factor: Array) -> Array:
        return factor[:-1] / max(float(np.linalg.norm(factor[:-1])) / np.sqrt(self._cap), 1.0)

    def dual(self, dual: Array, price: float, cost: float, strict: bool) -> tuple[Array, float]:
        return dual[:-1], float(dual[-1])


class OnFace:
    """X = V X' Vᴴ, where V spans what the semidefinite constraints with right side 0 leave to X.

    Those constraints then hold exactly, and X' may have the interior that X lacks.
    """

    def __init__(self, program: Program, tol: float):
        faces, stack = program.checker.faces, program.stack
        self._outer, self._tol, self._pressures = program, tol, list(_PRESSURES)
        self._basis = _null_basis(program.n, faces.zero_rows, faces.turned)
        others = stack.with_values(stack.values * np.append(True, faces.signs == 0)[stack.index_of])
        self.program = Program(others.congruent(self._basis), program.rhs)

    def factor(self, factor: Array) -> Array:
        return self._basis @ factor

    def dual(self, dual: Array, price: float, cost: float, strict: bool) -> tuple[Array, float]:
        """Such a constraint's multiplier costs nothing, so it is raised until the proof holds."""
        outer, checker = self._outer, self._outer.checker
        size = max(np.abs(dual * outer.norms).max(), cost * outer.cost_norm / np.sqrt(outer.n))
        push = checker.faces.signs / outer.norms * (size / self._tol)
        for k, pressure in enumerate(self._pressures):
            if checker.is_semidefinite(dual + pressure * push, cost, 0.0, strict) is not None:
                self._pressures.insert(0, self._pressures.pop(k))
                return dual + pressure * push, 0.0
            if not k and self.program.checker.is_semidefinite(dual, cost, 0.0, strict) is None:
                break
        return dual, 0.0


def on_faces(stage: Stage) -> Stage:
    """The stage on the least face that single constraints show; itself if they show none."""
    if not stage.program.checker.faces.signs.any():
        return stage
    if stage.program.trace_bound:
        stage = stage.then(TraceAsConstraint(stage.program))
    for _ in range(_MOST_FACES):
        stage = stage.then(OnFace(stage.program, stage.findings.tol))
        if not stage.program.checker.faces.signs.any():
            break
    return stage


def _null_basis(n: int, zero_rows: Array, turned: list[Face]) -> Any:
    """A sparse V: some rows of X stay as they are, and the others are sums of those."""
    free = np.ones(n, bool)
    free[zero_rows] = False
    pieces: list[tuple[Array, Array, Array]] = []
    for faces in _overlapping(n, turned):
        rows = np.unique(np.concatenate([face.rows for face in faces]))
        roots = np.zeros((sum(len(face.root) for face in faces), len(rows)), faces[0].root.dtype)
        start = 0
        for face in faces:
            roots[start : start + len(face.root), np.searchsorted(rows, face.rows)] = face.root
            start += len(face.root)
        roots, rows = roots[:, free[rows]], rows[free[rows]]
        if not roots.any():
            continue
        units = np.abs(roots).max(axis=0)
        units[units == 0] = 1.0
        triangle, order = qr(unit_rows(roots / units), mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > DUST)
        sums = -solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
        rows, units = rows[order], units[order]
        i, j = np.nonzero(np.abs(sums) > DUST)
        pieces.append((rows[i], rows[rank + j], sums[i, j] * units[rank + j] / units[i]))
        free[rows[:rank]] = False
    kept = np.flatnonzero(free)
    rows, cols, values = map(
        np.concatenate, zip((kept, kept, free[kept] * 1.0), *pieces, strict=True)
    )
    return sparse.csr_array(
        (values, (rows, np.searchsorted(kept, cols))), shape=(n, len(kept) or 1)
    )


def _overlapping(n: int, faces: list[Face]) -> list[list[Face]]:
    """The faces, in groups that share no row."""
    if len(faces) < 2:
        return [faces] * len(faces)
    rows = np.concatenate([face.rows for face in faces])
    firsts = np.concatenate([np.full(len(face.rows), face.rows[0]) for face in faces])
    label = Blocks(np.append(rows, firsts), np.append(firsts, rows), n).label
    groups: dict[int, list[Face]] = {}
    for face in faces:
        groups.setdefault(label[face.rows[0]], []).append(face)
    return list(groups.values())
