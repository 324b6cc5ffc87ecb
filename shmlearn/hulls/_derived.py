"""Families made from another one, without copying its matrices."""

from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array
from ..core._sets import Floor
from ._families import Family
from ._spectrum import Operator, dense, is_decomposable, lowest


class SignedFamily(Family):
    """The matrices diag(A_i, -A_i). Their spectrahull is the image of the trace-norm ball."""

    def __init__(self, base: Family):
        self._base = base
        self.m, self.n, self.dtype, self.flops = base.m, 2 * base.n, base.dtype, 2 * base.flops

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

    def floor(self, y: Array, wanted: float, rng: np.random.Generator) -> Floor:
        return lowest([self._base.floor(sign * y, wanted, rng) for sign in (1, -1)])

    @property
    def norms(self) -> Array:
        return np.sqrt(2) * self._base.norms


class MixedFamily(Family):
    """The matrices B = T A of another family, for a dense or sparse T: a change of coordinates."""

    def __init__(self, base: Family, mixing: Any):
        self._base, self._mixing, self._transposed = base, mixing, mixing.T
        self.m, self.n, self.dtype, self.flops = mixing.shape[0], base.n, base.dtype, base.flops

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

    def apply(self, y: Array, lifted: Array) -> Array:
        return self._base.apply(self._transposed @ y, lifted)

    def floor(self, y: Array, wanted: float, rng: np.random.Generator) -> Floor:
        return self._base.floor(self._transposed @ y, wanted, rng)

    @cached_property
    def norms(self) -> Array:
        return abs(self._mixing) @ self._base.norms
