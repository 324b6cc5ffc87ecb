"""The margins of one stack at one C: all pairs in step, then singly those that are left."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._tolerances import TOUCHING
from ..core._budget import Budget
from ..core._loop import STALLED, Outcome, triangle_algorithm
from ..core._solvers import Settings, run_loop
from ..utils._types import Array
from ._bounds import Margins, prove, sketch
from ._class_hull import class_hulls
from ._interior import MarginIterate
from ._newton import PairsInStep, advance_in_step
from ._pair_stack import PairStack
from .systems._base import System

MEETING = "the hulls meet"

_DEFAULT_STEPS = 1000

# The share of a support that may still be wrong when leave-one-out scores are read off. They
# assume that the support stays as it is, so they are no more exact than that.
_LEEWAY = 0.05

# Told the widest gap at each step.
Observer = Callable[[float], object]


class Solved(NamedTuple):
    """For each pair: its margin, its number of steps, and None or why it is unsettled."""

    margins: Margins
    n_iter: Array
    gave_up: Array


def solve_stack(
    stack: PairStack,
    system: System,
    C: float,
    start: Array | None,
    settings: Settings,
    observe: Observer,
) -> Solved:
    """Bring each pair's bounds within `settings.tol`, from the signed weights `start`."""
    if settings.solver != "auto":
        return _by_pivots(stack, C, start, settings, observe)
    budget, gave_up = Budget(settings.max_iter, None, _DEFAULT_STEPS), np.full(len(stack), None)
    iterates = PairsInStep(stack, system, C, start)
    # The rest of `tol` is for the proof's rounding.
    dual, n_iter, _ = advance_in_step(iterates, 0.9 * settings.tol, budget.max_iter, observe)
    margins = prove(stack, C, dual)
    for k in np.flatnonzero(~margins.are_settled(settings.tol)).tolist():
        budget.n_iter = n_iter[k]
        gave_up[k] = budget.exhausted()
        if gave_up[k] is None:
            one, gave_up[k] = _by_interior_steps(stack.alone(k), C, settings.tol, budget, observe)
            if gave_up[k] is None or one.upper - one.lower < margins.upper[k] - margins.lower[k]:
                margins.adopt(k, one)
            n_iter[k] = budget.n_iter
    return Solved(margins, n_iter, gave_up)


def solve_roughly(
    stack: PairStack,
    system: System,
    C: float,
    start: Array | None,
    settings: Settings,
    observe: Observer,
) -> Solved:
    """`solve_stack`, as far as leave-one-out scores need. The bounds may be 0 and infinity."""
    if not stack.radii.any():
        iterates = PairsInStep(stack, system, C, start, _LEEWAY)
        start, n_iter, done = advance_in_step(iterates, settings.tol, _DEFAULT_STEPS, observe)
        if done:
            return Solved(sketch(stack, C, start), n_iter, np.full(len(stack), None))
    return solve_stack(stack, system, C, start, settings, observe)


def rough_weights(stack: PairStack, system: System, C: float) -> Array:
    """Signed weights that are only good enough to start from."""
    iterates = PairsInStep(stack, system, C, None, _LEEWAY)
    return advance_in_step(iterates, _LEEWAY, _DEFAULT_STEPS, lambda gap: None)[0]


def _by_interior_steps(
    stack: PairStack, C: float, tol: float, budget: Budget, observe: Observer
) -> tuple[Margins, str | None]:
    iterate = MarginIterate(stack, C, tol)

    def report(lower: float, upper: float) -> None:
        observe(upper - max(lower, 0.0))

    outcome = triangle_algorithm(iterate, budget, report)
    return iterate.margins, _verdict(outcome, iterate.margins, C, tol)


def _by_pivots(
    stack: PairStack, C: float, start: Array | None, settings: Settings, observe: Observer
) -> Solved:
    """A stack of one pair, by one of the paper's solvers."""
    hulls, starts = class_hulls(stack, C), None
    sides = list(zip(hulls, stack.members[0] > 0, strict=True))
    if start is not None:
        starts = tuple(hull.undisturbed(np.abs(start[0, own])) for hull, own in sides)
    iterate, outcome, n_iter = run_loop(
        hulls,
        np.zeros(hulls[0].dim),
        replace(settings, callback=lambda now: observe(np.ptp(now.distance_bounds))),
        optimal=True,
        starts=starts,
        arrival_tol=TOUCHING if np.isinf(C) else 0.0,
    )
    shares = np.zeros(stack.signs.shape)
    for (hull, own), mix in zip(sides, iterate.combinations(), strict=True):
        shares[0, own] = hull.sample_weights(mix)
    margins = prove(stack, C, stack.signs * shares, iterate.residual[None, : stack.rows.shape[2]])
    verdict = _verdict(outcome, margins, C, settings.tol)
    return Solved(margins, np.array([n_iter]), np.full(1, verdict, object))


def _verdict(outcome: Outcome, margins: Margins, C: float, tol: float) -> str | None:
    if outcome.arrived:
        return MEETING
    if margins.are_settled(tol)[0]:
        return None
    reason = outcome.gave_up or STALLED
    return MEETING if np.isinf(C) and reason == STALLED and not margins.lower[0] else reason
