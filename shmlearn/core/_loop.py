"""The Triangle Algorithm's loop. Every solver is this loop with another iterate."""

import time
import warnings
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..utils._types import Array
from ..utils._validation import check_count, check_number


class Pivot(NamedTuple):
    """What a search learnt: `lower` is the bound that `direction` gives if the search was exact."""

    direction: Array
    lower: float
    exact: bool = True


class Witness(NamedTuple):
    """A proven lower bound, with the direction and the supporting values that prove it."""

    direction: Array
    lower: float
    supports: tuple[float, ...] = ()
    failure_probability: float = 0.0


class Iterate(Protocol):
    """A point of a convex set on its way to a target."""

    @property
    def upper(self) -> float:
        """The value to be minimised, at this point: usually its distance to the target."""

    def has_arrived(self) -> bool:
        """Whether this point is an ε-approximation of the target."""

    def allowed_gap(self) -> float:
        """How far below `upper` a proven bound may lie for the question to be settled."""

    def search(self) -> Pivot:
        """Find the pivots at this point, and keep them for `move`."""

    def prove(self, pivot: Pivot, wanted: float) -> Witness:
        """Bound the optimum from below along `pivot.direction`, aiming at `wanted`."""

    def move(self) -> bool:
        """Step toward the target with the pivots found last. False if no step helps."""


class Budget:
    """Limits on iterations and seconds, which several runs of the loop may share."""

    def __init__(self, max_iter: int | None, max_time: float | None, default_iter: int):
        self.max_iter = default_iter if max_iter is None else check_count(max_iter, "max_iter", 0)
        seconds = np.inf if max_time is None else check_number(max_time, "max_time", 0, ends="[]")
        self.deadline = time.monotonic() + seconds
        self.n_iter = 0

    def exhausted(self) -> str | None:
        """Which limit has been reached, in words for a warning."""
        if self.n_iter >= self.max_iter:
            return f"max_iter={self.max_iter} was reached. Raise max_iter or tol"
        if time.monotonic() >= self.deadline:
            return "max_time was reached. Raise max_time or tol"
        return None


class Patience:
    """Tells a Newton-like step when to give up: it always moves, if only by rounding."""

    def __init__(self, steps: int = 60):
        self._steps, self._idle, self._upper, self._gap = steps, 0, np.inf, np.inf

    def holds(self, upper: float, gap: float) -> bool:
        """Whether the distance or the gap has fallen noticeably in the last steps."""
        self._idle += 1
        if upper < 0.9999 * self._upper or gap < 0.9 * self._gap:
            self._idle, self._upper, self._gap = 0, upper, min(gap, self._gap)
        return self._idle < self._steps


class Outcome(NamedTuple):
    """How a run ended: it `arrived`, or `witness` settles it, or it `gave_up` for this reason."""

    history: list[tuple[float, float]]
    witness: Witness | None = None
    gave_up: str | None = None

    @property
    def arrived(self) -> bool:
        return self.witness is None


STALLED = "no step improves the iterate at this precision. Raise tol, or rescale the data"
STOPPED = "the callback asked to stop"

# A proof may cost more the tighter it is. Asking for the whole allowed gap would leave no room
# for its rounding margin.
_GAP_TO_SPARE = 0.1


def triangle_algorithm(
    iterate: Iterate, budget: Budget, observe: Callable[[float, float], object] | None = None
) -> Outcome:
    """Move `iterate` until it arrives or is a witness. A true `observe(lower, upper)` stops it."""
    history: list[tuple[float, float]] = []
    best, lower = None, -np.inf
    while not iterate.has_arrived():
        pivot = iterate.search()
        if iterate.has_arrived():  # The search may have shown R to be larger.
            break
        upper = iterate.upper
        enough = upper - iterate.allowed_gap()
        if pivot.lower >= enough:
            # No pivot found is no proof: the set must confirm that none exists.
            witness = iterate.prove(pivot, enough + _GAP_TO_SPARE * (pivot.lower - enough))
            if witness.lower >= enough:
                return Outcome([*history, (witness.lower, upper)], witness)
            pivot = Pivot(pivot.direction, witness.lower)
        if best is None or not best.exact or (pivot.exact and pivot.lower > best.lower):
            best = pivot
        lower = max(lower, pivot.lower) if pivot.exact else lower
        history.append((lower, upper))
        reason = STOPPED if observe is not None and observe(lower, upper) else budget.exhausted()
        if reason is None and iterate.move():
            budget.n_iter += 1
        elif not iterate.has_arrived():
            witness = iterate.prove(best, best.lower - (upper - min(best.lower, enough)) / 4)
            return Outcome(history, witness, reason or STALLED)
    return Outcome([*history, (lower, iterate.upper)])


def warn_undecided(subject: str, reason: str, stacklevel: int = 3) -> None:
    warnings.warn(f"{subject} is undecided: {reason}.", ConvergenceWarning, stacklevel=stacklevel)
