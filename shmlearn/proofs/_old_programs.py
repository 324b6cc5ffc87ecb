"""Claims in results that earlier releases pickled, checked from their stored fields."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._tolerances import OLD_MISS, OLD_PERTURBATION, RECOMPUTE
from ..linalg._norms import norm, row_norms
from ..utils._types import Array
from ._fields import as_factor, as_finite
from ._programs import Point, ProgramChecker, gap_scale

# Shares of the largest part of a dual or a ray, below which a part may stand for an exact zero.
_NOISE = 1e-16, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2


def _kept_parts(sizes: Array) -> Iterator[Array]:
    """Masks that leave out ever more of the smallest parts. A proof by any of them is a proof."""
    count = -1
    for share in (0.0, *_NOISE):
        kept = sizes >= share * sizes.max(initial=0.0)
        if count != (count := kept.sum()):
            yield kept


class LooseRowsChecker(ProgramChecker):
    """For a result from before each constraint was measured against its own size."""

    def _allowed_errors(self, reach: Array, tol: float) -> Array:
        allowed = np.maximum(OLD_MISS * self.sizes.smaller, tol * self.sizes.larger)
        return np.maximum(allowed, super()._allowed_errors(reach, tol))


class LooseProofsChecker(LooseRowsChecker):
    """For a result from before `strict`.

    That release proved a dual or a ray to about 1e-9 of the data's norms. Here they must hold entry
    by entry, for a program within `OLD_PERTURBATION` of the stored one, so a large entry still
    excuses nothing. `typical` gives the objective's typical size at a factor, in balanced units.
    """

    def __init__(self, *program: Any, typical: Callable[[Array], float]):
        super().__init__(*program)
        self._typical = typical

    @np.errstate(over="ignore", invalid="ignore")
    def measure(self, factor: Array, tol: float) -> Point:
        """X lay on its faces only to `tol`. Moved onto them, it must still miss no constraint."""
        point, moved = super().measure(factor, tol), super().measure(self.faces.onto(factor), tol)
        allowed = self._allowed_errors(moved.reach[1:], tol)
        is_feasible = point.is_feasible or (
            point.residual <= tol
            and (np.abs(moved.errors) <= allowed).all()
            and norm(row_norms(factor)) <= np.sqrt((self._cap or np.inf) * (1 + RECOMPUTE))
        )
        scale = max(point.scale, gap_scale(point.objective, self._typical(factor)))
        return point._replace(is_feasible=bool(is_feasible), scale=scale)

    def _cleaned(self, dual: Array) -> Iterator[Array]:
        return (dual * kept for kept in _kept_parts(np.abs(dual) * self.norms[1:]))

    @np.errstate(over="ignore", invalid="ignore")
    def proves_optimal(
        self, point: Point, dual: Array, value: float, tol: float, strict: bool
    ) -> float | None:
        """The perturbation may be worth only the allowed gap, or a huge y would prove all."""
        if (risk := super().proves_optimal(point, dual, value, tol, strict)) is not None:
            return risk
        allowed = tol * point.scale
        if not (abs(value - point.objective) <= allowed and abs(dual @ point.errors) <= allowed):
            return None
        share = min(OLD_PERTURBATION, allowed / (self._exposure(point, dual) or np.inf))
        risks = (self._within(y, 1.0, value, s) for y in self._cleaned(dual) for s in (share, 0.0))
        return next((risk for risk in risks if risk is not None), None)

    @np.errstate(over="ignore", invalid="ignore")
    def refutes(self, dual: Any, strict: bool) -> float | None:
        if (dual := as_finite(dual, self._rhs.shape)) is None:
            return None
        for y in self._cleaned(dual):
            below = -10 * OLD_PERTURBATION * float(np.abs(self._rhs) @ np.abs(y))
            risk = super().refutes(y, strict)
            if risk is None and below < 0:
                risk = self._within(y, 0.0, below, OLD_PERTURBATION)
            if risk is not None:
                return risk
        return None

    @np.errstate(over="ignore", invalid="ignore")
    def is_ray(self, factor: Any) -> bool:
        if super().is_ray(factor):
            return True
        factor = as_factor(factor, self._stack.n)
        if self._cap or factor is None or not factor.any():
            return False
        factor = factor / np.abs(factor).max()
        for kept in _kept_parts(row_norms(factor) ** 2):
            ray = factor * kept[:, None]
            values, rounding, reach = self._values(ray, self._stack.entries_of(ray))
            doubts = OLD_PERTURBATION * reach
            if values[0] > 10 * doubts[0] and (np.abs(values) + rounding <= doubts)[1:].all():
                return bool(np.isfinite(reach).all())
        return False
