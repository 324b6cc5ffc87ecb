"""Section 6.2 of the paper: try the stored pivots before searching the set."""

from typing import Any

import numpy as np

from ..linalg._norms import row_norms
from ..utils._types import Array
from ._distance_iterate import SIGNS
from ._loop import Pivot
from ._oracle import Extreme, Problem
from ._wolfe import WolfeIterate
from .batch._avta import spanning_rows


class Pool:
    """Earlier pivots of one set. When full, it keeps the half that AVTA finds to span most."""

    def __init__(self, dim: int):
        self.capacity = 4 * dim + 64
        self._points = np.empty((16, dim))
        self.atoms: list[Any] = []

    @property
    def points(self) -> Array:
        return self._points[: len(self.atoms)]

    def add(self, point: Array, atom: Any) -> None:
        if len(self.atoms) == self.capacity:
            kept = spanning_rows(self.points, self.capacity // 2)
            self._points[: len(kept)] = self._points[kept]
            self.atoms = [self.atoms[k] for k in kept]
        if len(self.atoms) == len(self._points):
            self._points = np.vstack([self._points, np.empty_like(self._points)])
        self._points[len(self.atoms)] = point
        self.atoms.append(atom)

    def best(self, direction: Array, centre: Array | None = None) -> Extreme:
        """The stored point furthest along -direction; by angle as seen from `centre`, if given."""
        if centre is None:
            scores = self.points @ direction
        else:
            offsets = self.points - centre
            lengths = row_norms(offsets)
            scores = offsets @ direction / np.where(lengths > 0, lengths, 1.0)
        k = int(scores.argmin())
        return Extreme(self._points[k].copy(), self.atoms[k], exact=False)


class PoolIterate(WolfeIterate):
    """`solver="pool"`: the set is searched only when the iterate is a witness for the pool."""

    def __init__(self, problem: Problem):
        super().__init__(problem)
        self.pools = [Pool(hull.dim) for hull in problem.hulls]
        for side, member in zip(self.active.groups, self.active.members, strict=True):
            self.pools[side].add(*member)

    def search(self) -> Pivot:
        direction = self.direction()
        centre = self.problem.target if self.spherical else None
        self.pivots = [pool.best(SIGNS[k] * direction, centre) for k, pool in enumerate(self.pools)]
        stored = self.report(direction, exact=False)
        if self.upper - stored.lower > self.needed_gain():
            self.n_pool_hits += 1
            return stored
        found = super().search()
        for pool, pivot in zip(self.pools, self.pivots, strict=True):
            pool.add(pivot.point, pivot.atom)
        return found
