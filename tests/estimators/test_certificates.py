"""Both certificates: against a search, against their formula, and where rounding decides."""

import numpy as np
import pytest
from helpers import banded, labelled_matrices, normal
from numpy.testing import assert_allclose, assert_array_equal
from references import normalised
from scipy.spatial.distance import cdist

from shmlearn import MatrixLog, SpectraHullSeparator, SpectraHullSeparatorCV
from shmlearn.linalg._products import adjoint

EVERYTHING = {"floor": 0.3, "reference": "geometric", "reweight": True, "kernel_share": 0.8}
OPTIONS = [
    {},
    {"reweight": True},
    {"kernel_share": 0.5, "gamma": 2.0},
    EVERYTHING,
    {"multi_class": "ovr", "band_weights": [1, 4]},
    EVERYTHING | {"multi_class": "ovr", "band_weights": "auto", "radius": 0},
]


def worst_found(model, X, disturb):
    """Climb down each sample's lead over its rivals. `disturb` maps any matrices into the set."""
    rng, winners = np.random.default_rng(0), model.predict(X)

    def leads(knobs):
        scores = model.decision_function(disturb(knobs))
        if scores.ndim == 1:
            return scores * (2 * winners - 1)
        ranked = np.sort(scores, axis=1)
        own = scores[np.arange(len(X)), winners]
        return own - np.where(own == ranked[:, -1], ranked[:, -2], ranked[:, -1])

    knobs = normal(rng, X.shape, np.iscomplexobj(X))
    least = leads(knobs)
    for size in np.geomspace(3, 0.1, 80):
        trial = knobs + size * normal(rng, X.shape, np.iscomplexobj(X))
        found = leads(trial)
        knobs[found < least], least = trial[found < least], np.minimum(found, least)
    return disturb(knobs)


def with_source(model, X, sizes):
    """A rank-one source in the band of the largest knob, of just these sizes."""

    def disturb(knobs):
        lengths = np.linalg.norm(knobs[..., 0], axis=2, keepdims=True)
        v = (knobs[..., 0] / lengths * (lengths == lengths.max(axis=1, keepdims=True)))[..., None]
        powers = sizes
        if model.geometry_ == "log":
            W = model.whitener_
            lifted = W @ X @ adjoint(W) + model.floor * np.eye(3)
            gains = (adjoint(W @ v) @ np.linalg.solve(lifted, W @ v)).real.sum(axis=(1, 2, 3))
            powers = np.expm1(sizes) / gains
        return X + powers[:, None, None, None] * (v @ adjoint(v))

    return disturb


def with_gains(X, decibels):
    """Every direction of some basis made louder or softer by just these decibels."""

    def disturb(knobs):
        values, vectors = np.linalg.eigh(knobs + adjoint(knobs))
        gains = 10 ** (np.sign(values) * decibels[:, None, None] / 10)
        roots = np.linalg.cholesky(X) @ vectors
        return (roots * gains[..., None, :]) @ adjoint(roots)

    return disturb


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize(("n_classes", "is_complex"), [(2, False), (3, True)])
@pytest.mark.parametrize("certificate", ["trace", "log determinant", "decibels"])
def test_no_search_flips_a_prediction_within_its_certificate(
    certificate, n_classes, is_complex, options
):
    X, y = banded(n_samples=30, n_classes=n_classes, is_complex=is_complex, gain=1.4)
    geometry = "euclidean" if certificate == "trace" else "log"
    model = SpectraHullSeparator(10, geometry=geometry, **options).fit(X[:20], y[:20])
    X = X[12:]
    sizes = model.certified_decibels(X) if certificate == "decibels" else model.certified_radius(X)
    assert np.median(sizes) > 0

    def flips(share):
        is_gain, limits = certificate == "decibels", np.minimum(share * sizes, 10)
        disturb = with_gains(X, limits) if is_gain else with_source(model, X, limits)
        return (model.predict(worst_found(model, X, disturb)) != model.predict(X)).any()

    assert not flips(0.9999)
    # The search has teeth, and the certificate is not far too small.
    assert flips(4 if "kernel_share" in options else 2)


def test_decibels_are_exact_for_one_channel():
    X = np.array([1.0, 2, 50, 100]).reshape(4, 1, 1)
    model = SpectraHullSeparator(np.inf, 0, floor=1e-12).fit(X, [0, 0, 1, 1])
    assert_allclose(model.certified_decibels(X), np.abs(10 * np.log10(X.ravel() / 10)), rtol=1e-6)


def test_decibels_are_refused_in_euclidean_geometry():
    X, y = labelled_matrices()
    with pytest.raises(ValueError, match=r"needs log geometry.*certified_radius"):
        SpectraHullSeparator(geometry="euclidean").fit(X, y).certified_decibels(X)


@pytest.mark.parametrize("scheme", ["ovo", "ovr"])
@pytest.mark.parametrize("share", [0.3, 1.0])
def test_a_kernels_certificate_is_the_better_of_the_global_and_the_local_bound(share, scheme):
    X, y = labelled_matrices(n_samples=45, n=3, n_classes=3, gain=2.0)
    model = SpectraHullSeparator(5, 0, kernel_share=share, multi_class=scheme).fit(X, y)
    logs = MatrixLog().fit_transform(X)
    Z = normalised(logs, np.ones(45))
    scale, points = np.linalg.norm(logs - logs.mean(axis=0)) / 45**0.5, Z[model.support_]
    K = np.exp(-0.7 * cdist(Z.reshape(45, 9), points.reshape(-1, 9), "sqeuclidean"))
    # The leads of class 0 over the other two.
    contrasts = -np.eye(3)[:2] if scheme == "ovo" else np.array([[1, -1, 0], [1, 0, -1]])
    coef, a = np.tensordot(contrasts, model.coef_, 1), contrasts @ model.kernel_coef_
    leads = np.einsum("rij,kij->kr", coef, logs) + K @ a.T + contrasts @ model.intercept_
    norms = np.sqrt(np.einsum("ri,ij,rj->r", a, K[model.support_], a))
    gradients = coef + 1.4 / scale * np.einsum("rj,kj,kjab->krab", a, K, points - Z[:, None])
    linear, slope = (np.abs(np.linalg.eigvalsh(G)).sum(axis=-1) for G in (coef, gradients))
    h, wins = 12**0.5 * 0.7 * norms * 3 / scale**2, (leads > 0).all(axis=1)
    everywhere = leads / (linear + norms * (1.4 * 3) ** 0.5 / scale)
    nearby = (np.sqrt(slope**2 + 2 * h * np.abs(leads)) - slope) / h
    expected = np.maximum(everywhere, nearby).min(axis=1) * 10 / np.log(10)
    assert wins.sum() > 10 and (nearby > everywhere)[wins].any()
    assert_allclose(model.certified_decibels(X)[wins], expected[wins], rtol=1e-6)


def singular(seed=0, condition=1.0):
    """Covariances of rank two on three channels."""
    rng, y = np.random.default_rng(seed), np.arange(120) % 2
    turns = np.linalg.qr(normal(rng, (2, 3, 3)))[0]
    frames = normal(rng, (120, 3, 2))
    frames[:, 0] *= 1 + 2 * y[:, None]
    frames = turns[0] * np.geomspace(1, condition, 3) @ turns[1] @ frames
    return frames @ adjoint(frames), y


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("condition", [10, 100, 2000])
def test_samples_that_single_precision_made_indefinite_are_certified_truly(condition, seed):
    X, y = singular(seed, condition)
    model = SpectraHullSeparator().fit(X := X.astype(np.float32), y)
    radii, before, W = model.certified_radius(X), model.predict(X), model.whitener_
    values, vectors = np.linalg.eigh(W @ X @ W.T)
    assert not radii[values[:, 0] < -model.floor].any()
    assert condition > 10 or np.median(radii) > 0.1
    kept, lifted = radii > 0, values + model.floor
    for u in normal(np.random.default_rng(0), (30, 3)):
        gains = ((u @ vectors) ** 2 / lifted).sum(axis=1)
        powers, v = np.expm1(0.999 * np.minimum(radii, 10)) / gains, np.linalg.pinv(W, 1e-10) @ u
        moved = X + (kept * powers)[:, None, None] * np.outer(v, v)
        assert_array_equal(model.predict(moved)[kept], before[kept])


@pytest.mark.filterwarnings("ignore:X lies far outside")
@pytest.mark.parametrize("kind", [SpectraHullSeparator, SpectraHullSeparatorCV])
@pytest.mark.parametrize("size", [1e3, 1e9, 1e11, 1e13, 1e16])
def test_a_huge_singular_trial_is_certified_no_further_than_its_rounding_allows(size, kind):
    X, y = singular()
    model = kind().fit(X, y)
    decibels, before = model.certified_decibels(X := size * X), model.predict(X)
    assert size > 1e3 or np.median(decibels) > 0
    for share in np.linspace(-0.99, 0.99, 41):
        moved = X * 10 ** (share * np.minimum(decibels, 50) / 10)[:, None, None]
        assert_array_equal(model.predict(moved), before)


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("offset", [1e9, 1e12, 1e14])
def test_a_radius_holds_far_from_the_origin(offset, share):
    X, y = labelled_matrices(n_samples=200, n=3, gain=1.3)
    model = SpectraHullSeparator(geometry="euclidean", kernel_share=share).fit(X := X + offset, y)
    radii, before = np.minimum(model.certified_radius(X), 1e3), model.predict(X)
    assert offset > 1e12 or np.median(radii) > 0
    for v in model.filters_[0]:
        for part in (0.1, 0.9, 0.9999):
            assert_array_equal(
                model.predict(X + part * radii[:, None, None] * np.outer(v, v)), before
            )


@pytest.mark.parametrize("kind", [SpectraHullSeparator, SpectraHullSeparatorCV])
def test_small_features_beside_a_huge_constant_are_learnt_and_certified_as_alone(kind):
    y = np.arange(100) % 2
    small = 1e-3 * (normal(np.random.default_rng(0), (100, 2)) + [3, -3] * y[:, None])
    X = np.column_stack([small, np.full(100, 1e12)])
    model, alone = kind(radius=0).fit(X, y), kind(radius=0).fit(small := X * [1, 1, 0], y)
    assert model.score(X, y) > 0.95
    assert_allclose(model.margin_bounds_, alone.margin_bounds_, rtol=1e-6)
    assert_allclose(model.certified_radius(X), alone.certified_radius(small), rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-250, 1e-155, 1e163, 1e250])
def test_a_kernels_radius_follows_the_unit_over_the_whole_range_of_floats(unit):
    X, model = np.array([[0.0], [1], [2]]), SpectraHullSeparator(radius=0, kernel_share=1)
    expected = model.fit(X, [0, 1, 0]).certified_radius(X)
    assert_allclose(
        model.fit(unit * X, [0, 1, 0]).certified_radius(unit * X) / unit, expected, 1e-6
    )
