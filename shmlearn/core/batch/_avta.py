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
    tie = min(radius, VERTEX * cloud.radius) / 4
    if known is not None and len(known):
        chosen = known
        advance(len(known), 0.0)
        if len(known) == cloud.size:
            return Vertices(known, 0.0, True)
    else:
        chosen = cloud.vertices(-unit_rows(cloud.rows([cloud.lengths.argmax()])), tie)
    # Upper bounds on the distances. They stay valid as the hull grows; `fresh` ones are also tight.
    upper = cloud.lengths + cloud.radius
    directions: dict[int, Array] = {}
    fresh, batch = np.zeros(cloud.size, bool), _FIRST_BATCH
    question = Question(radius, _RANKING_GAP if greedy else None)
    pending, hull = np.ones(cloud.size, bool), None
    while True:
        pending[chosen], upper[chosen] = False, 0.0
        stale = np.flatnonzero(pending & ~fresh)
        priority = upper if greedy else cloud.lengths
        tested = stale[np.argsort(-priority[stale], kind="stable")[:batch]]
        hull = hull or Cloud(cloud.points[chosen], cloud.coordinates)
        for part in slices(len(tested), 1, chunk_rows((hull.size, hull.dim))):
            rows = tested[part]
            plain = _plainly_inside(hull, cloud.rows(rows), radius)
            pending[rows[plain]], upper[rows[plain]] = False, min(radius, VERTEX)
            rows = rows[~plain]
            answers = locate_all(hull, dense_rows(cloud.points, rows), question)
            upper[rows], fresh[rows] = np.minimum(upper[rows], answers.upper), True
            pending[rows] = answers.status != INSIDE
            outside = (answers.status == OUTSIDE) & (answers.lower > tie)
            directions.update(zip(rows[outside], answers.directions[outside], strict=True))
            advance(int(np.count_nonzero(~pending[tested[part]])), upper.max())
        unseen = upper[pending & ~fresh].max(initial=0.0)
        outsiders = np.array(sorted(directions, key=lambda row: -priority[row]), np.intp)
        room = (cloud.size if limit is None else limit) - len(chosen)
        if greedy:
            outsiders = outsiders[upper[outsiders] >= (_GREEDY_SHARE if room else 1.0) * unseen]
        if len(outsiders) and room:
            witnesses = np.array(
                [directions[row] for row in outsiders[: max(256, 2 * len(chosen))]]
            )
            found = cloud.vertices(witnesses, tie)
            if greedy:
                found = _spread_out(
                    cloud, found, witnesses, outsiders, upper, min(room, 1 + len(chosen) // 4)
                )
            found = np.setdiff1d(found, chosen)
            if len(found):
                chosen, hull, fresh[:] = np.concatenate([chosen, found]), None, False
                directions.clear()
                batch = _FIRST_BATCH if greedy else max(_FIRST_BATCH, batch // 2, 2 * len(chosen))
                continue
        if not unseen or (len(outsiders) and not room):
            return Vertices(np.sort(chosen), float(upper.max()), not pending.any())
        batch = min(2 * batch, _LARGEST_BATCH)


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
