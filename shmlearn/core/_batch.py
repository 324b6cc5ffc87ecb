"""The Triangle Algorithm for many queries on one point cloud, all advancing in step."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import get_config

from .._linalg import row_norms, unit_rows
from .._tolerances import RESOLUTION, ROUNDING
from .._types import Array
from ._cloud import Cloud
from ._corrals import Corrals, lengths

INSIDE, UNDECIDED, OUTSIDE = 1, 0, -1

# The stacked factors of one chunk should stay in the last-level cache.
_CACHE_BYTES = 2**24


class Question(NamedTuple):
    """When a query is finished, in the frame's units.

    It is inside within `radius` of the hull. It is outside once it is proven farther than half of
    that, and, if `gap` is given, its bounds agree to that share.
    """

    radius: float
    gap: float | None = None
    max_iter: int | None = None


class Answers(NamedTuple):
    """A row for each query. `weights` is sparse; `directions` are in the frame."""

    status: Array
    lower: Array
    upper: Array
    weights: Any
    directions: Array
    n_iter: Array


def chunk_rows(cloud_shape: tuple[int, int]) -> int:
    """How many queries advance together: what suits the cache, within `working_memory`."""
    size, dim = cloud_shape
    slots = min(size, dim + 1) + 1
    each = 8 * slots * (dim + 1 + slots) + 64 * dim
    # A search reads the whole cloud, which only enough directions at once can pay for.
    wanted = max(_CACHE_BYTES // each, min(1024, 32 + size // 100))
    # Dropping a column copies the factors twice.
    return int(max(1, min(wanted, 8192, get_config()["working_memory"] * 2**20 // (3 * each))))


def locate_all(cloud: Cloud, queries: Array, question: Question) -> Answers:
    """Answer `question` for each row of `queries`, which are in the user's units."""
    points = cloud.frame.embed(queries)
    n, most = len(points), min(cloud.size, cloud.dim + 1)
    status, n_iter = np.zeros(n, np.int8), np.zeros(n, np.intp)
    lower, directions = np.full(n, -np.inf), np.zeros_like(points)
    atoms, weights = np.zeros((n, most), np.intp), np.zeros((n, most))

    corrals = Corrals(n, cloud.dim, most)
    live, units = np.arange(n), row_norms(points) + cloud.radius
    # The first direction is the one an iterate at the centre would have.
    direction, upper = unit_rows(-points), np.full(n, np.inf)
    budget = 100 + 30 * most if question.max_iter is None else question.max_iter
    for step in range(budget + 1 if n else 0):
        here = points[live]
        pivots, bound, settled = _search(cloud, direction, here, upper, question)
        improved = bound > lower[live]
        lower[live[improved]], directions[live[improved]] = bound[improved], direction[improved]
        offsets = (cloud.rows(pivots) - here) / units[live, None]
        # A settled query takes this last pivot too: it does no harm, and saves a copy of the stack.
        stuck = corrals.add(offsets, pivots)
        length = lengths(corrals.residuals[:, :-1])
        upper = units[live] * length / corrals.coefficients.sum(axis=1)
        direction = corrals.residuals[:, :-1] / -np.where(length > 0, length, 1.0)[:, None]
        arrived = upper <= np.maximum(0.9 * question.radius, ROUNDING * units[live] / 8)
        done = settled | stuck | arrived | (step == budget)
        if done.any():
            rows, used = live[done], min(most, corrals.atoms.shape[1])
            atoms[rows, :used] = corrals.atoms[done, :used]
            weights[rows, :used] = corrals.coefficients[done, :used]
            n_iter[rows] = step + 1
            order = corrals.discard(done)
            live, upper, direction = live[order], upper[order], direction[order]
            if not len(live):
                break

    # The factors drift, so every distance is taken again from the points themselves.
    active = weights > 0
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.concatenate([[0], np.cumsum(active.sum(axis=1))])
    mix = sparse.csr_array((weights[active], atoms[active], starts), shape=(n, cloud.size))
    upper = row_norms(cloud.frame.embed_offsets(combine(mix, cloud.points) - queries))
    if question.gap is None:
        status[lower > 0] = OUTSIDE
    else:
        slack = np.maximum(np.sqrt(question.gap) * upper, RESOLUTION * units + 4 * cloud.noise)
        status[upper - np.maximum(lower, 0) <= slack] = OUTSIDE
    status[upper <= question.radius] = INSIDE
    return Answers(status, np.clip(lower, 0, upper), upper, mix, directions, n_iter)


def combine(weights: Any, points: Any) -> Array:
    """The points that sparse convex weights stand for."""
    mixed = weights @ points
    return mixed.toarray() if sparse.issparse(mixed) else mixed


def _search(
    cloud: Cloud, directions: Array, points: Array, upper: Array, question: Question
) -> tuple[Array, Array, Array]:
    """Each query's pivot, a proven lower bound on its distance, and whether that settles it.

    The pool is tried first, then the sketch of all points, and float64 only for the close calls.
    """
    n, error = len(points), cloud.sketch_error
    pivots, lower, settled = np.zeros(n, np.intp), np.full(n, -np.inf), np.zeros(n, bool)
    levels, rows = np.einsum("ij,ij->i", directions, points), np.arange(n)
    if cloud.pool is not None:
        members, sketch = cloud.pool
        chosen, values = cloud.search_sketch(directions, sketch)
        pivots = members[chosen]
        # A strict pivot, or for a projection one that gains a fair share of the distance.
        enough = 0.0 if question.gap is None else np.where(np.isfinite(upper), 0.8 * upper, np.inf)
        rows = np.flatnonzero(values - levels + error >= enough)
    if len(rows) and cloud.sketch is not None:
        pivots[rows], values = cloud.search_sketch(directions[rows], cloud.sketch)
        values -= levels[rows]
        lower[rows] = values - error - cloud.noise
        if question.gap is None:
            settled[rows] = lower[rows] > question.radius
        rows = rows[~settled[rows] & (values + 2 * error >= upper[rows])]
    if len(rows):
        pivots[rows], values, rounding = cloud.search_exactly(directions[rows])
        values -= levels[rows]
        rounding += ROUNDING * np.einsum("ij,ij->i", np.abs(directions[rows]), np.abs(points[rows]))
        lower[rows] = values - rounding
        if question.gap is None:
            # A plane in the user's units pays for rounding twice: on the hull and at the query.
            settled[rows] = (values > question.radius / 2) & (values > 2.25 * rounding)
        else:
            settled[rows] = values + rounding >= (1 - question.gap) * upper[rows]
    return pivots, lower, settled
