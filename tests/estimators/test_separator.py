"""The separator against other solvers of its problem, and its certificates."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from helpers import disc, labelled_epochs, labelled_matrices, normal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight

from shmlearn import Covariances, MatrixLog, SpectraHullSeparator
from shmlearn.datasets import make_covariances

both_fields = pytest.mark.parametrize("is_complex", [False, True])
both_geometries = pytest.mark.parametrize("geometry", ["euclidean", "log"])


def euclidean(**options):
    return SpectraHullSeparator(**{"geometry": "euclidean", "tol": 1e-10} | options)


def normalised(X, weights):
    centred = X - np.average(X, axis=0, weights=weights)
    squares = np.linalg.norm(centred.reshape(len(X), -1), axis=1) ** 2
    return centred / np.sqrt(np.average(squares, weights=weights))


def cvxpy_separator(X, y, weights, C, radius):
    """The distance between the two classes' sets, and the score of each sample."""
    Z, n, sides = normalised(X, weights), X.shape[1], (y == 1, y == 0)
    means = [np.average(Z[side], axis=0, weights=weights[side]) for side in sides]
    values = np.linalg.eigvalsh(means[0] - means[1])
    trace = radius * max(values.clip(0).sum(), (-values).clip(0).sum())
    rows, slacks = Z.reshape(len(Z), -1), np.diag(1 / np.sqrt(C * weights))
    points, constraints = [], []
    for side in sides:
        shares, E = cp.Variable(side.sum(), nonneg=True), cp.Variable((n, n), hermitian=True)
        matrix = shares @ rows[side].astype(complex) + cp.vec(E, order="C")
        points.append(cp.hstack([cp.real(matrix), cp.imag(matrix), shares @ slacks[side]]))
        constraints += [cp.sum(shares) == 1, E >> 0, cp.real(cp.trace(E)) <= trace]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(points[0] - points[1])), constraints)
    square = problem.solve("SCS", eps=1e-10)
    plus, minus = points[0].value, points[1].value
    lifted = np.hstack([rows.real, rows.imag, 0 * slacks])
    return np.sqrt(square), (lifted - (plus + minus) / 2) @ (plus - minus) * 2 / square


@both_fields
@pytest.mark.parametrize("n_samples", [10, 50])
@pytest.mark.parametrize(("C", "radius"), [(1, 0.05), (0.1, 0.6), (100, 0.3), (np.inf, 0.1)])
def test_fit_agrees_with_cvxpy(C, radius, n_samples, is_complex):
    X, y = labelled_matrices(n_samples=n_samples, n=3, is_complex=is_complex)
    weights = np.random.default_rng(0).uniform(0.2, 3, n_samples)
    distance, scores = cvxpy_separator(X, y, weights, C, radius)
    model = euclidean(C=C, radius=radius).fit(X, y, weights)
    assert_allclose(model.margin_bounds_[0], distance, rtol=1e-6)
    assert_allclose(model.decision_function(X), scores, atol=1e-5)


@pytest.mark.parametrize("solver", ["pool", "triangle"])
def test_papers_solvers_bracket_the_same_margin(solver):
    X, y = labelled_matrices(n_samples=12, n=3)
    distance, _ = cvxpy_separator(X, y, np.ones(12), 1.0, 0.2)
    model = euclidean(radius=0.2, solver=solver, tol=1e-2).fit(X, y)
    lower, upper = model.margin_bounds_[0]
    assert 0.99 * upper <= lower <= distance <= upper
    assert_array_equal(model.predict(X), y)


@pytest.mark.parametrize("C", [0.1, 1.0, 30.0])
def test_radius_zero_is_the_squared_hinge_svm(C):
    X, y = labelled_matrices(gain=1.2)
    rows = normalised(X, np.ones(len(X))).reshape(len(X), -1)
    w, b = cp.Variable(rows.shape[1]), cp.Variable()
    loss = cp.sum_squares(cp.pos(1 - cp.multiply(2 * y - 1, rows @ w + b)))
    cp.Problem(cp.Minimize(cp.sum_squares(w) + C * loss)).solve("SCS", eps=1e-10)
    scores, model = rows @ w.value + b.value, euclidean(C=C, radius=0).fit(X, y)
    assert_allclose(model.decision_function(X), scores, atol=1e-6)
    assert_array_equal(model.support_, np.flatnonzero((2 * y - 1) * scores < 1))


def test_many_classes_score_as_svc_does():
    X, y = labelled_matrices(n_classes=4, gain=2.5)
    rows = X.reshape(len(X), -1)
    expected = SVC(kernel="linear", C=1e9, tol=1e-9).fit(rows, y).decision_function(rows)
    model = euclidean(C=np.inf, radius=0).fit(X, y)
    assert model.coef_.shape == (6, 4, 4)
    assert_allclose(model.decision_function(X), expected, atol=1e-4)
    assert_array_equal(model.predict(X), y)


def test_hard_margin_is_refused_when_the_hulls_meet():
    X, y = labelled_matrices(n_samples=60, n=2, gain=1.0)
    with pytest.raises(ValueError, match=r"classes 0 and 1 meet.*finite"):
        euclidean(C=np.inf).fit(X, y)


@both_fields
def test_score_is_a_trace_in_the_users_units(is_complex):
    X, y = labelled_matrices(is_complex=is_complex)
    model = euclidean().fit(1e3 * X, y)
    scores = np.trace(model.coef_[0] @ (1e3 * X), axis1=1, axis2=2).real + model.intercept_[0]
    assert_allclose(model.decision_function(1e3 * X), scores, atol=1e-12)
    assert_array_equal(scores > 0, y == 1)


@both_geometries
def test_rows_are_diagonal_matrices(geometry):
    X, y = labelled_matrices()
    rows, diagonal = np.einsum("kii->ki", X), X * np.eye(4)
    flat, full = (euclidean(geometry=geometry, radius=0.3).fit(A, y) for A in (rows, diagonal))
    assert_allclose(np.diag(flat.coef_[0]), full.coef_[0], atol=1e-6)
    assert_allclose(flat.certified_radius(rows), full.certified_radius(diagonal), rtol=1e-5)


def test_log_geometry_is_matrix_log_then_euclidean():
    X, y = labelled_matrices()
    expected = make_pipeline(MatrixLog(), euclidean()).fit(X, y).decision_function(X)
    assert_allclose(euclidean(geometry="log").fit(X, y).decision_function(X), expected, atol=1e-6)


def test_auto_geometry_is_log_for_semidefinite_stacks_only():
    X, y = labelled_matrices()
    chosen = [SpectraHullSeparator().fit(A, y).geometry_ for A in (X, X - np.eye(4), X[:, 0] ** 2)]
    assert chosen == ["log", "euclidean", "euclidean"]


@both_fields
@pytest.mark.parametrize("n_classes", [2, 3])
def test_worst_disturbance_flips_a_prediction_only_past_the_radius(n_classes, is_complex):
    X, y = labelled_matrices(n_classes=n_classes, is_complex=is_complex)
    model = euclidean().fit(X, y)
    radii, before = model.certified_radius(X)[:, None, None], model.predict(X)
    assert np.isfinite(radii).all() and (radii > 0).all()
    flipped = np.zeros(len(X), bool)
    for v in np.linalg.eigh(model.coef_)[1].swapaxes(1, 2).reshape(-1, 4):
        assert_array_equal(model.predict(X + 0.9999 * radii * np.outer(v, v.conj())), before)
        flipped |= model.predict(X + 1.0001 * radii * np.outer(v, v.conj())) != before
    assert flipped.all() or n_classes > 2


@both_fields
@pytest.mark.parametrize("n_classes", [2, 3])
def test_no_rise_of_log_determinant_below_the_radius_flips_a_prediction(n_classes, is_complex):
    X, y = labelled_matrices(n_classes=n_classes, is_complex=is_complex)
    model = SpectraHullSeparator().fit(X, y)
    radii, before, W = model.certified_radius(X), model.predict(X), model.whitener_
    inverses = np.linalg.inv(W @ X @ W.conj().T + 1e-3 * np.eye(4))
    worst = np.linalg.eigh(model.coef_)[1].swapaxes(1, 2).reshape(-1, 4)
    flipped = np.zeros(len(X), bool)
    for v in [*worst, *normal(np.random.default_rng(0), (20, 4), is_complex)]:
        source, gain = np.linalg.solve(W, v), (v.conj() @ inverses @ v).real[:, None, None]
        # Adding t v vᴴ to B raises log det B by log(1 + t vᴴ B⁻¹ v).
        under, over = (
            X + np.expm1(share * radii)[:, None, None] / gain * np.outer(source, source.conj())
            for share in (0.9999, 2.0)
        )
        assert_array_equal(model.predict(under), before)
        flipped |= model.predict(over) != before
    assert flipped.all() or n_classes > 2


def test_radius_is_infinite_where_no_disturbance_does_harm():
    X = np.multiply.outer([1.0, 2, 4, 5], np.eye(2))
    radii = euclidean(C=np.inf, radius=0).fit(X, [0, 0, 1, 1]).certified_radius(X)
    assert_allclose(radii, [4, 2, np.inf, np.inf], rtol=1e-8)


def test_radius_is_zero_where_the_winner_lost_a_duel():
    X, y = labelled_matrices(n_samples=90, n_classes=3, gain=1.0)
    queries = 1.2 * labelled_matrices(n_samples=400, n_times=30, gain=1.0)[0]
    model = euclidean().fit(X, y)
    lost = model.decision_function(queries).max(axis=1) < 1.5
    assert lost.any()
    assert_array_equal(model.certified_radius(queries) == 0, lost)


@both_fields
@both_geometries
def test_first_filters_pick_out_the_loud_sources(geometry, is_complex):
    rng, y = np.random.default_rng(0), np.arange(40) % 2
    mixing = normal(rng, (4, 4), is_complex)
    mixing = mixing if geometry == "log" else np.linalg.qr(mixing)[0]
    powers = rng.uniform(1, 1.2, (40, 4))
    powers[np.arange(40), y] *= 4
    X = mixing * powers[:, None, :] @ mixing.conj().T
    gains = np.abs(euclidean(geometry=geometry).fit(X, y).filters_[0, :2].conj() @ mixing)
    gains = gains[np.argsort(gains.argmax(axis=1))] / np.linalg.norm(gains, axis=1).max()
    assert_array_equal(gains > 1e-6, np.eye(2, 4, dtype=bool))


@both_geometries
def test_whole_weights_count_as_copies(geometry):
    X, y = labelled_matrices(n_classes=3)
    counts = np.random.default_rng(0).integers(0, 4, len(X))
    weighted = euclidean(geometry=geometry).fit(X, y, counts)
    copied = euclidean(geometry=geometry).fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(weighted.decision_function(X), copied.decision_function(X), atol=1e-6)
    assert counts[weighted.support_].all()


def test_sample_without_weight_does_not_choose_the_geometry():
    X, y = labelled_matrices()
    X[0] *= -1
    weighted = euclidean(geometry="auto").fit(X, y, np.arange(40) > 0)
    assert_allclose(weighted.coef_, euclidean(geometry="log").fit(X[1:], y[1:]).coef_, atol=1e-6)


@pytest.mark.parametrize("class_weight", ["balanced", {0: 5.0}, {0: 2, 1: 0.5, 7: 3}], ids=str)
def test_class_weight_multiplies_the_sample_weights(class_weight):
    X, y = labelled_matrices(n_classes=4)
    y = y.clip(0, 1)
    expected = euclidean().fit(X, y, compute_sample_weight(class_weight, y))
    assert_allclose(euclidean(class_weight=class_weight).fit(X, y).coef_, expected.coef_, atol=1e-6)


def test_class_weight_takes_labels_that_look_like_numbers():
    X, y = labelled_matrices()
    model = euclidean(class_weight={"1": 3.0}).fit(X, y.astype(str))
    assert_allclose(model.coef_, euclidean().fit(X, y, 1 + 2 * y).coef_, atol=1e-6)


def test_warm_start_is_quicker_and_ends_at_the_same_place():
    X, y = labelled_matrices(n_classes=3, gain=1.3)
    model = euclidean(C=10, warm_start=True, tol=1e-8).fit(X, y)
    cold = model.n_iter_
    assert (model.fit(X, y).n_iter_ < cold).all()
    for data in ((X, y), (X[::-1], y), (X[:, :2, :2], y), (X[:30], y[:30]), (X[:30], y[:30] > 0)):
        model.set_params(C=3, tol=1e-10).fit(*data)
        assert_allclose(model.coef_, euclidean(C=3).fit(*data).coef_, atol=1e-6)


def test_parallel_pairs_give_the_same_model():
    X, y = labelled_matrices(n_classes=4)
    assert_allclose(euclidean(n_jobs=2).fit(X, y).coef_, euclidean().fit(X, y).coef_, atol=1e-12)


def test_spent_budget_warns_and_leaves_valid_bounds():
    X, y = labelled_matrices(n=3, gain=1.3)
    distance, _ = cvxpy_separator(X, y, np.ones(len(y)), 100, 0.1)
    with pytest.warns(ConvergenceWarning, match="max_iter") as caught:
        lower, upper = euclidean(C=100, radius=0.1, max_iter=1).fit(X, y).margin_bounds_[0]
    assert caught[0].filename == __file__
    assert lower <= distance <= upper


def test_fit_hulls_bisects_two_discs():
    model = euclidean().fit_hulls(disc([0.0, 0.0], 2.0), disc([3.0, 4.0], 1.0))
    queries = np.outer([2, 3, 4], [0.6, 0.8]) + np.array([4, -3])
    assert_allclose(model.decision_function(queries), [-1, 0, 1], atol=1e-4)
    assert_array_equal(model.predict([[0, 0], [3, 4]]), [0, 1])
    with pytest.raises(ValueError, match="hulls meet"):
        model.fit_hulls(disc([0.0, 0.0], 2.0), disc([1.0, 1.0], 1.0))
    assert_allclose(model.margin_bounds_, [[2, 2]], rtol=1e-9)


def test_grid_search_tunes_a_pipeline_on_epochs():
    epochs, y = labelled_epochs(n_samples=60, n_classes=3)
    grid = {"spectrahullseparator__C": [0.1, 10], "spectrahullseparator__radius": [0, 0.2]}
    search = GridSearchCV(make_pipeline(Covariances(), SpectraHullSeparator()), grid, cv=3)
    assert_array_equal(search.fit(epochs[:45], y[:45]).predict(epochs[45:]), y[45:])


@pytest.mark.parametrize("n_classes", [2, 3])
def test_calibration_gives_probabilities_for_matrices(n_classes):
    X, y = labelled_matrices(n_samples=60, n_classes=n_classes)
    model = CalibratedClassifierCV(SpectraHullSeparator(), cv=3).fit(X[:48], y[:48])
    assert (model.predict_proba(X[48:])[np.arange(12), y[48:]] > 0.5).all()


def test_clone_and_pickle_score_alike():
    X, y = labelled_matrices(n_classes=3)
    model = SpectraHullSeparator(C=3, radius=0.2).fit(X, y)
    for copy in (clone(model).fit(X, y), pickle.loads(pickle.dumps(model))):
        assert_allclose(copy.decision_function(X), model.decision_function(X), atol=1e-12)
        assert_allclose(copy.certified_radius(X), model.certified_radius(X), atol=1e-12)


def test_dual_coefficients_rebuild_the_upper_bound_on_the_margin():
    X, y = make_covariances(60, 4)
    model = SpectraHullSeparator(C=2.0, radius=0.0, geometry="euclidean").fit(X, y)
    Z = X - X.mean(axis=0)
    Z /= np.sqrt((Z**2).sum() / len(Z))
    (dual,), labels = model.dual_coef_, y[model.support_]
    assert np.allclose([dual[labels == 1].sum(), dual[labels == 0].sum()], [1, -1])
    squared = (np.tensordot(dual, Z[model.support_], 1) ** 2).sum() + dual @ dual / 2.0
    assert np.isclose(np.sqrt(squared), model.margin_bounds_[0, 1], rtol=1e-10)
