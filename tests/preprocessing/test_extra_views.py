"""The extra views, the components and the removal of means."""

import numpy as np
import pytest
from helpers import normal
from numpy.testing import assert_allclose
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from shmlearn import TemporalCovariances, make_epoch_pipeline
from shmlearn.datasets import make_epochs

pytestmark = pytest.mark.filterwarnings("error")


def draw(*shape, is_complex=False):
    return 1 + normal(np.random.default_rng(0), shape, is_complex)


def cosines(a, b, T):
    rows = [[np.cos(np.pi * k * (t + 0.5) / T) for t in range(T)] for k in range(a, b)]
    return np.array([np.sqrt(2 - (k == 0)) * (k < T) for k in range(a, b)])[:, None] * rows


def waves(x, a, b):
    stacked = np.vstack([x, cosines(a, b, x.shape[1])])
    return stacked @ stacked.conj().T / x.shape[1]


def moving_mean(x, width):
    padded = np.pad(x, ((0, 0), (width // 2, width)), "symmetric")
    return np.array([padded[:, t : t + width].mean(axis=1) for t in range(x.shape[1])]).T


def defined(name, x, M):
    T, centred = x.shape[1], x - x.mean(axis=1, keepdims=True)
    if name == "detail":
        spans = [(a, min(a + 32, M)) for a in (32, 64) if a < M]
        return [waves(x @ cosines(*s, T).T @ cosines(*s, T) / T, *s) for s in spans]
    if name == "envelope":
        return [waves(np.sqrt(moving_mean(np.abs(centred) ** 2, max(2, M // 16))), 0, min(8, M))]
    if name == "amplitudes":
        return [waves(np.array([sorted(channel) for channel in x]), 0, min(12, M))]
    bins = range(-(T // 2), T - T // 2) if np.iscomplexobj(x) else range(T // 2 + 1)
    frames = np.arange(T)
    tapered = centred * np.sin(np.pi * (frames + 0.5) / T)
    P = np.array([np.abs(tapered @ np.exp(-2j * np.pi * k * frames / T)) ** 2 / T for k in bins]).T
    P = moving_mean(P, 3)
    return [waves(np.log(P + 1e-6 * P.mean(axis=1, keepdims=True)), 0, min(24, M // 2))]


@pytest.mark.parametrize("lengths", [(120, 120), (70, 41, 90), (40, 40)])
@pytest.mark.parametrize("name", ["detail", "envelope", "amplitudes", "spectrum"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_each_view_is_as_defined(name, lengths, is_complex):
    X = [draw(k + 1, 3, T, is_complex=is_complex)[k] for k, T in enumerate(lengths)]
    model = TemporalCovariances(0, (), extra_views=[name])
    if is_complex and name == "amplitudes":
        with pytest.raises(ValueError, match=r"amplitudes.*complex"):
            model.fit(X)
        return
    for x, views in zip(X, model.fit_transform(X), strict=True):
        for view, own in zip(views, defined(name, x, int(np.median(lengths))), strict=True):
            assert_allclose(view, np.pad(own, (0, len(view) - len(own))), atol=1e-10)


def test_names_and_rows_follow_the_released_views_in_each_band():
    X = draw(4, 2, 3, 80)
    model = TemporalCovariances(extra_views="all")
    views, names = model.fit_transform(X), ["waves", "lag 1", "lag 3", "detail 32-64"]
    names += ["detail 64-80", "envelope", "amplitudes", "spectrum"]
    assert model.view_names_ == [f"band {band}, {name}" for band in (0, 1) for name in names]
    assert model.rows_["wave"][4].tolist() == [-1] * 3 + [*range(64, 80)] + [-1] * 16
    assert_allclose(views[:, 8:11], TemporalCovariances().fit_transform(X[:, 1]), atol=1e-13)
    assert_allclose(views[:, 8:], model.fit_transform(X[:, 1]), atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"n_components": 4}])
def test_a_dead_channel_gives_finite_views_whatever_the_units(options):
    X, y = make_epochs(60, 4)
    X[:, 1], X[::7, 2] = 5.0, 0.0
    found = []
    for unit in (1, 1e-6):
        model = make_epoch_pipeline(extra_views="all", **options).fit(unit * X[:40], y[:40])
        assert np.isfinite(model[0].transform(unit * X)).all()
        found.append(model.decision_function(unit * X[40:]))
    assert_allclose(*found, atol=1e-5)


def task(name, n=160, T=256):
    rng, y, frames = np.random.default_rng(0), np.arange(n) % 2, np.arange(T)
    X = rng.standard_normal((n, 2, T))
    if name == "detail":
        X[:, 0] += 0.2 * (2 * y[:, None] - 1) * cosines(50, 51, T)
    elif name == "envelope":
        X[:, 0] *= 1 + 0.6 * ((frames < T // 2) == y[:, None])
    elif name == "amplitudes":
        X[y == 1, 0] = rng.standard_gamma(4, (n // 2, T)) / 2 - 2
    else:
        cycles = np.where(y, 0.100, 0.112)[:, None] * frames + rng.random((n, 1))
        X[:, 0] += 0.9 * np.sin(2 * np.pi * cycles)
        X = np.concatenate([X, rng.standard_normal((n, 10, T))], axis=1)
    return X, y


@pytest.mark.parametrize("name", ["detail", "envelope", "amplitudes", "spectrum"])
def test_each_view_solves_a_task_that_the_released_views_do_not(name):
    X, y = task(name)
    plain, more = (make_epoch_pipeline(extra_views=v).fit(X[:100], y[:100]) for v in ((), [name]))
    assert plain.score(X[100:], y[100:]) < 0.7 and more.score(X[100:], y[100:]) > 0.9


@pytest.mark.parametrize("kind", [np.array, list])
def test_components_are_those_of_the_standardised_channels(kind):
    X = make_epochs(30, 6)[0] * np.logspace(-9, 3, 6)[:, None] + 1e-9
    model = TemporalCovariances(n_components=3).fit(kind(X))
    expected = PCA(3).fit(scale(np.hstack(X).T)).components_
    overlaps = (model.components_ * np.hstack(X).std(axis=1)) @ expected.T
    assert_allclose(np.abs(overlaps), np.eye(3), atol=1e-6)
    assert_allclose(model.transform(X), TemporalCovariances().fit_transform(model.components_ @ X))
    assert model.n_features_in_ == 6 and model.order_ == 8


def test_each_band_has_its_own_components_also_if_complex():
    X = draw(10, 2, 4, 30, is_complex=True)
    sources = TemporalCovariances(n_components=9).fit(X).components_ @ X
    for band in sources.swapaxes(0, 1):
        covariance = np.cov(np.hstack(band))
        assert_allclose(covariance, np.diag(np.sort(covariance.diagonal())[::-1]), atol=1e-12)


def test_remove_mean_undoes_offsets():
    X, y = make_epochs(120, 4, kind="evoked", contrast=2.0)
    offsets = 10 * X.std() * np.random.default_rng(0).standard_normal((120, 4, 1))
    model = make_epoch_pipeline(remove_mean=True).fit(X[:80] + offsets[:80], y[:80])
    centred = X - X.mean(axis=2, keepdims=True)
    expected = TemporalCovariances().fit_transform(centred)
    assert_allclose(model[0].transform(X + offsets), expected, atol=1e-10)
    assert model.score(X[80:] + offsets[80:], y[80:]) > 0.9
