"""Samples as the points that a last step fits: their rows, their kernel, their Gram matrix."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..linalg._norms import lengths
from ..scoring._least_squares import LeastSquares, weighted_gram
from ..utils._slices import slices
from ..utils._threads import blas_threads_for
from ..utils._types import Array
from ._kernel import Kernel, gaussian_kernel
from ._map import rounding
from ._sample_space import SampleSpace
from ._training_set import TrainingSet

# Up to this many features, BLAS is quicker on rows that are stored feature by feature.
FEW_FEATURES = 96


def is_tall(n_samples: int, n_features: int) -> bool:
    """Whether a system without a kernel is better held by features."""
    return n_samples > n_features * (1.4 if n_features <= FEW_FEATURES else 2)


def inner_products(rows: Array) -> Array:
    # With few features, mirroring a triangle takes longer than computing both.
    others = rows.copy(order="K") if rows.shape[2] <= FEW_FEATURES else rows
    return rows @ others.swapaxes(1, 2)


@dataclass(frozen=True)
class Points:
    """Some sets of equally many samples. The first axis of each array runs over the sets.

    A row is the packed Z and then any features of the kernel; `kernel` is the exact kernel's
    matrix instead. An entry of a row errs by a few roundings of its size plus `blur`. `gram` holds
    all inner products, the kernel's included, unless samples far outnumber features. If these are
    all the samples with weight, `whole` is their training set. The kernel's `share` has scaled its
    rows.
    """

    space: SampleSpace
    rows: Array
    kernel: Array | None
    blur: Array
    kernel_errors: Array
    weights: Array
    gram: Array | None
    share: float
    whole: TrainingSet | None

    @cached_property
    def feature_gram(self) -> Array:
        """Fᵀ diag(weights) F, where there is only one set."""
        if self.whole is None:
            return weighted_gram(self.rows[0], self.weights[0])
        weights, (rows, features) = self.weights[0], np.hsplit(self.rows[0], [self.space.width])
        cross = np.zeros((rows.shape[1], features.shape[1]))
        for part in slices(len(rows), features.shape[1], 2**21):
            cross += rows[part].T @ (weights[part, None] * features[part])
        linear = (1 - self.share) * self.whole.moments
        return np.block([[linear, cross], [cross.T, weighted_gram(features, weights)]])

    def least_squares(self, gains: Array, which: int = 0) -> LeastSquares:
        """The ridge regression on one of the sets."""
        which %= len(self.rows)
        if self.gram is not None:
            return LeastSquares.by_samples(self.gram[which], gains)
        ratios, known = gains / self.weights[which], None
        if len(self.rows) == 1 and np.allclose(ratios, ratios[0], 1e-14, 0):
            known = ratios[0] * self.feature_gram
        return LeastSquares.by_features(self.rows[which], gains, known)

    def least_squares_path(self, Cs: Sequence[float]) -> Iterator[LeastSquares]:
        """The ridge regression on the whole training set, for each C in turn."""
        if self.gram is not None:
            return (self.least_squares(C * self.weights[0]) for C in Cs)
        return LeastSquares.along_path(self.rows[0], self.weights[0], self.feature_gram, Cs)


def all_points(training: TrainingSet, kernel: Kernel) -> Points:
    """The one set of the samples with weight, in their order."""
    with blas_threads_for(training.rows.size):
        points = gather_points(training, np.flatnonzero(training.weights)[None], kernel)
    return replace(points, whole=training)


def gather_points(training: TrainingSet, samples: Array, kernel: Kernel) -> Points:
    """The points of each row of sample numbers."""
    space, share = training.map.space, kernel.share
    rows, weights = _gather(training.rows, samples, kernel), training.weights[samples]
    blur = np.zeros((1, rows.shape[2]))
    blur[:, : space.width] = training.map.blur
    gram = products = None
    errors = np.zeros(len(rows))
    if kernel.is_exact:
        gram = _products(training, samples, rows)
        squares = np.einsum("kii->ki", gram)
        products = gaussian_kernel(gram, squares, squares, kernel.gamma)
        np.einsum("kii->ki", products)[:] = 1.0
        products *= share
        # The exponent errs through its own sum, through the rows, and through their scale.
        extents = np.sqrt(squares.max(axis=1)) + lengths(blur)
        exponent_errors = 12 * kernel.gamma * rounding(space.width) * extents**2
        errors = share * (np.expm1(np.minimum(exponent_errors, 1.0)) + rounding(0))
        gram *= 1 - share
        gram += products
    if share:
        rows[..., : space.width] *= np.sqrt(1 - share)
    if gram is None and not is_tall(*rows.shape[1:]):
        gram = inner_products(rows) if share else _products(training, samples, rows)
    return Points(space, rows, products, blur, errors, weights, gram, share, None)


def _products(training: TrainingSet, samples: Array, rows: Array) -> Array:
    if training.products is not None and np.array_equal(samples, [np.arange(len(training.rows))]):
        return training.products[None].copy()
    return inner_products(rows)


def _gather(rows: Array, samples: Array, kernel: Kernel) -> Array:
    """A copy of these samples' rows, each followed by any features of the kernel."""
    width, flat = rows.shape[1], samples.ravel()
    if not kernel.n_features:
        if width <= FEW_FEATURES:
            return np.ascontiguousarray(rows[samples].swapaxes(1, 2)).swapaxes(1, 2)
        return rows[samples]
    gathered = np.empty((len(flat), width + kernel.n_features))
    for part in slices(len(flat), gathered.shape[1], 2**20):
        gathered[part, :width] = block = rows[flat[part]]
        gathered[part, width:] = kernel.features(block)
    return gathered.reshape(*samples.shape, -1)
