"""Cones as images of semidefinite blocks: K = {L X : M X = 0, X ⪰ 0}.

For a block X, the vector (tr X, 2 X₀₀ - tr X, 2 X₀₁, 2 X₀₂, ...) ranges over a second-order cone.
A long cone is a tree of small blocks, in which each trace but the root's is an entry of another's
vector. M holds those links.
"""

from typing import NamedTuple

import numpy as np

from ...linalg._sparse_stack import SparseStack
from ...utils._types import Array
from ._cone_program import runs_by_length
from ._entries import NO_ENTRIES, Entries, joined

# The largest block of a tree. Larger ones need fewer links, and each costs more.
_BRANCHES = 8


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
        self._add_scalars(np.arange(cones.n_zero, start))
        for rows in runs_by_length(start, cones.soc_lengths):
            self._add_second_order(rows)
        start += int(cones.soc_lengths.sum())
        weights = [np.ones(start)]
        for run in cones.matrices:
            rows, cols, is_imaginary = triangle(run)
            made = self._add_blocks(run.count, run.order, rows, cols, is_imaginary).ravel()
            self._image.append(Entries(start + np.arange(len(made)), made, np.ones(len(made))))
            weights.append(np.tile(np.where(rows == cols, 1.0, 2.0), run.count))
            start += len(made)
        self.n_rows, self.dual_weights = start, np.concatenate(weights)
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

    def _add_scalars(self, rows: Array) -> None:
        if len(rows):
            corner = np.zeros(1, np.intp)
            made = self._add_blocks(len(rows), 1, corner, corner, corner > 0).ravel()
            self._image.append(Entries(rows, made, np.ones(len(rows))))

    def _add_second_order(self, rows: Array) -> None:
        """`rows` has a row for each cone. From here on, -1 - k stands for link k."""
        bounds, leaves = rows[:, 0], rows[:, 1:]
        # The first entry stays at the root. In a sum of squares it is nearly as large as the bound,
        # and their sum and difference are then diagonal entries, each of which has its own scale.
        while leaves.shape[1] > _BRANCHES:
            count = min(
                (leaves.shape[1] - 1) // _BRANCHES,
                -(-(leaves.shape[1] - _BRANCHES) // (_BRANCHES - 1)),
            )
            cut = leaves.shape[1] - count * _BRANCHES
            links = -1 - self.n_links - np.arange(len(rows) * count)
            self.n_links += len(links)
            self._add_nodes(links, -1.0, leaves[:, cut:].reshape(-1, _BRANCHES))
            leaves = np.hstack([leaves[:, :1], links.reshape(-1, count), leaves[:, 1:cut]])
        if leaves.shape[1]:
            self._add_nodes(bounds, 1.0, leaves)
        else:
            self._add_scalars(bounds)

    def _add_nodes(self, bounds: Array, sign: float, leaves: Array) -> None:
        """A block for each row of `leaves`, whose trace times `sign` goes to `bounds`."""
        count, n = leaves.shape
        each, rest, first = np.arange(max(n, 2)), np.arange(1, n), np.zeros(n - 1, np.intp)
        rows, cols = np.append(each, first), np.append(each, rest)
        made = self._add_blocks(count, len(each), rows, cols, rows < 0)
        # For each term: its place among the bound and the leaves, its coordinate and its weight.
        places = np.concatenate([0 * each, 0 * each + 1, rest + 1])
        coordinates = np.concatenate([each, each, len(each) - 1 + rest])
        weights = np.concatenate([0 * each + sign, np.where(each, -1.0, 1.0), first + 2.0])
        terms = Entries(
            np.column_stack([bounds, leaves])[:, places].ravel(),
            made[:, coordinates].ravel(),
            np.tile(weights, count),
        )
        links = terms.where(terms.rows < 0)
        self._image.append(terms.where(terms.rows >= 0))
        self._links.append(links._replace(rows=-1 - links.rows))

    def coordinates(self, factor: Array) -> Array:
        """Those of X = `factor` `factor`ᴴ."""
        places = SparseStack(
            0 * self.rows, self.cols, self.rows, np.ones(self.size), 1, len(factor)
        )
        entries = places.entries_of(factor)
        return np.where(self.is_imaginary, entries.imag, entries.real)
