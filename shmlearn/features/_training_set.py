"""The samples that are separated: centred, reweighted, and of unit mean size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import fsum
from typing import NamedTuple

import numpy as np

from .._tolerances import ROUNDING
from ..linalg._eigh import eigh
from ..linalg._norms import norm, row_norms
from ..linalg._products import adjoint
from ..linalg._systems import definite_solver
from ..scoring._least_squares import weighted_gram
from ..utils._slices import slices
from ..utils._types import Array
from ._embedding import Embedding
from ._sample_space import SampleSpace

# The reweighting is (G + this · I)^¼, so no direction is switched off.
_LEAST_GAIN = 0.1


class TrainingSet(NamedTuple):
    """The Z_i as packed `rows`, the numbers of their classes and groups, and their weights.

    A sample without weight takes no part. `products` is rows @ rows.T, where that is known.
    """

    embedding: Embedding
    rows: Array
    codes: Array
    weights: Array
    groups: Array | None = None
    products: Array | None = None
    band_weights: Array | None = None

    def targets(self) -> Array:
        """For each class a column of +1 for it and -1 for the rest."""
        return np.where(self.codes[:, None] == np.arange(self.codes.max() + 1), 1.0, -1.0)


@dataclass(frozen=True)
class Moments:
    """Σ w_i Z_i Z_iᵀ. It is the largest cost of many samples, so it is formed once, on demand."""

    rows: Array
    weights: Array

    @cached_property
    def gram(self) -> Array:
        return weighted_gram(self.rows, self.weights)


def normalise(space: SampleSpace, rows: Array, weights: Array, origin: Array | None) -> Embedding:
    """Centre `rows` in place and bring their root mean square norm to one.

    They are the user's own numbers less `origin`, which is one of the samples, so that no common
    offset has cost them digits. Without an origin they were computed, and a band that varies by no
    more than its rounding is constant.
    """
    mean = weights / weights.sum() @ rows
    rows -= mean
    sizes = band_norms(space, rows, weights)
    for band, columns in enumerate(space.bands if origin is None else ()):
        if sizes[band] <= ROUNDING * norm(mean[columns]):
            rows[:, columns] = sizes[band] = 0.0
    centre, scale = mean if origin is None else origin + mean, norm(sizes)
    if not scale:
        return Embedding(space, centre, 1.0)
    rows /= scale
    return Embedding(space, centre, scale, None, np.abs(mean) / scale)


def band_norms(space: SampleSpace, rows: Array, weights: Array) -> Array:
    """The root mean square norm of each band."""
    return np.array([_root_mean_square(rows[:, columns], weights) for columns in space.bands])


def scale_bands(plain: TrainingSet, factors: Array) -> TrainingSet:
    """Multiply each band of the rows, in place. That is a congruence by a multiple of I."""
    embedding, space = plain.embedding, plain.embedding.space
    by_column = np.repeat(factors, [columns.stop - columns.start for columns in space.bands])
    plain.rows[:] *= by_column
    roots = np.sqrt(factors)[:, None, None] * space.identity()
    scaled = embedding._replace(reweighting=roots, blur=embedding.blur * by_column)
    return plain._replace(embedding=scaled, products=None)


def reweight(plain: TrainingSet, moments: Moments) -> TrainingSet:
    """Stretch the rows in place along the spatial filters that a ridge fit of each class uses."""
    (space, centre, scale, earlier, _), rows = plain.embedding, plain.rows
    fits = space.blocks(_ridge_fits(plain, moments))
    values, vectors = eigh((fits @ fits).sum(axis=0))
    if values.mean() <= ROUNDING**2:
        return plain
    gains = (values / values.mean() + _LEAST_GAIN) ** 0.25
    stretch = (vectors * gains[:, None]) @ adjoint(vectors) @ space.identity()
    for part in slices(*rows.shape):
        rows[part] = space.congruence(rows[part], stretch)
    size = _root_mean_square(rows, plain.weights)
    rows /= size
    both = stretch if earlier is None else earlier @ stretch
    return plain._replace(embedding=Embedding(space, centre, scale * size, both), products=None)


def _root_mean_square(rows: Array, weights: Array) -> float:
    lengths = np.concatenate([row_norms(rows[part]) for part in slices(*rows.shape)])
    lengths *= np.sqrt(weights / fsum(weights))
    largest = lengths.max() or 1.0
    return float(largest * np.sqrt(fsum((lengths / largest) ** 2)))


def _ridge_fits(training: TrainingSet, moments: Moments) -> Array:
    """For each class, the fit with penalty 1 of +1 for it and -1 for the rest."""
    rows, weights, targets = training.rows, training.weights, training.targets()
    roots = np.sqrt(weights)[:, None]
    targets = roots * (targets - weights / weights.sum() @ targets)
    if len(rows) >= rows.shape[1]:
        return definite_solver(moments.gram, 1.0)(rows.T @ (roots * targets)).T
    products = rows @ rows.T if training.products is None else training.products
    return (roots * definite_solver(roots * products * roots.T, 1.0)(targets)).T @ rows
