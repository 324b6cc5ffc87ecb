"""The convex hull of a finite set of points."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..core._convex_set import Hull
from ..core._oracle import Extreme, Oracle, dot_rounding
from ..linalg._rows import bounding_box, dense_rows
from ..proofs._sets import CheckedPoints
from ..utils._types import Array
from ..utils._validation import as_numbers, check_rows, check_sparse_finite

# Sparse points are made dense to be moved, if that takes at most this many times their entries.
_DENSE_GROWTH = 64


class PointHull(Hull):
    """The convex hull of the rows of an array.

    Parameters
    ----------
    points : array-like or sparse matrix of shape (n_points, m)
        The points. A float64 array, memory-mapped or not, is used in place: leave it unchanged
        while the hull or one of its results is in use.

    Attributes
    ----------
    dim : int
        The number of coordinates, m.
    points : ndarray or sparse array of shape (n_points, m)
        The points.
    """

    def __init__(self, points: Any):
        self.points = (
            _check_sparse(points)
            if sparse.issparse(points)
            else check_rows(points, "points", "point")
        )
        super().__init__(PointOracle(self.points))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.points,)

    def __repr__(self) -> str:
        return f"PointHull(n_points={self.points.shape[0]}, m={self.dim})"


class PointOracle(Oracle):
    """An atom is the number of a row."""

    def __init__(self, points: Any):
        self.points, self.dim, self.entries = points, points.shape[1], points.size

    @cached_property
    def _extent(self) -> Array:
        return np.abs(bounding_box(self.points)).max(axis=0)

    def search(self, direction: Array, rng: np.random.Generator) -> Extreme:
        row = np.argmin(self.points @ direction)
        return Extreme(self.images(np.array([row]))[0], row)

    def images(self, atoms: Array) -> Array:
        return dense_rows(self.points, atoms)

    def checked(self) -> CheckedPoints:
        return CheckedPoints(self.points)

    def translated(self, origin: Array) -> Oracle | None:
        points = self.points
        if sparse.issparse(points) and points.shape[0] * self.dim > _DENSE_GROWTH * points.nnz:
            return None
        return PointOracle(dense_rows(points) - origin)

    def rounding(self, direction: Array) -> float:
        return dot_rounding(direction, self._extent)


def _check_sparse(points: Any) -> Any:
    if points.ndim != 2 or 0 in points.shape:
        raise ValueError(
            f"points must be 2-D, with a row for each point; got shape {points.shape}."
        )
    points = sparse.csr_array(points, copy=True)
    points.data = as_numbers(points.data, "points")
    check_sparse_finite(points, "points", "point")
    return points
