"""Many queries on one spectrahull."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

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
from ..linalg._norms import norm, row_norms, unit_rows
from ..linalg._random import gaussian
from ..utils._tolerances import RESOLUTION
from ..utils._types import Array
from ._index import Index, Nearest, Plane
from ._shared_pool import FILLABLE, Pivots, SharedPool, Verdict
from ._stacked_newton import StackedNewton, is_stackable

_CODES = {"inside": INSIDE, "outside": OUTSIDE, "undecided": UNDECIDED}

# Past this many matrices, coordinates are only scaled and not turned.
_TURNABLE = 1000

# Queries go in waves, each of which meets the pool that the earlier ones left. Waves double, from
# the first size to the second. Queries that cannot advance in step start with a smaller one.
_FIRST_WAVE, _LARGEST_WAVE, _FIRST_LONE_WAVE = 64, 512, 4

# Stacking this many entries of the matrices costs about what it saves one query.
_ENTRIES_PER_QUERY = 2**17

# The most pivots that one run leaves in the pool.
_ATOMS_PER_RUN = 4

# How often a whitened run is repeated at a tenth of its tolerance, for a proof in the user's units.
_TIGHTENINGS = 5

# Further steps for a projection whose first run did not measure the distance.
_POLISH_STEPS = 100


class SpectrahullIndex(Index):
    """A query meets the pool, then advances in step with the others, then gets a run of its own.

    The first two decide only what is clear of the tolerance's edge. A close call, and every
    distance, comes from a run that starts afresh, and so does not depend on the other rows.
    """

    def __init__(self, hull: Spectrahull, settings: Settings):
        self._hull, self._settings, self.tol = hull, settings, settings.tol

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._hull, self._settings)

    @property
    def chunk_rows(self) -> int:
        if is_stackable(matrices_of(self._hull)):
            return 1536
        return 256 if self._hull.dim <= FILLABLE else 4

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
    def _centre(self) -> Array:
        """A point of the hull, which the pool and the stacked matrices take for their origin."""
        return self._sample[1].mean(axis=0)

    @cached_property
    def _stacked(self) -> StackedNewton | None:
        family, rng = matrices_of(self._hull), np.random.default_rng(self._settings.random_state)
        if self._settings.solver != "auto" or not is_stackable(family):
            return None
        rounding = oracle_of(self._hull).rounding
        return StackedNewton(family, self._whitened[0], self._centre, rounding, rng)

    @cached_property
    def _sure_radius(self) -> float:
        """A residual, in the user's units, that proves "inside" for any query, rounding and all."""
        points, rounding = self._sample[1], oracle_of(self._hull).rounding
        reach = row_norms(points - points[0]).max() / 2
        return self.tol * reach - 4 * rounding(np.ones(self._hull.dim))

    def _inside(self, query: Array, mix: Combination) -> MembershipResult:
        """A whitened proof of "inside", restated in the user's units."""
        atoms = np.vstack([self._sample[0], mix.atoms])
        points = np.vstack([self._sample[1], oracle_of(self._hull).images(mix.atoms)])
        far = atoms[row_norms(points - query).argmax()]
        return self._result(self._hull, query, INSIDE, mix, far, [], 0)

    def _proves_inside(self, query: Array, mix: Combination) -> bool:
        point = matrices_of(self._hull).image(np.sqrt(mix.weights)[:, None] * mix.atoms)
        return norm(point - query) <= self._sure_radius or self._inside(query, mix).verify()

    def _run(self, query: Array) -> Verdict:
        """A whitened run of the query's own. A proof of "inside" holds in the user's units too."""
        (mixing, hull), settings = self._whitened, self._settings
        counts = np.zeros(3, int)
        for _ in range(_TIGHTENINGS):
            found = locate(hull, mixing @ query, settings, optimal=False)[0]
            counts += found.n_iter, found.n_pool_hits, found.n_searches
            mix = Combination(found.weights, found.atoms)
            # A hull with no extent has no relative tolerance, but whitening has a unit for it.
            near = found.status == "inside" or found.distance_bounds[1] <= self.tol
            if near and self._proves_inside(query, mix):
                return Verdict(INSIDE, mix, None, *counts.tolist())
            if found.status != "inside":
                break
            settings = replace(settings, tol=settings.tol / 10)
        plane = None
        if found.normal is not None and found.offset is not None:
            offset = found.offset - found.normal @ (mixing @ self._centre)
            plane = Plane(found.normal, offset, found.failure_probability)
        status = OUTSIDE if found.status == "outside" else UNDECIDED
        return Verdict(status, mix, plane, *counts.tolist())

    def _pivots(self, verdict: Verdict) -> Pivots:
        """What a run leaves for the pool: its heaviest atoms, and its plane."""
        assert verdict.mix is not None
        weights, atoms = verdict.mix
        atoms = atoms[np.argsort(-weights)[: _ATOMS_PER_RUN if self._hull.dim <= FILLABLE else 1]]
        points = self._whiten(oracle_of(self._hull).images(atoms))
        normals, offsets = np.zeros_like(points), np.full(len(atoms), -np.inf)
        risks = np.zeros(len(atoms))
        if verdict.plane is not None:
            normals[0], offsets[0], risks[0] = verdict.plane
        return Pivots(atoms, points, normals, offsets, risks)

    def _whiten(self, points: Array) -> Array:
        return np.ascontiguousarray((self._whitened[0] @ (points - self._centre).T).T)

    def _verdicts(self, queries: Array) -> Iterator[tuple[int, Verdict]]:
        """Each row with its verdict, in the order in which they are reached."""
        pool, max_iter = (
            SharedPool(self._hull.dim, self._hull.order, self.tol),
            self._settings.max_iter,
        )
        worth_stacking = len(queries) * _ENTRIES_PER_QUERY >= self._hull.dim * self._hull.order**2
        whitened, stacked = self._whiten(queries), self._stacked if worth_stacking else None
        stages = [partial(pool.settle, max_iter=max_iter)]
        if stacked is not None:
            stages.append(partial(stacked.settle, pool=pool, max_iter=max_iter))
        start, size = 0, _FIRST_LONE_WAVE if stacked is None else _FIRST_WAVE
        while start < len(queries):
            rows = np.arange(start, min(start + size, len(queries)))
            start, size = start + size, min(2 * size, _LARGEST_WAVE)
            for settle in stages:
                is_open = np.ones(len(rows), bool)
                for k, verdict in settle(whitened[rows]):
                    if verdict.mix is None or self._proves_inside(queries[rows[k]], verdict.mix):
                        is_open[k] = False
                        yield rows[k], verdict
                rows = rows[is_open]
            for row in rows.tolist():
                verdict = self._run(queries[row])
                if start < len(queries):
                    pool.add(self._pivots(verdict))
                yield row, verdict

    def classify(self, queries: Array) -> Array:
        status = np.empty(len(queries), np.int8)
        for row, verdict in self._verdicts(queries):
            status[row] = verdict.status
        return status

    def _project(self, query: Array) -> MembershipResult:
        """The projection of a query that the whitened test did not find inside."""
        found = locate(self._hull, query, self._settings, optimal=True)[0]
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
        results = {row: self._certify(queries[row], v) for row, v in self._verdicts(queries)}
        return [results[row] for row in range(len(queries))]

    def _certify(self, query: Array, verdict: Verdict) -> MembershipResult:
        if verdict.status == INSIDE and verdict.mix is not None:
            result = self._inside(query, verdict.mix)
        else:
            result = self._project(query)
            if not (verdict.status == OUTSIDE and result.status == "outside"):
                result = self._apart(query, verdict, result)
        return replace(
            result,
            n_iter=verdict.n_iter + result.n_iter,
            n_pool_hits=verdict.n_pool_hits,
            n_searches=verdict.n_searches,
        )

    def _apart(self, query: Array, verdict: Verdict, nearest: MembershipResult) -> MembershipResult:
        """The query may be outside along features too small for the user's norm to see."""
        planes = []
        if verdict.plane is not None:
            normal = self._whitened[0].T @ verdict.plane.normal
            offset = verdict.plane.offset + normal @ self._centre
            planes.append(verdict.plane._replace(normal=normal, offset=offset))
        mix = Combination(nearest.weights, nearest.atoms)
        return self._result(
            self._hull, query, verdict.status, mix, nearest.far_atom, planes, nearest.n_iter
        )
