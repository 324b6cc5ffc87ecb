"""How far to go along Newton's direction, and how to bend it.

A factor's image is quadratic in the step. A line search is therefore exact and nearly free, and the
step can be corrected for its own square with the Jacobian already at hand.
"""

from typing import NamedTuple

import numpy as np

from ...core._distance_iterate import SIGNS, signed_sum
from ...linalg._norms import norm
from ...linalg._systems import definite_solver
from ...utils._types import Array
from ._system import FactorSystem

# Step lengths tried along Newton's direction. All are priced at once, from a few vectors.
_LENGTHS = np.concatenate([2.0 ** np.arange(-30, -2), np.arange(0.25, 2.3, 0.0625), [3, 4, 6, 8]])

# A Jacobian is used again while its steps shrink the residual to this share, on average.
_CONTRACTION = 0.7

# Earlier steps that Anderson's extrapolation draws on.
_MEMORY = 6

# Second-order corrections of one step, when each costs only a pair of triangular solves.
_CORRECTIONS = 3


class Trial(NamedTuple):
    """A step, its length along Newton's direction, and the points that it leads to."""

    length: float
    step: Array
    points: list[Array]


class Stepper:
    def __init__(self, system: FactorSystem, residual: Array, direction: Array):
        self._system, self._direction, self._residual = system, direction, residual / system.unit
        self._start = [model.point for model in system.models]

    def _try(self, length: float, step: Array) -> Trial:
        parts = zip(self._system.models, self._system.split(step), strict=True)
        return Trial(length, step, [model.look(part) for model, part in parts])

    def _change(self, trial: Trial) -> Array:
        return (signed_sum(trial.points) - signed_sum(self._start)) / self._system.unit

    def _gain(self, trial: Trial) -> float:
        """The fall in ½ ‖residual‖², from the change itself, so a small one keeps its digits."""
        change = self._change(trial)
        return -float(change @ (self._residual + change / 2))

    def _distance(self, trial: Trial) -> float:
        return norm(self._residual + self._change(trial))

    def search_line(self) -> Trial:
        """The best straight step; of length 0 if none gains."""
        bases, mixes = [], []
        for model, part in zip(
            self._system.models, self._system.split(self._direction), strict=True
        ):
            linear, quadratic, square = model.curve(part)
            bases.append(np.array([linear, quadratic]))
            mixes.append(np.array([_LENGTHS, _LENGTHS**2]) / (1 + _LENGTHS**2 * square))
        basis = np.vstack(
            [b * (sign / self._system.unit) for sign, b in zip(SIGNS, bases, strict=False)]
        )
        mix = np.vstack(mixes)
        losses = (basis @ self._residual) @ mix + (mix * (basis @ basis.T @ mix)).sum(axis=0) / 2
        best = int(losses.argmin())
        if not losses[best] < 0:
            return Trial(0.0, self._direction, self._start)
        points = [p + m[:, best] @ b for p, m, b in zip(self._start, mixes, bases, strict=True)]
        return Trial(float(_LENGTHS[best]), _LENGTHS[best] * self._direction, points)

    def follow_curve(self, straight: Trial) -> Trial:
        """Bend the step until its image is what the model foresaw, if that gains more.

        Where some coordinates weigh heavily, the way down is a narrow curved valley, and a straight
        step has to stop short.
        """
        system, best = self._system, straight
        linear = system.push(self._direction)
        bend = system.cancel(self._change(self._try(1.0, self._direction)) - linear)
        for length in (1.0, 0.5, 0.25):
            if best is not straight or length < straight.length / 1.5:
                break
            trials = [self._try(length, length * self._direction - length**2 * bend)]
            while (
                system.is_formed
                and len(trials) < _CORRECTIONS
                and self._distance(trials[-1]) < 1 + norm(self._residual)
            ):
                excess = self._change(trials[-1]) - length * linear
                trials.append(self._try(length, trials[-1].step - system.cancel(excess)))
            best = max(best, *trials, key=self._gain)
        return best

    def is_contraction(self, trial: Trial) -> bool:
        return self._distance(trial) <= _CONTRACTION * norm(self._residual)

    def chase_zero(self, trial: Trial, radius: float) -> Trial:
        """Go on toward a zero residual with the same Jacobian, at the price of one image a step."""
        self._system.undamp()
        best, least = trial, self._distance(trial)
        expected, aims, residuals = least / _CONTRACTION, [], []
        while radius / self._system.unit < least <= expected:
            residuals.append(self._residual + self._change(trial))
            aims.append(trial.step - self._system.cancel(residuals[-1]))
            step = aims[-1]
            if len(aims) > 1:
                changes = np.array(residuals[-_MEMORY:-1]) - residuals[-1]
                shares = definite_solver(changes @ changes.T, 0.0)(changes @ residuals[-1])
                step = step - shares @ (np.array(aims[-_MEMORY:-1]) - step)
            trial, expected = self._try(trial.length, step), min(_CONTRACTION * expected, least)
            if (distance := self._distance(trial)) < least:
                best, least = trial, distance
        return best
