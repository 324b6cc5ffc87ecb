"""Sums of products, with their rounding bounded or with none."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .._tolerances import EPS
from ..utils._types import Array

# What a product can lose to underflow.
UNDERFLOW = float(np.finfo(np.float64).smallest_subnormal)


def gamma(k: Any) -> Any:
    """A bound on the relative error after k roundings, with room for its own (Higham's γ_k)."""
    return 0.51 * EPS * k


def exact_dot(a: Array, b: Array) -> Fraction:
    pairs = zip(a.tolist(), b.tolist(), strict=True)
    return sum((Fraction(x) * Fraction(y) for x, y in pairs if x and y), Fraction(0))


def dot_above(a: Array, b: Array) -> float:
    """A float that is no less than the exact a · b, and within a few roundings of one term."""
    with np.errstate(over="ignore", invalid="ignore"):
        terms = a * b
        size = float(np.abs(terms).sum())
    if not size < np.inf:
        return np.inf
    # `fsum` rounds once, so the error does not grow with the length.
    error = gamma(3) * size + 2 * UNDERFLOW * np.count_nonzero((a != 0) & (b != 0))
    return float(math.fsum(terms.tolist()) + error)


def dot_is_at_most(a: Array, b: Array, limit: float) -> bool:
    """Whether a · b ≤ `limit`, exactly. All must be finite."""
    return dot_above(a, b) <= limit or exact_dot(a, b) <= Fraction(limit)


def grouped_sums(group: Array, terms: Array, count: int) -> tuple[Array, Array, Array]:
    """For terms that are each rounded once: each group's sum, its error, and its terms' sizes."""
    counts = np.bincount(group, minlength=count)
    sizes = np.bincount(group, np.abs(terms), count).astype(float)
    if counts.max() <= 8:
        return np.bincount(group, terms, count).astype(float), gamma(counts + 1) * sizes, sizes
    # The terms' leading bits lie on one grid, on which their sum is exact.
    grid = np.ldexp(4.0, np.frexp(sizes)[1])[group]
    heads = (terms + grid) - grid
    sums = np.bincount(group, heads, count) + np.bincount(group, terms - heads, count)
    return sums, (gamma(3) + 8 * gamma(counts + 1) ** 2) * sizes, sizes


def pairwise_sum(part: Callable[[slice], Array], count: int, leaf: int) -> tuple[Array, int]:
    """The sum of `part` over runs of `leaf` terms, and the most additions that a term meets."""

    def total(start: int, stop: int) -> tuple[Array, int]:
        if stop - start <= leaf:
            return part(slice(start, stop)), stop - start
        middle = (start + stop) // 2
        (left, first), (right, second) = total(start, middle), total(middle, stop)
        return left + right, max(first, second) + 1

    return total(0, count)
