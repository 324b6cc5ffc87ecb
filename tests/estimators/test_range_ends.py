"""Hulls whose features lie at the ends of float64's range."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from shmlearn import ConvexHullMembership, SpectrahullMembership, SpectrahullVertices

pytestmark = pytest.mark.filterwarnings("error")

SHAPES = [(30, 2), (25, 6), (5, 8)]


def cloud(shape, unit, count=1):
    """Points with `count` features in this unit, three queries inside, and one far outside."""
    rng, units = np.random.default_rng(0), np.ones(shape[1])
    points, units[:count] = rng.normal(size=shape), unit
    inside = rng.dirichlet(np.ones(shape[0]), 3) @ points
    return points * units, np.vstack([inside * units, 1e12 * np.eye(shape[1])[0]])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("unit", [1e-306, 1e-310, 1e-318, 5e-324])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_tiny_feature_beside_ordinary_ones(shape, unit, form):
    X, queries = cloud(shape, unit)
    model = ConvexHullMembership().fit(form(X))
    queries = np.vstack([queries, [20 * unit, *queries[0, 1:]]])
    assert_array_equal(model.predict(queries), [1, 1, 1, -1, -1])
    assert all(result.verify() for result in model.certify(queries))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_subnormal_feature_changes_no_vertex(shape):
    found, expected = (SpectrahullVertices().fit(cloud(shape, unit)[0]) for unit in (1e-310, 1))
    assert set(found.vertex_indices_) == set(expected.vertex_indices_)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_query_too_far_for_the_units_of_a_tiny_cloud(shape):
    X, queries = cloud(shape, 1e-305, shape[1])
    model = ConvexHullMembership().fit(X)
    assert_allclose(model.distance(queries), [0, 0, 0, 1e12])
    assert all(result.verify() for result in model.certify(queries))


@pytest.mark.parametrize("unit", [1e-305, 1e-315])
def test_a_spectrahull_with_a_tiny_matrix(unit):
    X, queries = cloud((5, 3), unit)
    model = SpectrahullMembership().fit([np.diag(feature) for feature in X.T])
    assert_array_equal(model.predict(queries), [1, 1, 1, -1])
    (far,) = model.certify(queries[-1:])
    assert far.status == "outside"
    assert far.verify()


@pytest.mark.parametrize(("unit", "cause"), [(1e-315, "close together"), (1e308, "far apart")])
def test_a_cloud_whose_distances_float64_cannot_hold_is_refused(unit, cause):
    X = unit * np.array([[-1.0, -1], [1, -1], [0, 1]])
    with pytest.raises(ValueError, match=cause):
        ConvexHullMembership().fit(X).predict(X)
    with pytest.raises(ValueError, match=cause):
        SpectrahullVertices().fit(X)
