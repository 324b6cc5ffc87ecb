"""The tuned corrective step for two class hulls: Newton's method on the active samples.

With the disturbances in closed form, half the squared distance is a smooth convex function of the
samples' weights a alone: f(a) = ½ ‖W(Σ ±a_i Z_i)‖² + ½ Σ a_i² / (C w_i). Each move minimises its
quadratic model over the two simplices.
"""

from typing import NamedTuple

import numpy as np

from ..core._budget import Patience
from ..core._distance_iterate import DistanceIterate
from ..core._loop import Pivot
from ..core._oracle import Combination, Problem
from ..utils._tolerances import RESOLUTION
from ..utils._types import Array
from ._clipping import Clipping
from ._quadratic_model import MarginModel, Solver
from ._sample_space import SampleSpace

# The model's ridge is at least this share of the total weight. It keeps the systems of a hard
# margin solvable, and does not move the optimum. It rises while the model is found wanting.
_LEAST_RIDGE = 1e-14

_HALVINGS = 30

# A factored model serves again while each move shrinks the gap to this share.
_STILL_GOOD = 0.2


class Classes(NamedTuple):
    """Two classes' packed samples, with the slack coordinate 1 / √(C w_i) of each."""

    space: SampleSpace
    rows: Array
    spans: tuple[slice, slice]
    weights: Array
    slacks: Array
    radius: float
    largest: float


class MarginIterate(DistanceIterate):
    def __init__(self, problem: Problem, classes: Classes, start: Array | None):
        super().__init__(problem)
        self._classes = classes
        self._signs = np.ones(len(classes.rows))
        self._signs[classes.spans[1]] = -1.0
        self._ridge, self._patience = _LEAST_RIDGE, Patience()
        shares = (classes.weights if start is None else start).copy()
        for span in classes.spans:
            shares[span] /= shares[span].sum()
        self._active, self._last_gap = shares > 0, 0.0
        self._solver: Solver | None = None
        rows = classes.rows
        self._gram = rows @ rows.T if len(rows) <= 2 * rows.shape[1] else None
        self._adopt(shares, self._evaluate(shares)[1])
        if start is None:
            # The eigenvectors cut at a cold start are too far off to be worth modelling.
            self._curvature = self._clipping.uncut()

    def _evaluate(self, shares: Array) -> tuple[float, Clipping]:
        classes = self._classes
        clipping = Clipping(classes.space, (self._signs * shares) @ classes.rows, classes.radius)
        slack = shares * classes.slacks
        return (clipping.matrix @ clipping.matrix + slack @ slack) / 2, clipping

    def _adopt(self, shares: Array, clipping: Clipping) -> None:
        self._shares, self._clipping, classes, points = shares, clipping, self._classes, []
        self._curvature = clipping
        for span, values in zip(classes.spans, clipping.disturbances, strict=True):
            matrix = shares[span] @ classes.rows[span] + classes.space.compose(
                values, clipping.vectors
            )
            slack = np.zeros(len(shares))
            slack[span] = shares[span] * classes.slacks[span]
            points.append(np.concatenate([matrix, slack]))
        self.place(points)

    def search(self) -> Pivot:
        """The gradient gives the lower bound, since the disturbances are already the best ones.

        The pivots themselves are needed only to prove it.
        """
        classes, shares = self._classes, self._shares
        gradient = self._signs * (classes.rows @ self._clipping.matrix) + classes.slacks**2 * shares
        for span in classes.spans:
            gradient[span] -= shares[span] @ gradient[span]
        self._gradient = gradient
        gap = -sum(gradient[span].min() for span in classes.spans) / self.upper
        if gap > _STILL_GOOD * self._last_gap:
            self._solver = None
        self._last_gap = gap
        if self.pivots and gap > self.allowed_gap():
            return Pivot(self.direction(), self.upper - gap)
        return super().search()

    def _step(self, ridge: Array) -> Array:
        """The minimiser of a new model, or of the last one if its face is still the right one."""
        classes, shares, gradient = self._classes, self._shares, self._gradient
        if self._solver is not None and (self._active | ((shares == 0) & (gradient >= 0))).all():
            step = self._solver(gradient, np.zeros(2))
            if (shares + step).min() >= 0:
                return step
        self._solver = None  # Its memory is needed for the next one.
        model = MarginModel(
            classes.rows, self._gram, classes.spans, self._curvature, shares, gradient, ridge
        )
        step, self._active = model.minimise(self._active)
        self._solver = model.solver
        return step

    def move(self) -> bool:
        classes, shares, gradient = self._classes, self._shares, self._gradient
        ridge = np.maximum(classes.slacks**2, self._ridge * classes.weights.sum() / classes.weights)
        step = self._step(ridge)
        value, slope = self.upper**2 / 2, min(gradient @ step, 0.0)
        for length in 0.5 ** np.arange(_HALVINGS):
            trial = np.maximum(shares + length * step, 0.0)
            for span in classes.spans:
                trial[span] /= trial[span].sum()
            reached, clipping = self._evaluate(trial)
            # The last steps gain less than f's rounding, though they still narrow the gap.
            if reached <= value + length * slope / 100 + RESOLUTION * self.upper:
                self._adopt(trial, clipping)
                break
        if length < 0.25:
            self._ridge = 2 * float((ridge * classes.weights).min()) / classes.weights.sum()
        elif length == 1:
            self._ridge = max(self._ridge / 4, _LEAST_RIDGE)
        return self._patience.holds(self.upper, -gradient.min())

    def combinations(self) -> list[Combination]:
        """Pair the samples with the disturbance's eigenvectors in turn, as weights run out."""
        classes, result = self._classes, []
        vectors = np.vstack([self._clipping.vectors, np.zeros_like(self._clipping.vectors[0])])
        for span, values in zip(classes.spans, self._clipping.disturbances, strict=True):
            ends = np.cumsum(self._shares[span]), np.cumsum(values) / (classes.radius or 1.0)
            cuts = np.union1d([0.0, *ends[0]], np.minimum(ends[1], ends[0][-1]))
            sample, vector = (np.searchsorted(end, cuts[1:]) for end in ends)
            result.append(Combination(np.diff(cuts), np.column_stack([sample, vectors[vector]])))
        return result
