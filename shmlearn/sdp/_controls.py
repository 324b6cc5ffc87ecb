"""What every solver of programs carries along: limits, randomness, and the answer so far."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core._loop import Budget
from ..utils._types import Array
from ._program import Bound

# Steps allowed when `max_iter` is None. Each is a Newton step or many sweeps, so few are needed.
DEFAULT_STEPS = 3000

METHODS = ("auto", "bisection")

RECEDES = (
    "the residual falls only as X runs off along a recession direction, which the result holds as "
    "`recession`. Bound the trace with solve(..., trace_bound=...)"
)


class Run(NamedTuple):
    tol: float
    budget: Budget
    rng: np.random.Generator
    advance: Callable[[int, float], None]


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
