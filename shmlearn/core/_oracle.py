"""What the Triangle Algorithm needs of a convex set."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..linalg._eigen_bounds import LowerBound
from ..utils._options import check_count
from ..utils._tolerances import RECOMPUTE, ROUNDING
from ..utils._types import Array
from ..utils._validation import check_vector

if TYPE_CHECKING:
    from ._distance_iterate import DistanceIterate, Problem


@runtime_checkable
class ConvexSet(Protocol):
    """A compact convex set in R^dim, known through its extreme points.

    Any object with these two members works with `membership`, `project` and `separate`. Proofs
    about it are as good as its `extreme_point`, which must be exact, and must give the same point
    each time it is given the same direction.
    """

    @property
    def dim(self) -> int:
        """Number of coordinates of a point."""

    def extreme_point(self, direction: Array) -> Array:
        """Return a point x of the set that minimises ``direction @ x``."""


class Extreme(NamedTuple):
    """The answer to a pivot search. If `exact`, no point of the set lies further that way."""

    point: Array
    atom: Any
    exact: bool = True


class Hull(ABC):
    """The core's view of a set: a `ConvexSet` whose extreme points have compact names, its atoms.

    The first four private methods are required. The others have defaults that suit a set with an
    exact search.
    """

    dim: int
    # Numbers that one search reads. It decides whether BLAS threads can pay.
    _entries: float = np.inf

    def extreme_point(self, direction: Array) -> Array:
        """Return a point x of the hull that minimises ``direction @ x``.

        Parameters
        ----------
        direction : array-like of shape (m,)
            The direction.
        """
        direction = check_vector(direction, "direction", self.dim, "the hull's dimension")
        return self._search(direction, np.random.default_rng(0)).point

    @abstractmethod
    def _search(self, direction: Array, rng: np.random.Generator) -> Extreme: ...

    @abstractmethod
    def _images(self, atoms: Array) -> Array:
        """The point of each atom, as rows."""

    @abstractmethod
    def _owns(self, atoms: Array) -> bool:
        """Whether every entry of `atoms` names a point of this set."""

    @abstractmethod
    def _rounding(self, direction: Array) -> float:
        """A bound on the rounding error of ``direction @ x`` over the set."""

    def _combines(self, weights: Any, atoms: Any) -> bool:
        """Whether `weights` and `atoms` are a convex combination in this set."""
        weights, atoms = np.asarray(weights), np.asarray(atoms)
        if weights.ndim != 1 or weights.shape != atoms.shape[:1] or not self._owns(atoms):
            return False
        return bool((weights >= 0).all() and abs(weights.sum() - 1) <= RECOMPUTE)

    def _first_atom(self, rng: np.random.Generator) -> Any:
        return self._search(np.ones(self.dim), rng).atom

    def _hasty_search(self, direction: Array, rng: np.random.Generator, enough: float) -> Extreme:
        """A search that may stop at the first point with ``direction @ x <= enough``."""
        return self._search(direction, rng)

    def _floor(self, direction: Array, wanted: float, rng: np.random.Generator) -> LowerBound:
        """A lower bound on ``direction @ x``. It need not be tighter than `wanted`."""
        return LowerBound(float(direction @ self._search(direction, rng).point))

    def _tuned(self, problem: Problem) -> DistanceIterate | None:
        """The iterate for `solver="auto"`, if this set has a better corrective step."""
        return None

    def _factor(self, weights: Array, atoms: Array) -> Array:
        raise AttributeError("Only a point of a Spectrahull has a matrix and a factor.")


class _Foreign(Hull):
    """A user's `ConvexSet`. An atom is a direction, and names the extreme point against it.

    A bare point would prove nothing: the set cannot be asked whether it holds one.
    """

    def __init__(self, convex_set: ConvexSet):
        self.convex_set = convex_set
        self.dim = check_count(convex_set.dim, "The set's dim")

    def _search(self, direction: Array, rng: np.random.Generator) -> Extreme:
        answer = self.convex_set.extreme_point(direction.copy())
        point = check_vector(answer, "The result of extreme_point", self.dim, "the set's dim")
        return Extreme(point, direction.copy())

    def _images(self, atoms: Array) -> Array:
        rng = np.random.default_rng(0)
        return np.array([self._search(atom, rng).point for atom in atoms])

    def _owns(self, atoms: Array) -> bool:
        if atoms.shape[1:] != (self.dim,) or atoms.dtype.kind != "f":
            return False
        return bool(np.isfinite(atoms).all() and atoms.any(axis=1).all())

    def _rounding(self, direction: Array) -> float:
        rng = np.random.default_rng(0)
        ends = [self._search(sign * direction, rng).point for sign in (1, -1)]
        return dot_rounding(direction, np.abs(ends).max(axis=0))


def dot_rounding(direction: Array, extent: Array) -> float:
    """Rounding error of ``direction @ x`` where ``abs(x) <= extent``."""
    return ROUNDING * np.sqrt(len(direction)) * float(np.abs(direction) @ extent)


def as_hull(convex_set: Any, name: str = "hull") -> Hull:
    if isinstance(convex_set, Hull):
        return convex_set
    if isinstance(convex_set, ConvexSet):
        return _Foreign(convex_set)
    raise TypeError(
        f"{name} must be a PointHull, a Spectrahull, or an object with `dim` and "
        f"`extreme_point(direction)`; got {type(convex_set).__name__}. "
        "Wrap points in PointHull(points) and matrices in Spectrahull(matrices)."
    )
