"""CVXPY models, each with the `SDP` of the same optimum that one would write by hand."""

from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from shmlearn.datasets import make_graph, make_pauli_measurements
from shmlearn.sdp import SDP

Pair = tuple[cp.Problem, SDP]


def _picking(n: int, entries: Iterable[tuple[int, int, float]]) -> sparse.coo_array:
    """The symmetric A for which tr(A X) is the sum of w X[i, j] over the entries (i, j, w)."""
    rows, cols, weights = zip(*entries, strict=True)
    half = sparse.coo_array((np.array(weights) / 2, (rows, cols)), shape=(n, n))
    return half + half.T


def _diagonal(n: int) -> list[sparse.coo_array]:
    return [_picking(n, [(i, i, 1)]) for i in range(n)]


def _symmetric(rng: np.random.Generator, n: int) -> np.ndarray:
    matrix = rng.standard_normal((n, n))
    return (matrix + matrix.T) / 2


def _quarter_laplacian(n: int) -> np.ndarray:
    adjacency = make_graph(n, 6).toarray()
    return (np.diag(adjacency.sum(axis=1)) - adjacency) / 4


def max_cut(n: int) -> Pair:
    cost, X = _quarter_laplacian(n), cp.Variable((n, n), PSD=True)
    model = cp.Problem(cp.Maximize(cp.sum(cp.multiply(cost, X))), [cp.diag(X) == 1])
    return model, SDP(cost, _diagonal(n), np.ones(n))


def theta(n: int) -> Pair:
    (rows, cols), X = sparse.triu(make_graph(n, 10)).nonzero(), cp.Variable((n, n), PSD=True)
    model = cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[rows, cols] == 0])
    edges = [_picking(n, [(i, j, 1)]) for i, j in zip(rows, cols, strict=True)]
    return model, SDP(np.ones((n, n)), [np.eye(n), *edges], [1] + [0] * len(edges))


def bisection(n: int) -> Pair:
    cost, X = _quarter_laplacian(n), cp.Variable((n, n), PSD=True)
    constraints = [cp.diag(X) == 1, cp.sum(X) == 0]
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, X))), constraints)
    return model, SDP(cost, [*_diagonal(n), np.ones((n, n))], [1] * n + [0], "min")


def lyapunov(n: int) -> Pair:
    """The least trace of a P ⪰ I with Aᵀ P + P A ⪯ -I, for a dense stable A."""
    A, eye = np.random.default_rng(0).standard_normal((n, n)) / np.sqrt(n), np.eye(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * eye
    P = cp.Variable((n, n), symmetric=True)
    model = cp.Problem(cp.Minimize(cp.trace(P)), [P >> eye, A.T @ P + P @ A << -eye])
    units = [_picking(n, [(i, j, 1)]) for i, j in combinations_with_replacement(range(n), 2)]
    matrices = [sparse.block_diag([E, sparse.coo_array(-A.T @ E - E @ A)]) for E in units]
    return model, SDP(np.eye(2 * n), matrices, [E.trace() for E in units], block_sizes=[n, n])


def largest_eigenvalue(n: int, count: int) -> Pair:
    """Minimised over a sum of dense matrices."""
    rng, x = np.random.default_rng(0), cp.Variable(count)
    first, *others = (_symmetric(rng, n) for _ in range(count + 1))
    total = first + sum(x[k] * other for k, other in enumerate(others))
    model = cp.Problem(cp.Minimize(cp.lambda_max(total)))
    return model, SDP(first, [np.eye(n), *others], [1] + [0] * count)


def completion(n: int) -> Pair:
    """The least nuclear norm of an n × n matrix of rank 2, of which 30 % is seen."""
    rng, X = np.random.default_rng(0), cp.Variable((n, n))
    truth = rng.standard_normal((n, 2)) @ rng.standard_normal((2, n))
    seen = (rng.random((n, n)) < 0.3).nonzero()
    model = cp.Problem(cp.Minimize(cp.normNuc(X)), [X[seen] == truth[seen]])
    matrices = [_picking(2 * n, [(i, n + j, 1)]) for i, j in zip(*seen, strict=True)]
    return model, SDP(np.eye(2 * n) / 2, matrices, truth[seen], "min")


def _least_squares(
    fixed: list[Any], sides: list[float], readings: list[Any], seen: np.ndarray, weight: float
) -> SDP:
    """By hand, a block [[1, d], [d, s]] bounds the square of each misfit d."""
    n, count = fixed[0].shape[0], len(readings)
    size, corners = n + 2 * count, n + 2 * np.arange(count)

    def padded(matrix: Any) -> sparse.coo_array:
        matrix = sparse.coo_array(matrix)
        return sparse.coo_array((matrix.data, matrix.coords), shape=(size, size))

    ones = [_picking(size, [(k, k, 1)]) for k in corners]
    pairs = zip(readings, corners, strict=True)
    misfits = [padded(reading) - _picking(size, [(k, k + 1, 1)]) for reading, k in pairs]
    return SDP(
        _picking(size, [(k + 1, k + 1, weight) for k in corners]),
        [*map(padded, fixed), *ones, *misfits],
        [*sides, *[1] * count, *seen],
        "min",
        block_sizes=[n] + [2] * count,
    )


def tomography(n_qubits: int, count: int) -> Pair:
    """The state that best fits `count` noisy Pauli measurements."""
    paulis, seen, _ = make_pauli_measurements(n_qubits, count, noise=0.1)
    n = 2**n_qubits
    rho = cp.Variable((n, n), hermitian=True)
    readings = cp.real(sparse.csr_array(paulis.reshape(count, -1)) @ cp.vec(rho, order="F"))
    model = cp.Problem(cp.Minimize(cp.sum_squares(readings - seen)), [rho >> 0, cp.trace(rho) == 1])
    return model, _least_squares([np.eye(n)], [1], list(paulis), seen, 1)


def nearest_correlation(n: int) -> Pair:
    given, X = _symmetric(np.random.default_rng(0), n) / 2, cp.Variable((n, n), PSD=True)
    np.fill_diagonal(given, 1.0)
    model = cp.Problem(cp.Minimize(cp.sum_squares(X - given)), [cp.diag(X) == 1])
    upper = np.triu_indices(n, 1)
    readings = [_picking(n, [(i, j, 1)]) for i, j in zip(*upper, strict=True)]
    return model, _least_squares(_diagonal(n), [1] * n, readings, given[upper], 2)


def tiny() -> Pair:
    rng, X = np.random.default_rng(0), cp.Variable((3, 3), PSD=True)
    cost, other = _symmetric(rng, 3), _symmetric(rng, 3)
    constraints = [cp.trace(X) == 1, cp.trace(other @ X) == other.trace() / 3]
    model = cp.Problem(cp.Minimize(cp.trace(cost @ X)), constraints)
    return model, SDP(cost, [np.eye(3), other], [1, other.trace() / 3], "min")
