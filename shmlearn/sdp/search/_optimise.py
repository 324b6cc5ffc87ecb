"""The two ways to choose the targets: shifted by the last witness, or by bisection on the level."""

import numpy as np

from ...core._loop import STALLED
from ...linalg._norms import norm
from ...utils._tolerances import RECOMPUTE
from .._controls import Answer, Run
from .._program import Bound, Program
from ._homogenised import find_feasible
from ._levels import Levels, Tangent
from ._search import ERROR_SHARE, Search, find_ray

# The first penalty, over the length of the scaled b. It grows by a factor whenever an exact enough
# projection leaves more than this share of the constraints' error, up to a limit set by float64.
_FIRST_PENALTY, _PENALTY_GROWTH, _GOOD_RATE, _LARGEST_PENALTY = 4.0, 3.0, 0.3, 1e12

# A face's first multiplier where a weak one would let our own bound on the trace grow for nothing,
# and the most that it grows after one projection.
_FIRST_FACE, _FACE_GROWTH = 100.0, 10.0

# If a projection this much more exact than needed takes no step, rounding hides the errors from it.
_UNSEEN = 1e-3

# How far above the iterate the target's level lies. Scaled objectives are within [-1, 1].
_HEADROOM = 16.0

# Rows are in uneven units if their natural scales differ by more than this.
_UNEVEN = 16

# A trace bound this many times the natural trace may leave X too small a share of the hull to see.
_LOOSE = 100

# Most steps of one projection, for each method.
_SHIFT_STEPS, _LEVEL_STEPS = 8, 200


def optimise(program: Program, method: str, run: Run) -> Answer:
    """Solve `program` in the spectrahull of a trace that is found, given or guessed."""
    if not program.trace_bound and not (program.cost_norm and program.rhs.any()):
        return _solve_degenerate(program, run)
    search = Bisection if method == "bisection" else Multipliers
    # In uneven units a fixed trace is a sum of unlike things, and a bound of our own does better.
    usable = program.trace_bound or program.scale.max() <= _UNEVEN * program.scale.min()
    if usable and 0 < program.fixed_trace <= (program.trace_bound or np.inf) * (1 + RECOMPUTE):
        # The constraints may fix the trace with the hubs scaled down as well.
        even = program.without_hubs if program.without_hubs.fixed_trace > 0 else program
        levels = Levels(even, even.fixed_trace, False, run)
    elif program.trace_bound:
        levels = Levels(program, program.trace_bound, True, run)
    else:
        even = program.balanced.without_hubs
        levels = Levels(even, even.natural_trace, True, run)
    answer = search(program, levels, run).answer()
    if answer.reason == STALLED and (program.trace_bound or 0) > _LOOSE * program.natural_trace:
        return _without_trace_bound(program, method, run) or answer
    return answer


def _without_trace_bound(program: Program, method: str, run: Run) -> Answer | None:
    """The answer with no bound on the trace, if it is also the answer with it."""
    answer = optimise(program.relaxed, method, run)
    within = np.linalg.norm(answer.factor) ** 2 <= (program.trace_bound or np.inf)
    settled = answer.status == "infeasible" or (answer.status == "optimal" and within)
    return answer if settled else None


def _solve_degenerate(program: Program, run: Run) -> Answer:
    """With C = 0 or b = 0, the optimum is 0 unless there is none."""
    if not program.cost_norm:
        answer = find_feasible(program, run)
        if answer.status == "feasible":
            answer.status, answer.bound = "optimal", Bound(np.zeros(program.m), 0.0)
        return answer
    rays = find_ray(program, run)
    if rays.status == "unbounded":
        return rays
    origin = np.zeros_like(rays.factor[:1])
    if rays.bound is not None:
        # A Farkas vector against every ray is a dual solution.
        units = program.balanced.cost_norm / program.balanced.norms
        dual = units * rays.bound.dual[1:] / -rays.bound.dual[0]
        if program.proves(dual, 0.0, run.tol, run.rng):
            return Answer("optimal", origin, rays.bound._replace(dual=dual, value=0.0))
    return Answer("undecided", origin, reason=run.budget.exhausted() or STALLED)


class Multipliers(Search):
    """The method of multipliers: aim far up the objective, at b shifted by the last witness."""

    def begin(self) -> None:
        signs = self.levels.program.face_signs
        self._dual = _FIRST_FACE * self.owns_trace * signs
        self._faces, self._rigour = signs != 0, 1.0
        self._penalty = _FIRST_PENALTY / (norm(self.levels.rhs) or 1.0)

    def rescale(self, factor: float) -> None:
        self._penalty = min(factor * self._penalty, _LARGEST_PENALTY)

    def step(self) -> Tangent | None:
        levels, budget = self.levels, self.run.budget
        # With this weight, the distant level pulls on the objective as the Lagrangian does.
        levels.reweigh(1 / np.sqrt(_HEADROOM * self._penalty), self.price)
        gap = self.final_gap
        if self.residual > self.run.tol:
            gap = max(gap, self.allowed * min(self.residual, 0.1) / self.run.tol)
        before, start = norm(levels.errors[~self._faces]), budget.n_iter
        shifted = levels.rhs - self._dual / self._penalty
        witness = levels.project(
            levels.level + _HEADROOM, shifted, gap * self._rigour, _SHIFT_STEPS
        )
        self._dual = levels.residual[1:] / (-levels.residual[0] * levels.weight)
        steps = budget.n_iter - start
        # A projection that was exact enough without a step has left the errors as they were.
        self._rigour = 1.0 if steps else self._rigour / 10
        wanting = self.residual > self.run.tol / 100 or self.bought > ERROR_SHARE
        slow = wanting and norm(levels.errors[~self._faces]) > _GOOD_RATE * before
        if slow and (0 < steps < _SHIFT_STEPS or self._rigour < _UNSEEN):
            self.rescale(_PENALTY_GROWTH)
        if self._faces.any() and 0 < steps < _SHIFT_STEPS:
            self._press_faces()
        return levels.tangent(witness)

    def _press_faces(self) -> None:
        """Raise the multipliers that hold X on a face, which have no finite best value.

        The usual update creeps. Such an error falls as the square of its multiplier, and what it
        buys falls as the multiplier itself, so the factor still wanted is known.
        """
        levels, faces = self.levels, self._faces
        errors = np.abs(levels.errors[faces])
        bought = np.abs(self._dual[faces]) @ errors / (ERROR_SHARE * self.allowed)
        wanted = max(bought, np.sqrt(norm(errors) / levels.feasible_radius(self.run.tol)))
        self._dual[faces] *= np.clip(2 * wanted, 1.0, _FACE_GROWTH)


class Bisection(Search):
    """Section 6.3: halve an interval of levels by asking whether (level, b) is in the spectrahull.

    The atoms carry over from one level to the next, and a witness cuts the interval down to the
    bound that it proves, which is past the level asked.
    """

    def begin(self) -> None:
        # The top is out of reach, so some level will have a witness.
        self._low, self._high, self._multiplier = -1.0, 1.5, 1.0

    def rescale(self, factor: float) -> None:
        self.begin()

    def is_pressed(self) -> bool:
        # Far from the optimal level, the trace means nothing.
        return super().is_pressed() and self._is_narrow()

    def _is_narrow(self) -> bool:
        return self._high - self._low < self.allowed / 4

    def step(self) -> Tangent | None:
        levels = self.levels
        levels.radius = min(
            levels.feasible_radius(self.run.tol), ERROR_SHARE * self.allowed / self._multiplier / 4
        )
        if self._low > self._high + self.allowed:
            # No level is left. The projection of b alone shows why.
            levels.reweigh(0.0, 0.0)
            levels.project(0.0, levels.rhs, 0.0, _LEVEL_STEPS)
            if levels.has_arrived():
                self._low = -1.0
            return None
        level = (self._low + self._high) / 2
        if self._is_narrow():
            # What is missing now is a point just below the bound, or a witness just above it.
            level = self._high + self.allowed / (8 if levels.has_arrived() else -8)
        # Weighted so, an error in the level costs about what the same error in b does.
        levels.reweigh(1 / self._multiplier, self.price)
        # Any witness bounds the optimum, unless it must also hold without our bound on the trace.
        gap = self.final_gap if self.owns_trace else np.inf
        witness = levels.project(level, levels.rhs, gap, _LEVEL_STEPS)
        tangent = levels.tangent(witness)
        if witness is None:
            self._low = min(level, self._high)
        elif tangent is not None:
            self._high = min(self._high, tangent.dual @ levels.rhs + tangent.excess)
            self._multiplier = float(np.clip(norm(tangent.dual), 1.0, 4 * self._multiplier))
        elif witness.lower > 0:
            # The level is below every feasible objective, by at least this much.
            self._low = level + witness.lower / max(witness.direction[0] * levels.weight, RECOMPUTE)
        if self.owns_trace and tangent is None and 0 <= self._low - self._high <= self.allowed:
            # The price on the slack has changed since the top was found, and moved every level.
            self._high = self._low + self.allowed
        return tangent
