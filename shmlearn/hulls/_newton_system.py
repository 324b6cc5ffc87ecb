"""Newton's linear system for low-rank factors, solved directly or by conjugate gradients."""

from collections.abc import Callable

import numpy as np

from .._linalg import definite_solver
from .._tolerances import NULL_EIGENVALUE
from .._types import Array
from ..core._approach import SIGNS, signed_sum
from ._patches import Patch

# Conjugate gradients stop at this share of the first residual, or after this many steps.
_CG_REDUCTION, CG_STEPS = 0.05, 250

# What the interpreter adds to one step of conjugate gradients, in the time of as many flops.
_CG_OVERHEAD = 3e6

# Most entries of a Jacobian that is formed.
_JACOBIAN_ENTRIES = 3e7

# Steps that reuse a Jacobian aim at a zero residual, and keep only this share of the damping.
_CHORD_DAMPING = 1e-2


class NewtonSystem:
    """(Jᵀ J + D) step = gradient, over all patches, with lengths measured in `unit`."""

    def __init__(self, patches: list[Patch], unit: float, distance: float):
        self._patches, self.unit = patches, unit
        self._bend = 2 * (distance / unit) / unit
        curvatures, weights = zip(*(patch.linearise() for patch in patches), strict=True)
        self._cuts = np.cumsum([0, *map(len, curvatures)]).tolist()
        self._diagonal = self._bend * np.concatenate(curvatures)
        self._weights = np.concatenate(weights)

    def split(self, step: Array) -> list[Array]:
        return [step[a:b] for a, b in zip(self._cuts, self._cuts[1:], strict=False)]

    def damp(self, damping: float) -> None:
        self._diagonal += damping

    def push(self, step: Array) -> Array:
        parts = zip(self._patches, self.split(step), strict=True)
        return signed_sum([patch.push(part) for patch, part in parts]) / self.unit

    def pull(self, y: Array) -> Array:
        parts = zip(SIGNS, self._patches, strict=False)
        return np.concatenate([patch.pull(y * (sign / self.unit)) for sign, patch in parts])

    def is_cheap_to_form(self, cg_steps: float) -> bool:
        """Whether forming J beats this many steps of conjugate gradients."""
        m, size = len(self._patches[0].point), len(self._diagonal)
        direct = m * size * min(m, size) + sum(patch.jacobian_flops for patch in self._patches)
        iterative = _CG_OVERHEAD + 2 * sum(patch.push_flops for patch in self._patches)
        return direct <= cg_steps * iterative and m * size <= _JACOBIAN_ENTRIES

    def solve_directly(self, gradient: Array) -> Array:
        """Solve by way of the smaller Gram matrix of J D^(-1/2)."""
        blocks = [patch.jacobian() for patch in self._patches]
        scaled = blocks[0] if len(blocks) == 1 else np.hstack([blocks[0], -blocks[1]])
        # With less on the diagonal, the identity added to the Gram matrix would be lost to rounding.
        sample = scaled[:, :: max(1, scaled.shape[1] // 64)] / self.unit
        least = NULL_EIGENVALUE * (sample * sample).sum(axis=0).max()
        self._scale = 1 / np.sqrt(np.maximum(self._diagonal, least))
        scaled *= self._scale / self.unit
        self._scaled, self._wide = scaled, len(scaled) < len(gradient)
        self._gram = scaled @ scaled.T if self._wide else scaled.T @ scaled
        solve, gradient = definite_solver(self._gram, 1.0), gradient * self._scale
        return self._scale * (
            gradient - solve(scaled @ gradient) @ scaled if self._wide else solve(gradient)
        )

    def chord(self) -> Callable[[Array], Array]:
        """After `solve_directly`: the map from a residual to the least step that would cancel it."""
        solve, scaled = definite_solver(self._gram, _CHORD_DAMPING), self._scaled
        if self._wide:
            return lambda residual: self._scale * (solve(residual) @ scaled)
        return lambda residual: self._scale * solve(residual @ scaled)

    def solve_iteratively(self, gradient: Array, rng: np.random.Generator) -> tuple[Array, int]:
        """Preconditioned conjugate gradients, cut short where the curvature is not positive."""
        # Jᵀ J is taken for a multiple of each atom's weight; a random step tells the multiple.
        probe = self.push(rng.choice([-1.0, 1.0], len(gradient)))
        inverse = 1 / (self._diagonal + self._weights * (probe @ probe / self._weights.sum()))
        step, rest = np.zeros_like(gradient), gradient.copy()
        direction = rest * inverse
        first = size = rest @ direction
        for count in range(1, CG_STEPS + 1):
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
