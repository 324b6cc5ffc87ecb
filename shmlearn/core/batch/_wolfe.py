"""Wolfe's corrective step for many queries at once, as stacked arrays."""

import numpy as np
from scipy.linalg.blas import dger

from ..._tolerances import CANCELLED, DEPENDENT
from ...linalg._norms import lengths
from ...linalg._products import dots
from ...utils._slices import slices
from ...utils._types import Array

# Factors up to this size are copied out, changed all at once and copied back. A call for each query
# would save the copies, but it holds the interpreter's lock or hands it over every time.
_COPIED_ENTRIES = 2**12


def _reflect(factors: Array, rows: Array, mirrors: Array, scales: Array, lifts: Array) -> Array:
    """Take m (s mᵀ F + lift)ᵀ from the factor F of each of `rows`, in place. Return each mᵀ F."""
    if factors[0].size > _COPIED_ENTRIES:
        views = [factors[row] for row in rows.tolist()]
        images = np.array(list(map(np.dot, mirrors, views)))
        shifts = scales[:, None] * images + lifts
        for block, left, right in zip(views, mirrors, shifts, strict=True):
            dger(-1.0, right, left, 1, 1, block.T, 1, 1, 1)
        return images
    images = np.empty_like(lifts)
    for part in slices(len(rows), factors[0].size):
        blocks = factors[rows[part]]
        np.matmul(mirrors[part, None], blocks, out=images[part, None])
        shifts = scales[part, None] * images[part] + lifts[part]
        blocks -= np.einsum("ij,ik->ijk", mirrors[part], shifts)
        factors[rows[part]] = blocks
    return images


def compacted(array: Array, order: Array) -> Array:
    """`array[order]` for an order from `ActiveSets.discard`, in place, since few rows move."""
    holes = np.flatnonzero(order != np.arange(len(order)))
    array[holes] = array[order[holes]]
    return array[: len(order)]


class ActiveSets:
    """For each query, the non-negative least-squares fit of (0, 1) by columns (v - query, 1).

    Its coefficients are a multiple of the convex weights of the nearest point. The active columns A
    are held as the rows [Q | T], with Q orthonormal and Q = T Aᵀ. A column comes in by Gram-Schmidt
    and leaves by one reflection, so no triangular shape has to be kept. Each column has a slot,
    which names a row and a column of T. Those of a free slot are zero.
    """

    def __init__(self, n_queries: int, dim: int, most: int):
        self._width, self._most = dim + 1, most
        # The slots that any query has used so far.
        self._used = 0
        self._taken = np.zeros((n_queries, most + 1), bool)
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
        factors = np.zeros((len(self.atoms), slots, self._width + slots))
        factors[:, :held, : self._width + held] = self._factors
        self._factors = factors
        self.atoms = np.pad(self.atoms, ((0, 0), (0, slots - held)))
        self.coefficients = np.pad(self.coefficients, ((0, 0), (0, slots - held)))

    def discard(self, done: Array) -> Array:
        """Remove some queries by moving the last ones into their places; return the new order."""
        left = len(done) - np.count_nonzero(done)
        order = np.arange(left)
        order[done[:left]] = left + np.flatnonzero(~done[left:])
        for name in ("_taken", "residuals", "atoms", "coefficients", "_factors"):
            setattr(self, name, compacted(getattr(self, name), order))
        return order

    def add(self, offsets: Array, atoms: Array) -> Array:
        """Give each query a pivot and settle. Return a mask of those that it did not help."""
        width, each = self._width, np.arange(len(atoms))
        free = self._taken[:, : self._used + 1].argmin(axis=1)
        slots = self._used = max(self._used, int(free.max()) + 1)
        self._make_room(slots)
        factors = self._factors[:, :slots, : width + slots]
        row = np.zeros((len(atoms), width + slots))
        row[:, : width - 1], row[:, width - 1] = offsets, 1.0
        row[each, width + free] = 1.0
        row -= self._within(factors, row)
        size = lengths(row[:, :width])
        again = np.flatnonzero(size < CANCELLED)
        if len(again):
            row[again] -= self._within(factors, row[again], again)
            size[again] = lengths(row[again, :width])
        row /= np.maximum(size, DEPENDENT)[:, None]
        gain = dots(row[:, :width], self.residuals)
        stuck = (size <= DEPENDENT) | (gain <= 0) | (free == self._most)
        row[stuck] = 0.0
        factors[each, free], self.atoms[each, free], self._taken[each, free] = row, atoms, ~stuck
        row *= gain[:, None]
        self.residuals -= row[:, :width]
        self._settle(self.coefficients[:, :slots] + row[:, width:])
        return stuck

    def _within(self, factors: Array, rows: Array, owners: Array | None = None) -> Array:
        """The part of each row that lies in the span of its owner's Q, with its coefficients."""
        within = np.empty((len(rows), 1, factors.shape[2]))
        for part in slices(len(rows), factors[0].size):
            own = factors[part if owners is None else owners[part]]
            overlaps = own[:, :, : self._width] @ rows[part, : self._width, None]
            np.matmul(overlaps.swapaxes(1, 2), own, out=within[part])
        return within[:, 0]

    def _settle(self, ideal: Array) -> None:
        """Walk to the unconstrained fits `ideal`, dropping each column that reaches zero."""
        current = self.coefficients[:, : ideal.shape[1]]
        rows = np.flatnonzero(ideal.min(axis=1) < 0)
        held, aim = current[rows], ideal[rows]
        current[:] = ideal
        while len(rows):
            steps = np.divide(held, held - aim, out=np.full_like(held, np.inf), where=aim < 0)
            leaves = np.arange(len(rows)), steps.argmin(axis=1)
            held = np.maximum(held + steps[leaves][:, None] * (aim - held), 0.0)
            self._drop(rows, leaves, aim)
            held[leaves], current[rows] = 0.0, aim
            again = np.flatnonzero(aim.min(axis=1) < 0)
            rows, held, aim = rows[again], held[again], aim[again]
        # A short residual is mostly rounding until it is made orthogonal to the face once more.
        rows = np.flatnonzero(lengths(self.residuals) < CANCELLED**2)
        if len(rows):
            factors = self._factors[:, : ideal.shape[1], : self._width]
            self.residuals[rows] -= self._within(factors, self.residuals[rows], rows)

    def _drop(self, rows: Array, leaves: tuple[Array, Array], aim: Array) -> None:
        """Free a slot of each of `rows`, the one that `leaves` picks from `aim`; update `aim`."""
        width, used, slots = self._width, self._used, leaves[1]
        factors = self._factors[:, :used]
        # Reflect so that only one row involves the column; that row then leaves with it. The row
        # that involves it most disturbs the others least, which matters where units are uneven.
        mirror = factors[rows, :, width + slots]
        size = lengths(mirror)
        mirror /= size[:, None]
        top = np.abs(mirror).argmax(axis=1)
        corner = mirror[leaves[0], top]
        scale = 1 / (1 + np.abs(corner))
        lift = factors[rows, top] * np.copysign(scale, corner)[:, None]
        leaving = _reflect(factors, rows, mirror, scale, lift)
        leaving *= (aim[leaves] / size)[:, None]
        self.residuals[rows] += leaving[:, :width]
        aim -= leaving[:, width : width + used]
        factors[rows, top] = factors[rows, slots]
        factors[rows, slots] = factors[rows, :, width + slots] = aim[leaves] = 0.0
        self._taken[rows, slots] = False
