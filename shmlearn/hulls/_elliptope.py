"""The tuned iterate for: maximise tr(C X) over X ⪰ 0 with a unit diagonal.

This is the spectrahull of C and the e_i e_iᵀ, with the target far up C's axis. A factor with unit
rows meets the constraints exactly, so only the objective is left to close in on. Its multipliers y
are the witness: the optimum is at most Σ y - n λ_min(diag y - C).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg import as_real, gaussian, unit_rows
from .._tolerances import ROUNDING, TINY
from .._types import Array
from ..core._loop import Patience, Pivot, Witness
from ._colouring import ColouredMatrix
from ._spectrum import eigenvalue_floor, low_spectrum

# The first rank is this times tol^-0.15: the error of a thin factor falls fast with its rank.
_RANK = 5

# A move is this many sweeps, plus this share of all sweeps so far.
_SWEEPS, _SWEEPS_GROWTH = 10, 0.2

# After k sweeps the over-relaxation is about 2 less this over k.
_RELAXING = 6

# The gap is seldom below this multiple of the drift, so no eigenvalue is sought until that would
# do. Past the second multiple the drift cannot explain the gap, and the factor needs a new column.
_HOPE, _UNEXPLAINED = 0.5, 20

# A search sees a little less than the whole gap, and a failed proof is dear.
_CAUTION = 1.2


class ElliptopeIterate:
    """The loop minimises, so `upper` and the lower bounds are minus the objective and its bounds.

    The corrective step is over-relaxed coordinate ascent on the rows. Everything is held in the
    coloured order, with C's off-diagonal part scaled to a largest entry of one.
    """

    def __init__(
        self, cost: Any, tol: float, allowed: Callable[[float], float], rng: np.random.Generator
    ):
        self._constant, self._allowed, self._rng = cost.diagonal().real, allowed, rng
        self.coloured = ColouredMatrix(cost)
        self._n, self._unit = (
            cost.shape[0],
            float(np.abs(self.coloured.matrix.data).max(initial=0.0)) or 1.0,
        )
        self._most = min(int(np.sqrt(2 * self._n)) + 2, self._n)
        rank = min(self._most, int(np.clip(_RANK * tol**-0.15, 4, 32)))
        self._rows = unit_rows(gaussian(rng, (self._n, rank), cost.dtype))
        self._scouts = gaussian(rng, (2, self._n), cost.dtype)
        self._sweeps, self._degree, self._ratio, self._patience = 0, 16, 0.0, Patience(12)
        self._pivots: Array | None = None
        self._measure()

    @property
    def factor(self) -> Array:
        return self.coloured.restore(self._rows)

    def _measure(self) -> None:
        pull = self.coloured.matrix @ self._rows
        self._dual = np.einsum("ij,ij->i", as_real(self._rows), as_real(pull))
        self.upper = -float(self._dual.sum() + self._constant.sum())
        pull -= self._dual[:, None] * self._rows
        # What the gap would be if the least eigenvalue were as large as the typical gradient.
        self._drift = float(np.sqrt(self._n) * np.linalg.norm(pull / self._unit) * self._unit)

    def has_arrived(self) -> bool:
        return False

    def allowed_gap(self) -> float:
        return self._allowed(-self.upper)

    def _slack_matrix(self, dual: Array) -> Any:
        return sparse.csr_array(sparse.diags_array(dual) - self.coloured.matrix) / self._unit

    def search(self) -> Pivot:
        self._pivots, self.estimated_gap = None, max(self._ratio, _HOPE) * self._drift
        if self.estimated_gap > self.allowed_gap():
            return Pivot(self._dual, self.upper - self.estimated_gap, exact=False)
        known = np.linalg.qr(self._rows)[0].T
        block = (
            self._scouts
            + gaussian(self._rng, self._scouts.shape, known.dtype) / (100 * np.sqrt(self._n))
        )[: self._n - len(known)]
        values, vectors, _ = low_spectrum(
            self._slack_matrix(self._dual), block, self._degree, self._rng, known
        )
        self.estimated_gap = gap = max(-values[0], 0.0) * self._n * self._unit
        overlaps = np.linalg.norm(vectors @ known.conj().T, axis=1) ** 2
        self._scouts = vectors[np.argsort(overlaps >= 0.5, kind="stable")[:2]]
        if gap > _UNEXPLAINED * self._drift:
            self._pivots = vectors[(overlaps < 0.5) & (values < values[0] / 2)]
        self._ratio = min(gap / (self._drift or np.inf), _UNEXPLAINED) / 2
        return Pivot(self._dual, self.upper - gap * _CAUTION, exact=False)

    def prove(self, pivot: Pivot, wanted: float) -> Witness:
        """The witness's direction is a y with diag y - C ⪰ 0, in the user's order."""
        dual, matrix = pivot.direction, self._slack_matrix(pivot.direction)
        shift = (wanted + dual.sum() + self._constant.sum()) / (self._n * self._unit)
        floor = eigenvalue_floor(matrix, shift, self._rng)
        # Gershgorin's discs give a bound too, which is the better one early in a run.
        radii = abs(self.coloured.matrix).sum(axis=1)
        dual = min(dual - floor.value * self._unit, radii, key=np.sum)
        risk = 0.0 if dual is radii else floor.failure_probability
        dual = (
            self.coloured.restore(dual + ROUNDING * np.sqrt(self._n) * radii.max()) + self._constant
        )
        if -dual.sum() < self.upper - self.allowed_gap():
            self._degree = min(2 * self._degree, 512)
        return Witness(dual, -float(dual.sum()), (), risk)

    def move(self) -> bool:
        if self._pivots is not None and len(self._pivots) and self._rows.shape[1] < self._most:
            self._widen(self._pivots)
        count = int(_SWEEPS + self._sweeps * _SWEEPS_GROWTH)
        for k in range(count):
            self._sweeps += 1
            # Over-relaxation rises toward 2 as momentum does. Two plain sweeps then smooth the rows.
            self._sweep(2 - _RELAXING / (self._sweeps + _RELAXING * 2) if k < count - 2 else 1.0)
        self._measure()
        return self._patience.holds(1.0, self._drift) and self._sweeps < 1e6

    def _widen(self, pivots: Array) -> None:
        """Add the pivots as columns, at the length that gains most."""
        columns, best = pivots.T * np.sqrt(self._n), (-np.inf, self._rows)
        for length in (0.3, 0.1, 0.03, 0.01):
            rows = unit_rows(np.hstack([self._rows, length * columns]))
            best = max(
                best,
                (np.vdot(rows, self.coloured.matrix @ rows).real, rows),
                key=lambda pair: pair[0],
            )
        self._rows, self._patience, self._ratio = best[1], Patience(12), 0.0

    def _sweep(self, relaxation: float) -> None:
        keep = 1 - 1 / relaxation - 1e-9
        for span, block in self.coloured.blocks:
            pull, rows = as_real(block @ self._rows), as_real(self._rows)[span]
            pull *= 1 / self._unit
            rows *= (-keep * np.sqrt(np.einsum("ij,ij->i", pull, pull)) + TINY**0.25)[:, None]
            rows += pull
            rows /= np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
