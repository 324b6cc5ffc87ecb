"""The Gaussian kernel of packed samples, exact or through landmarks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..linalg._products import dots
from ..utils._quantiles import spread_picks
from ..utils._slices import slices
from ..utils._types import Array

# The kernel is exact while no pair of classes has more samples than this.
_EXACT_SAMPLES = 3000

_LANDMARKS = 600

# Added to the landmarks' kernel matrix, which is singular if two of them coincide.
_JITTER = 1e-8


def gaussian_kernel(left: Array, right: Array, gamma: float) -> Array:
    """exp(-gamma ‖x - x'‖²) for rows, or for stacks of rows."""
    ones = np.ones((*left.shape[:-1], 1)), np.ones((*right.shape[:-1], 1))
    # One product gives the whole exponent.
    left = np.concatenate([left, dots(left, left)[..., None], ones[0]], axis=-1)
    right = np.concatenate([-2 * right, ones[1], dots(right, right)[..., None]], axis=-1)
    right *= -gamma
    exponents = left @ right.swapaxes(-1, -2)
    # The lower end keeps products of entries clear of subnormal numbers, which are slow.
    return np.exp(exponents.clip(-100.0, 0.0, out=exponents), out=exponents)


def kernel_sums(rows: Array, points: Array, coef: Array, gamma: float) -> Array:
    """Σ_j coef[k, j] exp(-gamma ‖row - points[j]‖²) for each row and each k."""
    parts = slices(len(rows), len(points), 2**19)
    return np.vstack([gaussian_kernel(rows[part], points, gamma) @ coef.T for part in parts])


class Kernel(NamedTuple):
    """share · exp(-gamma ‖Z - Z'‖²); or, with `landmarks`, Nyström's approximation of that."""

    share: float
    gamma: float
    landmarks: Array
    root: Array

    @property
    def n_features(self) -> int:
        return len(self.landmarks)

    @property
    def is_exact(self) -> bool:
        return self.share > 0 and not self.n_features

    def features(self, rows: Array) -> Array:
        return gaussian_kernel(rows, self.landmarks, self.gamma) @ self.root


def fit_kernel(rows: Array, codes: Array, weights: Array, share: float, gamma: float) -> Kernel:
    """Where the exact kernel would be dear, spread landmarks over the classes and their lengths."""
    if not share or np.sort(np.bincount(codes[weights > 0]))[-2:].sum() <= _EXACT_SAMPLES:
        return Kernel(share, gamma, rows[:0], np.empty((0, 0)))
    squares = dots(rows, rows)
    points = rows[spread_picks(codes + squares / (1 + squares), weights, _LANDMARKS)[0]]
    values, vectors = np.linalg.eigh(gaussian_kernel(points, points, gamma))
    root = vectors / np.sqrt(np.abs(values) + _JITTER)
    return Kernel(share, gamma, points, np.sqrt(share) * root)
