"""How the margins are cut into stacks, and how a stack is built from its points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..features._kernel import Kernel, spread_over_strata
from ..features._map import rounding
from ..features._points import FEW_FEATURES, Points, is_tall
from ..linalg._norms import lengths
from ..linalg._products import dots
from ..model._schemes import OneVsOne, Scheme
from ..utils._slices import slices
from ..utils._types import Array
from ._pair_stack import PairStack, combine

# Entries in a stack's largest array: enough to hide the interpreter, few enough for the cache.
_STACK_ENTRIES = 2**18

# A pair is padded to at most this many times its samples.
_MOST_PADDING = 1.5


# Entries in the factors, or the features' Gram matrices, of margins that share their samples.
_SHARED_ENTRIES = 2**25

# A class first meets at least this many of the nearest others, or this many samples of all classes;
# but only if there are so many times more.
_NEAREST, _SOME, _SMALL_PART = 64, 600, 6


class Batch(NamedTuple):
    """The pairs of one stack. For each: its samples, their signs, and their places in `Scheme`.

    Padding repeats a sample, with sign 0.
    """

    pairs: Array
    samples: Array
    signs: Array
    places: Array


def pair_batches(
    scheme: OneVsOne, codes: Array, weights: Array, width: int, kernel: Kernel, most: int
) -> Iterator[Batch]:
    """At most `most` pairs of like size at a time, for samples with `width` packed coordinates."""
    counted = np.flatnonzero(weights > 0)
    by_class = counted[np.argsort(codes[counted], kind="stable")]
    counts = np.bincount(codes[counted])
    firsts, earlier, later = counts.cumsum() - counts, scheme.earlier, scheme.later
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


def shared_batches(
    scheme: Scheme, codes: Array, weights: Array, points: Points, most: int
) -> Iterator[Batch]:
    """At most `most` margins at a time, of a scheme in which each has all the samples."""
    counted, (n_samples, width) = np.flatnonzero(weights > 0), points.rows.shape[1:]
    if scheme.count == 1:
        signs, places = 2.0 * codes[None, counted] - 1, 1 - codes[None, counted]
        yield Batch(np.zeros(1, np.intp), counted[None], signs, places)
        return
    entries = n_samples * (n_samples if points.gram is not None else 32 * width)
    is_large = points.gram is None and width > FEW_FEATURES
    step = 1 if is_large else min(max(_SHARED_ENTRIES // entries, 1), most)
    for margins in np.array_split(np.arange(scheme.count), -(-scheme.count // step)):
        signs = np.where(codes[counted] == margins[:, None], 1.0, -1.0)
        samples, places = np.broadcast_arrays(counted, margins[:, None])
        yield Batch(margins, samples, signs, places)


def first_batches(codes: Array, weights: Array, rows: Array) -> list[Batch]:
    """Each class against a small part of the samples; none if no part would be small.

    Among many classes, the samples nearest to a class's mean make up most of its support. Failing
    that, a large set is stood in for by some of every class.
    """
    counted = np.flatnonzero(weights > 0)
    counts = np.bincount(codes[counted])
    classes, size = np.arange(len(counts)), counts.max() + max(_NEAREST, counts.max())
    if size <= min(_SOME, len(counted) / _SMALL_PART):
        is_own, rows = codes[counted] == classes[:, None], rows[counted]
        distances = dots(rows, rows) - 2 * (is_own @ rows / counts[:, None]) @ rows.T
        distances[is_own] = -np.inf
        samples = counted[np.argpartition(distances, size, axis=1)[:, :size]]
    elif len(counted) >= _SMALL_PART * _SOME:
        firsts = counted[np.unique(codes[counted], return_index=True)[1]]
        some = np.union1d(spread_over_strata(rows, codes, weights, _SOME), firsts)
        samples, size = np.tile(some, (len(classes), 1)), len(some)
    else:
        return []
    signs = np.where(codes[samples] == classes[:, None], 1.0, -1.0)
    places = np.broadcast_to(classes[:, None], signs.shape)
    parts = slices(len(classes), size * max(size, rows.shape[1]), _STACK_ENTRIES)
    return [Batch(classes[k], samples[k], signs[k], places[k]) for k in parts]


def build_stack(batch: Batch, points: Points, radius: float) -> PairStack:
    zeros = np.zeros(len(batch.pairs))
    stack = PairStack(
        space=points.space,
        rows=points.rows,
        kernel=points.kernel,
        signs=batch.signs,
        weights=points.weights * abs(batch.signs),
        radii=zeros,
        blur=points.blur,
        radius_errors=zeros,
        kernel_errors=points.kernel_errors + zeros,
    )
    return _with_radius(stack, radius) if radius else stack


def _with_radius(stack: PairStack, share: float) -> PairStack:
    """Give each pair this share of the larger signed trace of the difference of its means."""
    space, rows = stack.space, stack.rows[..., : stack.space.width]
    dual = stack.convex(stack.weights)
    values = space.eigenvalues(combine(dual, rows))
    traces = np.maximum(np.maximum(values, 0.0).sum(axis=1), np.maximum(-values, 0.0).sum(axis=1))
    # A trace moves by at most √n times the Frobenius norm of an error: the means', or LAPACK's.
    sizes = dots(np.abs(dual), lengths(rows)) + 2 * lengths(stack.blur)
    error = rounding(2 * dual.shape[1] + space.block_size**2) * sizes * np.sqrt(values.shape[1])
    return replace(stack, radii=share * traces, radius_errors=share * error)
