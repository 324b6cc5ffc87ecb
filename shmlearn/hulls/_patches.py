"""One side of the tuned iterate: a low-rank factor, with its local quadratic model.

The side's point is p(U Uᴴ) with ‖U‖ = 1. Against a direction y, a step V ⟂ U changes y · p by
2 <V, S U> + <V, S V> to second order, where S = Σ y_i A_i - (y · p) I.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._linalg import as_real, gaussian, least_norm_weights, unit_rows
from .._tolerances import NEGLIGIBLE_WEIGHT
from .._types import Array
from ..core._approach import Combination
from ..core._sets import Extreme, Hull
from ._families import Family
from ._spectrum import decompose, is_decomposable, low_spectrum


class Patch(ABC):
    """Atoms with weights, and the derivatives of their point in real, flat coordinates."""

    weights: Array
    atoms: Array
    images: Array
    # Cost of `push`, and of `jacobian`, in flops.
    push_flops: float
    jacobian_flops: float

    @property
    def point(self) -> Array:
        return self.weights @ self.images

    @abstractmethod
    def search(self, direction: Array) -> Extreme:
        """Find the pivots against a unit direction, and the curvature S along it."""

    @abstractmethod
    def take_pivots(self, goal: Array) -> None:
        """Add the pivots, and re-weigh all atoms so that the point is nearest to `goal`."""

    @abstractmethod
    def linearise(self) -> tuple[Array, Array]:
        """Fix the coordinates; return for each its convexified curvature and its atom's weight."""

    @abstractmethod
    def push(self, step: Array) -> Array:
        """The first-order change of the point."""

    @abstractmethod
    def pull(self, y: Array) -> Array:
        """The adjoint of `push`."""

    @abstractmethod
    def jacobian(self) -> Array:
        """`push` as a matrix."""

    def coupling(self, step: Array) -> Array | float:
        """What the curvature has beyond its diagonal, applied to `step`."""
        return 0.0

    @abstractmethod
    def curve(self, step: Array) -> tuple[Array, Array, float]:
        """(a, b, c) such that t × `step` moves the point by (t a + t² b) / (1 + t² c)."""

    @abstractmethod
    def advance(self, length: float) -> None:
        """Go this far along the last `curve`."""

    def search_harder(self) -> None:  # noqa: B027
        """Told when a proof has shown that the search missed a pivot."""


def _reweighed(images: Array, weights: Array, goal: Array) -> Array:
    """The best weights for `images`, of which the first already have `weights`."""
    current = np.pad(weights, (0, len(images) - len(weights)))
    best = least_norm_weights(images - goal)
    if best is None:
        return current
    # Judged by the change itself, which keeps its digits when the distance is large.
    point = current @ images
    change = (best - current) @ (images - point)
    unit = np.abs(point - goal).max() or 1.0
    return best if (change / unit) @ ((point - goal + change / 2) / unit) < 0 else current


class FactorPatch(Patch):
    """A point of a spectrahull. The atoms are the factor's singular vectors."""

    def __init__(self, family: Family, start: Combination | None, rng: np.random.Generator):
        self._family, self._rng, self._n = family, rng, family.n
        self._degree = 12
        self._scouts = gaussian(rng, (4, family.n), family.dtype)
        if start is None:
            # Enough freedom to meet m equations with room to spare, but no more than pivots can
            # add cheaply later.
            rank = min(2 * family.m // family.n + 2, int(np.sqrt(2 * family.m)) + 1, family.n, 32)
            start = Combination(
                np.full(rank, 1 / rank), unit_rows(gaussian(rng, (rank, family.n), family.dtype))
            )
        self._adopt(family.lift(np.sqrt(start.weights)[:, None] * start.atoms.astype(family.dtype)))

    def _adopt(self, lifted: Array) -> None:
        """Take these lifted rows as the factor, turned to be orthogonal and of total weight one."""
        mixing, lengths, _ = np.linalg.svd(lifted[:, : self._n], full_matrices=False)
        weights = lengths**2 / (lengths**2).sum()
        kept = weights > NEGLIGIBLE_WEIGHT
        self._lifted = (mixing[:, kept] / lengths[kept]).conj().T @ lifted
        self.atoms = self._lifted[:, : self._n]
        sizes = np.linalg.norm(self.atoms, axis=1)
        self._lifted /= sizes[:, None]
        self.weights = weights[kept] / weights[kept].sum()
        self.images = self._family.images(self._lifted)

    def change_family(self, family: Family) -> None:
        """Keep the factor, and see it through other matrices of the same size."""
        self._family = family
        self._lifted = family.lift(self.atoms)
        self.images = family.images(self._lifted)

    def search(self, direction: Array) -> Extreme:
        self._direction, self._matrix = direction, self._family.combination(direction)
        if is_decomposable(self._matrix) or len(self.atoms) + len(self._scouts) >= self._n:
            self._spectrum = decompose(self._matrix)
        else:
            fresh = unit_rows(gaussian(self._rng, self._scouts.shape, self._family.dtype))
            block = self._scouts + fresh / 100
            self._spectrum = low_spectrum(self._matrix, block, self._degree, self._rng, self.atoms)
        values, vectors, complete = self._spectrum
        # Eigenvectors that the factor already has need no pivot step: Newton's step turns them.
        novel = np.linalg.norm(vectors @ self.atoms.conj().T, axis=1) ** 2 < 0.5
        if not complete:
            self._scouts = vectors[
                np.argsort(~novel, kind="stable")[: max(4, len(self.atoms) // 4)]
            ]
        descent = direction @ self.point - values
        chosen = np.flatnonzero(novel & (descent > descent[0] / 4))[: max(2, len(self.atoms) // 2)]
        self._pivots = self._family.lift(vectors[np.union1d([0], chosen)])
        self._pivot_images = self._family.images(self._pivots)
        return Extreme(self._pivot_images[0], vectors[0], complete)

    def search_harder(self) -> None:
        self._degree = min(2 * self._degree, 2000)

    def take_pivots(self, goal: Array) -> None:
        weights = _reweighed(np.vstack([self.images, self._pivot_images]), self.weights, goal)
        lifted = np.vstack([self._lifted, self._pivots])[weights > 0]
        lifted *= np.sqrt(weights[weights > 0])[:, None]
        self._adopt(lifted)

    def linearise(self) -> tuple[Array, Array]:
        family, (values, vectors, complete) = self._family, self._spectrum
        self._factor = np.sqrt(self.weights)[:, None] * self._lifted
        self._rows, self._point = self._factor[:, : self._n], self.point
        level, rank = self._direction @ self._point, len(self.weights)
        # In S's eigenbasis the curvature is diagonal, and its absolute value is convex.
        self._basis = vectors if complete else None
        if complete:
            self._inverse = np.ascontiguousarray(vectors.conj().T)
            curvature = np.abs(values - level)
        else:
            # Without that basis, S is shifted to be positive; its mean stands for its diagonal.
            probe = unit_rows(gaussian(self._rng, (1, self._n), family.dtype))[0]
            self._mean = np.vdot(probe, self._matrix @ probe).real
            curvature = np.full(self._n, max(self._mean - min(values[0], level), 0.0))
        turning = 2.0 * rank * self._n**2 * complete
        self.push_flops = rank * family.flops + turning
        self.jacobian_flops = family.m * turning if complete else np.inf
        width = 2 if family.dtype.kind == "c" else 1
        return np.tile(curvature.repeat(width), rank), self.weights.repeat(self._n * width)

    def _unflatten(self, step: Array) -> Array:
        rows = step.view(self._family.dtype).reshape(self._rows.shape)
        return rows if self._basis is None else rows @ self._basis

    def _flatten(self, rows: Array) -> Array:
        return as_real(rows if self._basis is None else rows @ self._inverse).ravel()

    def push(self, step: Array) -> Array:
        rows = self._unflatten(step)
        along = np.vdot(self._rows, rows).real
        return 2 * (self._family.pair(self._factor, rows) - along * self._point)

    def pull(self, y: Array) -> Array:
        return self._flatten(
            self._family.apply(2 * y, self._factor) - 2 * (y @ self._point) * self._rows
        )

    def jacobian(self) -> Array:
        products = self._family.products(self._factor).reshape(-1, self._n)
        jacobian = as_real(products @ (2 * self._inverse)).reshape(self._family.m, -1)
        jacobian -= np.outer(2 * self._point, self._flatten(self._rows))
        return jacobian

    def coupling(self, step: Array) -> Array | float:
        if self._basis is not None:
            return 0.0
        rows = self._unflatten(step)
        return self._flatten((self._matrix @ rows.T).T - self._mean * rows)

    def curve(self, step: Array) -> tuple[Array, Array, float]:
        rows = self._unflatten(step)
        rows = rows - np.vdot(self._rows, rows).real * self._rows
        self._step, square = self._family.lift(rows), np.vdot(rows, rows).real
        linear = 2 * self._family.pair(self._factor, rows)
        return linear, self._family.pair(self._step, rows) - square * self._point, square

    def advance(self, length: float) -> None:
        self._adopt(self._factor + length * self._step)


class AtomPatch(Patch):
    """A point of any other set. Its atoms form a diagonal spectrahull, with factor √weights."""

    def __init__(self, hull: Hull, start: Combination | None, rng: np.random.Generator):
        self._hull, self._rng = hull, rng
        self.weights, self.atoms = start or (np.ones(1), np.array([hull._first_atom(rng)]))
        self.images = hull._images(self.atoms)

    def search(self, direction: Array) -> Extreme:
        self._direction, self._pivot = direction, self._hull._search(direction, self._rng)
        return self._pivot

    def take_pivots(self, goal: Array) -> None:
        images = np.vstack([self.images, self._pivot.point])
        atoms: Any = np.concatenate([self.atoms, [self._pivot.atom]])
        weights = _reweighed(images, self.weights, goal)
        self.weights, self.atoms, self.images = (a[weights > 0] for a in (weights, atoms, images))

    def linearise(self) -> tuple[Array, Array]:
        self._roots, self._offsets = np.sqrt(self.weights), self.images - self.point
        self.push_flops = self.jacobian_flops = 2.0 * self.images.size
        return np.abs(self._offsets @ self._direction), self.weights

    def push(self, step: Array) -> Array:
        return 2 * (self._roots * step) @ self._offsets

    def pull(self, y: Array) -> Array:
        return 2 * self._roots * (self._offsets @ y)

    def jacobian(self) -> Array:
        return 2 * self._offsets.T * self._roots

    def curve(self, step: Array) -> tuple[Array, Array, float]:
        self._step = step - (step @ self._roots) * self._roots
        return self.push(self._step), self._step**2 @ self._offsets, self._step @ self._step

    def advance(self, length: float) -> None:
        squares = (self._roots + length * self._step) ** 2
        self.weights = squares / squares.sum()
