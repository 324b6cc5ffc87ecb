"""Families made from another one, without copying its matrices."""

from functools import cached_property
from typing import Any

import numpy as np

from .._tolerances import ROUNDING
from ..utils._types import Array
from ._eigen_bounds import LowerBound, lowest
from ._eigen_search import Operator, dense, is_decomposable
from ._families import DenseFamily, Family, SparseFamily
from ._sparse_stack import SparseStack

# Up to this many entries in all, dense products beat the overhead of sparse ones.
_SMALL = 2**17

# What the interpreter adds to one sparse product, in the time of as many flops.
_CALL_FLOPS = 2e6


class SignedFamily(Family):
    """The matrices diag(A_i, -A_i). Their spectrahull is the image of the trace-norm ball."""

    def __init__(self, base: Family):
        self._base = base
        self.m, self.n, self.dtype, self.flops = base.m, 2 * base.n, base.dtype, 2 * base.flops

    @property
    def base(self) -> Family:
        return self._base

    @property
    def relative_error(self) -> float:
        return self._base.relative_error + ROUNDING

    def lift(self, vectors: Array) -> Array:
        return np.hstack([vectors, *map(self._base.lift, np.hsplit(vectors, 2))])

    def _halves(self, lifted: Array) -> list[Array]:
        return np.hsplit(lifted[:, self.n :], 2)

    def images(self, lifted: Array) -> Array:
        return np.subtract(*map(self._base.images, self._halves(lifted)))

    def pair(self, lifted: Array, vectors: Array) -> Array:
        return np.subtract(*map(self._base.pair, self._halves(lifted), np.hsplit(vectors, 2)))

    def image(self, vectors: Array) -> Array:
        return np.subtract(*map(self._base.image, np.hsplit(vectors, 2)))

    def combination(self, y: Array) -> Any:
        half, n = self._base.combination(y), self._base.n
        if is_decomposable(half):
            return np.kron(np.diag([1.0, -1.0]), dense(half))
        return Operator(
            lambda block: np.vstack([half @ block[:n], -(half @ block[n:])]), self.n, self.dtype
        )

    def products(self, lifted: Array) -> Array:
        plus, minus = map(self._base.products, self._halves(lifted))
        return np.concatenate([plus, -minus], axis=2)

    def apply(self, y: Array, lifted: Array) -> Array:
        plus, minus = self._halves(lifted)
        return np.hstack([self._base.apply(y, plus), self._base.apply(-y, minus)])

    def eigen_bound(self, y: Array, wanted: float, rng: np.random.Generator) -> LowerBound:
        return lowest([self._base.eigen_bound(sign * y, wanted, rng) for sign in (1, -1)])

    @property
    def norms(self) -> Array:
        return np.sqrt(2) * self._base.norms


class SplitFamily(Family):
    """A few dense matrices among many sparse ones, each kind in the form that suits it."""

    def __init__(self, dense: DenseFamily, thin: SparseFamily, positions: Array):
        """`thin` has all m matrices, with zeros at the `positions` of the dense ones."""
        self._dense, self._thin, self._positions = dense, thin, positions
        self.m, self.n, self.dtype = thin.m, thin.n, thin.dtype
        self.flops = dense.flops / dense.m + thin.flops

    def lift(self, vectors: Array) -> Array:
        return self._dense.lift(vectors)

    def images(self, lifted: Array) -> Array:
        images = self._thin.images(lifted[:, : self.n])
        images[:, self._positions] = self._dense.images(lifted)
        return images

    def pair(self, lifted: Array, vectors: Array) -> Array:
        pair = self._thin.pair(lifted[:, : self.n], vectors)
        pair[self._positions] = self._dense.pair(lifted, vectors)
        return pair

    def image(self, vectors: Array) -> Array:
        return self.pair(self.lift(vectors), vectors)

    def combination(self, y: Array) -> Array:
        return self._dense.combination(y[self._positions]) + dense(self._thin.combination(y))

    def products(self, lifted: Array) -> Array:
        products = self._thin.products(lifted[:, : self.n])
        products[self._positions] = self._dense.products(lifted)
        return products

    def gram(self, lifted: Array, metric: Array) -> Array:
        gram = self._thin.gram(lifted[:, : self.n], metric)
        for k, products in zip(self._positions, self._dense.products(lifted), strict=True):
            gram[k] = gram[:, k] = self.pair(lifted, products @ metric)
        return gram

    def gram_flops(self, rank: int) -> float:
        each = rank * (self.flops + 2.0 * self.n**2) + _CALL_FLOPS
        return self._thin.gram_flops(rank) + self._dense.m * each

    def apply(self, y: Array, lifted: Array) -> Array:
        return self._thin.apply(y, lifted[:, : self.n]) + self._dense.apply(
            y[self._positions], lifted
        )

    @cached_property
    def norms(self) -> Array:
        norms = self._thin.norms.copy()
        norms[self._positions] = self._dense.norms
        return norms


def fastest_family(stack: SparseStack) -> Family:
    """The fastest form of sparse matrices: one that is a quarter full is held dense."""
    is_full = 4 * np.bincount(stack.index_of, minlength=stack.m) >= stack.n**2
    if 4 * len(stack.values) >= stack.m * stack.n**2 or stack.m * stack.n**2 <= _SMALL:
        is_full[:] = True
    if not is_full.any():
        return SparseFamily(stack)
    entries, full = (stack.index_of, stack.rows, stack.cols, stack.values), is_full[stack.index_of]
    index, rows, cols, values = (part[full] for part in entries)
    matrices = np.zeros((is_full.sum(), stack.n, stack.n), values.dtype)
    matrices[(np.cumsum(is_full) - 1)[index], rows, cols] = values
    if is_full.all():
        return DenseFamily(matrices)
    index, rows, cols, values = (part[~full] for part in entries)
    thin = SparseFamily(SparseStack(index, rows, cols, values, stack.m, stack.n))
    return SplitFamily(DenseFamily(matrices), thin, np.flatnonzero(is_full))


class Diagonal:
    """A diagonal T for `MixedFamily`, without a sparse matrix's overhead on every product."""

    def __init__(self, entries: Array):
        self._entries, self.shape, self.T = entries, (len(entries),) * 2, self

    def __matmul__(self, array: Array) -> Array:
        return (array.T * self._entries).T

    def __abs__(self) -> "Diagonal":
        return Diagonal(np.abs(self._entries))


class MixedFamily(Family):
    """The matrices B = T A of another family, for a dense or sparse T: a change of coordinates."""

    def __init__(self, base: Family, mixing: Any):
        self._base, self._mixing, self._transposed = base, mixing, mixing.T
        self.m, self.n, self.dtype, self.flops = mixing.shape[0], base.n, base.dtype, base.flops

    @property
    def base(self) -> Family:
        return self._base

    @property
    def relative_error(self) -> float:
        return self._base.relative_error + ROUNDING

    @property
    def mixing(self) -> Any:
        return self._mixing

    def lift(self, vectors: Array) -> Array:
        return self._base.lift(vectors)

    def images(self, lifted: Array) -> Array:
        return (self._mixing @ self._base.images(lifted).T).T

    def pair(self, lifted: Array, vectors: Array) -> Array:
        return self._mixing @ self._base.pair(lifted, vectors)

    def image(self, vectors: Array) -> Array:
        return self._mixing @ self._base.image(vectors)

    def combination(self, y: Array) -> Any:
        return self._base.combination(self._transposed @ y)

    def products(self, lifted: Array) -> Array:
        products = self._base.products(lifted)
        return (self._mixing @ products.reshape(len(products), -1)).reshape(self.m, -1, self.n)

    def gram(self, lifted: Array, metric: Array) -> Array:
        return self._mixing @ (self._mixing @ self._base.gram(lifted, metric)).T

    def gram_flops(self, rank: int) -> float:
        return self._base.gram_flops(rank)

    def apply(self, y: Array, lifted: Array) -> Array:
        return self._base.apply(self._transposed @ y, lifted)

    def eigen_bound(self, y: Array, wanted: float, rng: np.random.Generator) -> LowerBound:
        return self._base.eigen_bound(self._transposed @ y, wanted, rng)

    @cached_property
    def norms(self) -> Array:
        return abs(self._mixing) @ self._base.norms
