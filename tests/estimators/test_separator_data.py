"""Awkward data works, bad data is explained, and real data is classified."""

import numpy as np
import pandas as pd
import pytest
from helpers import gram, labelled_epochs, labelled_matrices
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from benchmarks.data import eeg, vowels
from shmlearn import Covariances, SpectraHullSeparator, SpectraHullSeparatorCV

EPOCHS, Y = labelled_epochs(n_samples=60, n=6, gain=3.0)
X = gram(EPOCHS)

both_separators = pytest.mark.parametrize("kind", [SpectraHullSeparator, SpectraHullSeparatorCV])


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def rereferenced(epochs):
    return epochs - epochs.mean(axis=1, keepdims=True)


def scores(matrices, **options):
    return SpectraHullSeparator(tol=1e-10, **options).fit(matrices, Y).decision_function(matrices)


AWKWARD = {
    "average reference": gram(rereferenced(EPOCHS)),
    "average reference in float32": gram(rereferenced(EPOCHS.astype(np.float32))),
    "dead channel": gram(changed(EPOCHS, np.s_[:, 2], 0)),
    "bridged channels": gram(changed(EPOCHS, np.s_[:, 2], EPOCHS[:, 3])),
    "units 1e8 apart": gram(EPOCHS * np.array([1, 1, 1, 1e-8, 1e-8, 1e-8])[:, None]),
    "one huge trial": changed(X, 0, 1e6 * X[0]),
    "one trial of huge amplitude": changed(X, 0, 1e12 * X[0]),
    "one empty trial": changed(X, 0, 0),
    "float32": X.astype(np.float32),
    "tiny float32": (1e-26 * X).astype(np.float32),
    "integers": np.rint(1000 * X).astype(int),
    "asymmetry from rounding": X * (1 + 1e-7 * np.tri(6)),
    "Fortran order": np.asfortranarray(X),
}


@both_separators
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_matrices_are_classified_and_left_unchanged(case, kind):
    matrices = AWKWARD[case].copy(order="K")
    matrices.flags.writeable = False
    model = kind().fit(matrices[:40], Y[:40])
    assert model.geometry_ == "log"
    assert_array_equal(model.predict(matrices[40:]), Y[40:])
    assert (model.certified_radius(matrices[40:]) > 0).all()
    assert_array_equal(matrices, AWKWARD[case])


@both_separators
def test_fewer_frames_than_channels_are_classified(kind):
    X, y = labelled_matrices(n_samples=200, n=6, n_times=5, gain=5.0)
    model = kind().fit(X[:150], y[:150])
    assert model.geometry_ == "log"
    assert model.score(X[150:], y[150:]) >= 0.95


@pytest.mark.parametrize("case", ["units 1e8 apart", "float32", "asymmetry from rounding"])
def test_units_and_rounding_leave_the_scores(case):
    assert_allclose(scores(AWKWARD[case]), scores(X), atol=1e-5)


def test_dead_channel_scores_as_if_it_were_absent():
    assert_allclose(scores(AWKWARD["dead channel"]), scores(gram(np.delete(EPOCHS, 2, 1))), 1e-6)


@pytest.mark.parametrize("wrap", [list, np.array, pd.Series, pd.Categorical])
def test_string_labels_come_back(wrap):
    labels = np.array(["right", "left"])[Y].tolist()
    assert SpectraHullSeparator().fit(list(X), wrap(labels)).predict(X).tolist() == labels


@both_separators
def test_class_of_one_sample_is_learnt(kind):
    X, y = labelled_matrices(n_samples=30, n_classes=3, gain=3.0)
    kept = (y < 2) | (np.arange(30) == 2)
    model = kind(class_weight="balanced").fit(X[kept], y[kept])
    assert_array_equal(model.predict(X), y)


@pytest.mark.parametrize("size", [0.0, 1.0])
@both_separators
def test_identical_samples_give_the_larger_class(size, kind):
    same = np.tile(size * np.eye(3), (5, 1, 1))
    assert_array_equal(kind().fit(same, [0, 1, 1, 1, 0]).predict(same), 1)


def slightly_indefinite(matrices, sample):
    values, vectors = np.linalg.eigh(matrices[sample])
    values[0] = -1e-3 * values[-1]
    return changed(matrices, sample, (vectors * values) @ vectors.T)


@pytest.mark.parametrize(
    "model",
    [SpectraHullSeparator(), SpectraHullSeparatorCV(), SpectraHullSeparatorCV(cv=3, scoring="f1")],
    ids=str,
)
def test_slightly_indefinite_sample_is_clipped_with_one_warning(model):
    matrices = slightly_indefinite(X, 7)
    for call in (lambda: model.fit(matrices, Y), lambda: model.predict(matrices)):
        with pytest.warns(UserWarning, match="sample 7,.*clipped") as caught:
            answer = call()
        assert len(caught) == 1
    assert model.geometry_ == "log"
    assert_array_equal(answer, Y)
    with pytest.warns(UserWarning, match="sample 7"):
        assert_array_equal(model.certified_decibels(matrices) == 0, np.arange(60) == 7)


ASYMMETRIC = changed(X, (7, 0, 1), X[7, 0, 1] + 0.1)
BAD = {
    "NaN": (changed(X, (7, 1, 1), np.nan), Y, "NaN in sample 7.*impute"),
    "infinity": (changed(X, (7, 1, 2), np.inf), Y, "infinity in sample 7"),
    "masked": (np.ma.masked_greater(X, 3), Y, "masked.*Fill"),
    "asymmetry": (ASYMMETRIC, Y, "sample 7 is not symmetric.*SymmetricDilation"),
    "tiny asymmetry": (1e-25 * ASYMMETRIC, Y, "sample 7 is not symmetric"),
    "huge asymmetry": (1e25 * ASYMMETRIC, Y, "sample 7 is not symmetric"),
    "asymmetry in faint channels": (
        ASYMMETRIC * np.outer(*[[1e-8, 1e-8, 1, 1, 1, 1]] * 2),
        Y,
        "sample 7 is not symmetric",
    ),
    "raw epochs": (EPOCHS, Y, "raw epochs.*Covariances"),
    "ragged epochs": ([x[:, k % 2 :] for k, x in enumerate(EPOCHS)], Y, "sample 1.*Covariances"),
    "samples last": (np.moveaxis(X, 0, -1), Y, r"np.moveaxis\(X, -1, 0\)"),
    "extra axes": (X[:, None, None], Y, "extra axes"),
    "no samples": (X[:0], Y[:0], "at least one"),
    "one class": (X, 0 * Y, "one class.*at least two"),
    "short labels": (X, Y[1:], "60 samples but y has 59"),
    "missing label": (X, ["a", "b", None] * 20, "sample 2 is None"),
    "continuous labels": (X, Y + 0.5, "continuous"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_data_is_explained_and_changes_nothing(case):
    matrices, labels, message = BAD[case]
    model = SpectraHullSeparator(warm_start=True).fit(X[:, :3, :3], Y)
    before, copies = model.decision_function(X[:, :3, :3]), [A.copy() for A in matrices]
    with pytest.raises(ValueError, match=message):
        model.fit(matrices, labels)
    assert_array_equal(model.decision_function(X[:, :3, :3]), before)
    for matrix, copy in zip(matrices, copies, strict=True):
        assert_array_equal(matrix, copy)


def test_first_fit_that_fails_late_leaves_the_model_unfitted():
    model, rows, weights = SpectraHullSeparator(C=np.inf), np.c_[[0.0, 1, 2]], np.ones(3)
    with pytest.raises(ValueError, match="meet"):
        model.fit(rows, [0, 1, 0], weights)
    with pytest.raises(NotFittedError):
        model.predict(rows)
    assert (rows.ravel().tolist(), weights.tolist()) == ([0, 1, 2], [1, 1, 1])


@pytest.mark.parametrize("method", ["predict", "decision_function", "certified_radius"])
@pytest.mark.parametrize(
    ("queries", "message"),
    [
        (X[:, :4, :4], r"\(4, 4\).*\(6, 6\).*training channels"),
        (X[0], r"A\[None\]"),
        (changed(X, 3, np.nan), "NaN in sample 3"),
        (changed(X, 3, -X[3]), "sample 3 .* not positive semidefinite.*euclidean"),
    ],
    ids=["wrong size", "single matrix", "NaN", "indefinite"],
)
def test_bad_queries_are_explained(method, queries, message):
    with pytest.raises(ValueError, match=message):
        getattr(SpectraHullSeparator().fit(X, Y), method)(queries)


@pytest.mark.parametrize(
    "options",
    [
        {"C": 0},
        {"radius": 1},
        {"geometry": "riemann"},
        {"class_weight": "even"},
        {"class_weight": {0: -1}},
        {"class_weight": {"left": 2}},
        {"floor": 0},
        {"reference": "harmonic"},
        {"reweight": 1.5},
        {"kernel_share": 1.1},
        {"gamma": "scale"},
        {"solver": "smo"},
        {"tol": -1},
        {"max_iter": -1},
        {"warm_start": "yes"},
        {"n_jobs": 0},
    ],
    ids=str,
)
def test_bad_parameter_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        SpectraHullSeparator(**options).fit(X, Y)


@pytest.mark.parametrize("value", [-1.0, np.nan])
def test_bad_sample_weight_is_named(value):
    with pytest.raises(ValueError, match=r"sample_weight.*sample 5"):
        SpectraHullSeparator().fit(X, Y, changed(np.ones(60), 5, value))


def test_eeg_model_of_one_day_holds_on_the_next(data_dir):
    matrices, labels, first, second = eeg(data_dir)
    model = SpectraHullSeparator().fit(matrices[first], labels[first])
    # pyRiemann's TSClassifier scores 0.78 on this split.
    assert model.score(matrices[second], labels[second]) >= 0.78


def test_speakers_are_told_apart_from_singular_matrices(data_dir):
    epochs, speakers = vowels(data_dir)
    assert min(epoch.shape[1] for epoch in epochs) < 12
    pipeline = make_pipeline(Covariances(assume_centered=True), SpectraHullSeparator())
    folds = StratifiedKFold(3, shuffle=True, random_state=0)
    assert cross_val_score(pipeline, epochs, speakers, cv=folds).mean() >= 0.95
