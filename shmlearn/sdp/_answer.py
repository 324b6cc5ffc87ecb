"""What a solver of programs returns."""

from dataclasses import dataclass, field

from ..utils._types import Array
from ._program import Bound

RECEDES = (
    "the residual falls only as X runs off along a recession direction, which the result holds as "
    "`recession`. Bound the trace with solve(..., trace_bound=...)"
)


@dataclass
class Answer:
    """A status with what proves it, for the maximisation. Factors have vectors as rows."""

    status: str
    factor: Array
    bound: Bound | None = None
    recession: Array | None = None
    reason: str | None = None
    # For "infeasible": whether the Farkas vector's sum is definite.
    strict: bool = False
    history: list[tuple[float, float]] = field(default_factory=list)
