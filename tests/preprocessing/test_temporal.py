"""The views of TemporalCovariances, against their definitions as plain loops."""

import pickle
import tracemalloc

import numpy as np
import pytest
from helpers import normal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from shmlearn import TemporalCovariances, make_epoch_pipeline


def waves(x, n_waves):
    T = x.shape[1]
    cosines = np.zeros((n_waves, T))
    for k in range(min(n_waves, T)):
        for t in range(T):
            cosines[k, t] = np.sqrt(2 - (k == 0)) * np.cos(np.pi * k * (t + 0.5) / T)
    stacked = np.vstack([x, cosines])
    return stacked @ stacked.conj().T / T


def lagged(x, lag, order):
    T = x.shape[1]
    lag = min(lag, T // 2 // (order - 1))
    shared = T - (order - 1) * lag
    return np.cov(np.vstack([x[:, k * lag : k * lag + shared] for k in range(order)]), bias=True)


def defined(x, n_waves, lags, order):
    views = [waves(x, n_waves)] * bool(n_waves) + [lagged(x, lag, order) for lag in lags]
    size = max(map(len, views))
    return [np.pad(view, (0, size - len(view))) for view in views]


def draw(*shape, is_complex=False):
    return 1 + normal(np.random.default_rng(0), shape, is_complex)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("shape", "options", "expected"),
    [
        ((3, 70), {}, (32, (1, 3), 8)),
        ((1, 20), {}, (20, (1, 3), 8)),
        ((9, 40), {}, (32, (1, 3), 3)),
        ((40, 35), {}, (32, (1, 3), 2)),
        ((3, 30), {"n_waves": 0, "lags": [2, 50], "order": 4}, (0, (2, 50), 4)),
        ((3, 5), {"n_waves": 4, "lags": ()}, (4, (), 8)),
    ],
)
def test_views_are_as_defined(shape, options, expected, is_complex):
    X = draw(3, *shape, is_complex=is_complex)
    before = X.copy()
    views = TemporalCovariances(**options).fit_transform(X)
    assert_allclose(views, [defined(x, *expected) for x in X], atol=1e-13)
    assert_array_equal(views, views.conj().swapaxes(-1, -2))
    assert_array_equal(X, before)


def test_each_epoch_of_a_list_has_its_own_length():
    X = [x[:, :T] for x, T in zip(draw(7, 12, 29), [29, 7, 16, 7, 20, 16, 2], strict=True)]
    model = TemporalCovariances().fit(X)
    assert model.n_waves_ == 16
    assert_allclose(model.transform(X), [defined(x, 16, (1, 3), 2) for x in X], atol=1e-13)


@pytest.mark.parametrize("kind", [np.array, list])
def test_filter_bank_gives_all_views_of_each_band_in_turn(kind):
    X = draw(40, 2, 3, 200).astype(np.float32)
    model = TemporalCovariances(5, (2,))
    expected = [[view for band in x.astype(float) for view in defined(band, 5, (2,), 8)] for x in X]
    assert_allclose(model.fit_transform(kind(X)), expected, atol=1e-13)
    assert model.view_names_ == ["band 0, waves", "band 0, lag 2", "band 1, waves", "band 1, lag 2"]
    assert model.rows_.shape == (4, 24)


def test_rows_say_what_each_row_is_and_padding_is_exactly_zero():
    X, none = draw(2, 2, 12), (-1, -1, -1)
    model = TemporalCovariances(2, (1, 9), order=3).fit(X)
    assert model.rows_.dtype.names == ("channel", "wave", "shift")
    assert model.rows_.tolist() == [
        [(0, -1, 0), (1, -1, 0), (-1, 0, -1), (-1, 1, -1), none, none],
        [(0, -1, 0), (1, -1, 0), (0, -1, 1), (1, -1, 1), (0, -1, 2), (1, -1, 2)],
        [(0, -1, 0), (1, -1, 0), (0, -1, 3), (1, -1, 3), (0, -1, 6), (1, -1, 6)],
    ]
    assert not model.transform(X)[:, 0, 4:].any()


def test_offset_costs_the_lag_views_no_digits_and_a_constant_channel_is_zero():
    X = draw(2, 3, 50)
    X[:, 1] = 0.1
    model = TemporalCovariances(0).fit(X)
    views = model.transform(X + 187500)
    assert_allclose(views, model.transform(X), atol=1e-9)
    assert not views[:, :, 1::3].any()


def test_shifted_copies_never_exist_at_once():
    X = draw(200, 4, 2000)
    tracemalloc.start()
    views = TemporalCovariances().fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < views.nbytes + X.nbytes / 2


def test_short_epoch_is_named_with_an_order_that_works_and_the_fit_is_kept():
    X = [*draw(2, 3, 40), draw(3, 9)]
    model = TemporalCovariances(0, order=8).fit(X[:2])
    before = pickle.dumps(model)
    for method in (model.fit, model.fit_transform, model.transform):
        with pytest.raises(ValueError, match=r"Sample 2 .* 9 frame.*order=5 or less.*lags=\(\)"):
            method(X)
    assert pickle.dumps(model) == before
    assert TemporalCovariances(order=5).fit_transform(X).shape == (3, 3, 35, 35)


@pytest.mark.parametrize(
    ("lengths", "order"), [([8, 8], 5), ([40, 7, 40], 4), ([14, 40], 8), ([2, 40], 2)]
)
def test_short_epochs_get_fewer_copies(lengths, order):
    X = [draw(2, T) for T in lengths]
    model = TemporalCovariances(0)
    assert_allclose(model.fit_transform(X), [defined(x, 0, (1, 3), order) for x in X], atol=1e-13)


def test_a_fit_beyond_the_limit_of_the_process_is_refused_before_the_views(monkeypatch):
    resource = pytest.importorskip("resource")
    X = np.broadcast_to(draw(306, 256), (300, 306, 256))
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (4e9, 4e9))
    monkeypatch.setattr("shmlearn.preprocessing._views.second_moments", None)
    with pytest.raises(ValueError, match=r"300 epochs.*GB.*n_components"):
        make_epoch_pipeline().fit(X, np.arange(300) % 2)


def test_matrices_beyond_memory_are_refused():
    with pytest.raises(ValueError, match=r"GB.*memory.*n_waves"):
        TemporalCovariances(10**5, ()).fit_transform(np.ones((100, 1, 10**5), np.float32))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_waves": -1}, "n_waves must"),
        ({"lags": 3}, "lags must be a sequence"),
        ({"lags": (0,)}, "lags must be an integer"),
        ({"lags": (1.5,)}, "lags must be an integer"),
        ({"extra_views": ["spikes"]}, "extra_views.*'envelope'"),
        ({"extra_views": True}, "extra_views"),
        ({"n_components": 0}, "n_components must"),
        ({"remove_mean": "yes"}, "remove_mean must"),
        ({"order": 1}, "order.*at least 2"),
        ({"order": "high"}, "order.*auto"),
        ({"n_waves": 0, "lags": ()}, "no view"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        TemporalCovariances(**options).fit(draw(2, 3, 40))


def test_transform_needs_a_fit_and_refuses_overflow():
    with pytest.raises(NotFittedError):
        TemporalCovariances().transform(draw(2, 3, 40))
    with pytest.raises(ValueError, match="sample 0 overflows"):
        TemporalCovariances().fit_transform(1e200 * draw(2, 3, 40))
