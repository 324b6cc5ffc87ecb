"""The interior-point step on the span of a pool of pivots, for blocks too large to take whole.

With P an orthonormal basis of a block's pool, the program is solved over X = P S Pᴴ. The dual of
that is feasible on the span. Where it is not on the whole block, its eigenvectors are the next
pivots. This is section 6.2 of the paper, with the pool's convex hull widened to its span.
"""

import numpy as np
from scipy import sparse

from ...core._budget import Patience
from ...core._loop import Pivot, Witness, triangle_algorithm
from ...linalg._blocks import Blocks
from ...linalg._eigen_search import low_spectrum
from ...linalg._products import adjoint
from ...linalg._random import normal_draws
from ...linalg._sparse_stack import SparseStack
from ...utils._types import Array
from .._controls import Controls, run_attempts
from .._findings import Findings, Stage
from .._solver_form import Program
from ._cost import WHOLE_SPAN, estimate
from ._solve import central_paths

# Pivots sought in one search, and the degree of its filter at first and at most.
_PIVOTS, _DEGREES = 6, (32, 1024)

# A pool keeps the pivots of this many searches, and more where the rank may be high.
_SEARCHES_KEPT = 6

# Searches without progress that end a run.
_PATIENCE = 15

# Shares of the allowed gap for the program on the span, and for the room left to its dual.
_INNER_SHARE, _PRICE_SHARE = 0.25, 0.5


class _Pool:
    """The pivots of one large block. `basis` has the last solution's axes, then the newest."""

    def __init__(self, stack: SparseStack, rows: Array, rng: np.random.Generator):
        self.rows, self._rng, place = rows, rng, np.full(stack.n, -1)
        place[rows] = np.arange(len(rows))
        own = place[stack.rows] >= 0
        ends = place[stack.rows[own]], place[stack.cols[own]]
        self._block = SparseStack(stack.index_of[own], *ends, stack.values[own], stack.m, len(rows))
        # Barvinok's bound on the solution's rank.
        self._rank = int(np.sqrt(2 * stack.m)) + 1
        self._pivots = normal_draws(rng, (_PIVOTS, len(rows)), stack.values.dtype).T
        self._axes, self._earlier = self._pivots[:, :0], self._pivots

    def adopt(self, solution: Array) -> None:
        """`solution` is this block's part of a factor."""
        self._axes = np.linalg.svd(solution, full_matrices=False)[0][:, : self._rank]

    def take_pivots(self) -> None:
        most = _PIVOTS * (_SEARCHES_KEPT + self._rank // _PIVOTS)
        self._earlier = np.hstack([self._pivots, self._earlier])[:, :most]
        self.basis = np.linalg.qr(np.hstack([self._axes, self._earlier]))[0]

    def restricted(self) -> Array:
        """Each Pᴴ A P."""
        forms = np.array([adjoint(self.basis) @ (matrix @ self.basis) for matrix in self._block])
        return (forms + adjoint(forms)) / 2

    def search(self, y: Array, degree: int) -> float:
        """Find the least eigenvectors of Σ y_i A_i, and estimate its least eigenvalue."""
        block, scouts = self._block, self._pivots.T
        entries = y[block.index_of] * block.values, (block.rows, block.cols)
        matrix = sparse.csr_array(entries, shape=(block.n, block.n))
        noise = normal_draws(self._rng, scouts.shape, scouts.dtype) / (100 * np.sqrt(block.n))
        values, vectors, _ = low_spectrum(matrix, scouts + noise, degree, self._rng)
        self._pivots = vectors.T
        return float(values[0])


class SpanIterate:
    """The loop minimises, so `upper` and the bounds are minus the objective and its bounds."""

    def __init__(self, stage: Stage, controls: Controls):
        self._stage, self._findings, self._controls = stage, stage.findings, controls
        self._program = program = stage.program
        blocks = Blocks(program.stack.rows, program.stack.cols, program.n)
        self._small = np.flatnonzero(blocks.size_of <= WHOLE_SPAN)
        self._pools = [
            _Pool(program.stack, rows, controls.rng)
            for members in blocks.by_size(blocks.size_of > WHOLE_SPAN)
            for rows in members
        ]
        # The multipliers of the objective and the constraints, and the room that they leave.
        self._y, self._price = -np.eye(1, program.m + 1)[0], 0.0
        self.upper, self._allowed, self.gap = np.inf, 0.0, np.inf
        self._degree, self._patience = _DEGREES[0], Patience(_PATIENCE)

    def has_arrived(self) -> bool:
        return self._findings.is_decided

    def allowed_gap(self) -> float:
        return self._allowed

    def search(self) -> Pivot:
        least = min(pool.search(self._y, self._degree) for pool in self._pools)
        self.gap = max(-least, 0.0)
        return Pivot(self._y, self.upper if least > 0 else -np.inf, exact=False)

    def prove(self, pivot: Pivot, wanted: float) -> Witness:
        (self._stage.offer_dual if self._y[0] else self._stage.offer_farkas)(self._y[1:])
        self._degree = min(2 * self._degree, _DEGREES[1])
        return Witness(self._y, self.upper if self.has_arrived() else -np.inf)

    def move(self) -> bool:
        program, controls = self._program, self._controls
        for pool in self._pools:
            pool.take_pivots()
        inner = Findings(self._restricted(), _INNER_SHARE * controls.tol)
        quiet = controls._replace(
            tol=inner.tol,
            advance=lambda steps, gap: controls.advance(0, gap),
            announce=lambda name: None,
        )
        is_sparse = estimate(inner.program.stack).is_sparse
        run_attempts(central_paths(Stage(inner), quiet, is_sparse), quiet)
        if inner.farkas is not None:
            self._y, self.upper = np.append(0.0, inner.farkas.dual), np.inf
            return self._patience.holds(1.0, self.gap)
        factor = self._lifted(inner.point.factor)
        self._stage.offer_point(factor)
        if inner.ray is not None:
            self._stage.offer_ray(self._lifted(inner.ray))
        if inner.bound is None:
            return False
        for pool in self._pools:
            pool.adopt(factor[pool.rows])
        point = program.checker.measure(factor, controls.tol)
        if point.objective + self.upper > self._allowed / 10:
            self._patience = Patience(_PATIENCE)
        self._y, self.upper = np.append(-1.0, inner.bound.dual), -point.objective
        self._allowed = controls.tol * point.scale
        self._price = _PRICE_SHARE * self._allowed / (float(np.linalg.norm(factor)) ** 2 or 1.0)
        self._findings.history.append((point.objective, np.inf))
        return self._patience.holds(1.0, self.gap)

    def _restricted(self) -> Program:
        """The small blocks' rows, then each span, where the objective gains `_price` I."""
        stack, start = self._program.stack, len(self._small)
        kept = np.isin(stack.rows, self._small)
        ends = (np.searchsorted(self._small, end[kept]) for end in (stack.rows, stack.cols))
        parts = [(stack.index_of[kept], *ends, stack.values[kept])]
        for pool in self._pools:
            forms = pool.restricted()
            forms[0] += self._price * np.eye(forms.shape[1])
            index, rows, cols = np.nonzero(forms)
            parts.append((index, start + rows, start + cols, forms[index, rows, cols]))
            start += forms.shape[1]
        index, rows, cols, values = map(np.concatenate, zip(*parts, strict=True))
        return Program(SparseStack(index, rows, cols, values, stack.m, start), self._program.rhs)

    def _lifted(self, factor: Array) -> Array:
        lifted = np.zeros((self._program.n, factor.shape[1]), self._program.stack.values.dtype)
        lifted[self._small], start = factor[: len(self._small)], len(self._small)
        for pool in self._pools:
            lifted[pool.rows] = pool.basis @ factor[start : start + pool.basis.shape[1]]
            start += pool.basis.shape[1]
        return lifted


def search_spans(stage: Stage, controls: Controls) -> None:
    """The program must have a block of more than `WHOLE_SPAN` rows, and no `trace_bound`."""
    iterate = SpanIterate(stage, controls)
    triangle_algorithm(iterate, controls.budget, lambda *_: controls.advance(1, iterate.gap))
