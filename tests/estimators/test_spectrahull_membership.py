"""SpectrahullMembership against balls, eigenvalues and a semidefinite program."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from shmlearn import Spectrahull, SpectrahullMembership

# Their spectrahull is the unit ball, and that of the first two is the unit disc.
PAULI = np.array([[[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


def symmetric(m, n, *, is_complex=False):
    real, imaginary = np.random.default_rng(0).normal(size=(2, m, n, n))
    A = real + 1j * imaginary if is_complex else real
    return A + A.conj().swapaxes(1, 2)


def beyond_the_boundary(A, steps):
    """Extreme points moved along their outward normals: a positive step is the distance."""
    normals = np.random.default_rng(1).normal(size=(len(steps), len(A)))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    tops = np.linalg.eigh(np.tensordot(normals, A, 1))[1][:, :, -1]
    return np.einsum("qi,mij,qj->qm", tops.conj(), A, tops).real + np.c_[steps] * normals


def assert_proven(model, queries):
    results = model.certify(queries)
    assert [{"inside": 1, "outside": -1}[r.status] for r in results] == list(model.predict(queries))
    assert all(result.verify() for result in results)


REAL = symmetric(3, 4)
FAMILIES = {
    "real": REAL,
    "complex": symmetric(5, 4, is_complex=True),
    "dependent": np.r_[REAL, REAL[:1] + REAL[1:2], REAL[:1]],
    "identity and zero": np.r_[REAL, [np.eye(4), np.zeros((4, 4))]],
    "diagonal": symmetric(3, 6) * np.eye(6),
    "one matrix": REAL[:1],
    "too many for a pool": symmetric(32, 8),
}


@pytest.mark.parametrize(
    "matrices",
    [PAULI, PAULI[:2].real, [sparse.csr_array(A) for A in PAULI], Spectrahull(PAULI)],
    ids=["complex", "real", "sparse", "hull"],
)
def test_pauli_matrices_give_the_unit_ball(matrices):
    model = SpectrahullMembership().fit(matrices)
    radii = np.array([0, 0.5, 0.9999, 1, 1.0001, 2, 1e4])
    units = np.random.default_rng(0).normal(size=(len(radii), model.n_features_in_))
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    queries = radii[:, None] * units
    assert_array_equal(model.predict(queries), np.where(radii <= 1, 1, -1))
    assert_allclose(model.distance(queries), np.maximum(radii - 1, 0), rtol=1e-6)
    # A point of a convex set at distance u lies within √(u² - d²) of the nearest, at distance d.
    errors = np.linalg.norm(model.project(queries) - np.minimum(radii, 1)[:, None] * units, axis=1)
    assert (errors <= np.sqrt(2 * model.tol) * np.maximum(radii - 1, 0)).all()


def test_rank_one_matrices_of_an_orthonormal_basis_give_the_simplex():
    basis = np.linalg.qr(symmetric(1, 3, is_complex=True)[0])[0]
    model = SpectrahullMembership().fit(Spectrahull.from_vectors(basis))
    queries = [[0.2, 0.3, 0.5], [1, 0, 0], [0, 0, 0], [2, 0, 0]]
    assert_allclose(model.distance(queries), [0, 0, 3**-0.5, 1], rtol=1e-6)


def test_distances_agree_with_a_semidefinite_program():
    queries = 3 * np.random.default_rng(0).normal(size=(6, 3))
    X, target = cp.Variable((4, 4), PSD=True), cp.Parameter(3)
    residual = cp.hstack([cp.trace(A @ X) for A in REAL]) - target
    problem, expected = cp.Problem(cp.Minimize(cp.norm(residual)), [cp.trace(X) == 1]), []
    for target.value in queries:
        expected.append(problem.solve(solver="CLARABEL"))
    assert_allclose(SpectrahullMembership().fit(REAL).distance(queries), expected, atol=1e-6)


@pytest.mark.parametrize("name", FAMILIES)
def test_proofs_hold_in_plain_numpy(name):
    A = FAMILIES[name]
    queries = np.r_[[A.trace(axis1=1, axis2=2).real / A.shape[1]], beyond_the_boundary(A, [0, 0.1])]
    *inside, outside = SpectrahullMembership().fit(A).certify(queries)
    for query, result in zip(queries, inside, strict=False):
        X = result.matrix()
        assert result.status == "inside"
        assert np.trace(X) == pytest.approx(1)
        error = np.linalg.norm(np.einsum("mij,ji->m", A, X) - query)
        assert error <= 2e-6 * np.linalg.norm(np.linalg.norm(A, 2, axis=(1, 2)))
    least = np.linalg.eigvalsh(np.tensordot(outside.normal, A, 1))[0]
    assert least >= outside.offset > outside.normal @ queries[-1]
    assert_allclose(outside.distance_bounds, 0.1, rtol=1e-6)


@pytest.mark.parametrize("name", FAMILIES)
def test_membership_ignores_units_and_multiples_of_the_identity(name):
    A = FAMILIES[name]
    queries, units = beyond_the_boundary(A, [0, 0, 0.01, 1]), np.logspace(-6, 6, len(A))
    for matrices, points in (
        (A * units[:, None, None], queries * units),
        (A + 1e6 * np.eye(A.shape[1]), queries + 1e6),
    ):
        model = SpectrahullMembership().fit(matrices)
        assert_array_equal(model.predict(points), [1, 1, -1, -1])
        assert_proven(model, points)


@pytest.mark.parametrize("name", ["real", "complex", "diagonal", "one matrix"])
def test_certify_agrees_with_predict_at_the_edge_of_the_tolerance(name):
    A = FAMILIES[name]
    assert_proven(SpectrahullMembership().fit(A), beyond_the_boundary(A, np.logspace(-9, -4, 12)))


def test_hull_of_one_far_point_gives_proofs_down_to_rounding():
    point = np.array([1e6, 2e6, 3e6])
    model = SpectrahullMembership().fit(point[:, None, None])
    queries = point + np.logspace(-10, -4, 13)[:, None]
    assert_array_equal(model.predict(queries)[[0, -1]], [1, -1])
    assert_proven(model, queries)


def test_distance_far_below_the_extent_of_the_hull_is_still_measured():
    model = SpectrahullMembership().fit(PAULI[:2].real * np.array([1e4, 1e-4])[:, None, None])
    assert_allclose(model.distance([[0, 2e-4], [0, -4e-4]]), [1e-4, 3e-4], rtol=1e-4)


def test_distances_in_mixed_units_agree_with_nnls():
    points, queries = np.random.default_rng(0).normal(size=(2, 10, 4)) * np.logspace(-3, 3, 4)
    expected = []
    for query in queries:
        weights = nnls(np.vstack([(points - query).T, np.ones(10)]), np.eye(5)[-1])[0]
        expected.append(np.linalg.norm(weights @ (points - query)) / weights.sum())
    model = SpectrahullMembership().fit(points.T[:, :, None] * np.eye(10))
    assert_allclose(model.distance(queries), expected, rtol=1e-6, atol=1e-10)


def test_answer_does_not_depend_on_batch_or_jobs():
    model, queries = SpectrahullMembership().fit(REAL), beyond_the_boundary(REAL, [-1, 0, 1e-3, 1])
    alone = np.concatenate([model.distance(query[None]) for query in queries[::-1]])[::-1]
    assert_array_equal(model.distance(queries), alone)
    assert_array_equal(model.set_params(n_jobs=2).distance(queries), alone)


@pytest.mark.parametrize("solver", ["pool", "triangle"])
def test_every_solver_decides_the_ball(solver):
    model = SpectrahullMembership(tol=1e-3, solver=solver).fit(PAULI)
    queries = [[0.1, 0.2, 0.3], [0.7, 0.7, 0.7]]
    assert_array_equal(model.predict(queries), [1, -1])
    assert_proven(model, queries)


def test_margin_widens_the_ball():
    model, queries = SpectrahullMembership(margin=0.5).fit(PAULI), [[0, 1.4, 0], [0, 0, 1.6]]
    assert_array_equal(model.predict(queries), [1, -1])
    assert_allclose(model.decision_function(queries), [0.1, -0.1], atol=1e-6)


def test_too_few_steps_give_no_verdict_and_a_warning():
    A = FAMILIES["too many for a pool"]
    model = SpectrahullMembership(solver="triangle", max_steps=1).fit(A)
    with pytest.warns(ConvergenceWarning):
        assert model.predict([A.trace(axis1=1, axis2=2) / 8]) == [0]


def test_grid_search_on_points_finds_the_margin_that_covers_them():
    X = np.random.default_rng(0).normal(size=(40, 6))
    search = GridSearchCV(SpectrahullMembership(), {"margin": [0, 20]}, cv=2).fit(X)
    assert (search.best_params_, search.best_score_) == ({"margin": 20}, 1)
