"""Claims about the distance from a set to a point, or between two sets."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._tolerances import RECOMPUTE, RESOLUTION, ROUNDING, TINY
from ..linalg._norms import norm
from ..utils._types import Array
from ._chance import Starts
from ._fields import as_array, as_finite, as_number, as_pair
from ._rounding import UNDERFLOW, dot_above, dot_is_at_most, exact_dot, gamma
from ._sets import CheckedSet


def is_combination(convex_set: CheckedSet, weights: Any, atoms: Any) -> bool:
    atoms = as_array(atoms)
    weights = as_finite(weights, atoms.shape[:1])
    if weights is None or not (atoms.ndim and convex_set.has_atoms(atoms)):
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
            and as_finite(self.point, (dim,)) is not None
            and is_combination(convex_set, self.weights, self.atoms)
            and convex_set.has_atoms(as_array(self.far_atom)[None])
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
            side.convex_set.offset(np.asarray(side.weights, float), as_array(side.atoms), origin)
            for side in sides
        ]
        ends = [*self._offsets, np.zeros_like(origin)][:2]
        self._difference, self.length = ends[0] - ends[1], norm(ends[0] - ends[1])
        self._reach = max(
            norm(side.convex_set.offset(np.ones(1), as_array(side.far_atom)[None], origin) - other)
            for side, other in zip(sides, ends[::-1], strict=False)
        )

    @cached_property
    def _resolution(self) -> Array:
        return np.sum([side.convex_set.resolution(self._origin) for side in self._sides], axis=0)

    def _is_within(self, vector: Array, limit: float) -> bool:
        if not np.isfinite(self._reach + self.length):
            return False
        # The resolution takes a pass over the data, and is seldom needed.
        if norm(vector) <= limit + RESOLUTION * self._reach:
            return True
        rest = np.maximum(np.abs(vector) - self._resolution, 0.0)
        return bool(np.isfinite(self._resolution).all()) and norm(rest) <= limit * (1 + RESOLUTION)

    def is_at_most(self, upper: float) -> bool:
        return self._is_within(self._difference, upper)

    def radius(self, tol: float) -> float:
        """`tol` times the distance to a far atom, within which the sets meet."""
        return tol * self._reach

    def has_its_points(self) -> bool:
        """Whether each side's reported point is that of its combination. No proof rests on it."""
        return all(
            self._is_within(
                offset - (as_array(side.point) - self._origin),
                RECOMPUTE * self._reach + RESOLUTION * norm(np.asarray(side.point, float)),
            )
            for side, offset in zip(self._sides, self._offsets, strict=True)
        )


def separates(
    sets: Sequence[CheckedSet], target: Array, normal: Any, supports: Any, lower: float, rng: Starts
) -> bool:
    """Whether planes prove that sets[0], less sets[1] if given, is `lower` or more from `target`.

    The first set has ``normal @ x >= supports[0]``, and the second ``-normal @ x >= supports[1]``.
    """
    normal, levels = as_finite(normal, target.shape), as_finite(supports, (len(sets),))
    if normal is None or levels is None:
        return False
    # The clearance, with its sign turned, is the dot product of these.
    left, right = np.append(normal, levels), np.append(target, -np.ones(len(sets)))
    needed = lower * np.sqrt(dot_above(normal, normal)) * (1 + gamma(3)) + UNDERFLOW
    if not (np.isfinite(needed) and dot_is_at_most(left, right, -UNDERFLOW)):
        return False
    if not dot_is_at_most(left, right, -needed):
        # The lower bound asks for a little more than the planes give, so the sets must give it.
        lack, sizes = float(exact_dot(left, right) + Fraction(needed)), np.abs(levels) + TINY
        # A level of exactly zero beside another has no rounding to give, so it has no share.
        sizes[(levels == 0) & levels.any()] = 0.0
        raised = np.nextafter(levels + lack * (1 + gamma(8)) * (sizes / sizes.sum()), np.inf)
        levels = np.where(sizes > 0, raised, levels)
    planes = zip((1.0, -1.0), sets, levels.tolist(), strict=False)
    return all(each.lies_beyond(sign * normal, level, rng) for sign, each, level in planes)


@np.errstate(over="ignore", invalid="ignore")
def distance_holds(
    sides: Sequence[Side],
    target: Any,
    bounds: Any,
    *,
    tol: float,
    meets: bool,
    normal: Any,
    supports: Any,
    rng: Starts,
) -> bool:
    """Check a whole result: its points and bounds, and that the sets meet or that they do not."""
    dim, tol = sides[0].convex_set.dim, as_number(tol)
    (lower, upper), target = map(as_number, as_pair(bounds)), as_finite(target, (dim,))
    if target is None or not (0 < tol < 1 and 0 <= lower <= upper):
        return False
    if not all(side.is_well_formed(dim) for side in sides):
        return False
    distance = Distance(sides, target)
    if not (distance.has_its_points() and distance.is_at_most(upper + distance.blur)):
        return False
    if meets:
        return bool(lower == 0 and distance.is_at_most(distance.radius(tol) + distance.blur))
    return separates([side.convex_set for side in sides], target, normal, supports, lower, rng)
