"""The self-tuning separator against refits, grid searches and true probabilities."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import labelled_matrices, normal
from numpy.testing import assert_allclose, assert_array_equal
from references import shown_scores
from scipy.special import softmax
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score

from benchmarks.data import eeg
from shmlearn import SpectraHullSeparator, SpectraHullSeparatorCV
from shmlearn.features import _kernel

RECIPE = {"radius": 0.0, "reference": "geometric", "reweight": True, "kernel_share": 0.8}


def refit_scores(X, y, C, **options):
    """Each sample's score by a fit on the others, in the coordinates of the whole set."""
    # A weight of 0 would also move the centre and the scale. Two far classes pin those.
    scores, size = [], np.sqrt(X.reshape(len(X), -1).var(axis=0).sum())
    step = np.zeros_like(X[0])
    step.flat[0] = size
    rows, labels = np.concatenate([X, [X.mean(axis=0) + step, X.mean(axis=0) - step]]), [*y, 8, 9]
    for k in range(len(X)):
        weights = np.r_[np.arange(len(X)) != k, 1e7, 1e7]
        model = SpectraHullSeparator(C, geometry="euclidean", **options).fit(rows, labels, weights)
        score = model.intercept_[0] + np.vdot(model.coef_[0], X[k])
        if options["kernel_share"]:
            Z = (X[k] - X.mean(axis=0)) / size
            squares = ((model.kernel_points_ - Z) ** 2).sum(axis=1)
            score += model.kernel_coef_[0] @ np.exp(-0.7 * squares)
        scores.append(score)
    return np.array(scores)


def overlapping_rows():
    y = np.arange(50) % 2
    return normal(np.random.default_rng(0), (50, 6)) + y[:, None] / 2, y


@pytest.mark.parametrize("share", [0.0, 0.8])
def test_leave_one_out_is_exact_while_every_sample_stays_in_the_support(share):
    X, y = overlapping_rows()
    expected = refit_scores(X, y, 0.1, radius=0, kernel_share=share)
    assert_allclose(shown_scores(X, y, Cs=[0.1], kernel_share=share), expected, atol=1e-5)
    model = SpectraHullSeparatorCV([0.1], kernel_share=share).fit(X, y)
    assert model.best_score_ == pytest.approx(-np.mean((2 * y - 1 - expected) ** 2), rel=1e-5)


@pytest.mark.parametrize(
    ("C", "radius", "share"), [(10.0, 0.0, 0.0), (10.0, 0.0, 0.8), (1.0, 0.1, 0.0)]
)
def test_leave_one_out_removes_most_of_the_optimism_of_the_fit(C, radius, share):
    (X, y), options = overlapping_rows(), {"radius": radius, "kernel_share": share}
    found, expected = shown_scores(X, y, Cs=[C], **options), refit_scores(X, y, C, **options)
    fitted = SpectraHullSeparator(C, **options).fit(X, y).decision_function(X)
    assert np.abs(found - expected).mean() <= np.abs(fitted - expected).mean() / 3


@pytest.mark.parametrize("n_samples", [30, 240])
def test_leave_one_out_is_the_same_by_samples_and_by_features(n_samples, monkeypatch):
    X, y = labelled_matrices(n_samples=n_samples, n_classes=3, gain=1.3)
    expected = shown_scores(X, y, Cs=[3.0])
    monkeypatch.setattr(_kernel, "_EXACT_SAMPLES", 10)
    monkeypatch.setattr("shmlearn.features._points.is_tall", lambda *shape: True)
    assert_allclose(shown_scores(X, y, Cs=[3.0]), expected, atol=1e-4)


def test_noise_gets_a_small_C_and_a_clean_boundary_a_large_one():
    rng = np.random.default_rng(0)
    X = normal(rng, (300, 2))
    assert SpectraHullSeparatorCV().fit(X, rng.integers(2, size=300)).C_ <= 1
    assert SpectraHullSeparatorCV().fit(X, X[:, 0] * X[:, 1] > 0).C_ >= 100


@pytest.mark.parametrize(
    "options",
    [{}, {"cv": 3}, {"radius": 0.2, "class_weight": "balanced"}, {"scoring": "roc_auc_ovr"}],
    ids=str,
)
def test_best_parameters_give_the_same_model(options):
    X, y = labelled_matrices(n_samples=60, n_classes=3, gain=1.3, is_complex=True)
    X, weights = np.stack([X, X[::-1]], axis=1), np.random.default_rng(0).uniform(0, 2, 60)
    model = SpectraHullSeparatorCV(floors=(3, 0.01), **options).fit(X, y, weights)
    expected = SpectraHullSeparator(**model.best_params_).fit(X, y, weights)
    for copy in (model, pickle.loads(pickle.dumps(model))):
        for method in ("decision_function", "certified_radius", "certified_decibels"):
            assert_allclose(getattr(copy, method)(X), getattr(expected, method)(X), atol=1e-5)
    assert_allclose(model.margin_bounds_, expected.margin_bounds_, rtol=1e-6)
    table = pd.DataFrame(model.cv_results_)
    best = table.loc[table["mean_test_score"].idxmax()]
    assert len(table) == 10
    assert (best["param_C"], best["param_floor"]) == (model.C_, model.best_params_["floor"])


@pytest.mark.parametrize("scoring", [None, "roc_auc", "balanced_accuracy"])
def test_with_a_cv_it_is_a_grid_search(scoring):
    X, y = labelled_matrices(n_samples=60, gain=1.15)
    groups, cv, grid = np.arange(60) // 7, GroupKFold(3), {"C": [10, 0.1], "floor": [0.3, 0.01]}
    search = GridSearchCV(SpectraHullSeparator(**RECIPE), grid, cv=cv, scoring=scoring)
    expected = search.fit(X, y, groups=groups).cv_results_
    model = SpectraHullSeparatorCV(grid["C"], floors=grid["floor"], cv=cv, scoring=scoring)
    found = model.fit(X, y, groups=groups).cv_results_
    assert found["params"] == expected["params"]
    for name in found.keys() - {"params"}:
        assert_allclose(found[name], np.asarray(expected[name], float), atol=1e-12, err_msg=name)
    assert_allclose(model.decision_function(X), search.decision_function(X), atol=1e-6)


def test_groups_reach_the_inner_folds_by_metadata_routing():
    X, y = labelled_matrices(n_samples=60)
    with config_context(enable_metadata_routing=True):
        model = SpectraHullSeparatorCV([1], cv=GroupKFold(2)).set_fit_request(groups=True)
        groups = {"groups": np.arange(60) // 10}
        assert cross_val_score(model, X, y, cv=GroupKFold(2), params=groups).min() > 0.9


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize("n_classes", [2, 5])
def test_probabilities_are_near_the_true_ones_and_agree_with_predict(n_classes, cv):
    rng, y = np.random.default_rng(0), np.arange(3400) % n_classes
    X = normal(rng, (3400, n_classes)) + 1.5 * np.eye(n_classes)[y]
    model = SpectraHullSeparatorCV(cv=cv, reweight=False).fit(X[:400], y[:400])
    chances, truth = model.predict_proba(X[400:]), softmax(1.5 * X[400:], axis=1)
    assert log_loss(y[400:], chances) <= log_loss(y[400:], truth) + 0.08
    assert_allclose(chances.sum(axis=1), 1)
    assert_array_equal(chances.argmax(axis=1), model.predict(X[400:]))


@pytest.mark.parametrize("sizes", [(1, 1), (1, 4), (2, 2), (3, 2, 1), (2, 2, 2, 2)], ids=str)
def test_a_few_singular_samples_give_a_sound_model(sizes):
    X, y = labelled_matrices(n_samples=80, n=6, n_times=5, n_classes=len(sizes), gain=12.0)
    train = np.concatenate([np.flatnonzero(y == k)[:size] for k, size in enumerate(sizes)])
    model = SpectraHullSeparatorCV().fit(X[train], y[train])
    chances = model.predict_proba(X)
    assert chances.min() > 0
    assert_array_equal(chances.argmax(axis=1), model.predict(X))
    assert_array_equal(model.predict(X[train]), y[train])


def test_a_fold_that_lacks_a_class_is_scored_or_left_out():
    X, y = labelled_matrices(n_samples=30, n_classes=3, gain=3.0)
    rows = np.arange(30)
    folds = [(rows[y > 0], rows), (rows[y == 0], rows), (rows[:15], rows[15:])]
    with pytest.warns(FitFailedWarning, match="1 of cv's 3 splits"):
        model = SpectraHullSeparatorCV([10], cv=folds, class_weight={0: 2}).fit(X, y)
    assert model.best_score_ == pytest.approx((2 / 3 + 1) / 2)
    with pytest.raises(ValueError, match=r"only one class.*stratified"):
        clone(model).set_params(cv=folds[1:2]).fit(X, y)


@pytest.mark.parametrize(
    "options",
    [
        {"Cs": 10},
        {"Cs": []},
        {"Cs": [1, np.inf]},
        {"floors": [0]},
        {"scoring": ["f1", "recall"]},
        {"scoring": "best"},
        {"cv": "five"},
        {"cv": []},
        {"kernel_share": -1},
        {"n_jobs": 0},
    ],
    ids=str,
)
def test_bad_parameter_is_named_and_leaves_the_fit(options):
    X, y = labelled_matrices()
    model = SpectraHullSeparatorCV([1]).fit(X, y)
    before = model.decision_function(X)
    with pytest.raises(ValueError, match=next(iter(options))):
        model.set_params(**options).fit(X[:30], y[:30])
    assert_array_equal(model.set_params(n_jobs=None).decision_function(X), before)


def test_eeg_model_of_one_day_holds_on_the_next(data_dir):
    matrices, labels, first, second = eeg(data_dir)
    model = SpectraHullSeparatorCV().fit(matrices[first], labels[first])
    # pyRiemann's TSClassifier scores 0.78 on this split.
    assert model.score(matrices[second], labels[second]) >= 0.78
