"""Matrices that come from other libraries: pyRiemann's transformers, and pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import labelled_epochs, labelled_matrices
from numpy.testing import assert_allclose, assert_array_equal
from pyriemann.estimation import Covariances, XdawnCovariances
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

import shmlearn as shm

CLASSIFIERS = [
    shm.SpectraHullSeparator(),
    shm.SpectraHullSeparatorCV(),
    shm.NearestHullClassifier(),
]


def evoked_epochs():
    """Noise, with a bump in every other epoch."""
    rng, y = np.random.default_rng(0), np.arange(60) % 2
    bump = np.outer(rng.standard_normal(5), np.exp(-(np.linspace(-4, 4, 50) ** 2)))
    return rng.standard_normal((60, 5, 50)) + 4 * y[:, None, None] * bump, y


@pytest.mark.parametrize("classifier", CLASSIFIERS)
@pytest.mark.parametrize(
    ("front", "data"),
    [(Covariances("oas"), labelled_epochs(n_classes=3)), (XdawnCovariances(2), evoked_epochs())],
)
def test_a_pipeline_behind_pyriemann_learns_and_pickles(front, data, classifier):
    pipeline, (X, y) = clone(make_pipeline(front, classifier)), data
    assert cross_val_score(pipeline, 1e-6 * X, y, cv=3, error_score="raise").mean() > 0.9
    assert pipeline.fit(X, y)[-1].geometry_ == "log"
    assert_array_equal(pickle.loads(pickle.dumps(pipeline)).predict(X), pipeline.predict(X))


def test_a_grid_search_tunes_both_libraries():
    grid = {"xdawncovariances__nfilter": [1, 2], "spectrahullseparator__C": [0.1, 1]}
    pipeline = make_pipeline(XdawnCovariances(), shm.SpectraHullSeparator())
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(*evoked_epochs())
    assert search.best_score_ > 0.9


def test_either_library_s_covariances_give_one_classifier():
    X, y = labelled_epochs()
    theirs, ours = (
        make_pipeline(front, shm.SpectraHullSeparator()).fit(X, y).decision_function(X)
        for front in (Covariances(), shm.Covariances())
    )
    assert_allclose(theirs, ours, atol=1e-6)


@pytest.mark.parametrize("box", [lambda series: series, pd.Series.to_numpy])
@pytest.mark.parametrize(
    "form", [list, lambda X: list(map(sparse.csr_array, X)), lambda X: list(X[:, 0] ** 2)]
)
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (shm.SpectraHullSeparator(), "decision_function"),
        (shm.NearestHullClassifier(), "transform"),
        (shm.SpectrahullRegressor(), "predict"),
        (shm.SpectrahullVertices(max_vertices=4), "transform"),
        (shm.MatrixLog(), "transform"),
    ],
)
def test_a_series_or_object_array_of_samples_counts_as_their_list(model, method, form, box):
    X, y = labelled_matrices(n_samples=8)
    listed = form(X)
    boxed = box(pd.Series(listed, index=range(10, 18)))
    expected = getattr(clone(model).fit(listed, y), method)(listed)
    assert_array_equal(getattr(clone(model).fit(boxed, y), method)(boxed), expected)


def test_a_series_of_unequal_matrices_names_the_odd_one():
    with pytest.raises(ValueError, match=r"sample 1 has shape \(3, 3\)"):
        shm.SpectraHullSeparator().fit(pd.Series([np.eye(2), np.eye(3)]), [0, 1])
