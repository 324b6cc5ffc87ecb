"""How pairs of classes are cut into stacks, and how a stack is built from the training set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..linalg._norms import lengths
from ..linalg._products import dots
from ..utils._slices import slices
from ..utils._types import Array
from ._bounds import rounding
from ._embedding import Embedding
from ._kernel import Kernel, gaussian_kernel
from ._numbering import pair_codes
from ._pair_stack import FEW_FEATURES, PairStack, combine
from .systems._choice import is_tall

# Entries in a stack's largest array: enough to hide the interpreter, few enough for the cache.
_STACK_ENTRIES = 2**18

# A pair is padded to at most this many times its samples.
_MOST_PADDING = 1.5


class Batch(NamedTuple):
    """The pairs of one stack. For each: its samples, their signs, and the class each one faces.

    Padding repeats a sample, with sign 0.
    """

    pairs: Array
    samples: Array
    signs: Array
    opponents: Array


def batches(codes: Array, weights: Array, width: int, kernel: Kernel, most: int) -> Iterator[Batch]:
    """At most `most` pairs of like size at a time, for samples with `width` packed coordinates."""
    counted = np.flatnonzero(weights > 0)
    by_class = counted[np.argsort(codes[counted], kind="stable")]
    counts = np.bincount(codes[counted])
    firsts, (earlier, later) = counts.cumsum() - counts, pair_codes(len(counts))
    sizes, width = counts[earlier] + counts[later], width + kernel.n_features
    order = np.argsort(-sizes, kind="stable")
    while len(order):
        size = sizes[order[0]]
        columns = width if is_tall(size, width) and not kernel.is_exact else max(size, width)
        pairs = order[: min(max(_STACK_ENTRIES // (size * columns), 1), most)]
        pairs = pairs[sizes[pairs] * _MOST_PADDING >= size]
        order, places = order[len(pairs) :], np.arange(size)
        one, other = later[pairs, None], earlier[pairs, None]
        signs = np.where(places < counts[one], 1.0, -1.0) * (places < sizes[pairs, None])
        offsets = np.where(signs < 0, firsts[other] - counts[one], firsts[one])
        samples = by_class[offsets + places * (signs != 0)]
        yield Batch(pairs, samples, signs, np.where(signs > 0, other, one))


def build_stack(
    batch: Batch, embedding: Embedding, rows: Array, weights: Array, kernel: Kernel, radius: float
) -> PairStack:
    space, share, zeros = embedding.space, kernel.share, np.zeros(len(batch.pairs))
    rows, weights = _gather(rows, batch.samples, kernel), weights[batch.samples] * abs(batch.signs)
    blur = np.zeros((len(rows), rows.shape[2]))
    blur[:, : space.width] = embedding.blur
    products, errors = None, zeros
    if kernel.is_exact:
        products = gaussian_kernel(rows, rows, kernel.gamma)
        np.einsum("kii->ki", products)[:] = 1.0
        products *= share
        # The exponent errs through its own sum, through the rows, and through their scale.
        extents = lengths(rows).max(axis=1) + lengths(blur)
        exponent_errors = 12 * kernel.gamma * rounding(space.width) * extents**2
        errors = share * (np.expm1(np.minimum(exponent_errors, 1.0)) + rounding(0))
    if share:
        rows[..., : space.width] *= np.sqrt(1 - share)
    stack = PairStack(space, rows, products, batch.signs, weights, zeros, blur, zeros, errors)
    return _with_radius(stack, radius) if radius and share < 1 else stack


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


def _with_radius(stack: PairStack, share: float) -> PairStack:
    """Give each pair this share of the larger signed trace of the difference of its means."""
    space, rows = stack.space, stack.rows[..., : stack.space.width]
    dual = stack.convex(stack.weights)
    values = np.linalg.eigvalsh(space.blocks(combine(dual, rows))).reshape(len(stack), -1)
    traces = np.maximum(np.maximum(values, 0.0).sum(axis=1), np.maximum(-values, 0.0).sum(axis=1))
    # A trace moves by at most √n times the Frobenius norm of an error: the means', or LAPACK's.
    sizes = dots(np.abs(dual), lengths(rows)) + 2 * lengths(stack.blur)
    error = rounding(2 * dual.shape[1] + space.block_size**2) * sizes * np.sqrt(values.shape[1])
    return replace(stack, radii=share * traces, radius_errors=share * error)
