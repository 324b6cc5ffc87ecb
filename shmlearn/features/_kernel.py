"""The Gaussian kernel of packed samples, exact or through landmarks."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..linalg._eigh import eigh
from ..linalg._products import dots
from ..utils._quantiles import spread_picks
from ..utils._slices import slices
from ..utils._types import Array

# The kernel is exact while no fit has more samples than this.
_EXACT_SAMPLES = 3000

_LANDMARKS = 600

# Added to the landmarks' kernel matrix, which is singular if two of them coincide.
_JITTER = 1e-8


def gaussian_kernel(products: Array, left: Array, right: Array, gamma: float) -> Array:
    """exp(-gamma ‖x - x'‖²), from the inner products and from each side's squared lengths."""
    exponents = products * (2 * gamma)
    exponents -= gamma * left[..., :, None]
    exponents -= gamma * right[..., None, :]
    # The lower end keeps products of entries clear of subnormal numbers, which are slow.
    return np.exp(exponents.clip(-100.0, 0.0, out=exponents), out=exponents)


class KernelPoints(NamedTuple):
    """The points at which a kernel is centred, and their squared lengths."""

    rows: Array
    squares: Array
    gamma: float

    @classmethod
    def of(cls, rows: Array, gamma: float) -> KernelPoints:
        return cls(rows, dots(rows, rows), gamma)

    def values(self, rows: Array) -> Array:
        """The kernel between each row and each point."""
        return gaussian_kernel(rows @ self.rows.T, dots(rows, rows), self.squares, self.gamma)

    def sums(self, rows: Array, coef: Any) -> Array:
        """Σ_j coef[k, j] exp(-gamma ‖row - point_j‖²) for each row and k. `coef` may be sparse."""
        # Enough rows to keep the product busy, and no more.
        parts = slices(len(rows), len(self.rows), max(2**17, 64 * len(self.rows)))
        return np.vstack([self.values(rows[part]) @ coef.T for part in parts])


class Kernel(NamedTuple):
    """share · exp(-gamma ‖Z - Z'‖²); or, with `landmarks`, Nyström's approximation of that."""

    share: float
    landmarks: KernelPoints
    root: Array

    @property
    def n_features(self) -> int:
        return len(self.root)

    @property
    def gamma(self) -> float:
        return self.landmarks.gamma

    @property
    def is_exact(self) -> bool:
        return self.share > 0 and not self.n_features

    def features(self, rows: Array) -> Array:
        return self.landmarks.values(rows) @ self.root


def fit_kernel(
    rows: Array, strata: Array, weights: Array, largest: int, share: float, gamma: float
) -> Kernel:
    """If the `largest` fit has too many samples, spread landmarks over strata and lengths."""
    if not share or largest <= _EXACT_SAMPLES:
        return Kernel(share, KernelPoints.of(rows[:0], gamma), np.empty((0, 0)))
    points = KernelPoints.of(rows[spread_over_strata(rows, strata, weights, _LANDMARKS)], gamma)
    values, vectors = eigh(points.values(points.rows))
    root = vectors / np.sqrt(np.abs(values) + _JITTER)
    return Kernel(share, points, np.sqrt(share) * root)


def spread_over_strata(rows: Array, strata: Array, weights: Array, count: int) -> Array:
    """At most `count` samples that stand for all strata and lengths, whatever their order."""
    squares = dots(rows, rows)
    return spread_picks(strata + squares / (1 + squares), weights, count)[0]
