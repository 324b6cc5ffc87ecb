"""What the hull estimators accept, what they refuse, and what they keep."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from shmlearn import (
    ConvexHullMembership,
    NearestHullClassifier,
    SpectrahullMembership,
    SpectrahullRegressor,
    SpectrahullVertices,
)

RNG = np.random.default_rng(0)
X, QUERIES, Y = RNG.normal(size=(30, 3)), RNG.normal(size=(12, 3)), np.arange(30) % 2
FRAME = pd.DataFrame(X, columns=["a", "b", "c"])
MATRICES = X[:, :, None] * X[:, None, :]

ON_MATRICES = [
    SpectrahullMembership(),
    SpectrahullVertices(max_vertices=5),
    SpectrahullRegressor(),
    NearestHullClassifier(),
]
QUERY_METHODS = (
    "predict",
    "transform",
    "inverse_transform",
    "distance",
    "project",
    "certify",
    "score_samples",
    "decision_function",
)


@pytest.fixture(params=[ConvexHullMembership(), *ON_MATRICES], ids=repr)
def model(request):
    return clone(request.param)


def answers(model, queries=QUERIES):
    """The finest numbers that a model gives."""
    name = next(name for name in ("distance", "transform", "predict") if hasattr(model, name))
    return getattr(model, name)(queries)


def spoiled(value):
    rows = X.copy()
    rows[4, 1] = value
    return rows


@pytest.mark.parametrize(
    "kind",
    [np.ndarray.tolist, np.asfortranarray, sparse.csr_matrix, sparse.coo_array, pd.DataFrame],
)
def test_container_does_not_change_the_answers(model, kind):
    expected = answers(clone(model).fit(X, Y))
    assert_allclose(answers(model.fit(kind(X), Y), kind(QUERIES)), expected, atol=1e-9)


def test_read_only_memory_map_gives_the_same_answers(model, tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_allclose(answers(model.fit(mapped, Y), mapped), answers(clone(model).fit(X, Y), X))


def test_memory_mapped_points_are_not_copied(tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert np.shares_memory(ConvexHullMembership().fit(mapped).points_, mapped)


@pytest.mark.parametrize(
    ("mode", "derive"),
    [
        ("r", lambda mapped: mapped.copy()),
        ("r", lambda mapped: mapped.copy()[:]),
        ("r", lambda mapped: np.asarray(mapped.copy())),
        ("r", lambda mapped: mapped.astype(float)),
        ("r", lambda mapped: 1 * mapped),
        ("c", lambda mapped: mapped),
        ("c", lambda mapped: np.asarray(mapped[:])),
    ],
)
@pytest.mark.parametrize("data", [X, MATRICES[:3]], ids=["rows", "matrices"])
def test_map_that_lives_in_memory_is_copied(data, mode, derive, tmp_path):
    np.save(tmp_path / "X.npy", data)
    given = derive(np.load(tmp_path / "X.npy", mmap_mode=mode))
    model = SpectrahullMembership().fit(given)
    given[:] = 0
    assert_array_equal(answers(model), answers(SpectrahullMembership().fit(data)))


def test_later_edits_to_the_training_data_do_not_reach_the_model(model):
    rows = X.copy()
    model.fit(rows, Y)
    rows[:] = 0
    assert_array_equal(answers(model), answers(clone(model).fit(X, Y)))


def test_column_names_are_kept_and_reordered_columns_refused(model):
    assert list(model.fit(FRAME, Y).feature_names_in_) == ["a", "b", "c"]
    with pytest.raises(ValueError, match="same order"):
        model.predict(FRAME[["b", "a", "c"]])


@pytest.mark.parametrize(
    ("transformer", "width"), [(SpectrahullVertices(0, 4), 4), (NearestHullClassifier(), 2)]
)
def test_pandas_output_has_named_columns_and_the_index(transformer, width):
    frame = FRAME.set_axis(np.arange(100, 130))
    model = clone(transformer).set_output(transform="pandas")
    output, prefix = model.fit_transform(frame, Y), type(model).__name__.lower()
    assert list(output.columns) == [f"{prefix}{k}" for k in range(width)]
    assert output.index.equals(frame.index)
    assert_array_equal(model.predict(frame), clone(transformer).fit(X, Y).predict(X))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (spoiled(np.nan), "NaN in sample 4"),
        (spoiled(np.inf), "infinity in sample 4"),
        (sparse.csr_array(spoiled(np.nan)), "NaN in sample 4"),
        (X[:0], "0 sample"),
        (X[0], "2D array"),
        (FRAME.assign(b="text"), "Column 'b'"),
        (X.astype(str), "array of numbers"),
        (np.ma.masked_greater(X, 1), "masked"),
    ],
    ids=["NaN", "infinity", "sparse NaN", "no rows", "1-D", "text column", "text", "masked"],
)
def test_bad_rows_get_a_clear_error_and_leave_the_model_as_it_was(model, bad, message):
    before = answers(model.fit(X, Y))
    for name in ("fit", "partial_fit"):
        if hasattr(model, name):
            with pytest.raises(ValueError, match=message):
                getattr(model, name)(bad, Y)
    with pytest.raises(ValueError, match=message):
        model.predict(bad)
    assert_array_equal(answers(model), before)


@pytest.mark.parametrize(
    ("estimator", "name", "value"),
    [
        (ConvexHullMembership, "tol", 0),
        (ConvexHullMembership, "margin", -1),
        (ConvexHullMembership, "max_steps", 0),
        (ConvexHullMembership, "n_jobs", 0),
        (SpectrahullMembership, "solver", "simplex"),
        (SpectrahullVertices, "gamma", 1),
        (SpectrahullVertices, "max_vertices", 2.5),
        (SpectrahullRegressor, "trace", 0),
        (SpectrahullRegressor, "signed", "yes"),
        (NearestHullClassifier, "geometry", "riemann"),
    ],
)
def test_bad_parameter_is_named_and_leaves_the_model_as_it_was(estimator, name, value):
    model = estimator().fit(X, Y)
    before, good = answers(model), getattr(model, name)
    with pytest.raises(ValueError, match=f"{name} must be"):
        model.set_params(**{name: value}).fit(X[:, :2], Y)
    assert_array_equal(answers(model.set_params(**{name: good})), before)


def test_wrong_number_of_features_is_refused(model):
    with pytest.raises(ValueError, match="X has 2 features"):
        model.fit(X, Y).predict(X[:, :2])


@pytest.mark.parametrize("estimator", ON_MATRICES, ids=repr)
def test_asymmetric_matrices_are_refused(estimator):
    with pytest.raises(ValueError, match="not symmetric"):
        clone(estimator).fit(np.triu(MATRICES), Y)


def test_matrices_are_sent_to_the_estimator_that_takes_them():
    with pytest.raises(ValueError, match="Use SpectrahullMembership"):
        ConvexHullMembership().fit(MATRICES)


def test_unfitted_use_raises_not_fitted_error(model):
    for name in QUERY_METHODS:
        if hasattr(model, name):
            with pytest.raises(NotFittedError):
                getattr(model, name)(X)
    with pytest.raises(NotFittedError):
        model.score(X, Y)


def test_pickle_gives_the_same_answers_and_does_not_grow_with_use(model):
    saved = pickle.dumps(model.fit(X, Y))
    assert_array_equal(answers(pickle.loads(saved)), answers(model))
    assert len(pickle.dumps(model)) == len(saved)


@pytest.mark.parametrize("estimator", ON_MATRICES, ids=repr)
def test_refit_on_matrices_forgets_the_rows_and_survives_a_pickle(estimator):
    queries = QUERIES[:3] if isinstance(estimator, SpectrahullMembership) else MATRICES
    refitted = clone(estimator).fit(FRAME, Y).fit(MATRICES[:3], Y[:3])
    expected = answers(clone(estimator).fit(MATRICES[:3], Y[:3]), queries)
    assert not hasattr(refitted, "feature_names_in_")
    assert_array_equal(answers(pickle.loads(pickle.dumps(refitted)), queries), expected)
