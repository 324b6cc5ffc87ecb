"""The tuned corrective step for spectrahulls: pivots set the rank, Newton's method turns the factor."""

import numpy as np

from .._linalg import norm, solve_definite
from .._tolerances import NULL_EIGENVALUE
from .._types import Array
from ..core._approach import SIGNS, Approach, Combination, Problem
from ..core._loop import Patience, Pivot, Witness
from ..core._sets import Extreme
from ._patches import Patch

# Step lengths tried along Newton's direction. All are priced at once, from a few vectors.
_LENGTHS = np.concatenate([2.0 ** np.arange(-30, -2), np.arange(0.25, 2.3, 0.0625), [3, 4, 6, 8]])

# Conjugate gradients stop at this share of the first residual, or after this many steps.
_CG_REDUCTION, _CG_STEPS = 0.05, 250

# What the interpreter adds to one step of conjugate gradients, in the time of as many flops.
_CG_OVERHEAD = 3e6

# Most entries of a Jacobian that is formed.
_JACOBIAN_ENTRIES = 3e7


class NewtonApproach(Approach):
    """Each move is the Triangle Algorithm's exact step over a block of pivots, then a Newton step."""

    def __init__(self, problem: Problem, patches: list[Patch]):
        super().__init__(problem)
        self.patches = patches
        self._damping, self._cg_steps = 1.0, 30.0
        self.restart()

    def restart(self) -> None:
        """Forget the bounds: the target or the matrices have changed."""
        self._patience = Patience()
        self.far = [None] * len(self.patches)
        self._place()
        for side, patch in enumerate(self.patches):
            self.note(side, patch.images, patch.atoms.copy())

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

    def move(self) -> bool:
        if not self._patience.holds(self.upper, self.upper - self.report(self.direction()).lower):
            return False
        distance = self.upper
        for side, patch in enumerate(self.patches):
            patch.take_pivots(patch.point - SIGNS[side] * self.residual)
            self._place()
        if not self.has_arrived():
            self._newton_step(distance)
            self._place()
        return True

    def combinations(self) -> list[Combination]:
        return [Combination(patch.weights, patch.atoms.copy()) for patch in self.patches]

    def _newton_step(self, distance: float) -> None:
        """Minimise ½ ‖residual‖², whose curvature S was found when its length was `distance`."""
        unit = max(norm(f.point - p) for f, p in zip(self.far, self.points, strict=True) if f)
        unit = max(unit, distance)
        model = _Model(self.patches, unit, distance, self.problem.rng)
        residual = self.residual / unit
        gradient = model.pull(residual)
        if not gradient.any():
            return
        model.damp(self._damping * norm(gradient))
        m, size = len(residual), len(gradient)
        direct = m * size * min(m, size) + sum(patch.jacobian_flops for patch in self.patches)
        iterative = _CG_OVERHEAD + 2 * sum(patch.push_flops for patch in self.patches)
        if direct <= self._cg_steps * iterative and m * size <= _JACOBIAN_ENTRIES:
            step = model.solve_directly(gradient)
        else:
            step, count = model.solve_iteratively(gradient)
            # A solve that ran out of steps would have needed many more.
            self._cg_steps += ((count if count < _CG_STEPS else 4 * count) - self._cg_steps) / 3
        length = self._line_search(model.split(-step), residual, unit)
        factor = 1 / 3 if length >= 0.75 else 1.0 if length >= 0.4 else 4.0
        self._damping = float(np.clip(self._damping * factor, 1e-4, 1e3))

    def _line_search(self, steps: list[Array], residual: Array, unit: float) -> float:
        vectors, coefficients = [], []
        for sign, patch, step in zip(SIGNS, self.patches, steps, strict=False):
            linear, quadratic, square = patch.curve(step)
            vectors += [linear / unit, quadratic / unit]
            coefficients += [sign * _LENGTHS**k / (1 + _LENGTHS**2 * square) for k in (1, 2)]
        basis, mix = np.array(vectors), np.array(coefficients)
        change = (basis @ residual) @ mix + (mix * (basis @ basis.T @ mix)).sum(axis=0) / 2
        if not change.min() < 0:
            return 0.0
        length = float(_LENGTHS[change.argmin()])
        for patch in self.patches:
            patch.advance(length)
        return length


class _Model:
    """The Newton system (Jᵀ J + D) step = gradient over all patches, in units of `unit`."""

    def __init__(
        self, patches: list[Patch], unit: float, distance: float, rng: np.random.Generator
    ):
        self._patches, self._unit = patches, unit
        self._bend = 2 * (distance / unit) / unit
        curvatures, weights = zip(*(patch.linearise() for patch in patches), strict=True)
        self._cuts = np.cumsum([0, *map(len, curvatures)])
        self._diagonal = self._bend * np.concatenate(curvatures)
        self._weights, self._rng = np.concatenate(weights), rng

    def split(self, step: Array) -> list[Array]:
        return [step[a:b] for a, b in zip(self._cuts, self._cuts[1:], strict=False)]

    def damp(self, damping: float) -> None:
        self._diagonal += damping

    def push(self, step: Array) -> Array:
        parts = zip(SIGNS, self._patches, self.split(step), strict=False)
        return sum(patch.push(part) * (sign / self._unit) for sign, patch, part in parts)  # type: ignore[return-value]

    def pull(self, y: Array) -> Array:
        parts = zip(SIGNS, self._patches, strict=False)
        return np.concatenate([patch.pull(y * (sign / self._unit)) for sign, patch in parts])

    def solve_directly(self, gradient: Array) -> Array:
        blocks = [patch.jacobian() for patch in self._patches]
        jacobian = blocks[0] if len(blocks) == 1 else np.hstack([blocks[0], -blocks[1]])
        jacobian /= self._unit
        # With less on the diagonal, the identity below would be lost to rounding.
        least = NULL_EIGENVALUE * np.vdot(jacobian, jacobian) / min(jacobian.shape)
        root = np.sqrt(np.maximum(self._diagonal, least))
        jacobian /= root
        gradient = gradient / root
        wide = len(jacobian) < len(gradient)
        gram = jacobian @ jacobian.T if wide else jacobian.T @ jacobian
        gram.flat[:: len(gram) + 1] += 1.0
        solved = solve_definite(gram, jacobian @ gradient if wide else gradient)
        return (gradient - solved @ jacobian if wide else solved) / root

    def solve_iteratively(self, gradient: Array) -> tuple[Array, int]:
        """Preconditioned conjugate gradients, cut short where the curvature is not positive."""
        # Jᵀ J is taken for a multiple of each atom's weight; a random step tells the multiple.
        probe = self.push(self._rng.choice([-1.0, 1.0], len(gradient)))
        inverse = 1 / (self._diagonal + self._weights * (probe @ probe / self._weights.sum()))
        step, rest = np.zeros_like(gradient), gradient.copy()
        direction = rest * inverse
        first = size = rest @ direction
        for count in range(1, _CG_STEPS + 1):
            product = self.pull(self.push(direction)) + self._diagonal * direction
            for patch, part, out in zip(
                self._patches, self.split(direction), self.split(product), strict=True
            ):
                out += self._bend * patch.coupling(part)
            curvature = direction @ product
            if curvature <= 0:
                return (step if count > 1 else direction), count
            step += (size / curvature) * direction
            rest -= (size / curvature) * product
            scaled = rest * inverse
            previous, size = size, rest @ scaled
            if size <= _CG_REDUCTION**2 * first:
                break
            direction = scaled + (size / previous) * direction
        return step, count
