"""A class's spectrahull in the space of the samples: its samples, plus every small disturbance."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core._distance_iterate import DistanceIterate
from ..core._oracle import Combination, Extreme, Oracle, Problem
from ..linalg._norms import norm
from ..utils._tolerances import RECOMPUTE, ROUNDING
from ..utils._types import Array
from ._iterate import Classes, MarginIterate
from ._sample_space import SampleSpace


class ClassHull(Oracle):
    """conv{(Z_i, e_i / √(C w_i))} + {(E, 0) : E ⪰ 0, tr E ≤ r}, for one of two classes.

    A point is a packed matrix and then one coordinate for each sample of either class. An atom is
    a row: the number of a sample within this class, and then E's eigenvector, or zeros.
    """

    def __init__(self, classes: Classes, side: int):
        self._classes, self._space, self._radius = classes, classes.space, classes.radius
        span, self._width = classes.spans[side], classes.rows.shape[1]
        self._rows, self._slacks = classes.rows[span], classes.slacks[span]
        self._own = slice(self._width + span.start, self._width + span.stop)
        self.dim, self.entries = sum(classes.rows.shape), classes.rows.size

    def search(self, direction: Array, rng: np.random.Generator) -> Extreme:
        matrix = direction[: self._width]
        sample = np.argmin(self._rows @ matrix + self._slacks * direction[self._own])
        values, vectors = self._space.decompose(matrix)
        atom = np.concatenate([[sample], vectors[0] * (values[0] < 0)])
        return Extreme(self.images(atom[None])[0], atom)

    def images(self, atoms: Array) -> Array:
        samples, points = self._samples(atoms), np.zeros((len(atoms), self.dim))
        points[np.arange(len(atoms)), self._own.start + samples] = self._slacks[samples]
        for point, sample, atom in zip(points, samples, atoms, strict=True):
            disturbance = self._space.compose(np.array([self._radius]), atom[None, 1:])
            point[: self._width] = self._rows[sample] + disturbance
        return points

    def _samples(self, atoms: Array) -> Array:
        return atoms[:, 0].real.astype(np.intp)

    def owns(self, atoms: Array) -> bool:
        samples, vectors = self._samples(atoms), atoms[:, 1 + self._space.is_diagonal :]
        known = (samples >= 0) & (samples < len(self._rows))
        return bool((known & (np.linalg.norm(vectors, axis=1) <= 1 + RECOMPUTE)).all())

    def rounding(self, direction: Array) -> float:
        matrix = norm(direction[: self._width]) * (self._classes.largest + self._radius)
        slack = np.abs(self._slacks * direction[self._own]).max()
        return ROUNDING * (np.sqrt(self._width) * matrix + slack)

    def tuned_iterate(self, problem: Problem) -> DistanceIterate:
        hulls: Any = problem.hulls
        start = None
        if problem.starts is not None:
            pairs = zip(hulls, problem.starts, strict=True)
            start = np.concatenate([hull.sample_weights(mix) for hull, mix in pairs])
        return MarginIterate(problem, self._classes, start)

    def sample_weights(self, combination: Combination) -> Array:
        """The weight that a combination gives to each sample of this class."""
        return np.bincount(self._samples(combination.atoms), combination.weights, len(self._rows))

    def undisturbed(self, weights: Array) -> Combination:
        """The combination of the samples alone, with these weights."""
        samples = np.flatnonzero(weights)
        vector = self._space.decompose(self._rows[0])[1][0]
        atoms = np.column_stack([samples, np.zeros((len(samples), len(vector)), vector.dtype)])
        return Combination(weights[samples] / weights.sum(), atoms)


def class_hulls(
    space: SampleSpace, rows: Array, weights: Array, split: int, C: float, radius: float
) -> tuple[ClassHull, ClassHull]:
    """The hulls of `rows[:split]` and `rows[split:]`, with `radius` a share of the means' gap."""
    spans = slice(0, split), slice(split, len(rows))
    means = [weights[span] @ rows[span] / weights[span].sum() for span in spans]
    values, _ = space.decompose(means[0] - means[1])
    trace = max(values[values > 0].sum(), -values[values < 0].sum())
    largest = float(np.sqrt(np.einsum("ij,ij->i", rows, rows).max()))
    classes = Classes(
        space, rows, spans, weights, 1 / np.sqrt(C * weights), radius * trace, largest
    )
    return ClassHull(classes, 0), ClassHull(classes, 1)
