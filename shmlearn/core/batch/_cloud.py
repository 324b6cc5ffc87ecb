"""A point cloud prepared for many pivot searches at once."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._tolerances import ROUNDING
from ...linalg._norms import norm, row_norms
from ...linalg._rows import bounding_box, dense_rows
from ...utils._slices import slices
from ...utils._types import Array
from ._coordinates import Coordinates

# Sketched points and directions are rounded to integer vectors of at most about this length. Their
# products then stay below 2^24 and are exact in float32, so a pivot cannot depend on how BLAS
# happens to split the batch.
_GRID = 3900.0

# A tile of scores should stay in the second-level cache between the product and the argmin.
_TILE_BYTES, _TILE_ROWS = 2**20, 128

# The new coordinates of a cloud up to this many entries are kept rather than recomputed.
_KEPT_ENTRIES = 2**22


def count_runners(size: int, dim: int) -> int:
    """A search of a large cloud is cut into this many parts, and keeps the best point of each."""
    return (
        min(size // 32, dim * min(1 + size // 2**14, 4))
        if size >= 2048 and size * dim >= 2**17
        else 1
    )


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
        self.n_runners = count_runners(self.size, self.dim)
        low, high = bounding_box(points)
        # An offset comes off first: BLAS would round it in a way that depends on the batch.
        is_small = not sparse.issparse(points) and points.size <= _KEPT_ENTRIES
        is_moved = is_small and (np.abs(coordinates.centre) > 2 * (high - low)).any()
        self.origin = coordinates.centre if is_moved else np.zeros(len(low))
        self.moved = points - self.origin if is_moved else points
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
        sketch = np.empty((self.size + -self.size % self.n_runners, self.dim), np.float32)
        for part in self._parts():
            sketch[: self.size][part] = np.rint(self.rows(part) * (_GRID / self.radius))
        # Copies of the last point fill the last part.
        sketch[self.size :] = sketch[self.size - 1]
        return sketch

    @cached_property
    def pool(self) -> tuple[Array, Array] | None:
        """The outermost points and their sketch. Most pivots are among them."""
        count = max(12 * self.dim, 256, min(self.size // 32, 40 * self.dim))
        if self.sketch is None or 8 * count > self.size:
            return None
        chosen = np.sort(np.argpartition(self.lengths, -count)[-count:])
        return chosen, self.sketch[chosen]

    def search_sketch(self, directions: Array, sketch: Array, n_parts: int = 1) -> Array:
        """For each unit direction, the least row in each of the equal parts of `sketch`."""
        grid, width = _on_grid(directions), len(sketch) // n_parts
        if n_parts == 1 or 4 * width > _TILE_BYTES // _TILE_ROWS:
            chosen = np.array([_least_on_grid(grid, part) for part in np.split(sketch, n_parts)]).T
        else:
            chosen = np.empty((len(grid), n_parts), np.intp)
            for parts in slices(n_parts, 4 * width, _TILE_BYTES // _TILE_ROWS):
                tile = sketch[parts.start * width : parts.stop * width].T
                for rows in slices(len(grid), 1, _TILE_ROWS):
                    scores = grid[rows] @ tile
                    chosen[rows, parts] = scores.reshape(len(scores), -1, width).argmin(axis=2)
        return np.minimum(chosen + width * np.arange(n_parts), self.size - 1)

    def score_sketch(self, directions: Array, rows: Array) -> Array:
        """The values, to within `sketch_error`, of each direction's own rows of a sketch."""
        scores = (rows @ _on_grid(directions)[:, :, None])[:, :, 0]
        return scores.astype(float) * (self.radius / _GRID**2)

    def search_exactly(self, directions: Array) -> tuple[Array, Array, Array]:
        """For each unit direction, the least point, its value, and the rounding error of that."""
        normals = self.coordinates.normals(directions)
        error = ROUNDING * np.sqrt(normals.shape[1]) * (np.abs(normals) @ self._extent)
        chosen, values = _least(normals, self.moved, error / 4)
        return chosen, values - normals @ (self.coordinates.centre - self.origin), error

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


def _tiles(directions: Array, n_points: int) -> tuple[list[slice], list[slice]]:
    """Runs of directions and runs of points, whose products stay in the cache."""
    entries = _TILE_BYTES // directions.itemsize
    blocks = -(-n_points // max(entries // min(len(directions) or 1, _TILE_ROWS), 1024))
    width = -(-n_points // blocks)
    rows = slices(len(directions), width, max(entries, _TILE_ROWS * width))
    return list(rows), list(slices(n_points, 1, width))


def _least_on_grid(directions: Array, sketch: Array) -> Array:
    """Row-wise argmin of the exact product `directions @ sketch.T`.

    A tile takes just two calls, since each call hands the interpreter's lock to another thread.
    """
    parts, blocks = _tiles(directions, len(sketch))
    chosen = np.empty((len(blocks), len(directions)), np.intp)
    for block, best in zip(blocks, chosen, strict=True):
        tile = sketch[block].T
        for part in parts:
            (directions[part] @ tile).argmin(axis=1, out=best[part])
    chosen += np.array([[block.start] for block in blocks])
    if len(blocks) == 1:
        return chosen[0]
    values = np.empty(chosen.shape, np.float32)
    for run in slices(len(blocks), directions.size, 2**20):
        np.einsum("bij,ij->bi", sketch.take(chosen[run], axis=0), directions, out=values[run])
    return best_of(chosen.T, values.T)[0]


def best_of(candidates: Array, values: Array) -> tuple[Array, Array]:
    """In each row, the candidate of least value, and that value."""
    best = np.arange(len(values)), values.argmin(axis=1)
    return candidates[best], values[best]


def _least(directions: Array, points: Any, ties: Array) -> tuple[Array, Array]:
    """Row-wise argmin and minimum of `directions @ points.T`, a tile at a time.

    Of values within `ties` of each other the first wins, so that rounding does not choose.
    """
    chosen, values = np.zeros(len(directions), np.intp), np.full(len(directions), np.inf)
    parts, blocks = _tiles(directions, points.shape[0])
    for block in blocks:
        tile = points[block]
        for part in parts:
            scores = _scores(directions[part], tile)
            least = scores.min(axis=1)
            better = least < values[part] - ties[part]
            if better.any():
                best = (scores <= (least + ties[part])[:, None]).argmax(axis=1)
                np.copyto(chosen[part], best + block.start, where=better)
            np.minimum(values[part], least, out=values[part])
    return chosen, values
