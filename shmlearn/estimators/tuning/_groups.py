"""The groups that are left out whole."""

import warnings
from typing import Any

import numpy as np

from ...preprocessing._groups import group_numbers
from ...utils._types import Array


def check_groups(groups: Any, y: Array, weights: Array, *, is_left_out: bool) -> Array | None:
    """Each sample's group as a number; None if no group could be predicted from the others."""
    if groups is None:
        return None
    numbers = group_numbers(groups, len(y))
    if has_classmates_elsewhere(np.unique(y, return_inverse=True)[1], weights, numbers).any():
        return numbers
    if is_left_out:
        warnings.warn(
            "No class has samples in two groups, so no group can be predicted from the others. "
            "Single samples are left out instead. Pass finer groups, such as trials, or none.",
            UserWarning,
            stacklevel=4,
        )
    return None


def has_classmates_elsewhere(codes: Array, weights: Array, groups: Array | None) -> Array:
    """Whether a sample's class is still there once its group, or itself, is left out."""
    is_counted, counts = weights > 0, np.bincount(codes, weights > 0)
    if groups is None:
        return is_counted & (counts[codes] > 1)
    cells = np.unique(groups * len(counts) + codes, return_inverse=True)[1]
    return is_counted & (counts[codes] > np.bincount(cells, is_counted)[cells])
