"""A point cloud prepared for many pivot searches at once."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...linalg._norms import norm, row_norms
from ...linalg._rows import bounding_box, dense_rows
from ...utils._slices import slices
from ...utils._tolerances import ROUNDING
from ...utils._types import Array
from ._coordinates import Coordinates

# Sketched points and directions are rounded to integer vectors of at most about this length. Their
# products then stay below 2^24 and are exact in float32, so a pivot cannot depend on how BLAS
# happens to split the batch.
_GRID = 3900.0

# A tile of scores should stay in the second-level cache between the product and the argmin.
_TILE_BYTES = 2**19

# The new coordinates of a cloud up to this many entries are kept rather than recomputed.
_KEPT_ENTRIES = 2**22


class Cloud:
    """Points in the user's units and in new coordinates, with three ever dearer searches."""

    def __init__(self, points: Any, coordinates: Coordinates):
        self.points, self.coordinates = points, coordinates
        self.size, self.dim = points.shape[0], coordinates.dim
        self._kept = None
        if self.size * self.dim <= _KEPT_ENTRIES:
            self._kept = np.vstack([self.rows(part) for part in self._parts()])
        self.lengths = np.concatenate([row_norms(self.rows(part)) for part in self._parts()])
        self.radius = float(self.lengths.max()) or 1.0
        # Each coordinate of a point and of a direction is off by at most a half.
        self.sketch_error = self.radius * (np.sqrt(self.dim) / _GRID + self.dim / _GRID**2)
        # A search of a large cloud is cut into parts, and the best point of each is kept.
        self.n_runners = max(1, min(self.size // 1536, 2 * self.dim)) if self.size >= 2**14 else 1
        low, high = bounding_box(points)
        self._extent = np.maximum(-low, high)
        # How far rounding in the user's units can move a point in the new coordinates.
        self.noise = ROUNDING * np.sqrt(len(low)) * norm(self._extent / coordinates.scale)

    def _parts(self) -> Any:
        return slices(*self.points.shape)

    def rows(self, chosen: Any) -> Array:
        """The new coordinates of some of the points."""
        if self._kept is not None:
            return self._kept[chosen]
        rows = self.coordinates.embed(dense_rows(self.points, chosen))
        if self.coordinates.is_partial:
            rows[:, -1] = 0.0
        return rows

    @cached_property
    def sketch(self) -> Array | None:
        """The points on a coarse grid, in float32. A sparse or very wide cloud has none."""
        if self.dim > 10_000 or (sparse.issparse(self.points) and self.size * self.dim > 2**25):
            return None
        sketch = np.empty((self.size, self.dim), np.float32)
        for part in self._parts():
            sketch[part] = np.rint(self.rows(part) * (_GRID / self.radius))
        return sketch

    @cached_property
    def pool(self) -> tuple[Array, Array] | None:
        """The outermost points and their sketch. Most pivots are among them."""
        count = max(12 * self.dim, 256, min(self.size // 32, 40 * self.dim))
        if self.sketch is None or 8 * count > self.size:
            return None
        chosen = np.sort(np.argpartition(self.lengths, -count)[-count:])
        return chosen, self.sketch[chosen]

    def search_sketch(
        self, directions: Array, sketch: Array, n_parts: int = 1
    ) -> tuple[Array, Array]:
        """For each unit direction and each part of `sketch`, the least row and its value.

        Values are right to within `sketch_error`.
        """
        grid = _on_grid(directions)
        cuts = [len(sketch) * k // n_parts for k in range(n_parts + 1)]
        chosen, values = zip(*(_least(grid, sketch[a:b]) for a, b in pairwise(cuts)), strict=True)
        return np.array(chosen).T + cuts[:-1], np.array(values, float).T * (self.radius / _GRID**2)

    def score_sketch(self, directions: Array, rows: Array) -> Array:
        """The sketched values of some rows for each direction."""
        assert self.sketch is not None
        scores = (self.sketch[rows] @ _on_grid(directions)[:, :, None])[:, :, 0]
        return scores.astype(float) * (self.radius / _GRID**2)

    def search_exactly(self, directions: Array) -> tuple[Array, Array, Array]:
        """For each unit direction, the least point, its value, and the rounding error of that."""
        normals = self.coordinates.normals(directions)
        error = ROUNDING * np.sqrt(normals.shape[1]) * (np.abs(normals) @ self._extent)
        chosen, values = _least(normals, self.points, ties=error / 4)
        return chosen, values - normals @ self.coordinates.centre, error

    def vertices(self, directions: Array, tie: float) -> Array:
        """For each unit direction, a vertex that is least along it to within `tie`.

        Of the points that tie, the farthest from the centre is a vertex of their face. Copies of it
        give way to the first.
        """
        chosen = np.empty(len(directions), np.intp)
        normals = self.coordinates.normals(directions)
        for part in slices(len(normals), self.size, max(2**18, 32 * self.size)):
            scores = _scores(normals[part], self.points)
            chosen[part] = scores.argmin(axis=1)
            tied = scores <= np.take_along_axis(scores, chosen[part, None], axis=1) + tie
            for k in np.flatnonzero(np.count_nonzero(tied, axis=1) > 1):
                face = np.flatnonzero(tied[k])
                lengths = self.lengths[face]
                chosen[part.start + k] = face[np.argmax(lengths >= lengths.max() - tie / 100)]
        return chosen


def _on_grid(directions: Array) -> Array:
    return np.rint(directions * _GRID).astype(np.float32)


def _scores(directions: Array, points: Any) -> Array:
    return np.ascontiguousarray(directions @ points.T)


def _least(directions: Array, points: Any, ties: Array | None = None) -> tuple[Array, Array]:
    """Row-wise argmin and minimum of `directions @ points.T`, a tile at a time.

    Of values within `ties` of each other the first wins, so that rounding does not choose.
    """
    chosen = np.zeros(len(directions), np.intp)
    values = np.full(len(directions), np.inf, directions.dtype)
    entries = _TILE_BYTES // directions.itemsize
    width = max(entries // min(len(directions) or 1, 128), 1024)
    for block in slices(points.shape[0], 1, width):
        tile = points[block]
        for part in slices(len(directions), tile.shape[0], max(entries, 128 * tile.shape[0])):
            scores = _scores(directions[part], tile)
            best = scores.argmin(axis=1)
            least = scores[np.arange(len(best)), best]
            better = least < values[part] - (0 if ties is None else ties[part])
            if ties is not None and better.any():
                best = (scores <= (least + ties[part])[:, None]).argmax(axis=1)
            np.copyto(chosen[part], best + block.start, where=better)
            np.minimum(values[part], least, out=values[part])
    return chosen, values
