"""Labels that say which subject, day or device each sample comes from."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..utils._types import Array


def rows_by_group(groups: Any, n_samples: int) -> dict[Hashable, Array]:
    """Each label's rows, in order of first appearance. A lone label stands for all rows."""
    if isinstance(groups, str | bytes) or not np.iterable(groups):
        groups = [groups.item() if isinstance(groups, np.ndarray) else groups] * n_samples
    elif getattr(groups, "ndim", 1) == 2:
        groups = [row[0] if len(row) == 1 else tuple(row) for row in np.asarray(groups).tolist()]
    labels = list(groups)
    if len(labels) != n_samples:
        raise ValueError(
            f"X has {n_samples} samples but groups has {len(labels)}. "
            "Give one label for each sample."
        )
    rows: dict[Hashable, list[int]] = {}
    for k, label in enumerate(labels):
        try:
            rows.setdefault(_plain(label), []).append(k)
        except TypeError as error:
            raise ValueError(
                f"groups: the label of sample {k}, {label!r}, is not hashable. "
                "Use numbers, strings or tuples."
            ) from error
    for label, members in rows.items():
        if _is_missing(label):
            raise ValueError(
                f"groups: the label of sample {members[0]} is missing ({label!r}). "
                "Label the sample or drop it."
            )
    return {label: np.array(members) for label, members in rows.items()}


def group_numbers(groups: Any, n_samples: int) -> Array:
    """Each sample's group as a number from 0."""
    numbers = np.empty(n_samples, np.intp)
    for number, rows in enumerate(rows_by_group(groups, n_samples).values()):
        numbers[rows] = number
    return numbers


def _plain(label: Any) -> Hashable:
    """One key for a label, whichever container it came in."""
    if isinstance(label, np.datetime64) and not np.isnat(label):
        return label.astype("datetime64[us]").item()
    return label.item() if isinstance(label, np.number | np.str_ | np.bool_) else label


def _is_missing(label: Any) -> bool:
    """NaN and its kin are unequal to themselves, so they could never be found again."""
    if isinstance(label, tuple):
        return any(map(_is_missing, label))
    same = label == label
    return not (isinstance(same, bool | np.bool_) and same)
