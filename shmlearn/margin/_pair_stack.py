"""Pairs of classes as stacked arrays, padded to one number of samples."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..features._sample_space import SampleSpace
from ..utils._types import Array

# Side 0 of a pair is the one that scores positive.
SIDES = np.array([1.0, -1.0])


@dataclass(frozen=True)
class PairStack:
    """The first axis of every array runs over the pairs. Where it has length 1, all share it.

    Sample i is the point (rows_i, φ_i, e_i / √(C w_i)). Its row is the packed matrix and then any
    stored features. Of φ, only the inner products `kernel` are known. `signs` is ±1 by side, and 0
    for padding. `radii` are the disturbances' greatest traces.

    `blur`, `radius_errors` and `kernel_errors` say how far rounding may have taken these from
    their definitions: an entry of `rows` by a few roundings of its size plus `blur`.
    """

    space: SampleSpace
    rows: Array
    kernel: Array | None
    signs: Array
    weights: Array
    radii: Array
    blur: Array
    radius_errors: Array
    kernel_errors: Array

    def __len__(self) -> int:
        return len(self.signs)

    def take(self, pairs: Array) -> PairStack:
        """The stack of the pairs with these rising indices."""
        if len(pairs) == len(self):
            return self
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return PairStack(**{name: of_pairs(array, pairs) for name, array in arrays.items()})

    def alone(self, pair: int) -> PairStack:
        """The stack of one pair, without its padding."""
        one, own = self.take(np.array([pair])), slice(np.count_nonzero(self.signs[pair]))
        kernel = None if one.kernel is None else one.kernel[:, own, own]
        rows, signs, weights = one.rows[:, own], one.signs[:, own], one.weights[:, own]
        return replace(one, rows=rows, kernel=kernel, signs=signs, weights=weights)

    @cached_property
    def members(self) -> Array:
        """1 where a sample is on a side and else 0, shaped (n_pairs, 2, n_samples)."""
        return np.maximum(self.signs[:, None, :] * SIDES[:, None], 0.0)

    @cached_property
    def _strangers(self) -> Array:
        return np.where(self.members, 0.0, np.inf)

    def sums(self, values: Array) -> Array:
        """The sum over each side."""
        return times(self.members, values)

    def least(self, values: Array) -> Array:
        """The least value of each side."""
        return (values[:, None, :] + self._strangers).min(axis=2)

    def spread(self, by_side: Array) -> Array:
        """Each sample's entry of an array shaped (n_pairs, 2)."""
        return np.where(self.signs > 0, by_side[:, :1], by_side[:, 1:])

    def convex(self, sizes: Array) -> Array:
        """Signed weights in proportion to the positive `sizes`, that sum to ±1 on each side."""
        sizes = np.maximum(sizes, 0.0)
        return self.signs * sizes / self.spread(self.sums(sizes))

    def ridge(self, C: float) -> Array:
        """The square of each sample's slack coordinate. That of padding is arbitrary."""
        return 1 / (C * np.where(self.signs != 0, self.weights, 1.0))

    def kernel_times(self, dual: Array) -> Array:
        if self.kernel is None:
            return np.zeros_like(dual)
        if len(self.kernel) < len(dual) and 16 * np.count_nonzero(dual) < dual.size:
            # Many margins share the kernel, which is symmetric, and their supports are small.
            return np.asarray(sparse.csr_array(dual) @ self.kernel[0])
        return times(self.kernel, dual)


def of_pairs(array: Any, pairs: Array) -> Any:
    """These pairs' part of an array, unless all share it or it is no array."""
    return array[pairs] if isinstance(array, np.ndarray) and len(array) > 1 else array


def stacked_product(left: Array, right: Array) -> Array:
    """left @ right, as one product if all pairs share `right`."""
    if len(right) == 1:
        return (left.reshape(-1, left.shape[2]) @ right[0]).reshape(*left.shape[:2], -1)
    return left @ right


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its vector."""
    if len(matrices) == 1:
        return vectors @ matrices[0].T
    return (matrices @ vectors[..., None])[..., 0]


def combine(weights: Array, rows: Array) -> Array:
    """Each pair's weighted sum of rows."""
    if len(rows) == 1:
        return weights @ rows[0]
    return (weights[..., None, :] @ rows)[..., 0, :]
