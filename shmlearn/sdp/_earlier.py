"""Results pickled before `strict` existed, whose proofs were made for a more lenient checker."""

from typing import Any

from ..core._budget import Budget
from ..utils._options import generator
from ._controls import DEFAULT_STEPS, Controls
from ._decide import decide
from ._solver_form import Program, sense_sign


def is_confirmed(result: Any) -> bool:
    """Whether a new proof gives the result's status, and its objective and bound to its `tol`."""
    program = Program.of(result.problem, getattr(result, "trace_bound", None))
    budget = Budget(None, None, DEFAULT_STEPS)
    controls = Controls(result.tol / 100, budget, generator(None), lambda steps, gap: None)
    findings = decide(program, "auto", controls)[0]
    if result.status != "optimal":
        return findings.status == {"feasible": "optimal"}.get(result.status, result.status)
    if findings.status != "optimal" or findings.bound is None:
        return False
    sign, allowed = sense_sign(result.problem), result.tol * findings.point.scale
    return bool(
        findings.bound.value <= sign * result.bound + allowed / 100
        and abs(findings.point.objective - sign * result.objective) <= allowed
    )
