"""The warning about samples on another scale than the training samples."""

import re

import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, hilbert, sosfiltfilt
from sklearn.pipeline import make_pipeline

from shmlearn import (
    Covariances,
    NearestHullClassifier,
    SpectraHullSeparator,
    SpectraHullSeparatorCV,
    make_epoch_detector,
    make_epoch_pipeline,
    make_epoch_regressor,
)
from shmlearn.datasets import make_epochs

X, Y = make_epochs(60, 4)
each_model = pytest.mark.parametrize(
    "model",
    [
        make_epoch_pipeline(),
        make_pipeline(Covariances(), SpectraHullSeparatorCV()),
        make_pipeline(Covariances(), NearestHullClassifier()),
    ],
    ids=["epochs", "covariances", "nearest hull"],
)


def warned_once(call, pattern):
    with pytest.warns(UserWarning, match=pattern) as caught:
        call()
    return len(caught) == 1


@each_model
def test_a_channel_that_was_stuck_in_training_is_named(model):
    stuck, band = X.copy(), butter(4, (0.1, 0.5), "band", output="sos")
    stuck[:, 2] = 187500
    model.fit(sosfiltfilt(band, stuck), Y)
    for live in (X, X[:1]):
        assert warned_once(lambda x=live: model.predict(x), r"channel 2\b.*stuck in training")


@each_model
def test_a_channel_that_has_gone_flat_is_named(model):
    model.fit(X, Y)
    assert warned_once(lambda: model.predict(X * [[1], [0], [1], [1]]), r"channel 1\b.*stuck now")


@each_model
@pytest.mark.parametrize(("factor", "count"), [(1e6, 60), (1e6, 1), (1e-6, 1), (1e3, 5)])
def test_other_units_are_named_by_their_factor(model, factor, count):
    model.fit(1e-6 * X, Y)
    with pytest.warns(UserWarning, match="common factor") as caught:
        model.decision_function(factor * 1e-6 * X[:count])
    (message,) = (str(one.message) for one in caught)
    assert 0.5 <= float(message.split("factor of ")[1].split()[0]) / factor <= 2


@pytest.mark.parametrize("gain", [10, 0.1])
@pytest.mark.parametrize("views", [(), "all"])
def test_another_gain_is_named_by_its_factor(gain, views):
    model = make_epoch_pipeline(extra_views=views).fit(X, Y)
    assert warned_once(lambda: model.predict(gain * X[:9]), re.escape(f"factor of {gain} in"))


@pytest.mark.parametrize("make", [make_epoch_pipeline, make_epoch_regressor, make_epoch_detector])
def test_complex_epochs_for_a_real_model_are_warned_of(make):
    model = make().fit(X, Y)
    assert warned_once(lambda: model.predict(hilbert(X)), "X is complex")


def test_every_answer_warns_and_euclidean_geometry_does_too():
    matrices = Covariances().fit_transform(X)
    model = SpectraHullSeparatorCV().fit(matrices, Y)
    for name in ("predict_proba", "predict_log_proba", "certified_radius", "certified_decibels"):
        assert warned_once(lambda name=name: getattr(model, name)(1e12 * matrices), "microvolts")
    flat = SpectraHullSeparator(geometry="euclidean").fit(matrices, Y)
    assert warned_once(lambda: flat.predict(1e12 * matrices), r"1e\+12 times")


@each_model
@pytest.mark.filterwarnings("error")
def test_an_artefact_a_gain_or_a_channel_that_is_ignored_is_no_cause(model):
    spiked = X.copy()
    spiked[0, 1, 40:50] += 5e3
    spiked[1, 3] = 0
    model.fit(X, Y)
    for queries in (spiked, spiked[:1], spiked[1:2], 0 * X[:1], 3 * X, X / 3):
        assert len(model.predict(queries)) == len(queries)
    dead = model.fit(X * [[1], [0], [1], [1]], Y).predict(X * [[1], [0], [1], [1]])
    assert (model.predict(X) == dead).all()


@pytest.mark.filterwarnings("ignore:X lies far outside")
@pytest.mark.parametrize("geometry", ["log", "euclidean"])
@pytest.mark.parametrize("kind", [SpectraHullSeparator, SpectraHullSeparatorCV])
def test_a_size_at_which_floats_overflow_is_refused(kind, geometry):
    matrices, model = Covariances().fit_transform(X), kind(geometry=geometry)
    with pytest.raises(ValueError, match="Multiply X by a constant"):
        model.fit(1e-312 * matrices, Y)
    with pytest.raises(ValueError, match=r"scores overflow.*training units"):
        model.fit(1e-200 * matrices, Y).predict(1e200 * matrices)


def test_one_channel_of_subnormal_power_is_whitened_like_any_other():
    model, units = make_pipeline(Covariances(), SpectraHullSeparatorCV()), [[1], [1e-155], [1], [1]]
    expected = model.fit(X, Y).decision_function(X)
    assert_allclose(model.fit(X * units, Y).decision_function(X * units), expected, atol=1e-6)
