"""The attempts that a program gets, in their order: each restatement with each method."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..core._loop import STALLED
from ._controls import Attempt, Controls, prefixed, run_attempts
from ._findings import Findings, Stage
from ._free_variables import without_free_variables
from ._loose_caps import without_caps
from ._restatements import SameSolutions, TraceAsConstraint, on_faces
from ._solver_form import Program
from ._structure import opposed_constraints
from .elliptope._unit_diagonal import diagonal_attempts
from .interior._cost import WHOLE_SPAN, Cost, estimate
from .interior._solve import central_paths
from .interior._span import search_spans
from .low_rank._optimise import search_low_rank

# Interior-point steps are always taken if all of them cost less than the first number of flops,
# about half a second. Below the second they are unless the program suits a factor of low rank.
_CHEAP, _DEAR = 2e10, 1e12

# A pool's span needs few pivots for the first number of constraints, and is worth trying up to the
# second.
_FEW, _SEVERAL = 20, 100

# Steps that one kind of step gets where another could take over.
_TRIAL_STEPS = 500

# A bound on the trace this many times the natural trace most likely plays no part.
_LOOSE = 100

# Constraints that are each tried as a proof of infeasibility by themselves, at most.
_OPPOSED = 8

# An undecided X of this many times the natural trace is running off.
_RUNAWAY = 1e3

RECEDES = (
    "the residual falls only as X runs off along a recession direction, which the result holds as "
    "`recession`. Bound the trace with solve(..., trace_bound=...)"
)
RUNS_OFF = (
    "the trace keeps growing, so the optimum may be infinite or not attained. Give a trace_bound"
)


def decide(program: Program, method: str, controls: Controls) -> tuple[Findings, str | None]:
    """The findings, and why they leave the program undecided if they do."""
    findings = Findings(program, controls.tol)
    run_attempts(attempts(findings, method, controls), controls)
    return findings, why_undecided(findings, controls)


def attempts(findings: Findings, method: str, controls: Controls) -> Iterator[Attempt]:
    """They end when the program is decided, or the budget is spent."""
    program, whole, budget = findings.program, Stage(findings), controls.budget
    for k in opposed_constraints(program.stack, program.rhs)[:_OPPOSED]:
        whole.offer_farkas(-np.sign(program.rhs) * (np.arange(program.m) == k))
    if findings.is_decided or (
        method == "auto" and (yield from diagonal_attempts(whole, controls))
    ):
        return
    for label, stage in _stages(whole):
        plain = stage.then(TraceAsConstraint(stage.program)) if stage.program.trace_bound else stage
        cost = estimate(plain.program.stack)
        for name in (names := _methods(stage.program, cost, method)):
            # Bisection is slow by nature, and on huge programs low rank has no better heir.
            is_main = name == "low rank" and (method == "bisection" or np.isinf(cost.flops))
            share = budget.max_iter - budget.max_iter // 4 if is_main else _TRIAL_STEPS
            if name == "whole blocks":
                yield from prefixed(label, central_paths(plain, controls, cost.is_sparse))
            else:
                run = partial(search_spans, plain, controls)
                run = (
                    partial(search_low_rank, stage, method, controls) if name == "low rank" else run
                )
                yield Attempt(f"{label}: {name}", run, None if name == names[-1] else share)
            if findings.is_decided or budget.exhausted():
                return


def why_undecided(findings: Findings, controls: Controls) -> str | None:
    program = findings.program
    if findings.is_decided:
        return None
    if reason := controls.budget.exhausted():
        return reason
    size = np.linalg.norm(findings.point.factor / program.scale[:, None]) ** 2
    if program.trace_bound or size < _RUNAWAY * program.balanced.natural_trace:
        return STALLED
    return RUNS_OFF if program.cost_norm else RECEDES


def _stages(whole: Stage) -> Iterator[tuple[str, Stage]]:
    program, stages = whole.program, [("the program", whole)]
    if program.trace_bound:
        # What bounds or refutes the program without its cap does so for it with the cap.
        relaxed = whole.then(SameSolutions(Program(program.stack, program.rhs)))
        is_loose = program.trace_bound > _LOOSE * program.natural_trace
        is_loose = is_loose and estimate(program.stack).flops <= _CHEAP
        stages.insert(0 if is_loose else 1, ("without its trace_bound", relaxed))
    for label, stage in stages:
        yield from (("without free variables", on_faces(s)) for s in without_free_variables(stage))
        yield label, on_faces(stage)
    if program.checker.faces.signs.any():
        # Where the face's dual cannot be lifted, the program's own may still give a bound.
        yield "without facial reduction", whole
    yield from (("without its loose caps", on_faces(stage)) for stage in without_caps(whole))


def _methods(program: Program, cost: Cost, method: str) -> list[str]:
    whole = ["whole blocks"] if np.isfinite(cost.flops) else []
    has_spans = cost.flops > _CHEAP and cost.largest > WHOLE_SPAN
    if method == "auto" and has_spans and program.m <= _FEW:
        return ["pool's span", "low rank", *whole]
    if cost.flops > _DEAR or method == "bisection":
        return ["low rank", *["pool's span"] * (has_spans and program.m <= _SEVERAL), *whole]
    # With one block and many constraints, a fixed trace spares the search for the size of X.
    is_crowded = (
        cost.flops > _CHEAP and cost.largest > 0.9 * program.n and program.m > 2 * program.n
    )
    return ["low rank", *whole] if is_crowded and program.fixed_trace > 0 else whole
