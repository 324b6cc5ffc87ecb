"""Answers with their proofs, and the checks of those proofs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..linalg._norms import norm, row_norms
from ..linalg._random import checker_stream
from ..utils._tolerances import RECOMPUTE, RESOLUTION, ROUNDING
from ..utils._types import Array
from ._convex_set import ConvexSet, oracle_of
from ._distance_iterate import arrival_radius, signed_sum


@dataclass(frozen=True, eq=False)
class Progress:
    """What a `callback` receives before each step.

    Attributes
    ----------
    n_iter : int
        Steps taken so far.
    points : tuple of ndarray of shape (m,)
        The iterate in each hull.
    distance_bounds : tuple of float
        Lower and upper bound on the distance so far.
    """

    n_iter: int
    points: tuple[Array, ...]
    distance_bounds: tuple[float, float]

    @property
    def point(self) -> Array:
        """The iterate in the first hull."""
        return self.points[0]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Result:
    status: str
    distance_bounds: tuple[float, float]
    tol: float
    normal: Array | None = None
    failure_probability: float = 0.0
    n_iter: int = 0
    n_pool_hits: int = 0
    n_searches: int = 0
    history: Array = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def probabilistic(self) -> bool:
        """Whether the lower bound rests on a random start; see `failure_probability`."""
        return self.failure_probability > 0

    def __repr__(self) -> str:
        lower, upper = self.distance_bounds
        note = ", probabilistic" if self.probabilistic else ""
        return (
            f"{type(self).__name__}(status={self.status!r}, "
            f"distance_bounds=({lower:.6g}, {upper:.6g}), n_iter={self.n_iter}{note})"
        )

    def _holds(self, sides: list[Any], target: Array, met: bool, supports: Any) -> bool:
        """Check the claims about `sides`, each (hull, point, weights, atoms, far atom)."""
        target = np.asarray(target)
        if not 0 < self.tol < 1 or any(target.shape != (hull.dim,) for hull, *_ in sides):
            return False
        points, far_points, error, drift = [], [], 0.0, 0.0
        for hull, point, weights, atoms, far in sides:
            if not hull.combines(weights, atoms) or not hull.owns(np.array([far])):
                return False
            if np.shape(point) != target.shape:
                return False
            images = hull.images(np.asarray(atoms))
            points.append(weights @ images)
            far_points.append(hull.images(np.array([far]))[0])
            error += RECOMPUTE * row_norms(np.vstack([images, far_points[-1]]) - points[-1]).max()
            rounding = hull.rounding(np.ones(hull.dim))
            error += 2 * rounding
            # The solver updates its point step by step, so it strays from its combination by a
            # share of the whole set's size. That is forgiven in the report, never in the proof.
            drift += rounding * (RESOLUTION / ROUNDING)
            if not norm(points[-1] - point) <= error + drift:
                return False
        lower, upper = self.distance_bounds
        distance = norm(signed_sum(points) - target)
        if not (0 <= lower <= upper and distance <= upper + error + drift):
            return False
        if met:
            radius = arrival_radius(self.tol, points, far_points, target)
            return bool(lower == 0 and distance <= radius + error)
        normal = np.asarray(self.normal)
        if normal.shape != target.shape or not np.isfinite(normal).all():
            return False
        if not normal.any() or supports is None or not np.isfinite(supports).all():
            return False
        rng = checker_stream()
        for sign, (hull, *_), support in zip((1, -1), sides, supports, strict=False):
            if not hull.bound(sign * normal, support, rng).value >= support:
                return False
        clearance = sum(supports) - normal @ target
        return bool(clearance > 0 and lower * norm(normal) <= clearance * (1 + RECOMPUTE))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MembershipResult(_Result):
    """The answer of `membership` or `project`, with its proof.

    Attributes
    ----------
    status : {"inside", "outside", "undecided"}
        "inside" means that `point` is within `tol` × R of the query, where R is the distance from
        the query to the farthest point of the hull.
    point : ndarray of shape (m,)
        The last iterate, a point of the hull.
    weights : ndarray of shape (k,)
        Convex weights that give `point`.
    atoms : ndarray
        What the weights combine: row indices for a `PointHull`, unit vectors as rows for a
        `Spectrahull`, and for any other set the directions that its `extreme_point` was given.
    normal : ndarray of shape (m,) or None
        Unit normal of a separating hyperplane, when one is proven.
    offset : float or None
        ``normal @ x >= offset`` on the hull, and ``normal @ query < offset``.
    distance_bounds : tuple of float
        Lower and upper bound on the distance from the query to the hull, whatever the status.
    far_atom : int or ndarray
        The farthest atom seen. Its distance from the query is the R that "inside" was judged by.
    failure_probability : float
        The chance that the hyperplane is wrong. It is 0 unless a matrix was too large to factor.
    n_iter : int
        Steps taken.
    n_pool_hits : int
        Pivots that came from the pool.
    n_searches : int
        Searches of the whole set; for a spectrahull, eigenvector searches.
    history : ndarray of shape (n_records, 2)
        The two distance bounds at each iteration. An estimator's `certify` may keep only the last.
    hull : ConvexSet
        The set that was asked about.
    query : ndarray of shape (m,)
        The point that was asked about.
    tol : float
        The tolerance that was asked for.
    """

    point: Array
    weights: Array
    atoms: Array
    offset: float | None = None
    far_atom: Any
    hull: ConvexSet
    query: Array

    @property
    def factor(self) -> Array:
        """For a spectrahull, the (n, k) array F with X = F Fᴴ and p(X) = `point`."""
        return oracle_of(self.hull).factor(self.weights, self.atoms)

    def matrix(self) -> Array:
        """Form the n × n matrix X of a spectrahull's point."""
        return self.factor @ self.factor.conj().T

    def verify(self) -> bool:
        """Check the proof again from the hull and the query. An undecided result has none."""
        if self.status not in ("inside", "outside"):
            return False
        side = oracle_of(self.hull), self.point, self.weights, self.atoms, self.far_atom
        supports = None if self.offset is None else [self.offset]
        return self._holds([side], self.query, self.status == "inside", supports)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeparationResult(_Result):
    """The answer of `separate`, with its proof. Each pair holds `hull_a`'s entry, then `hull_b`'s.

    It also has `failure_probability`, `n_iter`, `n_pool_hits`, `n_searches`, `history` and `tol`,
    as in `MembershipResult`.

    Attributes
    ----------
    status : {"intersecting", "separated", "undecided"}
        "intersecting" means that `points` are within `tol` × R of each other, where R is the
        distance from one of them to the farthest point of the other hull.
    points : pair of ndarray of shape (m,)
        One point in each hull.
    weights : pair of ndarray
        The convex weights of each point.
    atoms : pair of ndarray
        What those weights combine.
    normal : ndarray of shape (m,) or None
        Unit normal of the separating hyperplanes, pointing to `hull_a`, when they are proven.
    offsets : pair of float or None
        ``normal @ x >= offsets[0]`` on `hull_a`, and ``normal @ x <= offsets[1]`` on `hull_b`.
    distance_bounds : tuple of float
        Lower and upper bound on the distance between the hulls, whatever the status.
    far_atoms : pair
        The farthest atom seen in each hull.
    hulls : pair of ConvexSet
        The sets that were asked about.
    """

    points: tuple[Array, Array]
    weights: tuple[Array, Array]
    atoms: tuple[Array, Array]
    offsets: tuple[float, float] | None = None
    far_atoms: tuple[Any, Any]
    hulls: tuple[ConvexSet, ConvexSet]

    def verify(self) -> bool:
        """Check the proof again from the two hulls. An undecided result has none."""
        if self.status not in ("intersecting", "separated"):
            return False
        hulls = [oracle_of(hull) for hull in self.hulls]
        sides = zip(hulls, self.points, self.weights, self.atoms, self.far_atoms, strict=True)
        supports = None if self.offsets is None else [self.offsets[0], -self.offsets[1]]
        return self._holds(
            list(sides), np.zeros(hulls[0].dim), self.status != "separated", supports
        )
