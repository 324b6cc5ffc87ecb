"""A few samples that stand for many, whatever their order."""

import numpy as np

from ._types import Array


def spread_picks(keys: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The samples at `count` evenly spaced quantiles of `keys`, and how often each was hit."""
    order = np.argsort(keys, kind="stable")
    cumulative = np.cumsum(weights[order])
    # An irrational offset keeps every quantile clear of the boundary between two samples.
    quantiles = (np.arange(count) + np.sqrt(0.3)) / count * cumulative[-1]
    return np.unique(order[np.searchsorted(cumulative, quantiles)], return_counts=True)
