"""Band weights against their definition, and bands that zeros pad to one size."""

import numpy as np
import pytest
from helpers import labelled_matrices
from numpy.testing import assert_allclose, assert_array_equal
from references import held_out_least_squares, kernel_matrix, normalised, real_rows
from scipy.linalg import block_diag
from sklearn.base import clone

from shmlearn import MatrixLog, SpectraHullSeparator, SpectraHullSeparatorCV
from shmlearn.features import _band_weights


def three_bands(n_samples=45, **options):
    """The labels show in the first band, faintly in the second, and not in the third."""
    X, y = labelled_matrices(n_samples=n_samples, n_classes=3, gain=2.0, **options)
    noise = X[np.random.default_rng(0).permutation(n_samples)]
    return np.stack([X, 7 * (X + noise), 1e-3 * noise], axis=1), y


@pytest.mark.parametrize(
    "options", [{}, {"reweight": True, "kernel_share": 0.8, "radius": 0, "multi_class": "ovr"}]
)
@pytest.mark.parametrize("given", [[5, 2, 1], [1, 0, 3]])
def test_each_centred_band_is_scaled_to_its_share_of_the_mean_square(given, options):
    X, y = three_bands(is_complex=True)
    weights, shares = np.random.default_rng(0).uniform(0.3, 3, 45), np.divide(given, sum(given))
    scaled = np.stack([w**0.5 * normalised(X[:, b], weights) for b, w in enumerate(shares)], 1)
    expected = SpectraHullSeparator(geometry="euclidean", tol=1e-10, **options)
    model = clone(expected).set_params(band_weights=given).fit(X, y, weights)
    expected.fit(scaled, y, weights)
    assert_allclose(model.decision_function(X), expected.decision_function(scaled), atol=1e-6)
    assert_allclose(model.margin_bounds_, expected.margin_bounds_, rtol=1e-8)
    assert_allclose(model.band_weights_, shares)
    assert not hasattr(expected, "band_weights_")


@pytest.mark.parametrize("groups", [None, np.arange(45) // 4], ids=repr)
def test_learnt_weights_follow_the_correlations_of_held_out_scores(groups):
    X, y = three_bands()
    logs, ones = MatrixLog(0.3, reference="geometric").fit_transform(X), np.ones(45)
    targets, found = 2.0 * np.eye(3)[y] - 1, []
    for band in logs.swapaxes(0, 1):
        K = kernel_matrix(real_rows(normalised(band, ones)), 0.8, 0.7)
        scores = held_out_least_squares(K, targets, ones, groups)
        centred = [(part - part.mean(axis=0)).ravel() for part in (scores, targets)]
        found.append(max(np.corrcoef(*centred)[0, 1], 0) ** 2 + 0.001)
    expected = np.divide(found, sum(found)) + 0.01
    model = SpectraHullSeparatorCV(band_weights="auto").fit(X, y, groups=groups)
    assert_allclose(model.band_weights_, expected / expected.sum())
    assert model.band_weights_[0] > model.band_weights_[1] > 5 * model.band_weights_[2]
    same = SpectraHullSeparator(**model.best_params_).fit(X, y)
    assert_allclose(model.decision_function(X), same.decision_function(X), atol=1e-5)


def test_a_part_of_a_large_set_gives_much_the_same_weights_in_any_order(monkeypatch):
    X, y = three_bands(300)
    model = SpectraHullSeparator(band_weights="auto", kernel_share=0.8)
    whole = model.fit(X, y).band_weights_
    monkeypatch.setattr(_band_weights, "_MOST_SAMPLES", 150)
    part = model.fit(X, y).band_weights_
    assert 0 < np.abs(part - whole).max() < 0.1
    assert_allclose(model.fit(X[::-1], y[::-1]).band_weights_, part)


@pytest.mark.parametrize("geometry", ["log", "euclidean"])
@pytest.mark.parametrize("given", ["auto", [1, 1, 2]], ids=str)
def test_a_constant_band_is_not_blown_up(given, geometry):
    X, y = three_bands()
    X[:, 2] = X[0, 2] / 3
    model = SpectraHullSeparatorCV(band_weights=given, geometry=geometry).fit(X, y)
    assert not model.coef_[:, 2].any() and model.score(X, y) > 0.9


def test_samples_without_bands_are_one_band():
    X, y = labelled_matrices()
    model = SpectraHullSeparator(band_weights="auto").fit(X, y)
    assert_array_equal(model.band_weights_, [1])
    assert_array_equal(model.coef_, SpectraHullSeparator().fit(X, y).coef_)


@pytest.mark.parametrize("kind", [SpectraHullSeparator, SpectraHullSeparatorCV])
@pytest.mark.parametrize(
    "options",
    [{"band_weights": bad} for bad in ("even", [1, 1], [1, -1, 1], [0, 0, 0], [1, np.nan, 1])]
    + [{"multi_class": "multinomial"}],
    ids=str,
)
def test_a_bad_option_is_named_and_leaves_the_fit(options, kind):
    X, y = three_bands(15)
    model = kind().fit(X, y)
    before = model.decision_function(X)
    with pytest.raises(ValueError, match=next(iter(options))):
        model.set_params(**options).fit(X, y)
    assert_array_equal(model.decision_function(X), before)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("radius", [0, 0.1])
def test_padding_changes_nothing_but_the_cost(radius, is_complex):
    X, y = three_bands(is_complex=is_complex)
    X[:, 1, 2:] = X[:, 1, :, 2:] = 0
    model = SpectraHullSeparatorCV(radius=radius, band_weights="auto", multi_class="ovr").fit(X, y)
    # With its zeros in front, a band has two dead channels but no padding.
    turned = X[..., ::-1, ::-1]
    expected = clone(model).fit(turned, y)
    assert expected._map.space.sizes is None
    assert model._map.space.sizes == (None if radius else (4, 2, 4))
    assert_allclose(model.predict_proba(X), expected.predict_proba(turned), atol=1e-5)
    assert_allclose(model.coef_, expected.coef_[..., ::-1, ::-1], atol=1e-4)
    assert model.kernel_points_.shape[1] == expected.kernel_points_.shape[1]
    assert (model.certified_decibels(X) >= expected.certified_decibels(turned) - 1e-4).all()
    # What a later sample holds in the padding is not read.
    X[:, 1] = [block_diag(A[:2, :2], np.eye(2)) for A in X[:, 1]]
    assert_allclose(model.predict_proba(X), expected.predict_proba(turned), atol=1e-5)
