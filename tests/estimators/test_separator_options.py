"""The separator's options against their definitions."""

import pickle
from itertools import combinations
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from helpers import banded, labelled_matrices, normal
from numpy.testing import assert_allclose, assert_array_equal
from references import kernel_matrix, normalised, real_rows
from scipy.linalg import block_diag, fractional_matrix_power
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from shmlearn import MatrixLog, SpectraHullSeparator
from shmlearn.features import _kernel

both_fields = pytest.mark.parametrize("is_complex", [False, True])
EVERYTHING = {"floor": 0.3, "reference": "geometric", "reweight": True, "kernel_share": 0.8}
OPTIONS = [{}, {"reweight": True}, {"kernel_share": 0.5, "gamma": 2.0}, EVERYTHING]
each_option = pytest.mark.parametrize("options", OPTIONS, ids=str)


def euclidean(**options):
    return SpectraHullSeparator(**{"geometry": "euclidean", "tol": 1e-10} | options)


@both_fields
@pytest.mark.parametrize(("C", "share"), [(0.3, 0.8), (30, 0.3), (3, 1.0)])
def test_kernel_with_radius_zero_is_libsvms_squared_hinge(C, share, is_complex):
    X, y = labelled_matrices(n_samples=70, gain=1.2, is_complex=is_complex)
    weights = np.r_[np.random.default_rng(0).uniform(0.3, 3, 50), np.zeros(20)]
    K = kernel_matrix(real_rows(normalised(X, weights)), share, 1.3)
    # A squared hinge is a hard margin on a kernel with a larger diagonal.
    lifted = K[:50, :50] + np.diag(1 / (C * weights[:50]))
    expected = SVC(kernel="precomputed", C=1e9, tol=1e-9).fit(lifted, y[:50])
    model = euclidean(C=C, radius=0, kernel_share=share, gamma=1.3).fit(X, y, weights)
    assert_allclose(model.decision_function(X), expected.decision_function(K[:, :50]), atol=1e-4)


@pytest.mark.parametrize(("solver", "tol"), [("auto", 1e-8), ("pool", 1e-3)])
def test_kernel_with_a_radius_agrees_with_cvxpy(solver, tol):
    X, y = labelled_matrices(n_samples=16, n=3, gain=1.3)
    Z, signs, share = normalised(X, np.ones(16)), 2.0 * y - 1, 0.6
    values = np.linalg.eigvalsh(np.tensordot(signs / 8, Z, 1))
    trace = 0.3 * max(values.clip(0).sum(), (-values).clip(0).sum())
    root = np.linalg.cholesky(share * kernel_matrix(real_rows(Z), 1, 0.7) + np.eye(16) / 5)
    a, (plus, minus) = cp.Variable(16), (cp.Variable((3, 3), PSD=True) for _ in range(2))
    matrix = a @ Z.reshape(16, 9) + cp.vec(plus - minus, order="C")
    limits = [cp.multiply(signs, a) >= 0, cp.sum(a) == 0, signs @ a == 2]
    limits += [cp.trace(plus) <= trace, cp.trace(minus) <= trace]
    cost = (1 - share) * cp.sum_squares(matrix) + cp.sum_squares(a @ root)
    distance = np.sqrt(cp.Problem(cp.Minimize(cost), limits).solve("SCS", eps=1e-10))
    model = euclidean(C=5, radius=0.3, kernel_share=share, solver=solver, tol=tol).fit(X, y)
    assert_allclose(model.margin_bounds_[0], distance, rtol=max(tol, 1e-7))


@both_fields
@pytest.mark.parametrize("n_samples", [9, 60])
def test_reweighting_is_the_congruence_by_the_ridge_fits(n_samples, is_complex):
    X, y = labelled_matrices(n_samples=n_samples, n_classes=3, is_complex=is_complex)
    weights = np.random.default_rng(0).uniform(0.3, 3, n_samples)
    targets = np.where(y[:, None] == np.arange(3), 1.0, -1.0)
    fits = Ridge(1.0).fit(real_rows(normalised(X, weights)), targets, weights).coef_
    fits = (fits[:, :16] + 1j * fits[:, 16:]).reshape(3, 4, 4)
    G = (fits @ fits).sum(axis=0)
    T = fractional_matrix_power(4 * G / np.trace(G) + 0.1 * np.eye(4), 0.25)
    T = T if is_complex else T.real
    expected = euclidean(kernel_share=0.5).fit(T @ X @ T, y, weights)
    model = euclidean(kernel_share=0.5, reweight=True).fit(X, y, weights)
    assert_allclose(model.decision_function(X), expected.decision_function(T @ X @ T), atol=1e-6)
    assert_allclose(model.coef_, T @ expected.coef_ @ T, atol=1e-6)


def test_floor_and_reference_are_those_of_matrix_log():
    X, y = banded()
    log = MatrixLog(floor=0.3, reference="geometric")
    expected = make_pipeline(log, euclidean()).fit(X, y).decision_function(X)
    model = euclidean(geometry="auto", floor=0.3, reference="geometric").fit(X, y)
    assert_allclose(model.decision_function(X), expected, atol=1e-6)
    assert model.filters_.shape == model.coef_.shape == (1, 2, 3, 3)


@both_fields
@each_option
@pytest.mark.parametrize(("n_samples", "C"), [(15, 3.0), (90, 3.0), (45, 1e7)])
def test_bands_are_the_blocks_of_a_block_diagonal_matrix(n_samples, C, options, is_complex):
    X, y = banded(
        n_samples=n_samples, n_classes=2 if C > 10 else 3, is_complex=is_complex, gain=1.3
    )
    full = np.array([block_diag(*A) for A in X])
    model, expected = (euclidean(C=C, radius=0.2, **options).fit(A, y) for A in (X, full))
    assert_allclose(model.margin_bounds_, expected.margin_bounds_, rtol=1e-7)
    assert_allclose(model.decision_function(X), expected.decision_function(full), atol=1e-4)
    radii = model.certified_radius(X), expected.certified_radius(full)
    assert_allclose(*np.minimum(radii, 1e3), atol=1e-4)


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("C", [2.0, 1e6])
def test_a_pair_in_a_stack_is_that_pair_alone(C, share):
    X = labelled_matrices(n_samples=120, n=3, n_classes=3, gain=1.5)[0]
    y = np.r_[np.arange(90) % 4, np.full(25, 1), np.full(5, 4)]
    # Opposite pairs of samples with one length give every pair the centre and scale of the whole.
    X = X / np.linalg.norm(X, axis=(1, 2), keepdims=True)
    X, y = np.concatenate([X, -X]), np.r_[y, y]
    model = euclidean(C=C, kernel_share=share, tol=1e-8).fit(X, y)
    for pair, classes in enumerate(combinations(range(5), 2)):
        alone = clone(model).fit(X, y, np.isin(y, classes))
        assert_allclose(model.margin_bounds_[pair], alone.margin_bounds_[0], rtol=1e-7)
        assert_allclose(model.intercept_[pair], alone.intercept_[0], atol=1e-4)


def test_whole_weights_count_as_copies_with_every_option():
    X, y = labelled_matrices(n_samples=330, n_classes=3)
    counts, model = np.arange(330) % 4, SpectraHullSeparator(tol=1e-10, **EVERYTHING)
    copied = clone(model).fit(X.repeat(counts, axis=0)[::-1], y.repeat(counts)[::-1])
    assert_allclose(model.fit(X, y, counts).decision_function(X), copied.decision_function(X), 1e-6)


def test_balanced_classes_have_equal_total_weight_counting_the_sample_weights():
    X, y = labelled_matrices()
    weights = np.random.default_rng(0).uniform(1, 2, 40) * (1 + 4 * y)
    even = weights * weights.sum() / 2 / np.bincount(y, weights)[y]
    model = euclidean(class_weight="balanced").fit(X, y, weights)
    assert_allclose(model.coef_, euclidean().fit(X, y, even).coef_, atol=1e-7)


@pytest.fixture
def landmarks(monkeypatch):
    monkeypatch.setattr(_kernel, "_EXACT_SAMPLES", 10)


@pytest.mark.parametrize("radius", [0, 0.2])
def test_every_sample_as_a_landmark_gives_the_exact_kernel(radius, request):
    X, y = labelled_matrices(n_samples=60, n_classes=3, gain=1.3)
    model = SpectraHullSeparator(10, radius, **EVERYTHING)
    expected = clone(model).fit(X, y)
    request.getfixturevalue("landmarks")
    assert len(model.fit(X, y).kernel_points_) == 60 > len(expected.kernel_points_)
    assert_allclose(
        model.decision_function(1.1 * X), expected.decision_function(1.1 * X), atol=1e-4
    )
    assert_allclose(model.certified_decibels(X), expected.certified_decibels(X), atol=1e-4)


def test_landmarks_learn_a_ring_from_thousands_of_samples():
    X = normal(np.random.default_rng(0), (5000, 2))
    y = (X**2).sum(axis=1) > 1.4
    model = SpectraHullSeparator(100, 0, kernel_share=0.8).fit(X[:4000], y[:4000])
    assert len(model.kernel_points_) < 1000
    assert model.score(X[4000:], y[4000:]) > 0.98


def test_refit_without_a_kernel_forgets_it():
    X, y = labelled_matrices()
    model = euclidean(kernel_share=0.5, warm_start=True).fit(X, y).set_params(kernel_share=0)
    expected = euclidean().fit(X, y).decision_function(X)
    assert_allclose(model.fit(X, y).decision_function(X), expected, atol=1e-7)


def test_first_format_loads_with_the_new_options_at_their_defaults():
    path = Path(__file__).parents[1] / "stored" / "format_1" / "separator_log_matrices.pkl"
    model = pickle.loads(path.read_bytes())
    defaults = {"floor": 1e-3, "reference": "arithmetic", "reweight": False, "kernel_share": 0}
    assert clone(model).get_params().items() >= (defaults | {"gamma": 0.7}).items()
    with np.load(path.with_suffix(".npz")) as kept:
        is_sure = model.certified_radius(kept["queries"]) > 0
        assert_array_equal(model.certified_decibels(kept["queries"]) > 0, is_sure)
