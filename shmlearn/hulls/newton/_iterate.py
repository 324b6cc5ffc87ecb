"""The tuned iterate for spectrahulls: pivots set the factor's rank, Newton's method turns it."""

from collections.abc import Sequence

import numpy as np

from ...core._budget import Patience
from ...core._distance_iterate import SIGNS, DistanceIterate
from ...core._loop import Pivot, Witness
from ...core._oracle import Combination, Extreme, Problem
from ...linalg._norms import norm
from ...utils._types import Array
from ._factor import LocalModel
from ._step import Stepper
from ._system import CG_STEPS, FactorSystem

# The damping is the gradient's length times a factor, which moves within these limits.
_DAMPING_RANGE = 0.03, 1e3


class NewtonIterate(DistanceIterate):
    """A move is the Triangle Algorithm's exact step over a block of pivots, then a Newton step."""

    def __init__(self, problem: Problem, models: Sequence[LocalModel]):
        super().__init__(problem)
        self.models = models
        self._damping, self._cg_steps = 1.0, 30.0
        self.restart()

    def restart(self) -> None:
        """Forget the bounds: the target or the matrices have changed."""
        self._patience, self._lower, self._retry = Patience(), 0.0, np.inf
        self.far = [None] * len(self.models)
        self._place()

    def _place(self) -> None:
        self.place([model.point for model in self.models])

    def search_side(self, side: int, direction: Array) -> Extreme:
        model = self.models[side]
        pivot = model.search(direction)
        self.note(side, model.images, model.candidates)
        return pivot

    def prove(self, pivot: Pivot, wanted: float) -> Witness:
        witness = super().prove(pivot, wanted)
        if witness.lower < self.upper - self.allowed_gap():
            for model in self.models:
                model.search_harder()
        return witness

    def combinations(self) -> list[Combination]:
        return [Combination(model.weights, model.atoms.copy()) for model in self.models]

    def move(self) -> bool:
        distance = self.upper
        if not self._patience.holds(distance, distance - self.report(self.direction()).lower):
            return False
        for side, model in enumerate(self.models):
            model.take_pivots(model.point - SIGNS[side] * self.residual)
            self._place()
        if not self.has_arrived():
            self._newton_step(distance)
            self._place()
        if self._lower <= 0 and distance / 4 < self.upper < self._retry and not self.has_arrived():
            self._try_thinner()
        return True

    def _try_thinner(self) -> None:
        """Cut the rank, and keep the cut if a few Newton steps then come out ahead.

        Toward a target of low rank on the boundary, spare atoms fade only at a linear rate. Without
        them the rate is quadratic.
        """
        kept, distance = [dict(vars(model)) for model in self.models], self.upper
        if not any([model.thin() for model in self.models]):  # noqa: C419
            return
        self._place()
        before = np.inf
        while self.upper < before / 3 and not self.has_arrived():
            before = self.upper
            self.search()
            for model in self.models:
                model.take_pivots(None)
            self._newton_step(before)
            self._place()
        self._retry = min(distance, self.upper) / 30
        if self.upper >= distance:
            for model, state in zip(self.models, kept, strict=True):
                vars(model).update(state)
            self._place()

    def _newton_step(self, distance: float) -> None:
        """Minimise ½ ‖residual‖², whose curvature S was found when its length was `distance`."""
        reaches = [norm(far.point - p) for far, p in zip(self.far, self.points, strict=True) if far]
        system = FactorSystem(self.models, max(*reaches, distance), distance, self.problem.rng)
        gradient = system.pull(self.residual / system.unit)
        if not gradient.any():
            return
        system.prepare(self._damping * norm(gradient), self._cg_steps)
        stepper = Stepper(system, self.residual, -system.solve(gradient))
        if not system.is_formed:
            # A solve that ran out of steps would have needed many more.
            needed = system.cg_steps * (4 if system.cg_steps == CG_STEPS else 1)
            self._cg_steps += (needed - self._cg_steps) / 3
        trial = stepper.search_line()
        if system.is_formed and self._lower <= 0 and stepper.is_contraction(trial):
            trial = stepper.chase_zero(trial, self.arrival_radius())
        elif system.is_formed or trial.length < 0.5:
            trial = stepper.follow_curve(trial)
        factor = 1 / 3 if trial.length >= 0.75 else 1.0 if trial.length >= 0.4 else 4.0
        self._damping = float(np.clip(self._damping * factor, *_DAMPING_RANGE))
        if trial.length:
            parts = zip(self.models, system.split(trial.step), trial.points, strict=True)
            for model, part, point in parts:
                model.advance(part, point)
