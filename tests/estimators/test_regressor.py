"""SpectrahullRegressor against planted solutions and CVXPY."""

from functools import reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from shmlearn import Spectrahull, SpectrahullRegressor
from shmlearn.datasets import make_covariances, make_pauli_measurements

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def symmetric(rng, m, n):
    A = rng.normal(size=(m, n, n))
    return A + A.swapaxes(1, 2)


def measure(A, X):
    return np.einsum("mij,ji->m", A, X).real


@pytest.mark.parametrize("rank", [1, 2])
def test_low_rank_state_is_recovered_from_some_pauli_measurements(rank):
    rng = np.random.default_rng(rank)
    paulis = rng.permutation([reduce(np.kron, word) for word in product(PAULI, repeat=4)])
    factor = rng.normal(size=(16, 2 * rank)).view(complex)
    state = factor @ factor.conj().T / np.linalg.norm(factor) ** 2
    seen, unseen = paulis[:140], paulis[140:]
    model = SpectrahullRegressor(tol=1e-8).fit(seen, measure(seen, state))
    assert model.result_.status == "inside"
    assert model.result_.verify()
    assert_allclose(model.coef_, state, atol=1e-6)
    assert_allclose(model.predict(unseen), measure(unseen, state), atol=1e-6)


@pytest.mark.parametrize("unit", [1, 1j])
def test_signal_is_recovered_from_phaseless_measurements(unit):
    real, other = np.random.default_rng(0).normal(size=(2, 101, 12))
    signal, vectors = (real + unit * other)[0], (real + unit * other)[1:]
    hull, powers = Spectrahull.from_vectors(vectors), np.abs(vectors.conj() @ signal) ** 2
    model = SpectrahullRegressor(np.linalg.norm(signal) ** 2, tol=1e-8).fit(hull, powers)
    assert_allclose(model.coef_, np.outer(signal, signal.conj()), atol=1e-5)
    assert_allclose(model.predict(hull), powers, atol=1e-6 * powers.max())


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("kind", [np.array, lambda A: [sparse.csr_array(a) for a in A]])
def test_fit_on_matrices_agrees_with_cvxpy(kind, signed):
    rng = np.random.default_rng(0)
    A, b, X = symmetric(rng, 20, 4), 5 * rng.normal(size=20), cp.Variable((4, 4), symmetric=True)
    constraints = [cp.normNuc(X) <= 1.5] if signed else [X >> 0, cp.trace(X) == 1.5]
    residual = cp.hstack([cp.trace(a @ X) for a in A]) - b
    least = cp.Problem(cp.Minimize(cp.norm(residual)), constraints).solve(solver="CLARABEL")
    model = SpectrahullRegressor(1.5, signed).fit(kind(A), b)
    assert np.linalg.norm(model.predict(kind(A)) - b) == pytest.approx(least, rel=1e-6)
    assert_allclose(model.coef_, X.value, atol=1e-3)
    assert model.result_.status == "outside"
    assert model.result_.verify()


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_fit_on_rows_agrees_with_cvxpy(kind, signed):
    rng = np.random.default_rng(0)
    A, b, x = rng.normal(size=(30, 8)), 3 * rng.normal(size=30), cp.Variable(8)
    constraints = [cp.norm1(x) <= 2] if signed else [x >= 0, cp.sum(x) == 2]
    cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), constraints).solve(solver="CLARABEL")
    assert_allclose(SpectrahullRegressor(2, signed).fit(kind(A), b).coef_, x.value, atol=1e-5)


def test_impossible_qubit_readings_are_pulled_back_to_a_pure_state():
    model = SpectrahullRegressor(tol=1e-12).fit(PAULI, [1, 0, 1.2, 1.6])
    assert_allclose(model.coef_, np.tensordot([1, 0, 0.6, 0.8], PAULI, 1) / 2, atol=1e-6)
    assert_allclose(model.result_.distance_bounds, 1, rtol=1e-6)


def test_too_few_iterations_warn_and_leave_a_density_matrix():
    rng = np.random.default_rng(0)
    A = symmetric(rng, 20, 6)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = SpectrahullRegressor(solver="triangle", max_iter=2).fit(
            A, measure(A, np.eye(6) / 6)
        )
    assert model.result_.status == "undecided"
    assert np.trace(model.coef_) == pytest.approx(1)
    assert np.linalg.eigvalsh(model.coef_)[0] >= -1e-15


def test_grid_search_finds_the_planted_trace():
    A = symmetric(np.random.default_rng(0), 40, 3)
    search = GridSearchCV(SpectrahullRegressor(), {"trace": [1, 3, 9]}, cv=2)
    assert search.fit(A, measure(A, np.diag([2, 1, 0]))).best_params_ == {"trace": 3}
    assert search.best_score_ == pytest.approx(1)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("kind", [np.array, lambda A: [sparse.csr_array(a) for a in A]])
def test_weighted_fit_agrees_with_cvxpy_and_is_proven(kind, signed):
    rng = np.random.default_rng(0)
    A, b, X = symmetric(rng, 20, 4), 2 * rng.normal(size=20), cp.Variable((4, 4), symmetric=True)
    weights = np.arange(20) % 5
    constraints = [cp.normNuc(X) <= 1.5] if signed else [X >> 0, cp.trace(X) == 1.5]
    residual = cp.multiply(np.sqrt(weights), cp.hstack([cp.trace(a @ X) for a in A]) - b)
    least = cp.Problem(cp.Minimize(cp.norm(residual)), constraints).solve(solver="CLARABEL")
    model = SpectrahullRegressor(1.5, signed).fit(kind(A), b, sample_weight=weights)
    assert_allclose(model.coef_, X.value, atol=2e-3)
    assert_allclose(model.result_.distance_bounds, least, rtol=2e-6)
    assert model.result_.verify()


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_weighted_readings_of_one_quantity_give_their_weighted_mean(kind):
    model = SpectrahullRegressor().fit(kind([[1.0, 0]] * 3), [0.2, 0.6, 9], sample_weight=[3, 1, 0])
    assert_allclose(model.coef_, [0.3, 0.7])
    assert model.result_.verify()


PROJECTORS = np.array([np.diag([1, 0]), np.diag([0, 1])])
COVARIANCES = make_covariances(60, 6, random_state=0)[0]


@pytest.mark.parametrize(
    ("X", "y"),
    [
        (PROJECTORS, [700, 300]),
        (PROJECTORS, [-7, -3]),
        (1e-200 * PROJECTORS, [0.7, 0.3]),
        (np.eye(2), [70, 30]),
        (Spectrahull.from_vectors(np.eye(2)), [70, 30]),
        (COVARIANCES, np.linspace(20, 80, 60)),
        (np.tile(40 * np.eye(2), (12, 1, 1)), np.linspace(45, 60, 12)),
    ],
    ids=["counts", "negative", "tiny matrices", "rows", "vectors", "ages", "offset"],
)
def test_targets_beyond_reach_warn(X, y):
    with pytest.warns(UserWarning, match="far beyond what trace=1 can reach.*Divide counts"):
        SpectrahullRegressor().fit(X, y)


@pytest.mark.filterwarnings("error")
def test_noise_and_targets_within_reach_do_not_warn():
    for (qubits, count), noise in product([(1, 3), (2, 15), (3, 12), (4, 255)], [0.02, 0.3]):
        paulis, values, _ = make_pauli_measurements(qubits, count, noise=noise, random_state=0)
        SpectrahullRegressor().fit(paulis, values)
    SpectrahullRegressor().fit(PROJECTORS[:1], [-0.02])
    SpectrahullRegressor().fit(PROJECTORS, [0.56, 0.55])
    SpectrahullRegressor().fit(PROJECTORS[[0, 1, 1]], [0.7, 0.3, 900], sample_weight=[1, 1, 0])
    counts = SpectrahullRegressor(trace=1000).fit(PROJECTORS, [700, 300])
    assert_allclose(counts.coef_.diagonal(), [700, 300], atol=1e-2)
