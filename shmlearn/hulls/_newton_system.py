"""Newton's linear system for low-rank factors, solved directly or by conjugate gradients."""

from collections.abc import Sequence
from itertools import pairwise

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

# Steps that aim at a zero residual keep only this share of D.
_UNDAMPED = 1e-2


class NewtonSystem:
    """(Jᵀ J + D) step = gradient, over all patches, with lengths measured in `unit`."""

    def __init__(
        self, patches: Sequence[Patch], unit: float, distance: float, rng: np.random.Generator
    ):
        self.patches, self.unit, self._rng = patches, unit, rng
        self._bend = 2 * (distance / unit) / unit
        curvatures, weights = zip(*(patch.linearise() for patch in patches), strict=True)
        self._spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, curvatures)]))]
        self._diagonal = self._bend * np.concatenate(curvatures)
        self._weights = np.concatenate(weights)

    def split(self, step: Array) -> list[Array]:
        return [step[span] for span in self._spans]

    def push(self, step: Array) -> Array:
        parts = zip(self.patches, self.split(step), strict=True)
        return signed_sum([patch.push(part) for patch, part in parts]) / self.unit

    def pull(self, y: Array) -> Array:
        parts = zip(SIGNS, self.patches, strict=False)
        return np.concatenate([patch.pull(y * (sign / self.unit)) for sign, patch in parts])

    def prepare(self, damping: float, cg_steps: float) -> None:
        """Damp the system, and form it if that beats `cg_steps` steps of conjugate gradients."""
        self._diagonal += damping
        m, size = len(self.patches[0].point), len(self._diagonal)
        direct = m * size * min(m, size) + sum(patch.jacobian_flops for patch in self.patches)
        iterative = _CG_OVERHEAD + 2 * sum(patch.push_flops for patch in self.patches)
        self.is_formed = direct <= cg_steps * iterative and m * size <= _JACOBIAN_ENTRIES
        if self.is_formed:
            self._form()
        else:
            # Jᵀ J is taken for a multiple of each atom's weight; a random step tells the multiple.
            probe = self.push(self._rng.choice([-1.0, 1.0], size))
            self._inverse = 1 / (
                self._diagonal + self._weights * (probe @ probe / self._weights.sum())
            )

    def _form(self) -> None:
        """Factor the smaller Gram matrix of J D^(-1/2), plus the identity."""
        blocks = [patch.jacobian() for patch in self.patches]
        scaled = blocks[0] if len(blocks) == 1 else np.hstack([blocks[0], -blocks[1]])
        # With less on the diagonal, that identity would be lost to rounding.
        sample = scaled[:, :: max(1, scaled.shape[1] // 64)] / self.unit
        least = NULL_EIGENVALUE * (sample * sample).sum(axis=0).max()
        self._scale = 1 / np.sqrt(np.maximum(self._diagonal, least))
        scaled *= self._scale / self.unit
        self._scaled, self._wide = scaled, scaled.shape[0] < scaled.shape[1]
        self._gram = scaled @ scaled.T if self._wide else scaled.T @ scaled
        self._solve = definite_solver(self._gram, 1.0)

    def undamp(self) -> None:
        """Make `cancel` more thorough. The system must be formed."""
        self._solve = definite_solver(self._gram, _UNDAMPED)

    def solve(self, gradient: Array) -> Array:
        if not self.is_formed:
            return self._conjugate_gradients(gradient)
        gradient = gradient * self._scale
        if self._wide:
            return self._scale * (gradient - self._solve(self._scaled @ gradient) @ self._scaled)
        return self._scale * self._solve(gradient)

    def cancel(self, change: Array) -> Array:
        """The damped least-squares step whose image is `change`."""
        if not self.is_formed:
            return self._conjugate_gradients(self.pull(change))
        if self._wide:
            return self._scale * (self._solve(change) @ self._scaled)
        return self._scale * self._solve(change @ self._scaled)

    def _conjugate_gradients(self, gradient: Array) -> Array:
        """Preconditioned, and cut short where the curvature is not positive."""
        step, rest = np.zeros_like(gradient), gradient.copy()
        direction = rest * self._inverse
        first = size = rest @ direction
        for self.cg_steps in range(1, CG_STEPS + 1):
            product = self.pull(self.push(direction)) + self._diagonal * direction
            for patch, span in zip(self.patches, self._spans, strict=True):
                product[span] += self._bend * patch.coupling(direction[span])
            curvature = direction @ product
            if curvature <= 0:
                return step if step.any() else direction
            step += (size / curvature) * direction
            rest -= (size / curvature) * product
            scaled = rest * self._inverse
            previous, size = size, rest @ scaled
            if size <= _CG_REDUCTION**2 * first:
                break
            direction = scaled + (size / previous) * direction
        return step
