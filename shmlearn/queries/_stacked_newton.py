"""The tuned iterate of a small spectrahull, for many queries that advance in step.

Each query holds a factor U of unit norm, whose point is p(U Uᴴ). A stacked eigenproblem finds its
pivots, or the hyperplane that cuts it off. Damped Gauss-Newton steps then turn U toward the query.
"""

from collections.abc import Callable, Iterator
from math import isqrt

import numpy as np

from .._tolerances import ROUNDING
from ..core._oracle import Combination
from ..core.batch._loop import INSIDE, OUTSIDE
from ..linalg._eigen_search import DECOMPOSABLE, dense
from ..linalg._eigh import eigh
from ..linalg._families import DenseFamily, Family
from ..linalg._norms import as_real, lengths, row_norms, unit_rows
from ..linalg._products import adjoint, dots
from ..linalg._random import normal_draws
from ..utils._slices import slices
from ..utils._threads import stop_if_abandoned
from ..utils._types import Array
from ._index import Plane
from ._shared_pool import Decision, Pivots, SharedPool

# Matrices are stacked densely up to this many entries.
_MOST_ENTRIES = 2**22

# The most flops of one Newton step: for dense matrices, past which the interpreter's share of a run
# is small; and for others, whose structure a run can use.
_DENSE_FLOPS, _STRUCTURED_FLOPS = 1e8, 3e7

# A query that is open after this many steps gets a run of its own.
_MOST_STEPS = 32

# Every few steps, a query whose last step left more than this share of its distance searches again.
_STEPS_PER_SEARCH, _SLOW = 4, 0.3

# The least damping, in units of the distance times the matrices' typical eigenvalue.
_DAMPING = 0.05

# A Gram matrix formed in float32 needs this share more on its diagonal to stay definite.
_SINGLE_RIDGE = 1e-5

# The Jacobians of this many entries are formed at once, and stay in the cache.
_TILE_ENTRIES = 2**18

# The longest step of a unit factor; and the length of the random part of the first one, without
# which an entry that starts at zero may stay there.
_LONGEST_STEP, _BLUR = 0.7, 0.1


def _factor_rank(family: Family) -> int:
    """Barvinok's bound on the rank that any point needs, and one more for the next pivot."""
    real = (isqrt(8 * family.m + 9) - 1) // 2
    return min(family.n, 1 + (isqrt(family.m + 1) if family.dtype.kind == "c" else real))


def is_stackable(family: Family) -> bool:
    m, n, width = family.m, family.n, 2 if family.dtype.kind == "c" else 1
    flops = 2 * m * n * _factor_rank(family) * width * (width * n + m) + m**3
    most = _DENSE_FLOPS if isinstance(family, DenseFamily) else _STRUCTURED_FLOPS
    return n <= DECOMPOSABLE and m * n * n <= _MOST_ENTRIES and flops <= most


class StackedNewton:
    """The dense matrices `mixing` @ (A - `centre` I). It keeps nothing of the queries it serves.

    `rounding` bounds the error of a linear function over the hull, given in the user's units.
    """

    def __init__(
        self,
        family: Family,
        mixing: Array,
        centre: Array,
        rounding: Callable[[Array], float],
        rng: np.random.Generator,
    ):
        self._m, self._n, self._rank = family.m, family.n, _factor_rank(family)
        stack = np.array([dense(family.combination(y)) for y in np.eye(self._m)], family.dtype)
        stack -= centre[:, None, None] * np.eye(self._n)
        self._flat = mixing @ as_real(stack.reshape(self._m, -1))
        self._dtype, single = family.dtype, np.complex64 if family.dtype.kind == "c" else np.float32
        self._single = self._flat.view(family.dtype).reshape(-1, self._n).astype(single)
        norms = row_norms(self._flat)
        self._size = max(1.0, norms.mean() / np.sqrt(self._n))
        # Each coordinate's error: from the user's matrices, and from the eigenproblems here.
        self._errors = np.array([rounding(row) for row in mixing]) + 2 * ROUNDING * norms
        blur = normal_draws(rng, (self._n, self._rank), family.dtype)
        self._blur = blur * (_BLUR / np.linalg.norm(blur))

    def settle(
        self, queries: Array, pool: SharedPool, max_iter: int | None
    ) -> Iterator[tuple[int, Decision]]:
        """The rows that are decided within a few steps. Every search also feeds `pool`."""
        live, searches = np.arange(len(queries)), np.zeros(len(queries), int)
        # The first direction is the one an iterate at the centre would have.
        directions, searching = -queries, live
        directions[~directions.any(axis=1), 0] = 1.0
        factors = np.zeros((len(queries), self._n, self._rank), self._dtype)
        distances, damping = np.full(len(queries), np.inf), np.ones(len(queries))
        size = self._n * self._rank
        for step in range(_MOST_STEPS if max_iter is None else min(_MOST_STEPS, max_iter + 1)):
            stop_if_abandoned()
            if len(searching):
                asked, normals = queries[searching], unit_rows(directions[searching])
                vectors, found = self._search(normals)
                pool.add(found)
                searches[searching] += 1
                offsets = found.offsets[: len(asked)]
                beyond = offsets - dots(normals, asked)
                for k in np.flatnonzero(beyond > pool.clearance(asked)):
                    row, plane = searching[k], Plane(normals[k], offsets[k])
                    yield row, Decision(OUTSIDE, None, plane, step, 0, int(searches[row]))
                live = np.setdiff1d(live, searching[beyond > 0], assume_unique=True)
                if step:
                    near = distances[searching]
                    shares = near / np.maximum(row_norms(found.points[: len(asked)] - asked), near)
                    factors[searching] = _with_pivots(factors[searching], vectors[:, :, 0], shares)
                else:
                    weights = 1 / np.arange(1, self._rank + 1)
                    factors[:] = vectors * np.sqrt(weights / weights.sum()) + self._blur
            factors[live] /= lengths(as_real(factors[live].reshape(-1, size)))[:, None, None]
            points = self._points(factors[live])
            before, after = distances[live], row_norms(points - queries[live])
            arrived, distances[live] = after <= pool.radius, after
            for row in live[arrived]:
                mix = _combination(factors[row])
                yield row, Decision(INSIDE, mix, None, step, 0, int(searches[row]))
            damping[live] = np.maximum(damping[live] * np.where(after < before, 0.5, 4.0), 1.0)
            due = (step + 1) % _STEPS_PER_SEARCH == 0
            searching = live[due & ~arrived & (after > _SLOW * before)]
            live, points = live[~arrived], points[~arrived]
            if not len(live):
                return
            ridges = _DAMPING * self._size * damping[live] * distances[live]
            for part in slices(len(live), self._m * size, _TILE_ENTRIES):
                rows = live[part]
                steps, directions[rows] = self._step(
                    factors[rows], points[part], points[part] - queries[rows], ridges[part]
                )
                factors[rows] += steps

    def _points(self, factors: Array) -> Array:
        """p(U Uᴴ) for each factor."""
        points = np.empty((len(factors), self._m))
        for part in slices(len(factors), self._n**2):
            matrices = factors[part] @ np.ascontiguousarray(adjoint(factors[part]))
            points[part] = as_real(matrices.reshape(-1, self._n**2)) @ self._flat.T
        return points

    def _search(self, normals: Array) -> tuple[Array, Pivots]:
        """The least eigenvectors for each normal; and the pivots at both ends of each spectrum."""
        count, n = len(normals), self._n
        vectors = np.empty((count, n, self._rank), self._dtype)
        atoms, ends = np.empty((2, count, n), vectors.dtype), np.empty((2, count))
        for part in slices(count, n * n):
            matrices = (normals[part] @ self._flat).view(vectors.dtype).reshape(-1, n, n)
            values, basis = eigh(matrices)
            vectors[part], ends[:, part] = basis[:, :, : self._rank], (values[:, 0], -values[:, -1])
            atoms[:, part] = basis[:, :, 0], basis[:, :, -1]
        rows = atoms.reshape(-1, n)
        offsets = (ends - np.abs(normals) @ self._errors).ravel()
        both = np.vstack([normals, -normals])
        return vectors, Pivots(rows, self._points(rows[:, :, None]), both, offsets, 0 * offsets)

    def _step(
        self, factors: Array, points: Array, residuals: Array, ridges: Array
    ) -> tuple[Array, Array]:
        """Each factor's step and its multipliers.

        Where a query is outside, the multipliers turn toward the normal of a plane that cuts it
        off. The Jacobian only steers, so single precision serves.
        """
        count, diagonal = len(factors), np.arange(self._m)
        products = self._single @ factors.astype(self._single.dtype)
        products = as_real(products.reshape(count, self._m, -1))
        # The Jacobian is twice the part of the products that is orthogonal to the factor.
        gram = (products @ products.swapaxes(1, 2)).astype(float)
        gram[:, diagonal, diagonal] *= 1 + _SINGLE_RIDGE
        gram[:, diagonal, diagonal] += ridges[:, None]
        gram -= points[:, :, None] * points[:, None]
        multipliers = np.linalg.solve(gram, residuals[:, :, None] / 2)[:, :, 0]
        levels = dots(multipliers, points)
        steps = levels[:, None] * as_real(factors.reshape(count, -1))
        steps -= (multipliers[:, None].astype(np.float32) @ products)[:, 0]
        steps /= np.maximum(lengths(steps) / _LONGEST_STEP, 1.0)[:, None]
        return steps.view(factors.dtype).reshape(factors.shape), multipliers


def _with_pivots(factors: Array, pivots: Array, shares: Array) -> Array:
    """Turn each factor so that its first column is its lightest, and add the pivot to that."""
    factors = factors @ eigh(adjoint(factors) @ factors)[1]
    factors[:, :, 0] += np.sqrt(shares / 4)[:, None] * pivots
    return factors


def _combination(factor: Array) -> Combination:
    weights = dots(adjoint(factor), factor.T).real
    used = weights > 0
    return Combination(weights[used] / weights.sum(), (factor[:, used] / np.sqrt(weights[used])).T)
