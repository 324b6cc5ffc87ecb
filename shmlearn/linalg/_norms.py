"""Lengths of vectors, free of overflow and underflow."""

import numpy as np
from scipy.linalg.blas import dnrm2

from ..utils._types import Array
from ._products import dots


def norm(vector: Array) -> float:
    """Euclidean length of a real vector, free of overflow and underflow."""
    return float(dnrm2(vector)) if vector.size else 0.0


def row_norms(rows: Array) -> Array:
    """Euclidean length of each row, free of overflow and underflow."""
    unit = np.abs(rows).max(axis=1, initial=0.0)
    scaled = as_real(rows / np.where(unit > 0, unit, 1.0)[:, None])
    return unit * np.sqrt(dots(scaled, scaled))


def unit_rows(rows: Array) -> Array:
    """Each row divided by its length; a zero row stays zero."""
    lengths = row_norms(rows)
    return rows / np.where(lengths > 0, lengths, 1.0)[:, None]


def as_real(array: Array) -> Array:
    """View complex numbers as pairs of reals, so that a dot product is Re(aᴴ b)."""
    return np.ascontiguousarray(array).view(array.real.dtype) if array.dtype.kind == "c" else array


def lengths(rows: Array) -> Array:
    """Norms along the last axis, of data that is already well scaled."""
    return np.sqrt(dots(rows, rows))
