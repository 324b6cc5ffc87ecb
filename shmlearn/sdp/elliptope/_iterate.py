"""The tuned iterate for: maximise tr(C X) over X ⪰ 0 with a unit diagonal.

This is the spectrahull of C and the e_i e_iᵀ, with the target far up C's axis. A factor with unit
rows meets the constraints exactly, so only the objective is left to close in on. Its multipliers y
are the witness: the optimum is at most Σ y - n λ_min(diag y - C).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._tolerances import EPS
from ...core._budget import Patience
from ...core._loop import Pivot, Witness
from ...linalg._eigen_bounds import FACTORABLE
from ...linalg._eigen_search import low_spectrum
from ...linalg._eigh import eigh
from ...linalg._products import adjoint
from ...linalg._random import normal_draws
from ...proofs._rounding import gamma
from ...utils._types import Array
from ._colouring import ColouredMatrix
from ._mixing import Mixer

# A move is this many sweeps, plus this share of all sweeps so far, up to a limit. Budgets and
# stalls are looked at between moves, so without it a slow run would never end.
_SWEEPS, _SWEEPS_GROWTH, _MOST_SWEEPS = 12, 0.2, 500

# The drift is what the gap would be if the least eigenvalue were as large as the typical gradient.
# The gap is seldom below this multiple of it, so no eigenvalue is sought until that would do.
_HOPE = 1.0

# A search sees a little less than the whole gap, and a failed proof is dear. Lanczos' proof, for
# a matrix too large to factor, also takes fewer steps the more room it is left.
_CAUTION, _LANCZOS_CAUTION = 1.2, 2.0

# Sweeps run in float32 down to this `tol`. Values and proofs are always in float64.
_SINGLE_TOL = 1e-4

# In flops of a matrix product: one term of a sweep's sparse products, and the calls for one block.
_ENTRY_FLOPS, _BLOCK_FLOPS = 25, 1e6


# The checker's test of a y: the chance that its proof is wrong, or None if it has none.
Check = Callable[[Array], float | None]


def _first_rank(n: int, tol: float) -> int:
    """A thin factor's error falls fast with its rank. Pivots add what this leaves short."""
    return int(np.clip(3 * min(np.log10(n), 5.4) * (100 * tol) ** -0.16, 8, 32))


class ElliptopeIterate:
    """The loop minimises, so `upper` and the lower bounds are minus the objective and its bounds.

    Rows and multipliers are held in the coloured order, and leave out C's diagonal.
    """

    def __init__(
        self,
        cost: Any,
        tol: float,
        allowed: Callable[[float], float],
        accepts: Check,
        rng: np.random.Generator,
    ):
        self._constant, self._allowed, self._rng = cost.diagonal().real, allowed, rng
        self.coloured, self._n = ColouredMatrix(cost), cost.shape[0]
        self._accepts, radii = accepts, self.coloured.restore(abs(self.coloured.matrix).sum(axis=1))
        # Room for the checker's rounding, row by row.
        self._margins = gamma(2 * np.diff(cost.indptr) + 48) * (radii + np.abs(self._constant))
        self._discs = self._constant + radii + self._margins
        self._unit = float(np.abs(self.coloured.matrix.data).max(initial=0.0)) or 1.0
        # Barvinok's bound: some optimum has at most this rank.
        self._most = min(int(np.sqrt(2 * self._n)) + 2, self._n)
        rows = normal_draws(rng, (self._n, min(self._most, _first_rank(self._n, tol))), cost.dtype)
        self._mixer = Mixer(self.coloured, rows, single=tol >= _SINGLE_TOL)
        self._scouts = normal_draws(rng, (1, self._n), cost.dtype)
        self._degree, self._ratio, self._patience = 16, _HOPE, Patience(12)
        self._last = (np.inf, np.inf)
        self._measure()

    @property
    def factor(self) -> Array:
        return self.coloured.restore(self._rows)

    @property
    def flops(self) -> float:
        """About what the sweeps so far have cost."""
        products = _ENTRY_FLOPS * self.coloured.matrix.nnz * self._rows.shape[1]
        return self._mixer.sweeps * (products + _BLOCK_FLOPS * len(self.coloured.blocks))

    def _measure(self) -> None:
        self._rows, self._dual, slope = self._mixer.measure(self._unit)
        self.upper = -float(self._dual.sum() + self._constant.sum())
        self._drift = slope * np.sqrt(self._n)

    def has_arrived(self) -> bool:
        return False

    def allowed_gap(self) -> float:
        return self._allowed(-self.upper)

    def _slack_matrix(self, dual: Array) -> Any:
        return sparse.csr_array(sparse.diags_array(dual) - self.coloured.matrix) / self._unit

    def search(self) -> Pivot:
        self._pivots, self.estimated_gap = self._scouts[:0], self._ratio * self._drift
        if self.estimated_gap > self.allowed_gap():
            return Pivot(self._dual, self.upper - self.estimated_gap, exact=False)
        weights, axes = eigh(adjoint(self._rows) @ self._rows)
        kept = weights > np.sqrt(EPS) * weights[-1]
        known = (self._rows @ (axes[:, kept] / np.sqrt(weights[kept]))).T
        noise = normal_draws(self._rng, self._scouts.shape, known.dtype) / (100 * np.sqrt(self._n))
        block = (self._scouts + noise)[: self._n - len(known)]
        values, vectors, _ = low_spectrum(
            self._slack_matrix(self._dual), block, self._degree, self._rng, known
        )
        self.estimated_gap = gap = max(-values[0], 0.0) * self._n * self._unit
        novel = np.linalg.norm(vectors @ adjoint(known), axis=1) ** 2 < 0.5
        self._scouts = vectors[np.argsort(~novel, kind="stable")[:1]]
        # A gap that stays while the drift falls is for want of rank.
        if self._drift < 0.7 * self._last[1]:
            if gap > 0.8 * self._last[0] and gap > 5 * self._drift:
                self._pivots = vectors[novel & (values < 0)]
            self._last = gap, self._drift
        self._ratio = float(np.clip(gap / (2 * self._drift or np.inf), _HOPE, 5 * _HOPE))
        caution = _CAUTION if self._n <= FACTORABLE else _LANCZOS_CAUTION
        return Pivot(self._dual, self.upper - caution * gap, exact=False)

    def prove(self, pivot: Pivot, wanted: float) -> Witness:
        """The witness's direction is a y with diag y - C ⪰ 0, in the user's order."""
        dual, margins = self.coloured.restore(pivot.direction) + self._constant, self._margins
        shift = max(-(wanted + dual.sum() + margins.sum()) / self._n, EPS * margins.max())
        # Gershgorin's discs give a bound too, which is the better one early in a run.
        while (trial := dual + margins + shift).sum() < self._discs.sum():
            if (risk := self._accepts(trial)) is not None:
                return Witness(trial, -float(trial.sum()), (), risk)
            if wanted >= self.upper - self.allowed_gap():
                self._degree = min(2 * self._degree, 512)
                return Witness(dual, -np.inf)
            # A run that is cut short aims by a rough guess.
            shift *= 2
        proven = self._accepts(self._discs) is not None
        return Witness(self._discs, -float(self._discs.sum()) if proven else -np.inf)

    def move(self) -> bool:
        room = self._most - self._rows.shape[1]
        if len(self._pivots) and room:
            # The pivot starts one new column. Noise starts the rest, and the sweeps shape them all.
            columns = (
                normal_draws(
                    self._rng, (self._n, min(room, 1 + self._rows.shape[1] // 4)), self._rows.dtype
                )
                / 10
            )
            columns[:, 0] = self._pivots[0] * np.sqrt(self._n)
            self._mixer.adopt(np.hstack([self._rows, columns / 10]))
            self._patience, self._last = Patience(12), (np.inf, np.inf)
        self._mixer.run(min(int(_SWEEPS + _SWEEPS_GROWTH * self._mixer.sweeps), _MOST_SWEEPS))
        self._measure()
        if self._patience.holds(1.0, self._drift):
            return True
        self._patience = Patience(12)
        return self._mixer.refine()
