"""Which corrective step a program gets, and in which restatements."""

from collections.abc import Iterator

import numpy as np

from ..core._loop import STALLED
from ._controls import Controls
from ._findings import Findings, Stage
from ._program import Program
from ._restatements import SameSolutions, TraceAsConstraint, on_faces
from .elliptope._unit_diagonal import solve_if_diagonal
from .interior._cost import Cost, estimate
from .interior._solve import follow_central_paths
from .search._optimise import search_low_rank

# Interior-point steps are always taken if all of them cost less than the first number of flops,
# about half a second. Below the second they are unless the program suits a factor of low rank.
_CHEAP, _DEAR = 2e10, 1e12

# Steps that the factor of low rank gets where interior-point steps could take over.
_LOW_RANK_STEPS = 400

# A bound on the trace this many times the natural trace most likely plays no part.
_LOOSE = 100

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
    yield from map(on_faces, stages)
    if program.checker.faces.signs.any():
        # Where the face's dual cannot be lifted, the program's own may still give a bound.
        yield whole


def _attempt(stage: Stage, method: str, controls: Controls) -> None:
    plain = stage.then(TraceAsConstraint(stage.program)) if stage.program.trace_bound else stage
    cost, budget = estimate(plain.program.stack), controls.budget
    if not np.isfinite(cost.flops):
        search_low_rank(stage, method, controls)
        return
    if method == "bisection":
        search_low_rank(stage, method, controls)
    elif _suits_low_rank(stage.program, cost):
        with budget.at_most(_LOW_RANK_STEPS):
            search_low_rank(stage, method, controls)
    if not (stage.findings.is_decided or budget.exhausted()):
        follow_central_paths(plain, controls, cost.is_sparse)


def _suits_low_rank(program: Program, cost: Cost) -> bool:
    """One large block and many constraints. A fixed trace spares the search for the size of X."""
    if cost.flops <= _CHEAP:
        return False
    is_crowded = cost.largest_share > 0.9 and program.m > 2 * program.n
    return cost.flops > _DEAR or (is_crowded and program.fixed_trace > 0)
