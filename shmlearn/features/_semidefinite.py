"""Which samples have a logarithm: the semidefinite ones, and those that miss it only slightly."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._tolerances import DUST, SINGLE_PRECISION, TINY
from ..linalg._triangles import are_factorable
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import double
from ._padding import band_sizes, corners

# With every channel at unit variance, a negative eigenvalue up to this share of the largest is
# the kind that pairwise deletion or a few printed digits leave in a covariance.
_SLIGHT = 0.02


class Indefinite(NamedTuple):
    """The samples with an eigenvalue more negative than rounding explains.

    `plain` is the first that is far from semidefinite. The search for `slight` ones ends there.
    """

    slight: list[int]
    plain: int | None


def diagonals_of(X: Array) -> Array:
    return double(X if X.ndim == 2 else np.diagonal(X, axis1=-2, axis2=-1).real)


def find_indefinite(X: Array, counted: Array | None = None) -> Indefinite:
    """Judge rows, matrices or bands; only the samples of the mask `counted`, if it is given."""
    slight: list[int] = []
    for rows in slices(len(X), X[0].size):
        for k in (rows.start + place for place in _faulty(X[rows])):
            if counted is None or counted[k]:
                if X.ndim == 2 or not _is_slight(X[k : k + 1]):
                    return Indefinite(slight, k)
                slight.append(k)
    return Indefinite(slight, None)


def _allowance(X: Array) -> Array:
    diagonals = np.abs(diagonals_of(X))
    return SINGLE_PRECISION * diagonals + DUST * diagonals.max(axis=-1, keepdims=True) + TINY


def _faulty(X: Array) -> Iterator[int]:
    if X.ndim == 2:
        yield from np.flatnonzero((-_allowance(X) > X).any(axis=1)).tolist()
    elif X.ndim == 4 and (sizes := band_sizes(X)):
        yield from sorted({k for band in corners(X, sizes) for k in _faulty(band)})
    elif not are_factorable(double(X)):
        lifted = double(X).copy()
        np.einsum("...ii->...i", lifted)[:] += _allowance(X)
        if not are_factorable(lifted):
            yield from (k for k, sample in enumerate(lifted) if not are_factorable(sample))


def _is_slight(X: Array) -> bool:
    variances = diagonals_of(X) + _allowance(X)
    if (variances <= 0).any():
        return False
    roots = np.sqrt(variances)
    bounds = roots[..., :, None] * roots[..., None, :]
    # A correlation far beyond 1 is no slip, however many channels share the largest eigenvalue.
    if (np.abs(X) / 2 > bounds).any():
        return False
    values = np.linalg.eigvalsh(X / bounds)
    return bool((values[..., 0] >= -_SLIGHT * values[..., -1]).all())


def warn_of_clipping(samples: list[int]) -> None:
    if samples:
        others = f" (and {len(samples) - 1} more)" if len(samples) > 1 else ""
        warnings.warn(
            f"X is slightly indefinite in sample {samples[0]}{others}, as pairwise deletion or "
            "rounding can leave a covariance. The negative part is clipped to 0. To silence this, "
            "clip the negative eigenvalues first, or use geometry='euclidean'.",
            UserWarning,
            stacklevel=4,
        )


def check_semidefinite(X: Array) -> None:
    """Refuse a plainly indefinite sample, and give one warning for all slightly indefinite ones."""
    slight, plain = find_indefinite(X)
    if plain is not None:
        cause = "is not positive semidefinite" if X.ndim > 2 else "is negative somewhere"
        raise ValueError(
            f"Negative values in data: sample {plain} of X {cause}, so it has no logarithm. "
            "Use geometry='euclidean' for such data, or clip its negative eigenvalues."
        )
    warn_of_clipping(slight)
