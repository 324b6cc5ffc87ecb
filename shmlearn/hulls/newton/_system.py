"""Newton's linear system for low-rank factors, solved directly or by conjugate gradients."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._tolerances import NULL_EIGENVALUE
from ...core._distance_iterate import SIGNS, signed_sum
from ...linalg._systems import definite_solver
from ...utils._types import Array
from ._factor import LocalModel

# Conjugate gradients stop at this share of the first residual, or after this many steps.
_CG_REDUCTION, CG_STEPS = 0.05, 250

# What the interpreter adds to one step of conjugate gradients, in the time of as many flops.
_CG_OVERHEAD = 3e6

# Products with J and Jᵀ that one Newton step needs once its system is factored.
_PUSHES = 5

# Most entries of a Jacobian that is formed.
_JACOBIAN_ENTRIES = 3e7

# Steps that aim at a zero residual keep only this share of D.
_UNDAMPED = 1e-2


class FactorSystem:
    """(Jᵀ J + D) step = gradient, over all models, with lengths measured in `unit`."""

    # J D^(-1/2), if it was formed as a matrix.
    _scaled: Array | None = None

    def __init__(
        self, models: Sequence[LocalModel], unit: float, distance: float, rng: np.random.Generator
    ):
        self.models, self.unit, self._rng = models, unit, rng
        self._bend = 2 * (distance / unit) / unit
        curvatures, weights = zip(*(model.linearise() for model in models), strict=True)
        self._spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, curvatures)]))]
        self._diagonal = self._bend * np.concatenate(curvatures)
        self._weights = np.concatenate(weights)

    def split(self, step: Array) -> list[Array]:
        return [step[span] for span in self._spans]

    def push(self, step: Array) -> Array:
        parts = zip(self.models, self.split(step), strict=True)
        return signed_sum([model.push(part) for model, part in parts]) / self.unit

    def pull(self, y: Array) -> Array:
        parts = zip(SIGNS, self.models, strict=False)
        return np.concatenate([model.pull(y * (sign / self.unit)) for sign, model in parts])

    def prepare(self, damping: float, cg_steps: float) -> None:
        """Damp the system, and form it if that beats `cg_steps` steps of conjugate gradients."""
        self._diagonal += damping
        m, size = len(self.models[0].point), len(self._diagonal)
        direct = m * size * min(m, size) + sum(model.jacobian_flops for model in self.models)
        push = _CG_OVERHEAD + 2 * sum(model.push_flops for model in self.models)
        structured = m**3 / 3 + _PUSHES * push + sum(model.gram_flops for model in self.models)
        direct = direct if m * size <= _JACOBIAN_ENTRIES else np.inf
        self.is_formed = min(direct, structured) <= cg_steps * push
        if self.is_formed and direct <= structured:
            self._form()
            return
        # Jᵀ J is taken for a multiple of each atom's weight; a random step tells the multiple.
        probe = self.push(self._rng.choice([-1.0, 1.0], size))
        columns = self._weights * (probe @ probe / self._weights.sum())
        if self.is_formed:
            self._form_by_structure(columns.max())
        else:
            self._inverse = 1 / (self._diagonal + columns)

    def _rescale(self, longest: float) -> None:
        """Set D^(-1/2), given the square of J's longest column.

        With less on the diagonal, the identity beside the Gram matrix would be lost to rounding.
        """
        self._scale = 1 / np.sqrt(np.maximum(self._diagonal, NULL_EIGENVALUE * longest))

    def _form(self) -> None:
        """Factor the smaller Gram matrix of J D^(-1/2), plus the identity."""
        blocks = [model.jacobian() for model in self.models]
        scaled = blocks[0] if len(blocks) == 1 else np.hstack([blocks[0], -blocks[1]])
        sample = scaled[:, :: max(1, scaled.shape[1] // 64)] / self.unit
        self._rescale((sample * sample).sum(axis=0).max())
        scaled *= self._scale / self.unit
        self._scaled, self._wide = scaled, scaled.shape[0] < scaled.shape[1]
        self._gram = scaled @ scaled.T if self._wide else scaled.T @ scaled
        self._solve = definite_solver(self._gram, 1.0)

    def _form_by_structure(self, longest: float) -> None:
        """The same from the models' Gram matrices, with J known only by what it does."""
        self._rescale(longest)
        parts = zip(self.models, self.split((self._scale / self.unit) ** 2), strict=True)
        self._wide, self._gram = True, np.sum([model.gram(part) for model, part in parts], axis=0)
        self._solve = definite_solver(self._gram, 1.0)

    def _forth(self, step: Array) -> Array:
        """J D^(-1/2) times `step`."""
        return self.push(self._scale * step) if self._scaled is None else self._scaled @ step

    def _back(self, y: Array) -> Array:
        """The transpose of `_forth`."""
        return self._scale * self.pull(y) if self._scaled is None else y @ self._scaled

    def undamp(self) -> None:
        """Make `cancel` more thorough. The system must be formed."""
        self._solve = definite_solver(self._gram, _UNDAMPED)

    def solve(self, gradient: Array) -> Array:
        if not self.is_formed:
            return self._conjugate_gradients(gradient)
        gradient = gradient * self._scale
        if self._wide:
            return self._scale * (gradient - self._back(self._solve(self._forth(gradient))))
        return self._scale * self._solve(gradient)

    def cancel(self, change: Array) -> Array:
        """The damped least-squares step whose image is `change`."""
        if not self.is_formed:
            return self._conjugate_gradients(self.pull(change))
        if self._wide:
            return self._scale * self._back(self._solve(change))
        return self._scale * self._solve(self._back(change))

    def _conjugate_gradients(self, gradient: Array) -> Array:
        """Preconditioned, and cut short where the curvature is not positive."""
        step, rest = np.zeros_like(gradient), gradient.copy()
        direction = rest * self._inverse
        first = size = rest @ direction
        for self.cg_steps in range(1, CG_STEPS + 1):
            product = self.pull(self.push(direction)) + self._diagonal * direction
            for model, span in zip(self.models, self._spans, strict=True):
                product[span] += self._bend * model.coupling(direction[span])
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
