"""MatrixRidgeCV against direct solves and true refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, GroupKFold

from shmlearn import MatrixLog, MatrixRidgeCV, make_epoch_regressor
from shmlearn.datasets import make_covariances, make_epochs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
X = make_covariances(80, 4)[0]
Y = np.log(X[:, [0, 1], [0, 1]] / X[:, 2, 2, None]) + 0.1 * RNG.standard_normal((80, 2))
Y = Y * [1e-3, 50] + [0, 1e4]
WEIGHTS = RNG.uniform(0.5, 2, 80) * (np.arange(80) != 3)


def kernel(share, weights, X=X):
    log = MatrixLog(0.3, reference="geometric", output="vectors")
    rows = log.fit(X[: len(weights)], sample_weight=weights).transform(X)
    rows -= np.average(rows[: len(weights)], axis=0, weights=weights)
    rows /= np.sqrt(np.average((rows[: len(weights)] ** 2).sum(axis=1), weights=weights))
    return (1 - share) * rows @ rows.T + share * rbf_kernel(rows, gamma=0.7)


def solved(K, y, gains):
    """Every sample's prediction by the fit on those with a gain."""
    own = np.flatnonzero(gains)
    ones = np.ones((len(own), 1))
    system = np.block([[K[np.ix_(own, own)] + np.diag(1 / gains[own]), ones], [ones.T, 0]])
    found = np.linalg.solve(system, np.vstack([y[own], np.zeros(y.shape[1])]))
    return K[:, own] @ found[:-1] + found[-1]


@pytest.mark.parametrize("share", [0, 0.8, 1])
@pytest.mark.parametrize("n", [12, 60])
def test_predictions_are_those_of_a_direct_solve(share, n):
    model = MatrixRidgeCV([10], kernel_share=share, reweight=False).fit(X[:n], Y[:n], WEIGHTS[:n])
    expected = solved(kernel(share, WEIGHTS[:n]), Y, 10 * WEIGHTS[:n])
    assert_allclose(model.predict(X) / Y.std(axis=0), expected / Y.std(axis=0), atol=1e-7)


@pytest.mark.parametrize("share", [0, 0.8])
@pytest.mark.parametrize("groups", [None, np.arange(80) % 7])
@pytest.mark.parametrize("scoring", [None, "r2"])
def test_held_out_scores_are_those_of_true_refits(share, groups, scoring):
    model = MatrixRidgeCV([0.1, 30], kernel_share=share, scoring=scoring).fit(X, Y, WEIGHTS, groups)
    K, labels = kernel(share, WEIGHTS), np.arange(80) if groups is None else groups
    for C, score in zip([0.1, 30], model.cv_results_["mean_test_score"], strict=True):
        guesses = np.empty(Y.shape)
        for label in np.unique(labels):
            guesses[labels == label] = solved(K, Y, C * WEIGHTS * (labels != label))[
                labels == label
            ]
        assert score == pytest.approx(
            r2_score(Y, guesses, sample_weight=WEIGHTS) - (scoring is None)
        )
    assert model.C_ == 30


def test_folds_score_as_in_a_grid_search():
    groups, options = np.arange(80) % 4, {"cv": GroupKFold(2), "scoring": "r2"}
    model = MatrixRidgeCV([1, 100], floors=[0.1, 1], **options).fit(X, Y, groups=groups)
    search = GridSearchCV(MatrixRidgeCV(), {"Cs": [[1], [100]], "floors": [[0.1], [1]]}, **options)
    expected = search.fit(X, Y, groups=groups).cv_results_["mean_test_score"]
    assert_allclose(model.cv_results_["mean_test_score"], expected)
    assert_allclose(model.predict(X), search.predict(X))


def test_on_rows_without_a_kernel_it_is_ridge():
    rows = RNG.standard_normal((50, 4))
    y, scale = rows @ [1, 2, 0, -1] + 7, rows.var(axis=0).sum()
    model = MatrixRidgeCV([2], kernel_share=0, reweight=False).fit(rows, y)
    peer = Ridge(scale / 2).fit(rows, y)
    assert_allclose(model.coef_[0], peer.coef_)
    assert_allclose(model.predict(rows), peer.predict(rows))
    assert model.fit(rows, y[:, None]).predict(rows).shape == (50, 1)


def test_landmarks_stand_in_for_many_samples():
    many = make_covariances(3300, 3)[0]
    y = np.sin(3 * np.log(many[:, 0, 0] / many[:, 1, 1]))
    model = MatrixRidgeCV().fit(many[:3100], y[:3100])
    linear = MatrixRidgeCV(kernel_share=0).fit(many[:3100], y[:3100])
    assert len(model.kernel_points_) <= 600
    assert model.score(many[3100:], y[3100:]) > 0.95 > 0.8 > linear.score(many[3100:], y[3100:])


def test_shuffled_targets_are_predicted_as_about_their_mean():
    epochs, y = make_epochs(300, 4, n_times=64)[0], 40 + 10 * RNG.standard_normal(300)
    predicted = make_epoch_regressor().fit(epochs[:200], y[:200]).predict(epochs[200:])
    assert np.abs(predicted - y[:200].mean()).mean() < 1.5


def test_the_pattern_is_that_of_the_source_whose_power_is_the_target():
    mixing, powers = RNG.standard_normal((5, 5)), RNG.lognormal(0, 0.4, (300, 5))
    matrices = mixing * powers[:, None] @ mixing.T
    model = MatrixRidgeCV().fit(matrices, np.log(powers[:, 2]))
    assert abs(np.corrcoef(model.patterns_[0, 0], mixing[:, 2])[0, 1]) > 0.99
    assert model.eigenvalues_[0, 0] > 0


@pytest.mark.parametrize(
    ("y", "message"),
    [(Y[:5], "80 samples but y has 5"), (Y * np.nan, "y contains NaN"), (["a"] * 80, "numbers")],
)
def test_bad_targets_are_named(y, message):
    with pytest.raises(ValueError, match=message):
        MatrixRidgeCV().fit(X, y)
