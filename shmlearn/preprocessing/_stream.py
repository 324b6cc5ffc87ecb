"""A summary of a stream of samples, of bounded size, from which their whitener follows.

It is a plain dictionary, as it is part of a fitted state: the `count` of samples seen, the
`kept` ones with their `positions` in the stream, and the sum of the `rest`.
"""

from typing import Any

import numpy as np

from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import double
from ._semidefinite import diagonals_of
from ._whitening import GEOMETRIC_SAMPLES, LARGEST_SHARE, fit_whitener

Summary = dict[str, Any]

# Multiples of this, modulo 1, spread evenly over a stream and fall in step with no period in it.
_GOLDEN = (np.sqrt(5) - 1) / 2


def extended(summary: Summary | None, X: Array) -> Summary:
    """A new summary, with X appended. Which samples are kept does not depend on the batches."""
    count, rest, positions = 0, np.zeros(X.shape[1:]), np.arange(len(X))
    if summary is not None:
        count, rest = summary["count"], summary["rest"]
        positions = np.concatenate([summary["positions"], count + positions])
    count += len(X)
    pool = X if summary is None else np.concatenate([summary["kept"], X])
    kept = np.sort(np.argsort(positions * _GOLDEN % 1)[:GEOMETRIC_SAMPLES])
    if len(kept) < len(pool):
        shares = _shares(pool, kept)
        shares[kept] = 0
        for part in slices(len(pool), pool[0].size):
            rest = rest + np.einsum("k...,k...->...", shares[part], double(pool[part]))
    return {"count": count, "kept": pool[kept], "positions": positions[kept], "rest": rest}


def _shares(X: Array, typical: Array) -> Array:
    """1 for each sample or band, and less for an artefact; shaped to multiply X."""
    diagonals = diagonals_of(X)
    units = np.median(diagonals[typical], axis=0)
    sizes = (diagonals / np.where(units > 0, units, np.inf)).sum(axis=-1, keepdims=True)
    caps = LARGEST_SHARE * np.median(sizes[typical], axis=0)
    shares = 1 / np.maximum(sizes / np.where(caps > 0, caps, np.inf), 1.0)
    return shares if X.ndim == 2 else shares[..., None]


def summary_whitener(summary: Summary, reference: str) -> Array:
    """The arithmetic mean is that of the whole stream; the geometric one, of the kept samples."""
    X, weights = summary["kept"], np.ones(len(summary["kept"]))
    others = summary["count"] - len(X)
    if others and reference == "arithmetic":
        X, weights = np.concatenate([X, [summary["rest"] / others]]), np.append(weights, others)
    return fit_whitener(X, weights, reference)
