"""The training samples' features, and the parts of the map that are fitted on the way to them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import fsum
from typing import Any, NamedTuple

import numpy as np

from .._tolerances import ROUNDING
from ..linalg._eigh import eigh
from ..linalg._norms import norm, row_norms
from ..linalg._products import adjoint
from ..linalg._rows import dense_rows
from ..linalg._systems import definite_solver
from ..scoring._least_squares import weighted_gram
from ..utils._parallel import map_slices
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import double
from ._map import FeatureMap, check_room
from ._sample_space import SampleSpace

# The reweighting is (G + this · I)^¼, so no direction is switched off.
_LEAST_GAIN = 0.1


class Targets(NamedTuple):
    """What is to be predicted, as a row of `values` for each sample. They may be sparse.

    A subset that stands for all samples is spread over the numbered `strata`. A sample without
    weight takes no part. Samples with one number in `groups` are held out together.
    """

    values: Any
    strata: Array
    weights: Array
    groups: Array | None = None

    def take(self, samples: Array) -> Targets:
        groups = None if self.groups is None else self.groups[samples]
        return Targets(self.values[samples], self.strata[samples], self.weights[samples], groups)

    def centred(self) -> Array:
        values = dense_rows(self.values)
        return values - self.weights / self.weights.sum() @ values


@dataclass(frozen=True)
class TrainingSet:
    """The Z_i as `rows`, and the `map` that gave them. `products` is rows @ rows.T, if known.

    A method that returns another set overwrites the rows, so this one must not be used again.
    """

    map: FeatureMap
    rows: Array
    targets: Targets
    products: Array | None = None

    @property
    def weights(self) -> Array:
        return self.targets.weights

    @cached_property
    def moments(self) -> Array:
        """Σ w_i Z_i Z_iᵀ, the largest cost of many samples."""
        return weighted_gram(self.rows, self.weights)

    def with_bands_scaled(self, factors: Array) -> TrainingSet:
        """Multiply each band by its factor. That is a congruence by a multiple of I."""
        space = self.map.space
        by_column = np.repeat(factors, [columns.stop - columns.start for columns in space.bands])
        self.rows[:] *= by_column
        roots = np.sqrt(factors)[:, None, None] * space.identity()
        scaled = replace(self.map, reweighting=roots, blur=self.map.blur * by_column)
        return TrainingSet(scaled, self.rows, self.targets)

    def reweighted(self) -> TrainingSet:
        """Give more weight to the spatial filters that a ridge fit of each target uses."""
        space, rows, earlier = self.map.space, self.rows, self.map.reweighting
        fits = space.blocks(self._ridge_fits())
        values, vectors = eigh((fits @ fits).sum(axis=0))
        if values.mean() <= ROUNDING**2:
            return self
        gains = (values / values.mean() + _LEAST_GAIN) ** 0.25
        stretch = (vectors * gains[:, None]) @ adjoint(vectors) @ space.identity()
        for part in slices(*rows.shape):
            rows[part] = space.congruence(rows[part], stretch)
        size = _root_mean_square(rows, self.weights)
        rows /= size
        both = stretch if earlier is None else earlier @ stretch
        stretched = replace(self.map, scale=self.map.scale * size, reweighting=both, blur=0.0)
        return TrainingSet(stretched, rows, self.targets)

    def _ridge_fits(self) -> Array:
        """The fit of each target, with penalty 1."""
        rows, roots = self.rows, np.sqrt(self.weights)[:, None]
        targets = roots * self.targets.centred()
        if len(rows) >= rows.shape[1]:
            return definite_solver(self.moments, 1.0)(rows.T @ (roots * targets)).T
        products = rows @ rows.T if self.products is None else self.products
        return (roots * definite_solver(roots * products * roots.T, 1.0)(targets)).T @ rows


def training_sets(
    start: FeatureMap, X: Array, targets: Targets, floors: Sequence[float], n_jobs: int | None
) -> Iterator[TrainingSet]:
    """For each floor, the features of X: centred, and with a root mean square norm of 1."""
    space, weights = start.space, targets.weights
    # One of the user's own samples is taken off first, so that no common offset costs digits.
    origin = double(X[weights.argmax()]) if start.whitener is None else None

    def packed(block: Array) -> Array:
        matrices = start.mapped(block if origin is None else block - origin, floors)
        return np.stack([space.pack(part) for part in matrices], axis=1)

    check_room(len(X), 2 * len(floors) * space.width)
    by_floor = map_slices(packed, X, (len(floors), space.width), n_jobs)
    for floor, strided in zip(floors, by_floor.swapaxes(0, 1), strict=True):
        rows = np.ascontiguousarray(strided)
        mean = weights / weights.sum() @ rows
        rows -= mean
        sizes = band_norms(space, rows, weights)
        for band, columns in enumerate(space.bands if origin is None else ()):
            # Logarithms that vary by no more than their rounding are constant.
            if sizes[band] <= ROUNDING * norm(mean[columns]):
                rows[:, columns] = sizes[band] = 0.0
        centre = mean if origin is None else space.pack(origin) + mean
        fitted = replace(start, floor=floor, centre=centre)
        if scale := norm(sizes):
            rows /= scale
            fitted = replace(fitted, scale=scale, blur=np.abs(mean) / scale)
        yield TrainingSet(fitted, rows, targets)


def band_norms(space: SampleSpace, rows: Array, weights: Array) -> Array:
    """The root mean square norm of each band."""
    return np.array([_root_mean_square(rows[:, columns], weights) for columns in space.bands])


def _root_mean_square(rows: Array, weights: Array) -> float:
    lengths = np.concatenate([row_norms(rows[part]) for part in slices(*rows.shape)])
    lengths *= np.sqrt(weights / fsum(weights))
    largest = lengths.max() or 1.0
    return float(largest * np.sqrt(fsum((lengths / largest) ** 2)))
