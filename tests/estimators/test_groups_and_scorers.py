"""Samples that resemble each other, routed groups, and scorers that folds make awkward."""

import warnings

import numpy as np
import pytest
from helpers import labelled_matrices, normal
from numpy.testing import assert_allclose, assert_array_equal
from references import held_out_least_squares, kernel_matrix, normalised, shown_scores
from sklearn import config_context
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import GroupKFold, StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline

from shmlearn import (
    Covariances,
    Recenter,
    SpectraHullSeparator,
    SpectraHullSeparatorCV,
    make_epoch_pipeline,
)


def windows(n_trials=40, n_classes=2, seed=0):
    """Trials of noise, each cut into three half-overlapping windows."""
    trials, groups = normal(np.random.default_rng(seed), (n_trials, 8, 200)), np.arange(n_trials)
    cut = np.stack([trials[..., k : k + 100] for k in (0, 50, 100)], axis=1)
    return cut.reshape(-1, 8, 100), groups.repeat(3) % n_classes, groups.repeat(3)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("is_temporal", [False, True])
def test_windows_of_noise_give_honest_probabilities_once_their_groups_are_known(
    is_temporal, n_classes
):
    X, y, groups = windows(n_classes=n_classes)
    fresh, plain = windows(seed=1)[0], make_pipeline(Covariances(), SpectraHullSeparatorCV())
    model = make_epoch_pipeline() if is_temporal else plain
    with pytest.warns(UserWarning, match="stands next to it.*groups") as caught:
        hopeful = model.fit(X, y).predict_proba(fresh).max(axis=1).mean()
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.fit(X, y, spectrahullseparatorcv__groups=groups)
    assert model.predict_proba(fresh).max(axis=1).mean() < 1 / n_classes + 0.12 < hopeful


@pytest.mark.parametrize(
    "order", [np.arange(60).repeat(2), np.random.default_rng(0).permutation(180) % 60]
)
def test_rows_given_several_times_are_named_in_any_order(order):
    X, y = labelled_matrices(n_samples=60)
    with pytest.warns(UserWarning, match=r"more than once.*groups"):
        SpectraHullSeparatorCV().fit(X[order], y[order])


def test_windows_that_are_stacked_window_by_window_are_named():
    (X, y, _), order = windows(), np.arange(120).reshape(40, 3).T.ravel()
    with pytest.warns(UserWarning, match="40 rows from it"):
        SpectraHullSeparatorCV().fit(Covariances().fit_transform(X[order]), y[order])


@pytest.mark.parametrize("n_features", [3, 60])
@pytest.mark.parametrize("share", [0.0, 0.8])
@pytest.mark.parametrize("size", [1, 4, 20])
def test_a_group_is_left_out_of_the_least_squares_on_the_support(size, share, n_features):
    y, groups = np.arange(60) % 2, np.arange(60) // size
    X = normal(np.random.default_rng(0), (60, n_features)) + y[:, None]
    support = SpectraHullSeparator(3, 0, kernel_share=share).fit(X, y).support_
    assert len(support) < 60
    K = kernel_matrix(normalised(X, np.ones(60)), share, 0.7)
    gains = 3.0 * np.isin(np.arange(60), support)
    expected = held_out_least_squares(K, 2.0 * y[:, None] - 1, gains, groups)[:, 0]
    assert_allclose(shown_scores(X, y, None, groups, Cs=[3], kernel_share=share), expected, 0, 1e-5)


def test_groups_of_one_are_leave_one_out_for_pairs_of_unequal_size():
    X, y = labelled_matrices(n_samples=50, n_classes=3, gain=1.3)
    y[:9], names = 3, [f"trial {k}" for k in range(50)]
    assert_allclose(shown_scores(X, y, None, names, Cs=[5]), shown_scores(X, y, Cs=[5]), atol=1e-7)


@pytest.mark.parametrize("scheme", ["ovo", "ovr"])
def test_groups_that_hold_whole_classes(scheme):
    X, y = labelled_matrices(n_samples=45, n_classes=3, gain=4.0)
    model = SpectraHullSeparatorCV(multi_class=scheme)
    expected = model.fit(X, y).predict_proba(X)
    for groups in (y, np.zeros(45)):
        with pytest.warns(UserWarning, match="No class has samples in two groups"):
            assert_array_equal(model.fit(X, y, groups=groups).predict_proba(X), expected)
    # One class that cannot be predicted does not make the others' probabilities flat.
    chances = model.fit(X, y, groups=np.where(y, np.arange(45) // 9, -1)).predict_proba(X)
    assert chances[np.arange(45), y].mean() > 0.8
    with pytest.raises(ValueError, match="45 samples but groups has 44"):
        model.fit(X, y, groups=y[1:])


def test_routed_groups_arrive_without_being_requested():
    X, y = labelled_matrices(n_samples=72, gain=1.3)
    groups = np.arange(72) // 12
    centred = Recenter().fit_transform(X, groups=groups)
    expected = SpectraHullSeparatorCV().fit(centred, y, groups=groups).best_score_
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(Recenter(), SpectraHullSeparatorCV()).fit(X, y, groups=groups)
        assert pipeline[-1].best_score_ == expected
        nested = SpectraHullSeparatorCV([1], cv=GroupKFold(2))
        found = cross_validate(nested, X, y, cv=GroupKFold(3), params={"groups": groups})
        assert found["test_score"].min() > 0.5


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize("scheme", ["ovo", "ovr"])
def test_the_log_loss_scores_folds_that_lack_a_small_class(scheme):
    X, y = labelled_matrices(n_samples=43)
    y[:3] = 2

    def told(model, X, y):
        return -log_loss(y, model.predict_proba(X), labels=[0, 1, 2])

    found, expected = (
        SpectraHullSeparatorCV([1, 10], cv=5, scoring=scoring, multi_class=scheme).fit(X, y)
        for scoring in ("neg_log_loss", told)
    )
    assert_allclose(found.cv_results_["mean_test_score"], expected.cv_results_["mean_test_score"])


@pytest.mark.filterwarnings("ignore:The least populated class")
def test_a_fold_whose_model_lacks_a_class_is_left_out_of_the_log_loss():
    X, y = labelled_matrices(n_samples=41)
    y[0], model = 2, SpectraHullSeparatorCV([1], cv=4, scoring="neg_log_loss")
    with pytest.warns(UserWarning, match="scoring failed on 1 of cv's 4 splits"):
        assert np.isfinite(model.fit(X, y).best_score_)
    unseen = [fold for fold in StratifiedKFold(4).split(X, y) if 0 in fold[1]]
    with pytest.raises(ValueError, match="lack a class"):
        model.set_params(cv=unseen).fit(X, y)


@pytest.mark.parametrize("cv", [None, 3])
def test_a_metric_that_takes_no_weights_scores_without_them(cv):
    (X, y), weights = labelled_matrices(gain=1.2), np.linspace(0.1, 3, 40)
    scorers = make_scorer(lambda y, p: np.mean(y == p)), lambda m, X, y: np.mean(m.predict(X) == y)
    made, plain = (SpectraHullSeparatorCV(cv=cv, scoring=s).fit(X, y, weights) for s in scorers)
    assert_array_equal(made.cv_results_["mean_test_score"], plain.cv_results_["mean_test_score"])
