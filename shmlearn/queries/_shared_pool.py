"""The pivots and hyperplanes that queries on one spectrahull leave for those after them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core._oracle import Combination
from ..core._results import MembershipResult
from ..core.batch._avta import spanning_rows
from ..core.batch._cloud import Cloud
from ..core.batch._coordinates import Coordinates
from ..core.batch._loop import INSIDE, OUTSIDE, Question, locate_all
from ..linalg._norms import row_norms
from ..utils._types import Array
from ._index import Plane

# The pool holds at most this many pivots, and this many numbers.
_MOST_PIVOTS, _MOST_ENTRIES = 4096, 2**22

# A full pool is cut to half, or to this many: AVTA's cost rises fast with what it keeps.
_MOST_KEPT = 256

# The pivots' hull fills a useful share of the spectrahull in this few dimensions only.
FILLABLE = 20

# A run of its own calls a query inside within `tol` times its reach. The shared steps decide only
# queries that are clear of that edge by this factor, so that which step meets one does not matter.
_CLEAR = 4


class Decision(NamedTuple):
    """A status, with its proof in whitened coordinates and what that took.

    A run of a query's own also leaves a `result`, in the user's units and checked.
    """

    status: int
    mix: Combination | None = None
    plane: Plane | None = None
    n_iter: int = 0
    n_pool_hits: int = 0
    n_searches: int = 0
    result: MembershipResult | None = None


class Pivots(NamedTuple):
    """Rows of unit vectors, their points, and planes ``normal @ x >= offset`` that hold the hull.

    A pivot that came with no plane has an offset of minus infinity.
    """

    atoms: Array
    points: Array
    normals: Array
    offsets: Array
    risks: Array


class SharedPool:
    """An inner and an outer polytope of a whitened, centred hull. Both tighten as pivots come in.

    A pool belongs to one call on one chunk of queries, so no thread and no later call sees it.
    """

    def __init__(self, dim: int, order: int, tol: float):
        self.capacity = min(_MOST_PIVOTS, max(16, _MOST_ENTRIES // (order + 2 * dim)))
        self.radius, self._tol = tol / _CLEAR, tol
        self.pivots: Pivots | None = None
        self._extent = 1.0

    def add(self, found: Pivots) -> None:
        self._extent = row_norms(found.points).max(initial=self._extent)
        if self.pivots is not None:
            found = Pivots(*map(np.concatenate, zip(self.pivots, found, strict=True)))
        if len(found.points) > self.capacity:
            kept = spanning_rows(found.points, min(_MOST_KEPT, self.capacity // 2))
            found = Pivots(*(part[kept] for part in found))
        self.pivots = found

    def clearance(self, queries: Array) -> Array:
        """How far beyond a plane each query must lie for the plane to settle it."""
        return _CLEAR * self._tol * (row_norms(queries) + self._extent)

    def settle(self, queries: Array, max_iter: int | None) -> Iterator[tuple[int, Decision]]:
        """The rows that a stored plane cuts off, or that stored pivots combine to."""
        if self.pivots is None:
            return
        atoms, points, normals, offsets, risks = self.pivots
        beyond = offsets - queries @ normals.T
        best, outside = beyond.argmax(axis=1), beyond.max(axis=1) > self.clearance(queries)
        for row, k in zip(np.flatnonzero(outside).tolist(), best[outside], strict=True):
            plane = Plane(normals[k], offsets[k], risks[k])
            yield row, Decision(OUTSIDE, plane=plane, n_pool_hits=1)

        dim, rows = queries.shape[1], np.flatnonzero(~outside)
        if dim > FILLABLE or len(points) <= dim:
            return
        # A query that no pivot passes, as seen from the centre, is not worth a try.
        rows = rows[(queries[rows] @ points.T).max(axis=1) >= row_norms(queries[rows]) ** 2]
        if not len(rows):
            return
        cloud = Cloud(points, Coordinates(np.zeros(dim), np.ones(dim), np.ones(dim)))
        answers = locate_all(cloud, queries[rows], Question(self.radius, None, max_iter))
        weights = answers.weights
        for k in np.flatnonzero(answers.status == INSIDE):
            span, steps = slice(*weights.indptr[k : k + 2]), int(answers.n_iter[k])
            mix = Combination(weights.data[span].copy(), atoms[weights.indices[span]])
            yield rows[k], Decision(INSIDE, mix, n_iter=steps, n_pool_hits=steps)
