"""Many queries on one spectrahull."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import gaussian, row_norms, unit_rows
from .._types import Array
from ..core._approach import Combination
from ..core._batch import INSIDE, OUTSIDE, UNDECIDED
from ..core._frame import whitening_frame
from ..core._results import MembershipResult
from ..core._solvers import Settings, locate
from ._derived import MixedFamily
from ._index import Index, Nearest, Plane
from ._point_index import PointIndex
from ._spectrahull import Spectrahull
from ._spectrum import DECOMPOSABLE

_CODES = {"inside": INSIDE, "outside": OUTSIDE, "undecided": UNDECIDED}

# Past this many matrices, coordinates are only scaled and not turned.
_TURNABLE = 1000

# A pool of extreme points fills a useful share of the hull in few dimensions only. Its size is
# held to this many points and flops.
_POOL_DIMS, _POOL_POINTS, _POOL_FLOPS = 30, 512, 5e9


class SpectralIndex(Index):
    """All queries meet one fixed pool of extreme points; only the close calls get a run of their own.

    The pool does not grow with the queries, so no answer depends on the rows asked before it.
    """

    def __init__(self, hull: Spectrahull, settings: Settings):
        self._hull, self._settings, self.tol = hull, settings, settings.tol

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._hull, self._settings)

    @property
    def chunk_rows(self) -> int:
        return 256 if self._hull.dim <= _POOL_DIMS else 4

    @cached_property
    def _whitened(self) -> tuple[Any, Spectrahull]:
        """A whitening map, and the hull seen through it. Random unit vectors show its shape."""
        family, rng = self._hull._family, np.random.default_rng(self._settings.random_state)
        turned = family.m <= _TURNABLE
        vectors = gaussian(rng, (2 * family.m + 16 if turned else 16, family.n), family.dtype)
        frame = whitening_frame(self._hull._images(unit_rows(vectors)), self.tol / 100)
        if turned:
            mixing = frame.normals(np.eye(family.m))
        else:
            mixing = sparse.diags_array(1 / np.maximum(frame.spread, frame.scale)).tocsr()
        return mixing, Spectrahull(MixedFamily(family, mixing))

    @cached_property
    def _pool(self) -> tuple[PointIndex, Array, Array] | None:
        """Extreme points of the whitened hull, with the normals and offsets of their tangent planes."""
        hull, rng = self._whitened[1], np.random.default_rng(self._settings.random_state)
        count = int(
            min(
                _POOL_POINTS,
                64 * hull.dim,
                _POOL_FLOPS / (10 * hull._family.flops + 10 * hull.order**3),
            )
        )
        if hull.dim > _POOL_DIMS or hull.order > DECOMPOSABLE or count <= hull.dim:
            return None
        normals = unit_rows(rng.standard_normal((count, hull.dim)))
        points = np.array([hull._search(normal, rng).point for normal in normals])
        offsets = np.einsum("ij,ij->i", normals, points) - [hull._rounding(n) for n in normals]
        # A query this near a plane might yet be inside to tolerance; the solver decides those.
        offsets -= 10 * self.tol * row_norms(points - points[0]).max()
        return PointIndex(points, self.tol / 10), normals, offsets

    def _locate(self, whitened_query: Array) -> MembershipResult:
        return locate(self._whitened[1], whitened_query, self._settings, optimal=False)[0]

    def classify(self, queries: Array) -> Array:
        queries = (self._whitened[0] @ queries.T).T
        status = np.full(len(queries), UNDECIDED, np.int8)
        if self._pool is not None:
            inner, normals, offsets = self._pool
            status[(queries @ normals.T < offsets).any(axis=1)] = OUTSIDE
            rows = np.flatnonzero(status == UNDECIDED)
            status[rows[inner.classify(queries[rows]) == INSIDE]] = INSIDE
        for k in np.flatnonzero(status == UNDECIDED):
            status[k] = _CODES[self._locate(queries[k]).status]
        return status

    def _refine(self, query: Array, *, optimal: bool, start: Any = None) -> MembershipResult:
        return locate(self._hull, query, self._settings, optimal=optimal, warm_start=start)[0]

    def project(self, queries: Array) -> Nearest:
        results = [self._refine(query, optimal=True) for query in queries]
        status = np.array([_CODES[result.status] for result in results])
        lower, upper = np.array([result.distance_bounds for result in results]).T
        return Nearest(
            status, np.array([r.point for r in results]), upper, upper - lower, status != UNDECIDED
        )

    def certify(self, queries: Array) -> list[MembershipResult]:
        mixing, results = self._whitened[0], []
        for query in queries:
            first = self._locate(mixing @ query)
            second = self._refine(query, optimal=first.status == "outside", start=first)
            if first.status != "outside" or second.status == "outside":
                results.append(replace(second, n_iter=first.n_iter + second.n_iter))
                continue
            # The query is outside along features too small for the user's norm to see.
            assert first.normal is not None and first.offset is not None
            plane = Plane(mixing.T @ first.normal, first.offset, first.failure_probability)
            mix, n_iter = Combination(second.weights, second.atoms), first.n_iter + second.n_iter
            results.append(
                self._result(self._hull, query, OUTSIDE, mix, second.far_atom, [plane], n_iter)
            )
        return results
