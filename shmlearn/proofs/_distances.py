"""Claims about the distance from a set to a point, or between two sets."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..linalg._norms import norm
from ..linalg._random import checker_stream
from ..utils._tolerances import RECOMPUTE, RESOLUTION, ROUNDING
from ..utils._types import Array
from ._rounding import dot_above, dot_is_at_most, gamma, is_finite
from ._sets import CheckedSet


def is_combination(convex_set: CheckedSet, weights: Any, atoms: Any) -> bool:
    weights, atoms = np.asarray(weights), np.asarray(atoms)
    if not (atoms.ndim and is_finite(weights, atoms.shape[:1]) and convex_set.has_atoms(atoms)):
        return False
    return bool((weights >= 0).all() and abs(weights.sum() - 1) <= RECOMPUTE)


class Side(NamedTuple):
    """A set, and a result's point of it, with the combination behind that and the far atom."""

    convex_set: CheckedSet
    point: Any
    weights: Any
    atoms: Any
    far_atom: Any

    def is_well_formed(self, dim: int) -> bool:
        convex_set = self.convex_set
        return (
            convex_set.dim == dim
            and is_finite(self.point, (dim,))
            and is_combination(convex_set, self.weights, self.atoms)
            and convex_set.has_atoms(np.array([self.far_atom]))
        )


class Distance:
    """From one well-formed side to `target`, or between two sides.

    Every point is taken less the target or the second point first, so that an offset of the data
    cannot hide an error. Only `blur`, the last three bits of that point's own length, is forgiven:
    no plane with a floating-point offset is sure to fit into less.
    """

    def __init__(self, sides: Sequence[Side], target: Array):
        origin = target if len(sides) == 1 else np.asarray(sides[1].point, float)
        self._sides, self._origin, self.blur = sides, origin, ROUNDING * norm(origin)
        self._offsets = [
            side.convex_set.offset(np.asarray(side.weights, float), np.asarray(side.atoms), origin)
            for side in sides
        ]
        ends = [*self._offsets, np.zeros_like(origin)][:2]
        self._difference, self.length = ends[0] - ends[1], norm(ends[0] - ends[1])
        self._reach = max(
            norm(side.convex_set.offset(np.ones(1), np.array([side.far_atom]), origin) - other)
            for side, other in zip(sides, ends[::-1], strict=False)
        )

    @cached_property
    def _resolution(self) -> Array:
        return np.sum([side.convex_set.resolution(self._origin) for side in self._sides], axis=0)

    def _is_within(self, vector: Array, limit: float) -> bool:
        # The resolution takes a pass over the data, and is seldom needed.
        if norm(vector) <= limit + RESOLUTION * self._reach:
            return True
        return norm(np.maximum(np.abs(vector) - self._resolution, 0.0)) <= limit * (1 + RESOLUTION)

    def is_at_most(self, upper: float) -> bool:
        return self._is_within(self._difference, upper)

    def radius(self, tol: float) -> float:
        """`tol` times the distance to a far atom, within which the sets meet."""
        return tol * self._reach

    def has_its_points(self) -> bool:
        """Whether each side's reported point is that of its combination. No proof rests on it."""
        return all(
            self._is_within(
                offset - (side.point - self._origin),
                RECOMPUTE * self._reach + RESOLUTION * norm(np.asarray(side.point, float)),
            )
            for side, offset in zip(self._sides, self._offsets, strict=True)
        )


def separates(
    sets: Sequence[CheckedSet], target: Array, normal: Any, supports: Any, lower: float
) -> bool:
    """Whether planes prove that sets[0], less sets[1] if given, is `lower` or more from `target`.

    The first set has ``normal @ x >= supports[0]``, and the second ``-normal @ x >= supports[1]``.
    """
    if not (is_finite(normal, target.shape) and is_finite(supports, (len(sets),))):
        return False
    normal, rng = np.asarray(normal, float), checker_stream()
    # The clearance, with its sign turned, is the dot product of these.
    left, right = np.append(normal, supports), np.append(target, -np.ones(len(sets)))
    needed = max(lower * norm(normal) * (1 - gamma(len(normal) + 8)), np.nextafter(0, 1))
    if not (np.isfinite(dot_above(left, right) + needed) and dot_is_at_most(left, right, -needed)):
        return False
    planes = zip((1.0, -1.0), sets, supports, strict=False)
    return all(each.lies_beyond(sign * normal, float(level), rng) for sign, each, level in planes)


def distance_holds(
    sides: Sequence[Side],
    target: Any,
    bounds: Any,
    *,
    tol: float,
    meets: bool,
    normal: Any,
    supports: Any,
) -> bool:
    """Check a whole result: its points and bounds, and that the sets meet or that they do not."""
    dim, (lower, upper) = sides[0].convex_set.dim, bounds
    if not (0 < tol < 1 and 0 <= lower <= upper and is_finite(target, (dim,))):
        return False
    if not all(side.is_well_formed(dim) for side in sides):
        return False
    target = np.asarray(target, float)
    distance = Distance(sides, target)
    if not (distance.has_its_points() and distance.is_at_most(upper + distance.blur)):
        return False
    if meets:
        return bool(lower == 0 and distance.is_at_most(distance.radius(tol) + distance.blur))
    return separates([side.convex_set for side in sides], target, normal, supports, lower)
