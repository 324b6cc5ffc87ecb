"""The iterate whose corrective step is one step along the central path.

The loop minimises, so `upper` and the bounds are minus the objective and its bounds.
"""

from collections import deque
from copy import copy
from typing import NamedTuple

import numpy as np

from ..._tolerances import EPS, RESOLUTION
from ...core._budget import Patience
from ...core._loop import Pivot, Witness
from ...proofs._programs import gap_scale
from ...utils._types import Array
from ._path import CentralPath
from ._standard import StandardForm

# Steps on this many numbers cost next to nothing, so they go on until the constraints hold to
# rounding. A residual that is merely small may still hide another optimum, or that there is none.
_CHEAP = 400

# X or y is taken to run off, and is tried as a certificate, once it is this many times what holds
# it back. It is tried again whenever it has grown by the second factor.
_RUNAWAY, _FURTHER = 1e3, 100.0

# The first tries take y as it is. Further on it may prove strictly what its projection onto the
# cone's edge proves only of a nearby program.
_PLAIN_TRIES = 2

# What ends a path: steps without progress, steps whose rounding raised the errors, and all steps.
_PATIENCE, _MOST_MISSES, _MOST_STEPS = 10, 3, 150

# Iterates that may seem good enough, and be refused.
_MOST_OFFERS = 4

# Steps that may be spent on centring an iterate that is good enough. A program with fewer than the
# second number of entries, whose steps are cheap, gets one more.
_MOST_CENTRINGS, _FEW_ENTRIES = 2, 1000

# Past this mean eigenvalue of X, the residual must be smaller in proportion.
_MODEST = 30.0

# The duals, and the iterates, that are tried again at the end of a path with no answer.
_LAST_DUALS, _LAST_CANDIDATES = 8, 4

# Most entries of the earlier iterates that are kept for the end of a path that stalls.
_KEPT_ENTRIES = 2**22


class _Snapshot(NamedTuple):
    residual: float
    objective: float
    factor: Array
    y: Array


class InteriorIterate:
    """Without `optimises`, the form's objective is only there to keep X small."""

    def __init__(
        self, form: StandardForm, *, embedded: bool, optimises: bool, centres: bool = False
    ):
        self._form, self._findings, self._optimises = form, form.findings, optimises
        self._path = CentralPath(form.cones, form.system, form.rhs, embedded)
        self._is_cheap = form.cones.m * form.cones.size <= _CHEAP
        self._patience, self._steps, self._misses, self._offers = Patience(_PATIENCE), 0, 0, 0
        self._tried_dual = self._tried_primal = _RUNAWAY / _FURTHER
        self._farkas_tries = 0
        self._centrings = (_MOST_CENTRINGS + (form.cones.size < _FEW_ENTRIES)) * centres * optimises
        self._candidates: deque[_Snapshot] = deque(maxlen=1 + _KEPT_ENTRIES // form.cones.size)
        self._duals: list[Array] = []
        self._least_gap, self._nearest = np.inf, copy(self._path)
        self._measure()

    def _measure(self) -> None:
        path, form, tol = self._path, self._form, self._findings.tol
        cones, tau, self._y = form.cones, path.tau, path.y / path.tau
        self.objective, self._bound = float(cones.cost @ path.X / tau), float(form.rhs @ self._y)
        self._trace = path.X[cones.diagonal].sum() / tau
        self._residual = np.abs(path.errors).max(initial=0.0) / tau
        typical = form.unit * max(self._trace, 1.0) / np.sqrt(len(cones.members))
        self._allowed = 0.95 * tol * gap_scale(form.unit * self.objective, typical) / form.unit
        # Without an interior the objective grows as the root of the error, which so counts twice.
        gap = path.complementarity / tau**2 + 2 * abs(self._y @ path.errors) / tau
        gap = max(gap, abs(self._bound - self.objective)) * self._optimises
        self.gap = max(tol * gap / self._allowed, self._residual)
        if self.gap < self._least_gap:
            self._least_gap, self._nearest = self.gap, copy(path)
        if path.is_dual_feasible and self._optimises:
            self._duals.append(self._y)
        # An iterate that is more nearly feasible, and earns less, shows up an earlier one.
        while self._candidates and self._shows_up(self._candidates[-1]):
            self._candidates.pop()
        self.upper, self._only_centres = np.inf, False
        # Where the residual falls only as X runs off, it is what the objective is bought with.
        size = self._trace / (_MODEST * len(cones.members))
        if self.gap <= tol and (path.has_met_constraints or max(self._residual, EPS) * size <= tol):
            self._candidates.append(
                _Snapshot(self._residual, self.objective, path.factor(), self._y)
            )
            if self._is_exact() or (self._residual <= tol / 10 and not self._is_cheap):
                self._only_centres = self._centrings > 0 and not path.is_centred()
                self.upper = np.inf if self._only_centres else -self.objective

    def _shows_up(self, earlier: _Snapshot) -> bool:
        fall = earlier.objective - max(self.objective, self._bound)
        return self._optimises and self._residual < earlier.residual and fall > 2 * self._allowed

    def _is_exact(self) -> bool:
        cones, path = self._form.cones, self._path
        lengths = np.sqrt(path.X[cones.diagonal])
        reach = abs(cones.constraints) @ (lengths[cones.row_of] * lengths[cones.col_of])
        share = np.sqrt(EPS) if path.has_met_constraints else RESOLUTION
        return bool((np.abs(path.errors) <= share * reach).all())

    def has_arrived(self) -> bool:
        findings = self._findings
        if self._optimises:
            return findings.is_decided or findings.ray is not None
        return findings.is_decided or findings.has_point

    def allowed_gap(self) -> float:
        return self._allowed if self._optimises else np.finfo(float).max

    def search(self) -> Pivot:
        """The span is whole, so there is no pivot to find; but X or y may be a certificate."""
        form, path = self._form, self._path
        if -self._bound > _FURTHER * self._tried_dual:
            self._tried_dual, self._farkas_tries = -self._bound, self._farkas_tries + 1
            self._offer_farkas(repair=self._farkas_tries > _PLAIN_TRIES)
        pace = self.objective / (1 + self._residual)
        if self._optimises and not self._duals and pace > _FURTHER * self._tried_primal:
            self._tried_primal = pace
            form.offer_ray(path.factor())
        if self._optimises:
            if path.is_dual_feasible and not form.rhs.any():
                form.offer_dual(self._y)
            bound = self._bound if path.is_dual_feasible else np.inf
            self._findings.history.append((form.unit * self.objective, form.unit * bound))
        return Pivot(self._y, -self._bound, exact=False)

    def _offer_farkas(self, *, repair: bool) -> None:
        if not self._findings.has_point and not self._is_exact():
            self._form.offer_farkas(self._y)
            if repair:
                self._form.offer_farkas(self._y, repair=True)

    def prove(self, pivot: Pivot, wanted: float) -> Witness:
        if np.isfinite(self.upper):
            self._offers += 1
            self._form.offer_point(self._candidates[-1].factor)
            if self._optimises:
                self._form.offer_dual(self._y)
                if not self._duals:
                    self._form.offer_singular_dual(self._y)
        return Witness(self._y, self.upper if self.has_arrived() else -np.inf)

    def move(self) -> bool:
        path, self._steps = self._path, self._steps + 1
        # Progress is a fall in the errors or in the gap, before τ divides them.
        left = np.abs(path.errors).max(initial=0.0), path.complementarity
        if self._steps > _MOST_STEPS or self._misses > _MOST_MISSES or left[1] < RESOLUTION**3:
            return False
        # Further steps leave the dual less room, so they seldom mend what the checker refuses.
        if self._offers > _MOST_OFFERS and self._is_exact():
            return False
        self._centrings -= self._only_centres
        if not (self._patience.holds(*left) and path.step(only_centres=self._only_centres)):
            return False
        # The objective feels an error in proportion to y.
        bearable = min(self._findings.tol, self._allowed / (1 + np.abs(self._y).max(initial=0.0)))
        if path.miss > max(left[0], path.tau * bearable / 10) / 2:
            is_grave = path.miss > max(left[0], path.tau * self._findings.tol)
            self._form.system.sharpen(at_any_price=is_grave or path.embedded)
            self._misses += is_grave
        self._measure()
        return True

    def note_guess(self) -> None:
        """Leave the iterate of the least gap to a caller who can use one without a proof."""
        if self._optimises:
            self._form.note_guess(self._nearest.factor(), self._nearest.y / self._nearest.tau)

    def finish(self) -> None:
        """After a path that ended without an answer, make the most of what it passed."""
        self._form.repairs.renew()
        self._offer_best_dual()
        self._offer_candidates()
        if self._bound < 0 and not self.has_arrived():
            self._offer_farkas(repair=True)
        if self._optimises and self._findings.bound is None and not self.has_arrived():
            self._offer_ends_without_bound()

    def _offer_best_dual(self) -> None:
        form = self._form
        for y in sorted(self._duals, key=lambda y: float(form.rhs @ y))[:_LAST_DUALS]:
            if self._findings.is_decided or form.offer_dual(y):
                break

    def _offer_candidates(self) -> None:
        """The most nearly feasible of the iterates that seemed good enough, then their repairs."""
        form, findings = self._form, self._findings
        candidates = sorted(self._candidates, key=lambda each: each.residual)[:_LAST_CANDIDATES]
        if not (candidates or findings.has_point):
            form.offer_point(self._path.factor())
        for _, _, factor, y in candidates:
            if not self.has_arrived():
                form.offer_point(factor)
            if self._optimises and not self.has_arrived():
                form.offer_dual(y)
        for _, _, factor, y in candidates:
            if self._optimises and not self.has_arrived():
                form.offer_singular_dual(y)
            # A better point is of no use while only the bound is missing.
            if not self.has_arrived() and (findings.has_bound or not findings.has_point):
                form.offer_point(factor, repair=True)

    def _offer_ends_without_bound(self) -> None:
        """X may have run off along a ray. If b is 0, a y on the cone's edge proves the bound."""
        if self.objective > 0:
            self._form.offer_ray(self._path.factor())
        if not self._form.rhs.any():
            self._form.offer_singular_dual(self._y)
