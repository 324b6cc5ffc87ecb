"""Wolfe's corrective step for many queries at once, as stacked arrays."""

import numpy as np
from scipy.linalg.blas import dger

from ...utils._tolerances import CANCELLED, DEPENDENT
from ...utils._types import Array


def lengths(rows: Array) -> Array:
    """Row norms of data that is already well scaled."""
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


class ActiveSets:
    """For each query, the non-negative least-squares fit of (0, 1) by columns (v - query, 1).

    Its coefficients are a multiple of the convex weights of the nearest point. The active columns A
    are held as the rows [Q | T], with Q orthonormal and Q = T Aᵀ. A column comes in by Gram-Schmidt
    and leaves by one reflection, so no triangular shape has to be kept. Unused rows are zero.
    """

    def __init__(self, n_queries: int, dim: int, most: int):
        self._width, self._most = dim + 1, most
        self.counts = np.zeros(n_queries, np.intp)
        self.residuals = np.zeros((n_queries, dim + 1))
        self.residuals[:, -1] = 1.0
        self.atoms = np.zeros((n_queries, 0), np.intp)
        self.coefficients = np.zeros((n_queries, 0))
        self._factors = np.zeros((n_queries, 0, dim + 1))

    def _make_room(self, slots: int) -> None:
        held = self.atoms.shape[1]
        if slots <= held:
            return
        slots = min(self._most + 1, max(32, 2 * held))
        factors = np.zeros((len(self.counts), slots, self._width + slots))
        factors[:, :held, : self._width + held] = self._factors
        self._factors = factors
        self.atoms = np.pad(self.atoms, ((0, 0), (0, slots - held)))
        self.coefficients = np.pad(self.coefficients, ((0, 0), (0, slots - held)))

    def discard(self, done: Array) -> Array:
        """Remove some queries by moving the last ones into their places; return the new order."""
        left = len(done) - np.count_nonzero(done)
        holes, movers = np.flatnonzero(done[:left]), left + np.flatnonzero(~done[left:])
        for name in ("counts", "residuals", "atoms", "coefficients", "_factors"):
            array = getattr(self, name)
            array[holes] = array[movers]
            setattr(self, name, array[:left])
        order = np.arange(left)
        order[holes] = movers
        return order

    def add(self, offsets: Array, atoms: Array) -> Array:
        """Give each query a pivot and settle. Return a mask of those that it did not help."""
        width, slots, each = self._width, int(self.counts.max()) + 1, np.arange(len(atoms))
        self._make_room(slots)
        factors = self._factors[:, : slots - 1, : width + slots]
        row = np.zeros((len(atoms), width + slots))
        row[:, : width - 1], row[:, width - 1] = offsets, 1.0
        row[each, width + self.counts] = 1.0
        row -= self._within(factors, row)
        size = lengths(row[:, :width])
        again = np.flatnonzero(size < CANCELLED)
        if len(again):
            row[again] -= self._within(factors[again], row[again])
            size[again] = lengths(row[again, :width])
        row /= np.maximum(size, DEPENDENT)[:, None]
        gain = np.einsum("ij,ij->i", row[:, :width], self.residuals)
        stuck = (size <= DEPENDENT) | (gain <= 0) | (self.counts == self._most)
        row[stuck] = 0.0
        self._factors[each, self.counts, : width + slots] = row
        self.atoms[each, self.counts] = atoms
        self.counts += ~stuck
        row *= gain[:, None]
        self.residuals -= row[:, :width]
        self._settle(self.coefficients[:, :slots] + row[:, width:])
        return stuck

    def _within(self, factors: Array, rows: Array) -> Array:
        """The part of each row that lies in the span of Q, with its coefficients."""
        overlaps = factors[:, :, : self._width] @ rows[:, : self._width, None]
        return (overlaps.swapaxes(1, 2) @ factors)[:, 0]

    def _settle(self, ideal: Array) -> None:
        """Walk to the unconstrained fits `ideal`, dropping each column that reaches zero."""
        current = self.coefficients[:, : ideal.shape[1]]
        rows = np.flatnonzero(ideal.min(axis=1) < 0)
        while len(rows):
            held, aim = current[rows], ideal[rows]
            steps = np.divide(held, held - aim, out=np.full_like(held, np.inf), where=aim < 0)
            held = np.maximum(held + steps.min(axis=1)[:, None] * (aim - held), 0.0)
            self._drop(rows, steps.argmin(axis=1), held, aim)
            current[rows], ideal[rows] = held, aim
            rows = rows[aim.min(axis=1) < 0]
        current[:] = ideal
        # A short residual is mostly rounding until it is made orthogonal to the face once more.
        rows = np.flatnonzero(lengths(self.residuals) < CANCELLED**2)
        if len(rows):
            factors = self._factors[rows, : ideal.shape[1], : self._width]
            self.residuals[rows] -= self._within(factors, self.residuals[rows])

    def _drop(self, rows: Array, slots: Array, held: Array, aim: Array) -> None:
        """Remove one column from each of `rows`, and update `held` and `aim` to match."""
        width, used, each = self._width, held.shape[1], np.arange(len(rows))
        last = self.counts[rows] - 1
        factors = self._factors
        # Reflect so that only the last row involves the column; that row then leaves with it.
        mirror = factors[rows, :used, width + slots]
        size = lengths(mirror)
        mirror /= size[:, None]
        # A call for each query works in place. Copying the blocks out and back costs more.
        blocks = [factors[row, :used] for row in rows.tolist()]
        leaving = np.array(list(map(np.dot, mirror, blocks)))
        corner = mirror[each, last]
        sign = np.where(corner < 0, -1.0, 1.0)
        shift = (leaving + sign[:, None] * factors[rows, last]) / (1 + np.abs(corner))[:, None]
        for block, left, right in zip(blocks, mirror, shift, strict=True):
            dger(-1.0, right, left, 1, 1, block.T, 1, 1, 1)
        factors[rows, last] = 0.0
        leaving *= (aim[each, slots] / size)[:, None]
        self.residuals[rows] += leaving[:, :width]
        aim -= leaving[:, width : width + used]
        factors[rows, :used, width + slots] = factors[rows, :used, width + last]
        factors[rows, :used, width + last] = 0.0
        for array in (held, aim):
            array[each, slots] = array[each, last]
            array[each, last] = 0.0
        self.atoms[rows, slots] = self.atoms[rows, last]
        self.counts[rows] = last
