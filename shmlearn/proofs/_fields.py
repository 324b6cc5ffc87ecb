"""A result's fields as the checker reads them: in double precision, and trusted in nothing."""

from collections.abc import Sized
from typing import Any

import numpy as np

from ..utils._types import Array


def as_array(field: Any) -> Array:
    """Whole numbers stay whole. What is no array of numbers becomes one NaN."""
    try:
        array = np.asarray(field)
    except ValueError:
        return np.array(np.nan)
    if array.dtype.kind in "iu":
        return array
    if array.dtype.kind not in "fc":
        return np.array(np.nan)
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def as_finite(field: Any, shape: tuple[int, ...]) -> Array | None:
    """The field as float64, if it is real, finite and of this shape."""
    array = as_array(field)
    if array.shape != shape or array.dtype.kind == "c" or not np.isfinite(array).all():
        return None
    return array.astype(float, copy=False)


def as_number(field: Any) -> float:
    """NaN unless the field is one real number."""
    array = as_array(field)
    return float(array) if array.shape == () and array.dtype.kind != "c" else np.nan


def as_factor(field: Any, n: int) -> Array | None:
    array = as_array(field)
    return array * 1.0 if array.ndim == 2 and len(array) == n and np.isfinite(array).all() else None


def as_pair(field: Any) -> tuple[Any, Any]:
    """The two entries of a pair; None twice for anything else."""
    is_pair = np.iterable(field) and isinstance(field, Sized) and len(field) == 2
    return tuple(field) if is_pair else (None, None)
