"""A program as one spectrahull, of its objective and its constraints, and projections onto it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core._distance_iterate import WITNESS_GAP
from ...core._loop import Witness, triangle_algorithm
from ...core._oracle import Problem
from ...hulls._spectrahull_oracle import SpectrahullOracle
from ...hulls.newton._factor import FactorModel
from ...hulls.newton._iterate import NewtonIterate
from ...linalg._composed_families import Diagonal, MixedFamily, fastest_family
from ...linalg._norms import norm
from ...utils._types import Array
from .._controls import Controls
from .._solver_form import Program
from .._structure import with_corner


class Tangent(NamedTuple):
    """A witness read as multipliers: the objective is at most `dual` · b + `excess` on the hull."""

    dual: Array
    excess: float


class Bound(NamedTuple):
    """Multipliers of the constraints and of the trace, and the bound that they give."""

    dual: Array
    price: float
    value: float


class Levels(NewtonIterate):
    """The point (w (c(X) - δ s), a(X)) for X of trace one, with C and each A_i scaled to norm one.

    X stands for the user's matrix over `trace`. Unless the constraints fix that trace, X has one
    more diagonal entry, the slack s. A price δ on it pushes the multipliers strictly inside the
    dual cone, so that they prove a bound which owes nothing to `trace`.
    """

    def __init__(self, program: Program, trace: float, has_slack: bool, controls: Controls):
        self.program, self.trace, self.has_slack, self._controls = (
            program,
            trace,
            has_slack,
            controls,
        )
        self.cost_norm, self.weight, self.radius = program.cost_norm or 1.0, 1.0, 0.0
        self._base = program.family
        if has_slack:
            self._base = fastest_family(
                with_corner(program.stack, np.eye(1, program.m + 2, program.m + 1)[0])
            )
        family = self._family(0.0)
        self.model = FactorModel(family, None, controls.rng)
        if has_slack:
            self.model.reweigh_last_row(0.5)
        super().__init__(
            Problem((SpectrahullOracle(family),), np.zeros(family.m), 0.0, 0.0, controls.rng),
            [self.model],
        )
        self._price = self._gap = 0.0

    def _family(self, price: float) -> MixedFamily:
        m = self.program.m
        rows, values = (
            np.arange(m + 1),
            np.append(self.weight / self.cost_norm, 1 / self.program.norms),
        )
        if not self.has_slack:
            return MixedFamily(self._base, Diagonal(values))
        entries = (
            np.append(values, -self.weight * price),
            (np.append(rows, 0), np.append(rows, m + 1)),
        )
        return MixedFamily(self._base, sparse.csr_array(entries, shape=(m + 1, self._base.m)))

    def reweigh(self, weight: float, price: float) -> None:
        if (weight, price) != (self.weight, self._price):
            self.weight, self._price = weight, price
            family = self._family(price)
            self.problem.hulls = (SpectrahullOracle(family),)
            self.sides = [(1.0, self.problem.hulls[0])]
            self.model.change_family(family)

    def grow(self, factor: float) -> None:
        """Raise the bound on the trace, and keep the user's matrix."""
        self.trace *= factor
        self.model.reweigh_last_row(1 - (1 - self.slack) / factor)

    @property
    def slack(self) -> float:
        return self.model.last_row_weight() * self.has_slack

    @property
    def rhs(self) -> Array:
        return self.program.rhs / (self.program.norms * self.trace)

    @property
    def errors(self) -> Array:
        return self.model.point[1:] - self.rhs

    @property
    def level(self) -> float:
        """The iterate's objective, scaled."""
        return float(self.model.point[0] / self.weight)

    @property
    def factor(self) -> Array:
        return self.model.atoms[:, : self.program.n].T * np.sqrt(self.trace * self.model.weights)

    def feasible_radius(self, tol: float) -> float:
        """A distance from the target that leaves the residual below `tol` in any direction."""
        program = self.program
        spread = norm(program.rhs) / (program.norms.max(initial=0.0) * self.trace or 1.0)
        own = (program.checker.sizes.smaller / program.norms).min(initial=np.inf) / self.trace
        return tol * (min(norm(self.rhs), spread, own) or 1 / np.sqrt(program.m + 1)) / 4

    def arrival_radius(self) -> float:
        return self.radius

    def allowed_gap(self) -> float:
        """The gap in distance that moves the bound on the objective by the gap asked for."""
        slope = self.weight * abs(self.residual[0]) / self.upper**2
        self.problem.gap = WITNESS_GAP if np.isinf(self._gap) else float(self._gap * slope)
        return super().allowed_gap()

    def project(self, level: float, rhs: Array, gap: float, steps: float) -> Witness | None:
        """Head for a target, for at most `steps` steps. Return the witness, or None on arrival."""
        self.problem.target, self._gap = np.append(self.weight * level, rhs), gap
        self.restart()
        budget = self._controls.budget
        last = budget.n_iter + steps
        return triangle_algorithm(self, budget, lambda lower, upper: budget.n_iter >= last).witness

    def tangent(self, witness: Witness | None) -> Tangent | None:
        if witness is None or not witness.supports or not witness.direction[0] < 0:
            return None
        pull = -witness.direction[0] * self.weight
        return Tangent(witness.direction[1:] / pull, -witness.supports[0] / pull)

    def bound(self, tangent: Tangent, margin: float) -> Bound | None:
        """What a tangent shows of the program, with `margin` to spare for rounding."""
        program, dual = self.program, tangent.dual * self.cost_norm / self.program.norms
        excess = (tangent.excess + margin) * self.cost_norm
        if not self.has_slack:
            assert program.trace_weights is not None
            dual, excess = dual + excess * program.trace_weights, 0.0
        elif not program.trace_bound and tangent.excess > 0:
            return None
        price = max(excess, 0.0) if program.trace_bound else 0.0
        return Bound(dual, price, float(program.rhs @ dual + price * self.trace))
