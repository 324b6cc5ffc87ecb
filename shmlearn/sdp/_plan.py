"""Which corrective step a program gets, and in which restatements."""

from collections.abc import Iterator

import numpy as np

from ..core._loop import STALLED
from ._controls import Controls
from ._findings import Findings, Stage
from ._free_variables import without_free_variables
from ._loose_caps import without_caps
from ._restatements import SameSolutions, TraceAsConstraint, on_faces
from ._solver_form import Program
from ._structure import opposed_constraints
from .elliptope._unit_diagonal import solve_if_diagonal
from .interior._cost import WHOLE_SPAN, Cost, estimate
from .interior._solve import follow_central_paths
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
    whole = Stage(findings)
    for k in opposed_constraints(program.stack, program.rhs)[:_OPPOSED]:
        whole.offer_farkas(-np.sign(program.rhs) * (np.arange(program.m) == k))
    if not (findings.is_decided or (method == "auto" and solve_if_diagonal(whole, controls))):
        for stage in _stages(whole):
            _attempt(stage, method, controls)
            if findings.is_decided or controls.budget.exhausted():
                break
    if findings.is_decided:
        return findings, None
    if reason := controls.budget.exhausted():
        return findings, reason
    size = np.linalg.norm(findings.point.factor / program.scale[:, None]) ** 2
    if program.trace_bound or size < _RUNAWAY * program.balanced.natural_trace:
        return findings, STALLED
    return findings, RUNS_OFF if program.cost_norm else RECEDES


def _stages(whole: Stage) -> Iterator[Stage]:
    program, stages = whole.program, [whole]
    if program.trace_bound:
        # What bounds or refutes the program without its cap does so for it with the cap.
        relaxed = whole.then(SameSolutions(Program(program.stack, program.rhs)))
        is_loose = program.trace_bound > _LOOSE * program.natural_trace
        is_loose = is_loose and estimate(program.stack).flops <= _CHEAP
        stages = [relaxed, whole] if is_loose else [whole, relaxed]
    for stage in stages:
        yield from map(on_faces, [*without_free_variables(stage), stage])
    if program.checker.faces.signs.any():
        # Where the face's dual cannot be lifted, the program's own may still give a bound.
        yield whole
    yield from map(on_faces, without_caps(whole))


def _attempt(stage: Stage, method: str, controls: Controls) -> None:
    """Take the steps that suit the program in turn. Each but the last gets a limited budget."""
    plain = stage.then(TraceAsConstraint(stage.program)) if stage.program.trace_bound else stage
    cost, budget = estimate(plain.program.stack), controls.budget
    steps = {
        "low rank": lambda: search_low_rank(stage, method, controls),
        "pool's span": lambda: search_spans(plain, controls),
        "whole blocks": lambda: follow_central_paths(plain, controls, cost.is_sparse),
    }
    *earlier, last = _methods(stage.program, cost, method)
    for name in earlier:
        # Bisection is slow by nature, and the low rank step has no better heir on huge programs.
        is_main = name == "low rank" and (method == "bisection" or np.isinf(cost.flops))
        with budget.at_most(budget.max_iter - budget.max_iter // 4 if is_main else _TRIAL_STEPS):
            steps[name]()
        if stage.findings.is_decided or budget.exhausted():
            return
    steps[last]()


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
