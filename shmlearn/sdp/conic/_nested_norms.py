"""The norm of the moduli of some entries, written as the norm of the entries themselves.

In a model with any complex part, CVXPY bounds each modulus by a variable u of its own: by two
inequalities if the entry is real, and else by a small cone. The objective is then the norm of u.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...linalg._entries import Entries, joined, product
from ...proofs._cone_program import ConeProgram
from ...utils._types import Array


@dataclass(frozen=True)
class NestedNorms:
    """`program` has one cone, no inequalities and no u. Its rows are `rows` times the old ones.

    Its row k is a part of the modulus `owners[k]`, or of none if that is -1. `bounds` takes the
    moduli of a dual vector to the old rows that hold u.
    """

    program: ConeProgram
    rows: Entries
    owners: Array
    bounds: Entries
    moduli: Array
    n_old_rows: int

    @classmethod
    def of(cls, old: ConeProgram) -> NestedNorms | None:
        """None unless all inequalities, and all cones but the objective's, bound such moduli."""
        A, n, lengths, paid = old.A, len(old.c), old.soc_lengths, old.c.nonzero()[0]
        heads, each = old.n_linear + lengths.cumsum() - lengths, np.arange(len(old.b))
        is_main = np.isin(heads, A.rows[np.isin(A.cols, paid)])
        if is_main.sum() != 1 or old.n_nonneg % 2 or old.n_nonneg + len(heads) == 1:
            return None
        outer = heads[is_main][0] + np.arange(1, lengths[is_main][0])
        half, inner = old.n_nonneg // 2, heads[~is_main]
        moduli = A.cols[np.isin(A.rows, outer)]
        if not len(outer) == len(moduli) == half + len(inner) or min(half, len(inner)):
            return None
        # Each u stands alone in its row of the outer cone, and heads its pair or its inner cone.
        count, pairs = np.arange(len(outer)), old.n_zero + np.arange(old.n_nonneg)
        holders = (
            Entries(pairs, np.tile(count, 2), np.full(2 * half, 0.5))
            if half
            else Entries(inner, count, np.ones(len(inner)))
        )
        bounds = joined(holders, Entries(outer, count, -np.ones(len(outer))))
        for part in (holders, Entries(outer, count, np.ones(len(outer)))):
            sums = product(part.transposed(), A, len(each)).summed()
            is_alone = np.array_equal(sums.rows, count) and np.array_equal(sums.cols, moduli)
            if (
                not is_alone
                or (sums.values != -1).any()
                or part.transposed().times(old.b, len(outer)).any()
            ):
                return None

        parts = (
            pairs[:half]
            if half
            else np.setdiff1d(each[old.n_linear : old.psd_start], [*heads, *outer])
        )
        kept = np.concatenate([each[: old.n_zero], heads[is_main], parts, each[old.psd_start :]])
        new, owners = old.n_zero + 1 + np.arange(len(parts)), np.full(len(kept), -1)
        owners[new] = count if half else np.searchsorted(inner, parts) - 1
        # Of the pair u - r and u + r, half the difference is r.
        rows = Entries(np.arange(len(kept)), kept, np.where((owners >= 0) & (half > 0), 0.5, 1.0))
        rows = joined(rows, Entries(new[:half], pairs[half:], np.full(half, -0.5)))
        A, is_left = product(rows, A, len(each)).summed(), ~np.isin(np.arange(n), moduli)
        if not is_left[A.cols].all() or is_left.sum() + len(moduli) != n:
            return None
        A, b = A._replace(cols=is_left.cumsum()[A.cols] - 1), rows.times(old.b, len(kept))
        program = old._replace(
            c=old.c[is_left], A=A, b=b, n_nonneg=0, soc_lengths=np.array([1 + len(parts)])
        )
        return cls(program, rows, owners, bounds, moduli, len(each))

    def restored(self, x: Array, z: Array) -> tuple[Array, Array]:
        """The old program's point and dual vector."""
        slack, point = (
            self.program.b - self.program.A.times(x, len(z)),
            np.empty(len(x) + len(self.moduli)),
        )
        point[np.setdiff1d(np.arange(len(point)), self.moduli)] = x
        point[self.moduli], sizes = (
            np.sqrt(np.bincount(self.owners + 1, v**2)[1:]) for v in (slack, z)
        )
        return point, self.rows.transposed().times(z, self.n_old_rows) + self.bounds.times(
            sizes, self.n_old_rows
        )
