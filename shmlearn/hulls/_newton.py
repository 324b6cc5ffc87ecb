"""The tuned corrective step for spectrahulls: pivots set the rank, Newton's method turns the factor."""

import numpy as np

from .._linalg import definite_solver, norm
from .._types import Array
from ..core._approach import SIGNS, Approach, Combination, Problem, signed_sum
from ..core._loop import Patience, Pivot, Witness
from ..core._sets import Extreme
from ._newton_system import CG_STEPS, NewtonSystem
from ._patches import Patch

# Step lengths tried along Newton's direction. All are priced at once, from a few vectors.
_LENGTHS = np.concatenate([2.0 ** np.arange(-30, -2), np.arange(0.25, 2.3, 0.0625), [3, 4, 6, 8]])

# A Jacobian is used again while its steps shrink the residual to this share, on average.
_WORTH_REUSING = 0.7

# Earlier steps that Anderson's extrapolation draws on.
_MEMORY = 6


class NewtonApproach(Approach):
    """Each move is the Triangle Algorithm's exact step over a block of pivots, then a Newton step."""

    def __init__(self, problem: Problem, patches: list[Patch]):
        super().__init__(problem)
        self.patches = patches
        self._damping, self._cg_steps = 1.0, 30.0
        self.restart()

    def restart(self) -> None:
        """Forget the bounds: the target or the matrices have changed."""
        self._patience, self._lower = Patience(), 0.0
        self.far = [None] * len(self.patches)
        self._place()

    def _place(self) -> None:
        self.place([patch.point for patch in self.patches])

    def search_side(self, side: int, direction: Array) -> Extreme:
        return self.patches[side].search(direction)

    def prove(self, pivot: Pivot, wanted: float) -> Witness:
        witness = super().prove(pivot, wanted)
        if witness.lower < self.upper - self.allowed_gap():
            for patch in self.patches:
                patch.search_harder()
        return witness

    def combinations(self) -> list[Combination]:
        return [Combination(patch.weights, patch.atoms.copy()) for patch in self.patches]

    def move(self) -> bool:
        distance = self.upper
        if not self._patience.holds(distance, distance - self.report(self.direction()).lower):
            return False
        for side, patch in enumerate(self.patches):
            patch.take_pivots(patch.point - SIGNS[side] * self.residual)
            self._place()
        if not self.has_arrived():
            self._newton_step(distance)
        return True

    def _newton_step(self, distance: float) -> None:
        """Minimise ½ ‖residual‖², whose curvature S was found when its length was `distance`."""
        reaches = [norm(far.point - p) for far, p in zip(self.far, self.points, strict=True) if far]
        system = NewtonSystem(self.patches, max(*reaches, distance), distance)
        residual = self.residual / system.unit
        gradient = system.pull(residual)
        if not gradient.any():
            return
        system.damp(self._damping * norm(gradient))
        direct = system.is_cheap_to_form(self._cg_steps)
        if direct:
            step = -system.solve_directly(gradient)
        else:
            step, count = system.solve_iteratively(-gradient, self.problem.rng)
            # A solve that ran out of steps would have needed many more.
            self._cg_steps += ((count if count < CG_STEPS else 4 * count) - self._cg_steps) / 3
        length, points = self._line_search(system, step, residual)
        factor = 1 / 3 if length >= 0.75 else 1.0 if length >= 0.4 else 4.0
        self._damping = float(np.clip(self._damping * factor, 1e-4, 1e3))
        if not length:
            return
        step, before = length * step, self.upper
        self.place(points)
        if direct and self._lower <= 0 and self.upper <= _WORTH_REUSING * before:
            step = self._reuse(system, step)
        for patch, part, point in zip(self.patches, system.split(step), self.points, strict=True):
            patch.advance(part, point)

    def _line_search(
        self, system: NewtonSystem, step: Array, residual: Array
    ) -> tuple[float, list[Array]]:
        """The best of `_LENGTHS`, or zero, and the points that it leads to."""
        curves = [
            patch.curve(part) for patch, part in zip(self.patches, system.split(step), strict=True)
        ]
        bases = [np.array([linear, quadratic]) for linear, quadratic, _ in curves]
        mixes = [
            np.array([_LENGTHS, _LENGTHS**2]) / (1 + _LENGTHS**2 * square) for *_, square in curves
        ]
        basis = np.vstack([b * (sign / system.unit) for sign, b in zip(SIGNS, bases, strict=False)])
        mix = np.vstack(mixes)
        change = (basis @ residual) @ mix + (mix * (basis @ basis.T @ mix)).sum(axis=0) / 2
        best = int(change.argmin())
        if not change[best] < 0:
            return 0.0, self.points
        return float(_LENGTHS[best]), [
            p + m[:, best] @ b for p, m, b in zip(self.points, mixes, bases, strict=True)
        ]

    def _reuse(self, system: NewtonSystem, step: Array) -> Array:
        """Go on toward a zero residual with the same Jacobian, at the price of one image a step."""
        correct, radius = system.chord(), self.arrival_radius()
        best, residual, expected = step, self.residual / system.unit, self.upper / _WORTH_REUSING
        aims, residuals = [], []
        while radius < self.upper <= expected:
            aims.append(step - correct(residual))
            residuals.append(residual)
            step = aims[-1]
            if len(aims) > 1:
                changes = np.array(residuals[-_MEMORY:-1]) - residual
                shares = definite_solver(changes @ changes.T, 0.0)(changes @ residual)
                step = step - shares @ (np.array(aims[-_MEMORY:-1]) - step)
            points = [
                patch.look(part)
                for patch, part in zip(self.patches, system.split(step), strict=True)
            ]
            residual = (signed_sum(points) - self.problem.target) / system.unit
            expected = _WORTH_REUSING * min(expected, self.upper / _WORTH_REUSING)
            if norm(residual) * system.unit < self.upper:
                best = step
                self.place(points)
        return best
