"""A real program's X as blocks, stacked by size and laid end to end in one flat vector.

A scaling is one array G for each cone. It takes T to G T Gᵀ, and S to Gᵀ S G. For the blocks of
one row it is the vector of the G², and both maps multiply by it.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...linalg._blocks import Blocks
from ...linalg._eigen_search import lanczos
from ...linalg._sparse_stack import SparseStack
from ...utils._types import Array

Scaling = list[Array]

# Above this order, a few steps of Lanczos' method tell the longest step well enough.
_ESTIMATED = 90

# Up to this many entries, dense constraints beat the overhead of sparse ones.
_DENSE_ENTRIES = 2**16


class VectorCone:
    """The blocks of one row. `members` are their rows of X, and `span` their flat positions."""

    def __init__(self, members: Array, start: int):
        self.members, self.span = members, slice(start, start + len(members))

    def view(self, flat: Array) -> Array:
        return flat[..., self.span]

    def forth(self, scaling: Array, part: Array) -> Array:
        return scaling * part

    back = product = forth

    def squared(self, scaling: Array) -> Array:
        """The image of the identity."""
        return scaling

    def identity(self) -> Array:
        return np.ones(len(self.members))

    def spectra(self, parts: Array) -> Array:
        """For each of some stacked parts, a row that holds its extreme eigenvalues."""
        return parts

    def rescale(self, scaling: Array, primal: Array, dual: Array) -> tuple[Array, Array]:
        if not min(primal.min(), dual.min()) > 0:
            raise np.linalg.LinAlgError
        return scaling * np.sqrt(primal / dual), np.sqrt(primal * dual)

    def eigh(self, part: Array) -> tuple[Array, Array]:
        """The eigenvalues, and the scaling that turns onto the eigenvectors."""
        return part, np.ones(len(part))

    def weighted(self, scaling: Array, weights: Array) -> Array:
        """The scaling that takes the identity to where this one takes diag(`weights`)."""
        return scaling * weights.ravel()

    def root(self, scaling: Array) -> Array:
        """The blocks' factors, shaped (n_blocks, size, size), for the image of the identity."""
        return np.sqrt(scaling)[:, None, None]


class MatrixCone(VectorCone):
    """All blocks of one larger size."""

    def __init__(self, members: Array, start: int):
        self.members, self.size = members, members.shape[1]
        self.span = slice(start, start + members.size * self.size)
        self._rng = np.random.default_rng(0) if self.size > _ESTIMATED else None
        self._shape = len(members), self.size, self.size

    def view(self, flat: Array) -> Array:
        return flat[..., self.span].reshape(flat.shape[:-1] + self._shape)

    def forth(self, scaling: Array, part: Array) -> Array:
        return scaling @ part @ scaling.swapaxes(1, 2)

    def back(self, scaling: Array, part: Array) -> Array:  # type: ignore[override]
        return scaling.swapaxes(1, 2) @ part @ scaling

    def product(self, left: Array, right: Array) -> Array:  # type: ignore[override]
        return left @ right

    def squared(self, scaling: Array) -> Array:
        return scaling @ scaling.swapaxes(1, 2)

    def identity(self) -> Array:
        return np.tile(np.eye(self.size), (len(self.members), 1, 1))

    def spectra(self, parts: Array) -> Array:
        """For large blocks these are estimates, a little outside."""
        if self._rng is None:
            return np.linalg.eigvalsh(parts).reshape(len(parts), -1)
        ends = np.array(
            [[next(lanczos(block, self._rng))[1:3] for block in part] for part in parts]
        )
        return (ends + 0.003 * (ends - ends[..., ::-1])).reshape(len(parts), -1)

    def rescale(self, scaling: Array, primal: Array, dual: Array) -> tuple[Array, Array]:
        """Nesterov and Todd's scaling, which makes X and Z one diagonal matrix; and that."""
        root = np.linalg.cholesky(primal)
        squares, turn = np.linalg.eigh(root.swapaxes(1, 2) @ dual @ root)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError
        values = np.sqrt(squares)
        return scaling @ (root @ turn) / np.sqrt(values)[:, None], values.ravel()

    def eigh(self, part: Array) -> tuple[Array, Array]:
        return np.linalg.eigh(part)

    def weighted(self, scaling: Array, weights: Array) -> Array:
        return scaling * np.sqrt(weights).reshape(-1, 1, self.size)

    def root(self, scaling: Array) -> Array:
        return scaling


class Cones:
    """`cost` and the rows of `constraints` are flat. A row of X that nothing touches is left out.

    Eigenvalues are listed block by block; `row_of` and `col_of` take a flat position to that list.
    """

    def __init__(self, stack: SparseStack):
        """`stack` holds the objective, and then the constraints."""
        self.n, self.m, blocks = stack.n, stack.m - 1, Blocks(stack.rows, stack.cols, stack.n)
        self.parts: list[VectorCone] = []
        starts, self.size = np.zeros(stack.n, np.intp), 0
        for members in blocks.by_size(np.bincount(stack.rows, minlength=stack.n) > 0):
            kind = MatrixCone if members.shape[1] > 1 else VectorCone
            self.parts.append(kind(members, self.size))
            starts[members.ravel()] = self.size + members.shape[1] * np.arange(members.size)
            self.size = self.parts[-1].span.stop
        self.members = np.concatenate([part.members.ravel() for part in self.parts])
        self.diagonal = (starts + blocks.place)[self.members]
        sizes, each = blocks.size_of[self.members], np.arange(len(self.members))
        self.row_of = each.repeat(sizes)
        self.col_of = np.arange(self.size) - (self.diagonal - each).repeat(sizes)
        self._mirror = (self.diagonal - each)[self.col_of] + self.row_of
        self._ends = np.cumsum([0, *(part.members.size for part in self.parts)]).tolist()

        flat, first = (
            starts[stack.rows] + blocks.place[stack.cols],
            np.searchsorted(stack.index_of, 1),
        )
        self.cost = np.bincount(flat[:first], stack.values[:first], self.size).astype(float)
        self.entries = stack.index_of[first:] - 1, flat[first:], stack.values[first:]
        self.constraints = self.dense if self.m * self.size <= _DENSE_ENTRIES else self.sparse
        self._transposed = self.constraints.T

    @cached_property
    def dense(self) -> Array:
        matrix = np.zeros((self.m, self.size))
        matrix[self.entries[:2]] = self.entries[2]
        return matrix

    @cached_property
    def sparse(self) -> Any:
        return sparse.csr_array((self.entries[2], self.entries[:2]), shape=(self.m, self.size))

    def combine(self, y: Array) -> Array:
        return self._transposed @ y

    def split(self, values: Array) -> list[Array]:
        """A number for each eigenvalue, cone by cone."""
        return [values[start:stop] for start, stop in pairwise(self._ends)]

    def embed(self, values: Array | float) -> Array:
        """The diagonal matrix with these entries."""
        flat = np.zeros(self.size)
        flat[self.diagonal] = values
        return flat

    def _map(self, name: str, operands: Scaling, flat: Array) -> Array:
        parts = [
            getattr(part, name)(operand, part.view(flat)).reshape(
                *flat.shape[:-1], part.span.stop - part.span.start
            )
            for part, operand in zip(self.parts, operands, strict=True)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def forth(self, scaling: Scaling, flat: Array) -> Array:
        return self._map("forth", scaling, flat)

    def back(self, scaling: Scaling, flat: Array) -> Array:
        """Also of each row of a 2-D array."""
        return self._map("back", scaling, flat)

    def product(self, left: Array, right: Array) -> Array:
        return self._map("product", [part.view(left) for part in self.parts], right)

    def squared(self, scaling: Scaling) -> Array:
        pairs = zip(self.parts, scaling, strict=True)
        return np.concatenate([part.squared(each).ravel() for part, each in pairs])

    def symmetric(self, flat: Array) -> Array:
        return (flat + flat.take(self._mirror)) / 2

    def spectra(self, flats: Array) -> Array:
        """For each row of `flats`, a row that holds its least and its largest eigenvalue."""
        return np.concatenate([part.spectra(part.view(flats)) for part in self.parts], axis=1)

    def eigh(self, flat: Array) -> tuple[Array, Scaling]:
        values, turns = zip(*(part.eigh(part.view(flat)) for part in self.parts), strict=True)
        return np.concatenate([each.ravel() for each in values]), list(turns)

    def weighted(self, scaling: Scaling, weights: Array) -> Scaling:
        triples = zip(self.parts, scaling, self.split(weights), strict=True)
        return [part.weighted(each, shares) for part, each, shares in triples]

    def factor(self, scaling: Scaling) -> Array:
        """An F of n rows whose blocks of F Fᵀ are the image of the identity."""
        factor = np.zeros((self.n, self.parts[-1].members.shape[1]))
        for part, each in zip(self.parts, scaling, strict=True):
            factor[part.members, : part.members.shape[1]] = part.root(each)
        return factor

    def scaling_of(self, factor: Array) -> Scaling:
        """The inverse of `factor`."""
        scaling = []
        for part in self.parts:
            rows, size = factor[part.members], part.members.shape[1]
            if size == 1:
                scaling.append((rows**2).sum(axis=(1, 2)))
                continue
            rows = np.pad(rows, ((0, 0), (0, 0), (0, max(size - factor.shape[1], 0))))
            scaling.append(np.asarray(np.linalg.qr(rows.swapaxes(1, 2), "r")).swapaxes(1, 2))
        return scaling
