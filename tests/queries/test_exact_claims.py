"""The estimators' claims on data with large offsets and uneven units, in rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from shmlearn import ConvexHullMembership, Spectrahull, SpectrahullMembership

exact = np.vectorize(Fraction, otypes=[object])

# A query is known to its last three bits, which "inside" may therefore forgive.
LAST_BITS = 8 * np.finfo(float).eps

PLACES = {
    "unix times": (1.7e9, 1.0),
    "a millisecond of unix times": (1.7e9, 1e-3),
    "uneven units and offsets": ([1.7e9, 0, -1e12], [1e-2, 1e-5, 10]),
    "uneven units": (0.0, [1e-6, 1, 1e6]),
}


def length(vector):
    return float(vector @ vector) ** 0.5


def near_the_boundary(rng, X):
    """Points from a trillionth of a unit beyond the hull to one unit."""
    far = 5 * rng.normal(size=(25, X.shape[1]))
    feet = ConvexHullMembership().fit(X).project(far)
    return feet + (far - feet) * np.logspace(-12, 0, len(far))[:, None]


def assert_exact_claims(model, X, queries):
    """The model's hull is that of the rows X; a spectrahull has them on its diagonals."""
    results, points = model.certify(queries), exact(X)
    assert [{"inside": 1, "outside": -1}[r.status] for r in results] == list(model.predict(queries))
    for query, result in zip(exact(queries), results, strict=True):
        assert result.verify()
        if result.status == "outside":
            normal = exact(result.normal)
            assert min(points @ normal) >= Fraction(result.offset) > query @ normal
            continue
        shares = np.eye(len(X))[result.atoms] if result.atoms.ndim == 1 else result.atoms
        weights = exact(result.weights) @ exact(shares) ** 2
        reach = max(map(length, points - query))
        residual = length(weights @ (points - query) / sum(weights))
        assert residual <= model.tol * reach + LAST_BITS * length(query)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("n_points", [1, 2, 12])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_claims_on_points_hold_exactly(form, n_points, place):
    rng, (offset, unit) = np.random.default_rng(n_points), PLACES[place]
    X = rng.normal(size=(n_points, 3))
    X, queries = X * unit + offset, near_the_boundary(rng, X) * unit + offset
    assert_exact_claims(ConvexHullMembership().fit(form(X)), X, np.r_[queries, X])


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("n_points", [1, 6])
def test_claims_on_diagonal_matrices_hold_exactly(n_points, place):
    rng, (offset, unit) = np.random.default_rng(n_points), PLACES[place]
    X = rng.normal(size=(n_points, 3))
    X, queries = X * unit + offset, near_the_boundary(rng, X)[::2] * unit + offset
    model = SpectrahullMembership().fit(X.T[:, :, None] * np.eye(n_points))
    assert_exact_claims(model, X, np.r_[queries, X[:1]])


def test_query_some_roundings_past_a_span_of_unix_times_is_outside():
    model = ConvexHullMembership().fit(1.7e9 + np.array([[0, 0], [1e-3, 0], [0, 1e-3]]))
    assert model.predict(1.7e9 + np.array([[5e-4, 5e-4], [5e-4, 5.1e-4]])).tolist() == [1, -1]


def test_no_plane_cuts_a_hull_whose_callbacks_compute_in_float32():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(3, 6, 6)).astype(np.float32)
    A += A.swapaxes(1, 2)
    hull = Spectrahull.from_operator(
        lambda U: np.einsum("mik,ik->m", A @ np.float32(U), np.float32(U)),
        lambda y, U: np.tensordot(np.float32(y), A, 1) @ np.float32(U),
        m=3,
        n=6,
    )
    results = SpectrahullMembership(1e-4).fit(hull).certify(3 * rng.normal(size=(80, 3)))
    outside = [result for result in results if result.status == "outside"]
    assert len(outside) > 20 and all(result.verify() for result in results)
    for result in outside:
        assert np.linalg.eigvalsh(np.tensordot(result.normal, A, 1))[0] >= result.offset
