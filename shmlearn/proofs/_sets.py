"""What the checker asks of a set, and its answers for points and for a user's own set."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._tolerances import RESOLUTION
from ..linalg._rows import bounding_box, dense_rows
from ..utils._types import Array
from ._chance import Starts
from ._rounding import UNDERFLOW, dot_is_at_most, gamma


class CheckedSet(Protocol):
    dim: int

    def has_atoms(self, atoms: Array) -> bool:
        """Whether every entry of `atoms` names a point of the set."""

    def offset(self, weights: Array, atoms: Array, origin: Array) -> Array:
        """The normalised combination less `origin`, with that taken off before the sum."""

    def resolution(self, origin: Array) -> Array:
        """For each coordinate, how small an `offset` cannot be told from zero."""

    def lies_beyond(self, normal: Array, offset: float, rng: Starts) -> bool:
        """Whether ``normal @ x >= offset`` is proven for every x of the set."""


class CheckedPoints:
    def __init__(self, points: Any):
        self._points, self.dim = points, points.shape[1]

    def has_atoms(self, atoms: Array) -> bool:
        if atoms.ndim != 1 or atoms.dtype.kind not in "iu":
            return False
        return bool(((atoms >= 0) & (atoms < self._points.shape[0])).all())

    def offset(self, weights: Array, atoms: Array, origin: Array) -> Array:
        return weights / weights.sum() @ (dense_rows(self._points, atoms) - origin)

    def resolution(self, origin: Array) -> Array:
        return RESOLUTION * np.abs(bounding_box(self._points) - origin).max(axis=0)

    def lies_beyond(self, normal: Array, offset: float, rng: Starts) -> bool:
        points = self._points
        with np.errstate(over="ignore", invalid="ignore"):
            values = points @ normal
            # A rough bound on the rounding clears most rows, and each row's own bound the rest.
            rough = max(points.max(), -points.min()) * np.abs(normal).sum()
            near = np.flatnonzero(~(values - self._error(rough) >= offset) | np.isinf(values))
            sizes = abs(points[near]) @ np.abs(normal)
            near = near[~(values[near] - self._error(sizes) >= offset)]
        rows = (dense_rows(points, [k])[0] for k in near)
        return all(np.isfinite(row).all() and dot_is_at_most(row, -normal, -offset) for row in rows)

    def _error(self, size: Any) -> Any:
        return gamma(self.dim + 4) * size + 2 * self.dim * UNDERFLOW


class CheckedExtremes:
    """A set known by a function from a direction, which is the atom, to its extreme point."""

    def __init__(self, extreme_point: Callable[[Array], Array], dim: int):
        self._extreme_point, self.dim = extreme_point, dim

    def has_atoms(self, atoms: Array) -> bool:
        if atoms.shape[1:] != (self.dim,) or atoms.dtype.kind != "f":
            return False
        return bool(np.isfinite(atoms).all() and atoms.any(axis=1).all())

    def offset(self, weights: Array, atoms: Array, origin: Array) -> Array:
        return weights / weights.sum() @ (np.array(list(map(self._extreme_point, atoms))) - origin)

    def resolution(self, origin: Array) -> Array:
        ends = [self._extreme_point(np.full(self.dim, sign)) for sign in (1.0, -1.0)]
        return RESOLUTION * np.abs(ends - origin).max(axis=0)

    def lies_beyond(self, normal: Array, offset: float, rng: Starts) -> bool:
        return dot_is_at_most(self._extreme_point(normal), -normal, -offset)
