"""AVTA, the All Vertex Triangle Algorithm.

Grow a set of vertices and test the other points against its hull. A point outside has a witness,
and the extreme point in the witness's direction is a new vertex.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._tolerances import VERTEX
from ...linalg._norms import row_norms, unit_rows
from ...linalg._products import dots
from ...linalg._rows import dense_rows
from ...utils._slices import slices
from ...utils._types import Array
from ._cloud import Cloud
from ._coordinates import isotropic_coordinates
from ._loop import INSIDE, OUTSIDE, Question, chunk_rows, locate_all

# Points tested between two chances to add vertices: at first, and at most.
_FIRST_BATCH, _LARGEST_BATCH = 256, 2**15

# A greedy step may take a point this much nearer than the farthest one. Insisting on the very
# farthest would mean measuring most points again after every new vertex.
_GREEDY_SHARE = 0.8

# Distances that rank the points need few digits. Their upper bounds hold regardless.
_RANKING_GAP = 1e-6

# Reflections are tried on hulls with at most this many vertices for each dimension, this often.
_FEW_VERTICES, _REFLECTIONS = 6, 24


class Vertices(NamedTuple):
    """Rows of the cloud, and a bound on any point's distance from their hull, in its units."""

    rows: Array
    error: float
    complete: bool


def avta(
    cloud: Cloud,
    radius: float,
    limit: int | None = None,
    *,
    greedy: bool = False,
    known: Array | None = None,
    advance: Callable[[int, float], None] = lambda steps, gap: None,
) -> Vertices:
    """Find vertices until every point is within `radius` of their hull, or there are `limit`.

    With `greedy` the farthest points are served first, which keeps the set small. `known` rows are
    taken for vertices without a test.
    """
    if known is not None and len(known):
        advance(len(known), 0.0)
        if len(known) == cloud.size:
            return Vertices(known, 0.0, True)
    search, batch = _Search(cloud, radius, greedy, known), _FIRST_BATCH
    while True:
        search.test(batch, advance)
        room = (cloud.size if limit is None else limit) - len(search.chosen)
        outsiders = search.outsiders(room)
        if len(outsiders) and room and search.add_vertices(outsiders, room):
            grown = max(_FIRST_BATCH, batch // 2, 2 * len(search.chosen))
            batch = _FIRST_BATCH if greedy else grown
        elif not search.untested_bound() or (len(outsiders) and not room):
            return search.result()
        else:
            batch = min(2 * batch, _LARGEST_BATCH)


class _Search:
    """The vertices `chosen` so far, and what is known of each point's distance from their hull."""

    def __init__(self, cloud: Cloud, radius: float, greedy: bool, known: Array | None):
        self._cloud, self._greedy = cloud, greedy
        self._question = Question(radius, _RANKING_GAP if greedy else None)
        self._tie = min(radius, VERTEX * cloud.radius) / 4
        # Upper bounds on the distances. They stay valid as the hull grows.
        self._upper = cloud.lengths + cloud.radius
        self._priority = self._upper if greedy else cloud.lengths
        self._pending = np.ones(cloud.size, bool)
        if known is None or not len(known):
            known = cloud.vertices(-unit_rows(cloud.rows([cloud.lengths.argmax()])), self._tie)
        self._choose(known)

    def _choose(self, chosen: Array) -> None:
        self.chosen = chosen
        self._hull = Cloud(self._cloud.points[chosen], self._cloud.coordinates)
        self._pending[chosen], self._upper[chosen] = False, 0.0
        # The points tested against this very hull, and the witnesses of those outside it.
        self._fresh = np.zeros(self._cloud.size, bool)
        self._witnesses: dict[int, Array] = {}

    def test(self, count: int, advance: Callable[[int, float], None]) -> None:
        """Test the `count` most promising points that have not met the present hull."""
        stale = np.flatnonzero(self._pending & ~self._fresh)
        tested = stale[np.argsort(-self._priority[stale], kind="stable")[:count]]
        for part in slices(len(tested), 1, chunk_rows((self._hull.size, self._hull.dim))):
            self._test_rows(tested[part])
            advance(int(np.count_nonzero(~self._pending[tested[part]])), self._upper.max())

    def _test_rows(self, rows: Array) -> None:
        radius = self._question.radius
        plain = _plainly_inside(self._hull, self._cloud.rows(rows), radius)
        self._pending[rows[plain]], self._upper[rows[plain]] = False, min(radius, VERTEX)
        rows = rows[~plain]
        answers = locate_all(self._hull, dense_rows(self._cloud.points, rows), self._question)
        self._upper[rows] = np.minimum(self._upper[rows], answers.upper)
        self._fresh[rows], self._pending[rows] = True, answers.status != INSIDE
        outside = (answers.status == OUTSIDE) & (answers.lower > self._tie)
        self._witnesses.update(zip(rows[outside], answers.directions[outside], strict=True))

    def untested_bound(self) -> float:
        """How far a point that is still to be tested may be from the hull."""
        return float(self._upper[self._pending & ~self._fresh].max(initial=0.0))

    def outsiders(self, room: int) -> Array:
        """The points proven outside that may be served now, the most promising first."""
        rows = np.array(sorted(self._witnesses, key=lambda row: -self._priority[row]), np.intp)
        if not self._greedy:
            return rows
        return rows[self._upper[rows] >= (_GREEDY_SHARE if room else 1.0) * self.untested_bound()]

    def add_vertices(self, outsiders: Array, room: int) -> bool:
        """Add the extreme points along the outsiders' witnesses, and say whether any is new."""
        served = outsiders[: max(256, 2 * len(self.chosen))]
        witnesses = np.array([self._witnesses[row] for row in served])
        found = self._cloud.vertices(witnesses, self._tie)
        if self._greedy:
            count = min(room, 1 + len(self.chosen) // 4)
            found = _spread_out(self._cloud, found, witnesses, outsiders, self._upper, count)
        found = np.setdiff1d(found, self.chosen)
        if len(found):
            self._choose(np.concatenate([self.chosen, found]))
        return bool(len(found))

    def result(self) -> Vertices:
        return Vertices(np.sort(self.chosen), float(self._upper.max()), not self._pending.any())


def _plainly_inside(hull: Cloud, points: Array, radius: float) -> Array:
    """Which points get convex weights from a few matrix products, with no pivots.

    Start from the least-norm affine weights, and reflect the negative ones within the set of affine
    weights. That is quick when the vertices are few for their dimension, and settles most mixtures.
    """
    inside = np.zeros(len(points), bool)
    if hull.size > _FEW_VERTICES * hull.dim or len(points) < hull.size:
        return inside
    system = np.column_stack([hull.rows(slice(None)), np.ones(hull.size)])
    targets, inverse = np.column_stack([points, np.ones(len(points))]), np.linalg.pinv(system)
    weights, rows = targets @ inverse, np.arange(len(points))
    for _ in range(_REFLECTIONS):
        convex = weights.min(axis=1) >= 0
        mixed = weights[convex] @ system
        inside[rows[convex]] = row_norms(
            mixed[:, :-1] / mixed[:, -1:] - points[rows[convex]]
        ) <= min(radius, VERTEX)
        weights, rows = weights[~convex], rows[~convex]
        lack = 2 * np.maximum(0.1 / hull.size - weights, 0.0) * (weights < 0)
        weights += lack - lack @ system @ inverse
    return inside


def _spread_out(
    cloud: Cloud, found: Array, witnesses: Array, outsiders: Array, upper: Array, count: int
) -> Array:
    """Up to `count` of the vertices found, passing over each that an earlier one makes needless."""
    outsiders = outsiders[: len(found)]
    levels = dots(witnesses, cloud.rows(outsiders))
    wanted = upper[outsiders] >= _GREEDY_SHARE * upper[outsiders[0]]
    kept: list[int] = []
    while wanted.any() and len(kept) < count:
        first = wanted.argmax()
        kept.append(found[first])
        wanted &= (
            witnesses @ cloud.rows([found[first]])[0] - levels > _GREEDY_SHARE * upper[outsiders]
        )
        wanted[first] = False
    return np.array(kept)


def least_diameter(cloud: Cloud) -> float:
    """A lower bound on the diameter: the longest hop in a walk from farthest point to farthest."""
    end, longest = int(cloud.lengths.argmax()), 0.0
    for _ in range(4):
        origin = cloud.rows([end])
        hops = np.concatenate(
            [row_norms(cloud.rows(p) - origin) for p in slices(cloud.size, cloud.dim)]
        )
        end, longest = int(hops.argmax()), float(hops.max())
    return longest


def spanning_rows(points: Any, count: int) -> Array:
    """At most `count` vertices whose hull comes near all the points."""
    return avta(Cloud(points, isotropic_coordinates(points)), VERTEX, count, greedy=True).rows
