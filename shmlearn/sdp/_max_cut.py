"""MAX CUT: the relaxation with both bounds, and a cut."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..core._budget import Budget, warn_undecided
from ..core._loop import STALLED
from ..linalg._eigen_bounds import least_eigenvalue_bound
from ..linalg._norms import norm, row_norms, unit_rows
from ..linalg._random import checker_stream
from ..linalg._sparse_stack import SparseStack
from ..utils._options import check_choice, check_tol, generator
from ..utils._progress import progress
from ..utils._threads import one_blas_thread
from ..utils._tolerances import RECOMPUTE, RESOLUTION
from ..utils._types import Array, Seed
from ._adjacency import check_graph
from ._answer import Answer
from ._controls import DEFAULT_STEPS, METHODS, Controls
from ._problem import SDP
from ._program import Bound, Program, gap_scale
from .elliptope._colouring import ColouredMatrix
from .elliptope._rounding import best_signs
from .elliptope._unit_diagonal import maximise
from .search._optimise import optimise


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaxCutResult:
    """A cut, and bounds with `cut_value` ≤ the best cut ≤ the relaxation ≤ `upper_bound`.

    L below is the graph's Laplacian. Every field is valid whatever the status.

    Attributes
    ----------
    status : {"optimal", "undecided"}
        Of the relaxation, not the cut: "optimal" if `sdp_value` is within `tol` of `upper_bound`.
    partition : ndarray of shape (n,)
        The side of each node, +1 or -1. Moving any one node does not improve it.
    cut_value : float
        The weight of the edges between the sides.
    sdp_value : float
        tr(L X) / 4 at X = factor factorᵀ, which is exactly feasible.
    upper_bound : float
        The sum of `dual`.
    factor : ndarray of shape (n, r)
        A unit vector for each node.
    dual : ndarray of shape (n,)
        A vector y with diag(y) - L / 4 ⪰ 0.
    nodes : list or None
        For a NetworkX graph, its nodes in the order of `partition`.
    failure_probability : float
        The chance that the proof about `dual` is wrong; 0 unless the graph was too large to factor.
    n_iter : int
        Steps taken.
    history : ndarray of shape (n_records, 2)
        The relaxation's value and its bound as the run went on. A bound is infinite until proven.
    tol : float
        The tolerance that was asked for.
    adjacency : scipy.sparse.csr_array of shape (n, n)
        The graph, without its self-loops.
    """

    status: str
    partition: Array
    cut_value: float
    sdp_value: float
    upper_bound: float
    factor: Array
    dual: Array
    nodes: list[Any] | None
    failure_probability: float
    n_iter: int
    history: Array
    tol: float
    adjacency: Any

    @property
    def probabilistic(self) -> bool:
        """Whether `upper_bound` rests on a random start; see `failure_probability`."""
        return self.failure_probability > 0

    def __repr__(self) -> str:
        return (
            f"MaxCutResult(status={self.status!r}, cut_value={self.cut_value:.8g}, "
            f"sdp_value={self.sdp_value:.8g}, upper_bound={self.upper_bound:.8g})"
        )

    def verify(self) -> bool:
        """Check the cut and both bounds again from the graph, and for "optimal" their gap."""
        cost, n = _quarter_laplacian(self.adjacency), self.adjacency.shape[0]
        if not np.shape(self.partition) == np.shape(self.dual) == np.shape(self.factor)[:1] == (n,):
            return False
        error = RECOMPUTE * np.abs(self.adjacency.data).sum()
        gap = _allowed_gap(cost, self.tol)(self.sdp_value) if self.status == "optimal" else np.inf
        claims = (
            (np.abs(self.partition) == 1).all(),
            (np.abs(row_norms(self.factor) - 1) <= RECOMPUTE).all(),
            abs(_cut(self.adjacency, self.partition) - self.cut_value) <= error,
            abs(_value(cost, self.factor) - self.sdp_value) <= error,
            self.dual.sum() - error <= self.upper_bound <= self.sdp_value + gap,
        )
        if not all(claims):
            return False
        slack = sparse.csr_array(sparse.diags_array(self.dual) - cost)
        return least_eigenvalue_bound(slack, -error / n, checker_stream()).value >= -error / n


def max_cut(
    graph: Any,
    *,
    tol: float = 1e-4,
    method: str = "auto",
    max_iter: int | None = None,
    max_time: float | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> MaxCutResult:
    """Cut a graph by Goemans and Williamson's relaxation and rounding, then local search.

    Parameters
    ----------
    graph : array-like or sparse matrix of shape (n, n), or networkx.Graph
        A symmetric adjacency matrix, or a graph with its "weight" attributes. Weights may be
        negative. Self-loops are never cut, and are ignored.
    tol : float, default=1e-4
        Largest relative gap between `sdp_value` and `upper_bound`.
    method : {"auto", "bisection"}, default="auto"
        As in `solve`. "bisection" is the paper's method, and suits small graphs only.
    max_iter : int, default=None
        Most steps to take on the relaxation; None allows 3,000.
    max_time : float, default=None
        Most seconds for the relaxation, checked between steps. The last proof and the rounding
        come on top.
    random_state : int, Generator or RandomState, default=None
        Source of the start and of the rounding. None is a fixed seed.
    verbose : int, default=0
        If positive, show a progress bar with the gap.

    Returns
    -------
    MaxCutResult
        If a budget ran out it is "undecided", with a cut, valid bounds and a `ConvergenceWarning`.
    """
    tol, method = check_tol(tol), check_choice(method, "method", METHODS)
    budget, rng = Budget(max_iter, max_time, DEFAULT_STEPS), generator(random_state)
    adjacency, nodes = check_graph(graph)
    cost = _quarter_laplacian(adjacency)
    allowed = _allowed_gap(cost, tol)
    with one_blas_thread(), progress(verbose, "MAX CUT") as advance:
        controls = Controls(tol, budget, rng, advance)
        if method == "auto" or not adjacency.nnz:
            answer, iterate = maximise(cost, controls, allowed)
            coloured = iterate.coloured
        else:
            answer, coloured = _by_bisection(cost, controls), ColouredMatrix(cost)
        factor = answer.factor.T
        partition = best_signs(coloured, factor, rng)
    cut_value, sdp_value, bound = _cut(adjacency, partition), _value(cost, factor), answer.bound
    if cut_value > sdp_value:
        factor, sdp_value = partition[:, None].astype(float), cut_value
    assert bound is not None
    closed = bound.value - sdp_value <= allowed(sdp_value)
    if not closed:
        warn_undecided("The relaxation", answer.reason or STALLED)
    return MaxCutResult(
        status="optimal" if closed else "undecided",
        partition=partition,
        cut_value=cut_value,
        sdp_value=sdp_value,
        upper_bound=bound.value,
        factor=factor,
        dual=bound.dual,
        nodes=nodes,
        failure_probability=bound.failure_probability,
        n_iter=budget.n_iter,
        history=np.array(answer.history),
        tol=tol,
        adjacency=adjacency,
    )


def _by_bisection(cost: Any, controls: Controls) -> Answer:
    n, each = cost.shape[0], np.arange(cost.shape[0])
    problem = SDP(cost, SparseStack(each, each, each, np.ones(n), n, n), np.ones(n))
    # Making the rows exactly unit costs some of the gap.
    answer = optimise(Program.of(problem), "bisection", controls._replace(tol=controls.tol / 2))
    rows = unit_rows(answer.factor.T)
    rows[~rows.any(axis=1), 0] = 1.0
    discs = (cost.diagonal() + abs(cost - sparse.diags_array(cost.diagonal())).sum(axis=1)) * (
        1 + RECOMPUTE
    )
    answer.factor = rows.T
    if answer.bound is None or answer.bound.value > discs.sum():
        answer.bound = Bound(discs, float(discs.sum()))
    return answer


def _allowed_gap(cost: Any, tol: float) -> Callable[[float], float]:
    """As in `solve`, but bounds that meet to the rounding of the weights count as met."""
    typical = norm(cost.data) * float(np.sqrt(cost.shape[0]))
    return lambda value: max(tol * gap_scale(value, typical), RESOLUTION * typical)


def _quarter_laplacian(adjacency: Any) -> Any:
    return sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency) / 4


def _cut(adjacency: Any, partition: Array) -> float:
    """Only the cut's edges are summed: in the Laplacian's form, heavy uncut ones would cancel."""
    return float((adjacency @ (partition < 0))[partition > 0].sum())


def _value(cost: Any, rows: Array) -> float:
    return float(np.vdot(rows, cost @ rows))
