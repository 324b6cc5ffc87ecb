"""The Triangle Algorithm for many queries on one point cloud, all advancing in step."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import get_config

from ..._tolerances import RESOLUTION, ROUNDING
from ...linalg._norms import lengths, row_norms, unit_rows
from ...linalg._products import dots
from ...linalg._systems import least_norm_weights
from ...utils._threads import stop_if_abandoned
from ...utils._types import Array
from ._cloud import Cloud, best_of, count_runners
from ._wolfe import ActiveSets, compacted

INSIDE, UNDECIDED, OUTSIDE = 1, 0, -1

# The slowest queries of a chunk finish nearly alone, in rounds that are all interpreter and so hold
# up every other thread. Chunks are therefore large: this many bytes of factors, within these rows.
_CHUNK_BYTES, _FEWEST_ROWS, _MOST_ROWS = 3 * 2**25, 512, 2**14

# Up to this many small clouds, a call of `nnls` for each is quicker than the steps' interpreter.
_FEW_CLOUDS = 64

# A pivot from the shared pool must pass the query by this share of the cloud's radius.
_DEEP = 0.1

# One of a query's own pool must pass it by this share of what its last search found.
_FRESH = 0.4


class Question(NamedTuple):
    """When a query is finished, in the cloud's coordinates.

    It is inside within `radius` of the hull. It is outside once it is proven farther than half of
    that, and, if `gap` is given, its bounds agree to that share.
    """

    radius: float
    gap: float | None = None
    max_iter: int | None = None


class Answers(NamedTuple):
    """A row for each query. `weights` is sparse; `directions` are in the cloud's coordinates."""

    status: Array
    lower: Array
    upper: Array
    weights: Any
    directions: Array
    n_iter: Array


def chunk_rows(cloud_shape: tuple[int, int]) -> int:
    """How many queries advance together: as many as pays, within `working_memory`."""
    size, dim = cloud_shape
    slots = min(size, dim + 1) + 1
    each = 8 * slots * (dim + 1 + slots) + 4 * dim * count_runners(size, dim) + 64 * dim
    wanted = max(_CHUNK_BYTES // each, _FEWEST_ROWS)
    # The factors are copied when they grow.
    return int(
        max(1, min(wanted, _MOST_ROWS, get_config()["working_memory"] * 2**20 // (2 * each)))
    )


def locate_all(cloud: Cloud, queries: Array, question: Question) -> Answers:
    """Answer `question` for each row of `queries`, which are in the user's units."""
    points = cloud.coordinates.embed(queries)
    n, most = len(points), min(cloud.size, cloud.dim + 1)
    status, n_iter = np.zeros(n, np.int8), np.zeros(n, np.intp)
    lower, directions = np.full(n, -np.inf), np.zeros_like(points)
    atoms, weights = np.zeros((n, most), np.intp), np.zeros((n, most))

    active_sets, searcher = ActiveSets(n, cloud.dim, most), _Searcher(cloud, question, n)
    live, units = np.arange(n), row_norms(points) + cloud.radius
    # The first direction is the one an iterate at the centre would have.
    direction, upper = unit_rows(-points), np.full(n, np.inf)
    budget = 100 + 30 * most if question.max_iter is None else question.max_iter
    for step in range(budget + 1 if n else 0):
        stop_if_abandoned()
        here = points[live]
        pivots, bound, settled = searcher.search(direction, here, lower[live], upper)
        improved = bound > lower[live]
        lower[live[improved]], directions[live[improved]] = bound[improved], direction[improved]
        offsets = (cloud.rows(pivots) - here) / units[live, None]
        # A settled query takes this last pivot too: it does no harm, and saves a copy of the stack.
        stuck = active_sets.add(offsets, pivots)
        length = lengths(active_sets.residuals[:, :-1])
        upper = units[live] * length / active_sets.coefficients.sum(axis=1)
        direction = active_sets.residuals[:, :-1] / -np.where(length > 0, length, 1.0)[:, None]
        arrived = upper <= np.maximum(0.9 * question.radius, ROUNDING * units[live] / 8)
        done = settled | stuck | arrived | (step == budget)
        if done.any():
            rows, used = live[done], min(most, active_sets.atoms.shape[1])
            atoms[rows, :used] = active_sets.atoms[done, :used]
            weights[rows, :used] = active_sets.coefficients[done, :used]
            n_iter[rows] = step + 1
            order = active_sets.discard(done)
            searcher.keep(order)
            live, upper, direction = live[order], upper[order], direction[order]
            if not len(live):
                break

    # The factors drift, so every distance is taken again from the points themselves.
    active = weights > 0
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.concatenate([[0], np.cumsum(active.sum(axis=1))])
    mix = sparse.csr_array((weights[active], atoms[active], starts), shape=(n, cloud.size))
    offsets = combine(mix, cloud.moved) - (queries - cloud.origin)
    upper = row_norms(cloud.coordinates.embed_offsets(offsets))
    if question.gap is None:
        status[lower > 0] = OUTSIDE
    else:
        slack = np.maximum(np.sqrt(question.gap) * upper, RESOLUTION * units + 4 * cloud.noise)
        status[upper - np.maximum(lower, 0) <= slack] = OUTSIDE
    status[upper <= question.radius] = INSIDE
    return Answers(status, np.clip(lower, 0, upper), upper, mix, directions, n_iter)


def least_norm_mixtures(points: Array, is_used: Array) -> Array:
    """For each of a stack of small clouds, the convex weights of its point nearest to the origin.

    A cloud has the rows that `is_used` marks, and its distance should be of the order of 1.
    `points` is overwritten.
    """
    n, size, dim = points.shape
    weights, live = np.zeros((n, size)), np.arange(n)
    if n <= _FEW_CLOUDS:
        for k in range(n):
            if (found := least_norm_weights(points[k, is_used[k]])) is not None:
                weights[k, is_used[k]] = found
        live = np.flatnonzero(~weights.any(axis=1))
        points = points[live]
    active_sets, barred = ActiveSets(len(live), dim, size), np.where(is_used[live], 0.0, np.inf)
    pivots = (dots(points, points) + barred).argmin(axis=1)
    for steps_left in range(30 * size if len(live) else 0, 0, -1):
        stuck = active_sets.add(points[np.arange(len(live)), pivots], pivots)
        # A point is a pivot if, with its lift, it is on the residual's side of the origin.
        residuals = active_sets.residuals
        gains = (points @ residuals[:, :-1, None])[..., 0] + residuals[:, -1:] - barred
        pivots = gains.argmax(axis=1)
        done = stuck | (gains.max(axis=1) <= RESOLUTION * residuals[:, -1]) | (steps_left == 1)
        if done.any():
            where = live[done, None], active_sets.atoms[done]
            np.add.at(weights, where, active_sets.coefficients[done])
            order = active_sets.discard(done)
            live, barred, pivots = live[order], barred[order], pivots[order]
            points = compacted(points, order)
            if not len(live):
                break
    return weights / weights.sum(axis=1, keepdims=True)


def combine(weights: Any, points: Any) -> Array:
    """The points that sparse convex weights stand for."""
    mixed = weights @ points
    return mixed.toarray() if sparse.issparse(mixed) else mixed


class _Searcher:
    """The pools come first, then the sketch of all points, and float64 only for close calls."""

    def __init__(self, cloud: Cloud, question: Question, n_queries: int):
        self._cloud, self._question = cloud, question
        # Each query's own pool: the runners-up of its last search of the whole sketch.
        self._runners = np.zeros((n_queries, cloud.n_runners), np.intp)
        width = cloud.dim if cloud.n_runners > 1 and cloud.sketch is not None else 0
        self._sketches = np.zeros((n_queries, cloud.n_runners, width), np.float32)
        # How far that search's pivot passed the query; NaN before the first.
        self._depths = np.full(n_queries, np.nan)

    def keep(self, order: Array) -> None:
        self._sketches = compacted(self._sketches, order)
        self._runners, self._depths = self._runners[order], self._depths[order]

    def search(
        self, directions: Array, points: Array, lower: Array, upper: Array
    ) -> tuple[Array, Array, Array]:
        """Each query's pivot, a proven lower bound on its distance, and whether that settles it."""
        cloud, question, n = self._cloud, self._question, len(points)
        levels, error = dots(directions, points), cloud.sketch_error
        pivots, values = self._search_pools(directions)
        if question.gap is None:
            # Short pivots make for long runs, so near the boundary the pools are left.
            enough = -np.nan_to_num(_FRESH * self._depths, nan=_DEEP * cloud.radius)
        else:
            # A pivot must close half of the gap.
            enough = (upper + np.maximum(lower, 0)) / 2
        rows = np.flatnonzero(values - levels + error >= enough)
        lower, settled = np.full(n, -np.inf), np.zeros(n, bool)
        if len(rows) and cloud.sketch is not None:
            runners = cloud.search_sketch(directions[rows], cloud.sketch, cloud.n_runners)
            sketches = cloud.sketch.take(runners, axis=0)
            pivots[rows], values = best_of(runners, cloud.score_sketch(directions[rows], sketches))
            values -= levels[rows]
            if cloud.n_runners > 1:
                self._runners[rows], self._sketches[rows] = runners, sketches
                self._depths[rows] = np.maximum(-values, 0.0)
            lower[rows] = values - error - cloud.noise
            if question.gap is None:
                settled[rows] = lower[rows] > question.radius
            rows = rows[~settled[rows] & (values + 2 * error >= upper[rows])]
        if len(rows):
            pivots[rows], values, rounding = cloud.search_exactly(directions[rows])
            values -= levels[rows]
            rounding += ROUNDING * np.abs(directions[rows] * points[rows]).sum(axis=1)
            lower[rows] = values - rounding
            if question.gap is None:
                # A plane in the user's units pays for rounding twice: on the hull and at the query.
                settled[rows] = (values > question.radius / 2) & (values > 2.25 * rounding)
            else:
                settled[rows] = values + rounding >= (1 - question.gap) * upper[rows]
        return pivots, lower, settled

    def _search_pools(self, directions: Array) -> tuple[Array, Array]:
        """The better of the shared pool's pivot and a query's own; of infinite value if none."""
        cloud, has_own = self._cloud, ~np.isnan(self._depths)
        pivots, values = np.zeros(len(directions), np.intp), np.full(len(directions), np.inf)
        if has_own.any():
            pivots, values = best_of(self._runners, cloud.score_sketch(directions, self._sketches))
            values[~has_own] = np.inf
        if cloud.pool is not None:
            members, sketch = cloud.pool
            chosen = cloud.search_sketch(directions, sketch)
            shared, worth = best_of(members[chosen], cloud.score_sketch(directions, sketch[chosen]))
            pivots, values = np.where(worth <= values, shared, pivots), np.minimum(worth, values)
        return pivots, values
