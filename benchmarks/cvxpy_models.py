"""CVXPY models with a large matrix, and one with a tiny one."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from shmlearn.datasets import make_graph, make_pauli_measurements


def _symmetric(rng: np.random.Generator, n: int) -> np.ndarray:
    matrix = rng.standard_normal((n, n))
    return (matrix + matrix.T) / 2


def _quarter_laplacian(n: int) -> np.ndarray:
    adjacency = make_graph(n, 6).toarray()
    return (np.diag(adjacency.sum(axis=1)) - adjacency) / 4


def max_cut(n: int) -> cp.Problem:
    cost, X = _quarter_laplacian(n), cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(cost, X))), [cp.diag(X) == 1])


def theta(n: int) -> cp.Problem:
    (rows, cols), X = sparse.triu(make_graph(n, 10)).nonzero(), cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[rows, cols] == 0])


def bisection(n: int) -> cp.Problem:
    cost, X = _quarter_laplacian(n), cp.Variable((n, n), PSD=True)
    constraints = [cp.diag(X) == 1, cp.sum(X) == 0]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, X))), constraints)


def lyapunov(n: int) -> cp.Problem:
    """The least trace of a P ⪰ I with Aᵀ P + P A ⪯ -I, for a dense stable A."""
    A, eye = np.random.default_rng(0).standard_normal((n, n)) / np.sqrt(n), np.eye(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * eye
    P = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> eye, A.T @ P + P @ A << -eye])


def largest_eigenvalue(n: int, count: int) -> cp.Problem:
    """Minimised over a sum of dense matrices."""
    rng, x = np.random.default_rng(0), cp.Variable(count)
    first, *others = (_symmetric(rng, n) for _ in range(count + 1))
    total = first + sum(x[k] * other for k, other in enumerate(others))
    return cp.Problem(cp.Minimize(cp.lambda_max(total)))


def completion(n: int) -> cp.Problem:
    """The least nuclear norm of an n × n matrix of rank 2, of which 30 % is seen."""
    rng, X = np.random.default_rng(0), cp.Variable((n, n))
    truth = rng.standard_normal((n, 2)) @ rng.standard_normal((2, n))
    seen = (rng.random((n, n)) < 0.3).nonzero()
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [X[seen] == truth[seen]])


def tomography(n_qubits: int, count: int) -> cp.Problem:
    """The state that best fits `count` noisy Pauli measurements."""
    paulis, seen, _ = make_pauli_measurements(n_qubits, count, noise=0.1)
    n = 2**n_qubits
    rho = cp.Variable((n, n), hermitian=True)
    readings = cp.real(sparse.csr_array(paulis.reshape(count, -1)) @ cp.vec(rho, order="F"))
    return cp.Problem(cp.Minimize(cp.sum_squares(readings - seen)), [rho >> 0, cp.trace(rho) == 1])


def nearest_correlation(n: int) -> cp.Problem:
    given, X = _symmetric(np.random.default_rng(0), n) / 2, cp.Variable((n, n), PSD=True)
    np.fill_diagonal(given, 1.0)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - given)), [cp.diag(X) == 1])


def tiny() -> cp.Problem:
    rng, X = np.random.default_rng(0), cp.Variable((3, 3), PSD=True)
    cost, other = _symmetric(rng, 3), _symmetric(rng, 3)
    constraints = [cp.trace(X) == 1, cp.trace(other @ X) == other.trace() / 3]
    return cp.Problem(cp.Minimize(cp.trace(cost @ X)), constraints)
