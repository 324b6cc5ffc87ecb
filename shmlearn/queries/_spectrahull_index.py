"""Many queries on one spectrahull."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..core._convex_set import oracle_of
from ..core._oracle import Combination
from ..core._results import MembershipResult
from ..core._solvers import Settings, locate
from ..core.batch._coordinates import whitening_coordinates
from ..core.batch._loop import INSIDE, OUTSIDE, UNDECIDED
from ..hulls._spectrahull import Spectrahull, matrices_of
from ..linalg._composed_families import MixedFamily
from ..linalg._eigen_search import DECOMPOSABLE
from ..linalg._norms import row_norms, unit_rows
from ..linalg._random import gaussian
from ..utils._tolerances import RESOLUTION
from ..utils._types import Array
from ._index import Index, Nearest, Plane
from ._point_index import PointIndex

_CODES = {"inside": INSIDE, "outside": OUTSIDE, "undecided": UNDECIDED}

# Past this many matrices, coordinates are only scaled and not turned.
_TURNABLE = 1000

# A pool of extreme points fills a useful share of the hull in few dimensions only. Its size is
# held to this many points and flops.
_POOL_DIMS, _POOL_POINTS, _POOL_FLOPS = 30, 512, 5e9

# How often a whitened run is repeated at a tenth of its tolerance, for a proof in the user's units.
_TIGHTENINGS = 5

# Further steps for a projection whose first run did not measure the distance.
_POLISH_STEPS = 100


class _Pool(NamedTuple):
    """Extreme points of the whitened hull, with their unit vectors and their tangent planes."""

    inner: PointIndex
    atoms: Array
    normals: Array
    offsets: Array


class SpectrahullIndex(Index):
    """All queries meet one fixed pool of extreme points; only close calls get a run of their own.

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
    def _sample(self) -> tuple[Array, Array]:
        """Random unit vectors and their points, which show the hull's shape."""
        family, rng = matrices_of(self._hull), np.random.default_rng(self._settings.random_state)
        count = 2 * family.m + 16 if family.m <= _TURNABLE else 16
        vectors = unit_rows(gaussian(rng, (count, family.n), family.dtype))
        return vectors, oracle_of(self._hull).images(vectors)

    @cached_property
    def _whitened(self) -> tuple[Any, Spectrahull]:
        """A whitening map, and the hull seen through it."""
        family, coordinates = (
            matrices_of(self._hull),
            whitening_coordinates(self._sample[1], self.tol / 100),
        )
        if family.m <= _TURNABLE:
            mixing = coordinates.normals(np.eye(family.m))
        else:
            mixing = sparse.diags_array(
                1 / np.maximum(coordinates.spread, coordinates.scale)
            ).tocsr()
        return mixing, Spectrahull(MixedFamily(family, mixing))

    @cached_property
    def _pool(self) -> _Pool | None:
        hull, rng = self._whitened[1], np.random.default_rng(self._settings.random_state)
        count = int(
            min(
                _POOL_POINTS,
                64 * hull.dim,
                _POOL_FLOPS / (10 * matrices_of(hull).flops + 10 * hull.order**3),
            )
        )
        if hull.dim > _POOL_DIMS or hull.order > DECOMPOSABLE or count <= hull.dim:
            return None
        normals = unit_rows(rng.standard_normal((count, hull.dim)))
        found = [oracle_of(hull).search(normal, rng) for normal in normals]
        points, atoms = np.array([f.point for f in found]), np.array([f.atom for f in found])
        offsets = np.einsum("ij,ij->i", normals, points) - [
            oracle_of(hull).rounding(n) for n in normals
        ]
        # A query this near a plane might yet be inside to tolerance; the solver decides those.
        offsets -= 10 * self.tol * row_norms(points - points[0]).max(initial=1.0)
        return _Pool(PointIndex(points, self.tol / 10), atoms, normals, offsets)

    def _inside(self, query: Array, mix: Combination, far: Array, n_iter: int) -> MembershipResult:
        """A whitened proof of "inside", restated in the user's units."""
        atoms = np.vstack([self._sample[0], far])
        points = np.vstack([self._sample[1], oracle_of(self._hull).images(far[None])])
        far = atoms[row_norms(points - query).argmax()]
        return self._result(self._hull, query, INSIDE, mix, far, [], n_iter)

    def _locate(self, query: Array) -> MembershipResult:
        """The whitened run. If it ends inside, its proof is in the user's units and holds there."""
        (mixing, hull), settings = self._whitened, self._settings
        for _ in range(_TIGHTENINGS):
            found = locate(hull, mixing @ query, settings, optimal=False)[0]
            # A hull with no extent has no relative tolerance, but whitening has a unit for it.
            if found.status != "inside" and found.distance_bounds[1] > self.tol:
                return found
            mix = Combination(found.weights, found.atoms)
            result = self._inside(query, mix, found.far_atom, found.n_iter)
            if result.verify():
                return result
            if found.status != "inside":
                return found
            settings = replace(settings, tol=settings.tol / 10)
        return replace(result, status="undecided")

    def _ask_pool(self, queries: Array) -> Array:
        status = np.full(len(queries), UNDECIDED, np.int8)
        if self._pool is not None:
            pool, queries = self._pool, (self._whitened[0] @ queries.T).T
            status[(queries @ pool.normals.T < pool.offsets).any(axis=1)] = OUTSIDE
            rows = np.flatnonzero(status == UNDECIDED)
            status[rows[pool.inner.classify(queries[rows]) == INSIDE]] = INSIDE
        return status

    def classify(self, queries: Array) -> Array:
        status = self._ask_pool(queries)
        for k in np.flatnonzero(status == UNDECIDED):
            status[k] = _CODES[self._locate(queries[k]).status]
        return status

    def _project(self, query: Array, start: MembershipResult | None = None) -> MembershipResult:
        """The projection of a query that the whitened test did not find inside."""
        found = locate(self._hull, query, self._settings, optimal=True, warm_start=start)[0]
        if found.status == "outside":
            return found
        # The run stalled, or stopped at `tol` times the hull's extent, which may be far above the
        # distance. Both come of uneven units, which Wolfe's step bears better than Newton's.
        steps = min(self._settings.max_iter or _POLISH_STEPS, _POLISH_STEPS)
        settings = replace(self._settings, tol=RESOLUTION, solver="pool", max_iter=steps)
        closer = locate(self._hull, query, settings, optimal=True, warm_start=found)[0]
        lower, upper = closer.distance_bounds
        settled = closer.status != "undecided" or upper - lower <= self.tol * upper
        if not settled and (found.status == "undecided" or upper >= found.distance_bounds[1]):
            return found
        status = "inside" if closer.normal is None else "outside"
        return replace(closer, status=status, tol=self.tol, n_iter=found.n_iter + closer.n_iter)

    def project(self, queries: Array) -> Nearest:
        results = [self._project(query) for query in queries]
        status = np.array([_CODES[result.status] for result in results])
        lower, upper = np.array([result.distance_bounds for result in results]).T
        return Nearest(
            status, np.array([r.point for r in results]), upper, upper - lower, status != UNDECIDED
        )

    def certify(self, queries: Array) -> list[MembershipResult]:
        return [
            self._certify_by_pool(query) if status == INSIDE else self._certify_by_run(query)
            for query, status in zip(queries, self._ask_pool(queries), strict=True)
        ]

    def _certify_by_pool(self, query: Array) -> MembershipResult:
        assert self._pool is not None
        found = self._pool.inner.certify((self._whitened[0] @ query)[None])[0]
        mix = Combination(found.weights, self._pool.atoms[found.atoms])
        return self._inside(query, mix, self._pool.atoms[found.far_atom], found.n_iter)

    def _certify_by_run(self, query: Array) -> MembershipResult:
        first = self._locate(query)
        if first.status == "inside":
            return first
        second = self._project(query, first)
        mix, n_iter = Combination(second.weights, second.atoms), first.n_iter + second.n_iter
        if first.status == second.status == "outside":
            return replace(second, n_iter=n_iter)
        # The query may be outside along features too small for the user's norm to see.
        planes = []
        if first.normal is not None and first.offset is not None:
            normal = self._whitened[0].T @ first.normal
            planes.append(Plane(normal, first.offset, first.failure_probability))
        status = _CODES[first.status]
        return self._result(self._hull, query, status, mix, second.far_atom, planes, n_iter)
