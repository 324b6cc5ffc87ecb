"""Finite numbers that stand for infinity, and would swamp the data around them."""

from typing import Any

import numpy as np
from scipy import sparse

from .._tolerances import DUST
from ._slices import slices
from ._types import Array

# What np.nan_to_num writes for infinity, in single and in double precision.
_LARGEST = np.array([np.finfo(np.float32).max, np.finfo(np.float64).max])

_DIAGONAL_MEND = (
    "Fisher's z makes the diagonal of a correlation matrix infinite: set the diagonal to 0, as "
    "X[..., range(n), range(n)] = 0 does."
)


def check_no_placeholder(X: Any, *, matrices: bool = False, first: int = 0) -> None:
    """Refuse a stand-in for infinity in an array or CSR matrix. Huge units are no fault.

    `matrices` says that the last two axes are square matrices; `first` is the number of X[0].
    """
    peak = _peak(X.data if sparse.issparse(X) else X)
    if matrices and peak == np.inf:
        for k, *_ in np.argwhere(np.isinf(np.diagonal(X, axis1=-2, axis2=-1)))[:1]:
            raise ValueError(
                f"X contains infinity in sample {first + k}, on the diagonal. Drop the sample or "
                f"impute the value. {_DIAGONAL_MEND}"
            )
    # Any other infinity, and NaN, are left to the check that names them.
    if not 1 / DUST <= peak < np.inf:
        return
    if sparse.issparse(X):
        entries = X.tocoo()
        check_entries(entries.data, first + entries.row, [entries.col], matrices=False)
    elif peak >= _LARGEST[0]:
        for rows in slices(len(X), X[0].size):
            where = np.nonzero(np.abs(X[rows].real) > DUST * _LARGEST[0])
            samples = first + rows.start + where[0]
            check_entries(X[rows][where], samples, where[1:], matrices=matrices)
    if matrices and _diagonal_swamps(X, peak):
        raise ValueError(
            f"X repeats {peak:.3g} on the diagonal, beside which all entries off the diagonal are "
            f"lost to rounding. {_DIAGONAL_MEND}"
        )


def _peak(X: Array) -> float:
    """The largest real part in size. By slices, a memory map is read only once."""
    parts = (X[rows].real for rows in slices(len(X), X[:1].size))
    return float(np.max([(part.max(), -part.min()) for part in parts], initial=0))


def check_entries(values: Array, samples: Array, places: Any, *, matrices: bool) -> None:
    """Refuse a largest float that has nothing of its size beside it in its sample.

    `samples` gives each value's sample, and `places` its index there, with an array for each axis.
    """
    sizes = np.abs(values.real).astype(float)
    suspect = np.isin(sizes, _LARGEST)
    if not suspect.any():
        return
    others = np.zeros(samples.max() + 1)
    np.maximum.at(others, samples[~suspect], sizes[~suspect])
    for k in np.flatnonzero(suspect & (others[samples] <= DUST * sizes))[:1]:
        index = [int(axis[k]) for axis in places]
        where, mend = "", "Replace it by a value of the data's own size, or drop the sample."
        if matrices and index[-1] == index[-2]:
            where, mend = ", on the diagonal", _DIAGONAL_MEND
        elif matrices:
            where = ", off the diagonal"
        elif len(index) == 1:
            mend += " If the rows are flattened Fisher-z matrices, leave out their diagonal."
        raise ValueError(
            f"X has {values[k].real:.3g} in sample {samples[k]}, entry {index}{where}. That is "
            f"what np.nan_to_num writes for infinity, and it swamps the other entries. {mend}"
        )


def _diagonal_swamps(X: Array, peak: float) -> bool:
    """Whether `peak` recurs on the diagonal and, unlike a large variance, with no covariance."""
    repeats, varied = 0, False
    for rows in slices(len(X), X[0].size):
        sizes = np.abs(X[rows].real).astype(float)
        diagonals = np.einsum("...ii->...i", sizes)
        at_peak, roots = diagonals == peak, np.sqrt(diagonals)
        diagonals[:] = 0
        allowed = np.where(at_peak[..., None], np.sqrt(peak) * DUST * roots[..., None, :], np.inf)
        if (sizes > np.minimum(allowed, DUST * peak)).any():
            return False
        repeats, varied = repeats + int(at_peak.sum()), varied or bool(sizes[at_peak].any())
    return repeats > 1 and varied
