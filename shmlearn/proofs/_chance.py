"""The random starts of Lanczos' method, on which a proof about a large matrix rests."""

from typing import Any

import numpy as np

from .._tolerances import FAILURE_PROBABILITY
from ._fields import as_number

# None allows only proofs that are certain.
Starts = np.random.Generator | None


def solver_starts() -> np.random.Generator:
    """For the checks during a run. They are fixed, so that a call repeats its answer."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1,)))


def fresh_starts(claimed: Any) -> Starts:
    """For `verify`, if the result's `failure_probability` admits the chance that they leave.

    They are new in every call. That chance holds only for a claim that was made without knowing
    the start, and a claim that passed one start by luck would pass it again.
    """
    return np.random.default_rng() if FAILURE_PROBABILITY <= as_number(claimed) <= 1 else None
