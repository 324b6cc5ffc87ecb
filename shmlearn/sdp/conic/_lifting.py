"""Cones as images of semidefinite blocks: K = {L X : M X = 0, X ⪰ 0}.

For a block X = [[u, vᵀ], [v, S]], the vector (u + tr S, u - tr S, 2 v) ranges over a second-order
cone. A long cone is cut into small blocks, each with a piece of v, whose tr S add up and whose
corners u are equal. M holds those links.
"""

from typing import NamedTuple

import numpy as np

from ...linalg._entries import NO_ENTRIES, Entries, joined
from ...linalg._sparse_stack import SparseStack
from ...proofs._cone_program import runs_by_length
from ...utils._types import Array

# Entries of v that share a block. Larger blocks need fewer links, and each costs more.
_SHARED = 7


class MatrixRun(NamedTuple):
    """`count` semidefinite matrices, each of which takes the rows that `triangle` lists."""

    count: int  # type: ignore[assignment]
    order: int
    is_complex: bool

    @property
    def length(self) -> int:
        return self.order**2 if self.is_complex else self.order * (self.order + 1) // 2


class Cones(NamedTuple):
    """The cones of a presolved program, in the order of its rows."""

    n_zero: int
    n_nonneg: int
    soc_lengths: Array
    matrices: list[MatrixRun]


def triangle(run: MatrixRun) -> tuple[Array, Array, Array]:
    """The row and column of each real number in the upper triangle, and if it is imaginary."""
    each = np.arange(run.order)
    parts = [each[:, None] <= each, each[:, None] < each][: 1 + run.is_complex]
    is_imaginary, rows, cols = np.array(parts).nonzero()
    return rows, cols, is_imaginary > 0


class Lifting:
    """X has coordinates: the real or imaginary parts of its entries at (`rows`, `cols`).

    `image` is L, in order of the cones' rows, and has none for an equation. `links` is M. The dual
    cone is K with each row multiplied by its `dual_weights`.
    """

    def __init__(self, cones: Cones):
        self.block_sizes: list[int] = []
        self.order = self.size = self.n_links = 0
        self._coordinates = [(NO_ENTRIES.rows, NO_ENTRIES.cols, np.empty(0, bool))]
        self._image: list[Entries] = []
        self._links: list[Entries] = []
        start = cones.n_zero + cones.n_nonneg
        self.n_rows = start + int(cones.soc_lengths.sum())
        self.n_rows += sum(run.count * run.length for run in cones.matrices)
        self.dual_weights = np.ones(self.n_rows)
        if cones.n_nonneg:
            made = self._add_scalars(cones.n_nonneg)
            self._image.append(_terms(np.arange(cones.n_zero, start), made, 1.0))
        for rows in runs_by_length(start, cones.soc_lengths):
            self._add_second_order(rows)
            # A sum of squares has t + a constant in the slack, and t - a in the multiplier. With
            # this mirror image, it is the constant that the blocks share in either form.
            self.dual_weights[rows[:, 1:2]] = -1.0
        start += int(cones.soc_lengths.sum())
        for run in cones.matrices:
            i, j, is_imaginary = triangle(run)
            made = self._add_blocks(run.count, run.order, i, j, is_imaginary)
            rows = start + np.arange(made.size).reshape(made.shape)
            self._image.append(_terms(rows, made, 1.0))
            self.dual_weights[rows[:, i != j]] = 2.0
            start += made.size
        self.image, self.links = joined(*self._image).summed(), joined(*self._links)
        self.rows, self.cols, self.is_imaginary = map(
            np.concatenate, zip(*self._coordinates, strict=True)
        )

    def _add_blocks(
        self, count: int, order: int, rows: Array, cols: Array, is_imaginary: Array
    ) -> Array:
        """Return the numbers of the new coordinates, with a row for each block."""
        corners = self.order + order * np.arange(count)[:, None]
        places = (corners + rows).ravel(), (corners + cols).ravel()
        self._coordinates.append((*places, np.tile(is_imaginary, count)))
        self.block_sizes += [order] * count if order > 1 else [-count]
        made = self.size + np.arange(count * len(rows)).reshape(count, -1)
        self.order, self.size = self.order + count * order, self.size + made.size
        return made

    def _add_scalars(self, count: int) -> Array:
        corner = np.zeros(1, np.intp)
        return self._add_blocks(count, 1, corner, corner, corner > 0)

    def _add_second_order(self, rows: Array) -> None:
        """`rows` has a row for each cone: its bound t, its first entry a, and the rest."""
        if rows.shape[1] <= 2:
            # |a| ≤ t is a pair of scalars, and 0 ≤ t is one.
            ends = self._add_scalars(rows.size).reshape(rows.shape)
            corners, diagonals = ends[:, :1], ends[:, 1:]
        else:
            rest = rows[:, 2:]
            cut = rest.shape[1] // _SHARED * _SHARED
            parts = rest[:, :cut].reshape(len(rows), -1, _SHARED), rest[:, None, cut:]
            blocks = [self._add_arrows(part) for part in parts if part.size]
            corners, diagonals = (np.hstack(each) for each in zip(*blocks, strict=True))
            links = self.n_links + np.arange(corners[:, 1:].size)
            self._links += [
                _terms(links, corners[:, 1:], 1.0),
                _terms(links, corners[:, :-1], -1.0),
            ]
            self.n_links += len(links)
        for row, sign in zip(rows.T, (1.0, -1.0), strict=False):
            self._image.append(_terms(row, corners[:, 0], 1.0))
            self._image.append(_terms(row.repeat(diagonals.shape[1]), diagonals, sign))

    def _add_arrows(self, rows: Array) -> tuple[Array, Array]:
        """Blocks whose first rows give `rows`, of shape (n_cones, n_blocks, length).

        Return each cone's corners, and its other diagonal entries.
        """
        count, n_blocks, length = rows.shape
        each = np.arange(length + 1)
        i, j = np.append(each, 0 * each[1:]), np.append(each, each[1:])
        made = self._add_blocks(count * n_blocks, length + 1, i, j, i < 0)
        self._image.append(_terms(rows, made[:, length + 1 :], 2.0))
        return made[:, 0].reshape(count, -1), made[:, 1 : length + 1].reshape(count, -1)

    def coordinates(self, factor: Array, labels: Array) -> Array:
        """Those of X, whose blocks are those of `factor` `factor`ᴴ on the rows of each label."""
        inside = (labels[self.rows] == labels[self.cols]).nonzero()[0]
        rows, cols, values = self.rows[inside], self.cols[inside], np.zeros(self.size)
        places = SparseStack(0 * rows, cols, rows, np.ones(len(rows)), 1, len(factor))
        entries = places.entries_of(factor)
        values[inside] = np.where(self.is_imaginary[inside], entries.imag, entries.real)
        return values


def _terms(rows: Array, coordinates: Array, weight: float) -> Entries:
    return Entries(rows.ravel(), coordinates.ravel(), np.full(rows.size, weight))
