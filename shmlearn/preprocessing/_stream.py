"""A summary of a stream of samples, of bounded size, from which their whitener follows.

It is a plain dictionary, as it is part of a fitted state. It holds the `count` of samples seen; the
`kept` ones, with their `weights` and their `positions` in the stream; the weighted sum of the
`rest`, with its `rest_weight`; and the `steps` of the running geometric mean, or None.
"""

from typing import Any

import numpy as np

from ..features._semidefinite import diagonals_of
from ..features._whitening import (
    GEOMETRIC_SAMPLES,
    LARGEST_SHARE,
    fit_whitener,
    mean_powers,
    unwhitener,
)
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import double
from ._running_mean import advanced

Summary = dict[str, Any]

# Multiples of this, modulo 1, spread evenly over a stream and fall in step with no period in it.
_GOLDEN = (np.sqrt(5) - 1) / 2

# While all samples are kept, each update is a whole fit, so this many entries bound its time. But a
# few samples are always needed, to tell an artefact from the usual size and rounding from signal.
_KEPT_ENTRIES, _FEWEST_KEPT = 2**15, 16


def absorbed(
    earlier: Summary | None, X: Array, weights: Array, reference: str
) -> tuple[Summary, Array]:
    """A new summary, with X appended, and its whitener. The weights must be positive."""
    summary = _extended(earlier, X, weights)
    steps = None if earlier is None else earlier["steps"]
    if earlier is None:
        whole = X, weights
    else:
        whole = stand_ins(summary)
        if steps is None or summary["count"] == len(summary["kept"]):
            steps, (X, weights) = None, _kept_and_new(earlier, X, weights)
    whitener = fit_whitener(*whole)
    if reference == "geometric":
        share, inverse = weights.sum() / whole[1].sum(), unwhitener(whitener, mean_powers(*whole))
        summary["steps"], whitener = advanced(steps, X, weights, share, whitener, inverse)
    return summary, whitener


def stand_ins(summary: Summary) -> tuple[Array, Array]:
    """A few samples, and weights, that have the arithmetic mean of the whole stream."""
    X, weights, others = summary["kept"], summary["weights"], summary["rest_weight"]
    if not others:
        return X, weights
    return np.concatenate([X, [summary["rest"] / others]]), np.append(weights, others)


def with_weights(summary: Summary) -> Summary:
    """Complete a summary of pickle format 2, in which every weight is 1."""
    n_kept = len(summary["kept"])
    added = {"weights": np.ones(n_kept), "rest_weight": summary["count"] - n_kept, "steps": None}
    return added | summary


def _kept_and_new(earlier: Summary, X: Array, weights: Array) -> tuple[Array, Array]:
    """X and the kept samples, which take on the weight of those that were not kept."""
    old = earlier["weights"] * (1 + earlier["rest_weight"] / earlier["weights"].sum())
    return np.concatenate([earlier["kept"], X]), np.concatenate([old, weights])


def _extended(summary: Summary | None, X: Array, weights: Array) -> Summary:
    """Which samples are kept does not depend on the batches."""
    count, rest, rest_weight, positions = len(X), np.zeros(X.shape[1:]), 0.0, np.arange(len(X))
    if summary is not None:
        count, rest, rest_weight = count + summary["count"], summary["rest"], summary["rest_weight"]
        positions = np.concatenate([summary["positions"], summary["count"] + positions])
        X = np.concatenate([summary["kept"], X])
        weights = np.concatenate([summary["weights"], weights])
    room = min(max(_KEPT_ENTRIES // X[0].size, _FEWEST_KEPT), GEOMETRIC_SAMPLES)
    order = np.argsort(positions * _GOLDEN % 1)
    kept = np.sort(order[:room])
    if len(kept) < len(X):
        shares = _shares(X, kept)
        shares[kept] = 0
        for part in slices(len(X), X[0].size):
            rest = rest + np.einsum(
                "k,k...,k...->...", weights[part], shares[part], double(X[part])
            )
    return {
        "count": count,
        "kept": X[kept],
        "weights": weights[kept],
        "positions": positions[kept],
        "rest": rest,
        "rest_weight": rest_weight + float(weights[order[room:]].sum()),
        "steps": None,
    }


def _shares(X: Array, typical: Array) -> Array:
    """1 for each sample or band, and less for an artefact; shaped to multiply X."""
    diagonals = diagonals_of(X)
    units = np.median(diagonals[typical], axis=0)
    sizes = (diagonals / np.where(units > 0, units, np.inf)).sum(axis=-1, keepdims=True)
    caps = LARGEST_SHARE * np.median(sizes[typical], axis=0)
    shares = 1 / np.maximum(sizes / np.where(caps > 0, caps, np.inf), 1.0)
    return shares if X.ndim == 2 else shares[..., None]
