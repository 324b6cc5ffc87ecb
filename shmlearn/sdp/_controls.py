"""What every solver of programs carries along: its tolerance, budget, randomness and bar."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core._budget import Budget

# Steps allowed when `max_iter` is None. Each is a Newton step or many sweeps, so few are needed.
DEFAULT_STEPS = 3000

METHODS = ("auto", "bisection")


class Controls(NamedTuple):
    """With `centres`, interior-point steps end on the central path. X and y are then about as
    accurate as the objective, where they might otherwise have only half its digits."""

    tol: float
    budget: Budget
    rng: np.random.Generator
    advance: Callable[[int, float], None]
    centres: bool = False
