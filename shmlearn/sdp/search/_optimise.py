"""The choice of the spectrahull in which a program is solved."""

import numpy as np

from ...core._loop import STALLED
from ...utils._tolerances import RECOMPUTE
from .._answer import Answer
from .._controls import Controls
from .._program import Bound, Program
from ._bisection import Bisection
from ._homogenised import find_feasible
from ._levels import Levels
from ._multipliers import (
    Multipliers,
)
from ._search import find_ray

# Rows are in uneven units if their natural scales differ by more than this.
_UNEVEN = 16

# A trace bound this many times the natural trace may leave X too small a share of the hull to see.
_LOOSE = 100


def optimise(program: Program, method: str, controls: Controls) -> Answer:
    """Solve `program` in the spectrahull of a trace that is found, given or guessed."""
    if not program.trace_bound and not (program.cost_norm and program.rhs.any()):
        return _solve_degenerate(program, controls)
    search = Bisection if method == "bisection" else Multipliers
    # In uneven units a fixed trace is a sum of unlike things, and a bound of our own does better.
    usable = program.trace_bound or program.scale.max() <= _UNEVEN * program.scale.min()
    if usable and 0 < program.fixed_trace <= (program.trace_bound or np.inf) * (1 + RECOMPUTE):
        # The constraints may fix the trace with the hubs scaled down as well.
        even = program.without_hubs if program.without_hubs.fixed_trace > 0 else program
        levels = Levels(even, even.fixed_trace, False, controls)
    elif program.trace_bound:
        levels = Levels(program, program.trace_bound, True, controls)
    else:
        even = program.balanced.without_hubs
        levels = Levels(even, even.natural_trace, True, controls)
    answer = search(program, levels, controls).answer()
    if answer.reason == STALLED and (program.trace_bound or 0) > _LOOSE * program.natural_trace:
        return _without_trace_bound(program, method, controls) or answer
    return answer


def _without_trace_bound(program: Program, method: str, controls: Controls) -> Answer | None:
    """The answer with no bound on the trace, if it is also the answer with it."""
    answer = optimise(program.relaxed, method, controls)
    within = np.linalg.norm(answer.factor) ** 2 <= (program.trace_bound or np.inf)
    settled = answer.status == "infeasible" or (answer.status == "optimal" and within)
    return answer if settled else None


def _solve_degenerate(program: Program, controls: Controls) -> Answer:
    """With C = 0 or b = 0, the optimum is 0 unless there is none."""
    if not program.cost_norm:
        answer = find_feasible(program, controls)
        if answer.status == "feasible":
            answer.status, answer.bound = "optimal", Bound(np.zeros(program.m), 0.0)
        return answer
    rays = find_ray(program, controls)
    if rays.status == "unbounded":
        return rays
    origin = np.zeros_like(rays.factor[:1])
    if rays.bound is not None:
        # A Farkas vector against every ray is a dual solution.
        units = program.balanced.cost_norm / program.balanced.norms
        dual = units * rays.bound.dual[1:] / -rays.bound.dual[0]
        if program.proves(dual, 0.0, controls.tol, controls.rng):
            return Answer("optimal", origin, rays.bound._replace(dual=dual, value=0.0))
    return Answer("undecided", origin, reason=controls.budget.exhausted() or STALLED)
