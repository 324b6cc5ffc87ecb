"""From mapped samples to the Z_i that are separated: centred, reweighted, and of unit mean size."""

from __future__ import annotations

from math import fsum
from typing import NamedTuple

import numpy as np

from .._tolerances import ROUNDING
from ..linalg._norms import norm, row_norms
from ..linalg._products import adjoint
from ..linalg._systems import definite_solver
from ..utils._slices import slices
from ..utils._types import Array
from ._sample_space import SampleSpace

# The reweighting is (G + this · I)^¼, so no direction is switched off.
_LEAST_GAIN = 0.1


class Embedding(NamedTuple):
    """Z = T (A - centre) T / scale for a packed sample A. T is `reweighting`, or I if that is None.

    An entry of the training samples' Z errs by a few roundings of its size plus `blur`.
    """

    space: SampleSpace
    centre: Array
    scale: float
    reweighting: Array | None = None
    blur: Array | float = 0.0

    def embed(self, packed: Array) -> Array:
        rows = (packed - self.centre) / self.scale
        return rows if self.reweighting is None else self.space.congruence(rows, self.reweighting)

    def stretches(self) -> Array:
        """The eigenvalues of T²."""
        if self.reweighting is None:
            return np.ones(self.space.n_blocks * self.space.block_size)
        return np.linalg.eigvalsh(self.reweighting).ravel() ** 2

    def pulled_back(self, normals: Array) -> Array:
        """For each W, the matrix whose inner product with A - centre is tr(W Z)."""
        if self.reweighting is not None:
            normals = self.space.congruence(normals, self.reweighting)
        return normals / self.scale


def normalise(space: SampleSpace, rows: Array, weights: Array, origin: Array) -> Embedding:
    """Centre `rows` in place and bring their root mean square norm to one.

    They are samples less `origin`. If that is one of them, no common offset has cost them digits.
    """
    mean = weights / weights.sum() @ rows
    rows -= mean
    scale = _root_mean_square(rows, weights)
    if scale <= ROUNDING * norm(origin + mean):
        rows[:] = 0.0
        return Embedding(space, origin + mean, 1.0)
    rows /= scale
    return Embedding(space, origin + mean, scale, None, np.abs(mean) / scale)


def reweight(plain: Embedding, rows: Array, codes: Array, weights: Array) -> Embedding:
    """Stretch `rows` in place along the spatial filters that a ridge fit of each class leans on."""
    space = plain.space
    fits = space.blocks(_ridge_fits(rows, codes, weights))
    values, vectors = np.linalg.eigh((fits @ fits).sum(axis=0))
    if values.mean() <= ROUNDING**2:
        return plain
    gains = (values / values.mean() + _LEAST_GAIN) ** 0.25
    reweighting = (vectors * gains[:, None]) @ adjoint(vectors)
    for part in slices(*rows.shape):
        rows[part] = space.congruence(rows[part], reweighting)
    scale = _root_mean_square(rows, weights)
    rows /= scale
    return Embedding(space, plain.centre, plain.scale * scale, reweighting)


def _root_mean_square(rows: Array, weights: Array) -> float:
    lengths = np.concatenate([row_norms(rows[part]) for part in slices(*rows.shape)])
    lengths *= np.sqrt(weights / fsum(weights))
    largest = lengths.max() or 1.0
    return float(largest * np.sqrt(fsum((lengths / largest) ** 2)))


def _ridge_fits(rows: Array, codes: Array, weights: Array) -> Array:
    """For each class, the fit with penalty 1 of +1 for it and -1 for the rest."""
    roots = np.sqrt(weights)[:, None]
    targets = np.where(codes[:, None] == np.unique(codes[weights > 0]), 1.0, -1.0)
    targets = roots * (targets - weights / weights.sum() @ targets)
    if len(rows) < rows.shape[1]:
        scaled = roots * rows
        return definite_solver(scaled @ scaled.T, 1.0)(targets).T @ scaled
    gram = np.zeros((rows.shape[1], rows.shape[1]))
    for part in slices(len(rows), rows.shape[1], 2**20):
        scaled = roots[part] * rows[part]
        gram += scaled.T @ scaled
    return definite_solver(gram, 1.0)(rows.T @ (roots * targets)).T
