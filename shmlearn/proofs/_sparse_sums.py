"""Whether a sum Σ y_i A_i + s I of sparse matrices is semidefinite, block by block."""

from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import sparse

from ..linalg._blocks import Blocks
from ..linalg._eigen_bounds import FACTORABLE
from ..linalg._sparse_stack import SparseStack
from ..utils._types import Array
from ._chance import Starts
from ._definite import are_definite, chance_of_indefinite, is_exactly_semidefinite, unit_scale
from ._rounding import UNDERFLOW, gamma, grouped_sums

# A block that rounding leaves in doubt is settled in rational arithmetic, up to this many rows.
_EXACT_ROWS = 12


class SparseSums:
    """Each test returns the chance that its proof is wrong, or None if there is no proof."""

    def __init__(self, stack: SparseStack):
        self._factorable = FACTORABLE * (1 + (stack.values.dtype.kind == "c"))
        stack = stack.real_form()
        self.n, each = stack.n, np.arange(stack.n)
        # The identity is one more matrix.
        self._index = np.concatenate([stack.index_of, np.full(self.n, stack.m)])
        self._values = np.concatenate([stack.values, np.ones(self.n)])
        flat = np.concatenate([stack.rows * self.n + stack.cols, each * (self.n + 1)])
        flat, self._position = _number(flat, self.n**2)
        self._rows, self._cols = np.divmod(flat, self.n)
        self._diagonal, self._off = self._position[-self.n :], self._rows != self._cols

    def _enclose(self, y: Array, doubt: Array | None) -> tuple[Array, Array, Array]:
        """Each entry, a bound on its error, and the sum of its terms' sizes."""
        position, weights = self._position, y[self._index]
        entries, errors, sizes = grouped_sums(position, weights * self._values, len(self._rows))
        errors += 2 * UNDERFLOW * np.bincount(position, weights != 0)
        if doubt is not None:
            errors += 1.01 * np.bincount(position, np.abs(doubt[self._index] * self._values))
        return entries, errors, sizes

    def strictly(
        self, y: Array, shift: float, rng: Starts, doubt: Array | None = None
    ) -> float | None:
        """For the matrices exactly as stored, and every y within `doubt` of this one."""
        y, doubt = np.append(y, shift), None if doubt is None else np.append(doubt, 0.0)
        with np.errstate(over="ignore", invalid="ignore"):
            entries, errors, _ = self._enclose(y, doubt)
            if not np.isfinite(errors).all():
                return None
            if (entries + errors)[self._diagonal].min() < 0:
                return None
            unproven, risk = self._unproven(entries, errors, self._blocks, rng)
        if unproven.any() and (doubt is not None or not self._exactly(y, unproven)):
            return None
        return risk

    def nearly(self, y: Array, shift: float, rng: Starts, share: float) -> float | None:
        """For some matrices whose entries each differ by at most `share` of themselves."""
        with np.errstate(over="ignore", invalid="ignore"):
            entries, errors, sizes = self._enclose(np.append(y, shift), None)
            if not np.isfinite(errors).all():
                return None
            sizes[self._diagonal] -= abs(shift) * 1.01
            freedom = 0.95 * share * np.maximum(sizes, 0.0)
            gone = self._off & (np.abs(entries) + errors <= freedom)
            entries[gone] = errors[gone] = 0.0
            entries[self._diagonal] += freedom[self._diagonal]
            errors[self._diagonal] += gamma(2) * np.abs(entries[self._diagonal])
            blocks = Blocks(self._rows[~gone], self._cols[~gone], self.n)
            unproven, risk = self._unproven(entries, errors, blocks, rng)
        return None if unproven.any() else risk

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self._rows, self._cols, self.n)

    def _unproven(
        self, entries: Array, errors: Array, blocks: Blocks, rng: Starts
    ) -> tuple[Array, float]:
        """The rows of the blocks that floating point does not show to be semidefinite."""
        rows, cols, diagonal = self._rows, self._cols, entries[self._diagonal]
        radii = np.bincount(rows, np.abs(entries) * self._off + errors)
        unproven = blocks.spread(~(diagonal >= radii * (1 + gamma(np.bincount(rows) + 4))))
        scale, risk = unit_scale(diagonal), 0.0
        scaled = entries * scale[rows] * scale[cols]
        doubts = np.bincount(rows, errors * scale[rows] * scale[cols])
        # A row that is exactly zero may have any diagonal entry.
        scaled[self._diagonal[(radii == 0) & (diagonal == 0)]] = 1.0
        hopeful = unproven & ~blocks.spread(~(scaled[self._diagonal] > 0))
        for members in blocks.by_size(hopeful & (blocks.size_of > 1)):
            size = members.shape[1]
            if size <= self._factorable or len(entries) > members.size * size / 8:
                stack = blocks.gather(members, rows, cols, scaled)
                unproven[members[are_definite(stack, doubts[members])]] = False
                continue
            matrix = sparse.csr_array((scaled, (rows, cols)), shape=(self.n, self.n))
            for block in members:
                part = matrix if size == self.n else matrix[block][:, block]
                chance = chance_of_indefinite(part, doubts[block], rng)
                if chance is not None:
                    unproven[block], risk = False, max(risk, chance)
        return unproven, risk

    def _exactly(self, y: Array, unproven: Array) -> bool:
        blocks = self._blocks
        if blocks.size_of[unproven].max() > _EXACT_ROWS:
            return False
        terms = np.flatnonzero(unproven[self._rows[self._position]] & (y[self._index] != 0))
        labels = blocks.label[self._rows[self._position[terms]]]
        order = np.argsort(labels, kind="stable")
        for part in np.split(terms[order], np.flatnonzero(np.diff(labels[order])) + 1):
            rows, cols = self._rows[self._position[part]], self._cols[self._position[part]]
            size = blocks.size_of[rows].max(initial=0)
            matrix = [[Fraction(0)] * size for _ in range(size)]
            entries = (
                blocks.place[rows],
                blocks.place[cols],
                y[self._index[part]],
                self._values[part],
            )
            for i, j, weight, value in zip(*(column.tolist() for column in entries), strict=True):
                matrix[i][j] += Fraction(weight) * Fraction(value)
            if not is_exactly_semidefinite(matrix):
                return False
        return True


def _number(keys: Array, limit: int) -> tuple[Array, Array]:
    """The distinct keys, rising, and each key's place among them."""
    if limit > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    used = np.zeros(limit, bool)
    used[keys] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[keys]
