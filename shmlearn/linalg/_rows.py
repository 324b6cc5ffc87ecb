"""Rows of an array that may be dense or sparse."""

from typing import Any

from scipy import sparse

from ..utils._types import Array


def dense_rows(points: Any, rows: Any = slice(None)) -> Array:
    return points[rows].toarray() if sparse.issparse(points) else points[rows]


def bounding_box(points: Any) -> tuple[Array, Array]:
    ends = points.min(axis=0), points.max(axis=0)
    low, high = (end.toarray().ravel() if sparse.issparse(end) else end for end in ends)
    return low, high
