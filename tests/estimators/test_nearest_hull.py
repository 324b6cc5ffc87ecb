"""NearestHullClassifier against closed forms, non-negative least squares and real data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import nnls
from sklearn.datasets import load_digits, load_wine
from sklearn.model_selection import GridSearchCV, cross_val_score

from benchmarks.data import eeg
from shmlearn import MatrixLog, NearestHullClassifier


def class_distances(X, y, queries):
    """Distances to each class's hull. A matrix counts as the vector of its entries."""
    X, queries = (np.ascontiguousarray(a.reshape(len(a), -1)).view(float) for a in (X, queries))

    def distance(offsets):
        system = np.vstack([offsets.T, np.ones(len(offsets))])
        weights = nnls(system, np.eye(1, len(system), len(system) - 1)[0])[0]
        return np.linalg.norm(weights @ offsets / weights.sum())

    return np.array([[distance(X[y == k] - query) for k in np.unique(y)] for query in queries])


def covariances(unit=1, n_times=8):
    real, other = np.random.default_rng(0).normal(size=(2, 40, 4, n_times))
    y, epochs = np.arange(40) % 2, real + unit * other
    epochs[y == 1, 0] *= 10
    return epochs @ epochs.conj().swapaxes(1, 2), y


@pytest.mark.parametrize("load", [load_digits, load_wine])
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_distances_and_classes_agree_with_nnls(kind, load):
    X, y = load(return_X_y=True)
    X, y, queries = X[:600:2], y[:600:2], X[1:180:6]
    model, expected = NearestHullClassifier().fit(kind(X), y), class_distances(X, y, queries)
    assert_allclose(model.transform(kind(queries)), expected, rtol=1e-6)
    assert_array_equal(model.predict(kind(queries)), expected.argmin(axis=1))


@pytest.mark.parametrize("unit", [1, 1j])
@pytest.mark.parametrize("geometry", ["euclidean", "log"])
def test_distances_between_matrices_are_frobenius_norms(geometry, unit):
    X, y = covariances(unit)
    mapped = MatrixLog().fit(X[:30]).transform(X) if geometry == "log" else X
    found = NearestHullClassifier(geometry).fit(X[:30], y[:30]).transform(X[30:])
    assert_allclose(found, class_distances(mapped[:30], y[:30], mapped[30:]), rtol=1e-6)


def test_nearest_hull_wins_over_nearest_sample():
    model = NearestHullClassifier().fit([[-9, 0], [9, 0], [0, 3]], ["segment", "segment", "point"])
    assert_allclose(model.transform([[0, 1]]), [[2, 1]])
    assert model.predict([[0, 1]]) == ["segment"]


def test_inside_several_hulls_the_nearest_sample_among_them_decides():
    model = NearestHullClassifier().fit([[0], [10], [4], [20], [5.1]], [0, 0, 1, 1, 2])
    assert_array_equal(model.predict([[5], [9]]), [1, 0])


@pytest.mark.parametrize("offset", [0, 5e6])
def test_training_samples_keep_their_class_where_hulls_overlap(offset):
    X, y = np.random.default_rng(0).normal(size=(90, 2)) + offset, np.arange(90) % 3
    model = NearestHullClassifier().fit(X, y)
    assert_array_equal(model.transform(X)[np.arange(90), y], 0)
    assert_array_equal(model.predict(X), y)


def test_singular_covariances_are_classified_in_log_geometry():
    X, y = covariances()
    centring = np.eye(4) - 1 / 4
    X = centring @ X @ centring
    model = NearestHullClassifier().fit(X[:30], y[:30])
    assert model.geometry_ == "log"
    assert_array_equal(model.predict(X[30:]), y[30:])


def test_eeg_distances_agree_with_nnls(data_dir):
    X, y, first_day, second_day = eeg(data_dir)
    train, queries, log = X[first_day], X[second_day[::24]], MatrixLog().fit(X[first_day])
    expected = class_distances(log.transform(train), y[first_day], log.transform(queries))
    found = NearestHullClassifier().fit(train, y[first_day]).transform(queries)
    assert_allclose(found, expected, rtol=1e-6)


def test_grid_search_scores_both_geometries():
    search = GridSearchCV(NearestHullClassifier(), {"geometry": ["euclidean", "log"]}, cv=2)
    assert (search.fit(*covariances(n_times=50)).cv_results_["mean_test_score"] == 1).all()


@pytest.mark.parametrize("unit", [1, 1j])
def test_bands_are_block_diagonal_matrices(unit):
    X, y = covariances(unit)
    bands = np.stack([X, X[::-1]], axis=1)
    joined = np.array([block_diag(*sample) for sample in bands])
    found = NearestHullClassifier("euclidean").fit(bands[:30], y[:30]).transform(bands[30:])
    assert_allclose(found, class_distances(joined[:30], y[:30], joined[30:]), rtol=1e-6)


def test_floor_and_reference_are_those_of_the_logarithm():
    X, y = covariances()
    X, options = np.stack([X, X[::-1]], axis=1), {"floor": 0.3, "reference": "geometric"}
    mapped = MatrixLog(**options).fit(X[:30]).transform(X)
    found = NearestHullClassifier(**options).fit(X[:30], y[:30]).transform(X[30:])
    assert_allclose(found, class_distances(mapped[:30], y[:30], mapped[30:]), rtol=1e-6)


@pytest.mark.parametrize("scale", [1, 1e200, 1e-200])
def test_decisions_are_differences_of_distances_to_hulls_or_else_to_samples(scale):
    model = NearestHullClassifier().fit(scale * np.c_[[0, 10, 4, 20]], [0, 0, 1, 1])
    found = model.decision_function(scale * np.c_[[-1, 1, 5, 9, 15]])
    assert_allclose(found / scale, [1 - 5, 0 - 3, 5 - 1, 1 - 5, 5 - 0], rtol=1e-6)


def test_largest_decision_is_the_nearest_sample_among_the_hulls_that_hold_the_query():
    rng = np.random.default_rng(0)
    X, y, queries = rng.normal(size=(90, 2)), np.arange(90) % 3, 1.5 * rng.normal(size=(60, 2))
    model, distances = NearestHullClassifier().fit(X, y), class_distances(X, y, queries)
    inside = distances < 1e-9
    gaps = np.where(inside[:, y], np.linalg.norm(queries[:, None] - X, axis=2), np.inf)
    expected = np.where(inside.any(axis=1), y[gaps.argmin(axis=1)], distances.argmin(axis=1))
    assert set(inside.sum(axis=1)) == {0, 1, 2, 3}
    assert_array_equal(model.decision_function(queries).argmax(axis=1), expected)
    assert_array_equal(model.predict(queries), expected)


def test_area_under_the_curve_is_scored():
    X, y = covariances(n_times=50)
    assert_array_equal(cross_val_score(NearestHullClassifier(), X, y, cv=2, scoring="roc_auc"), 1)
