"""Vertices are the same whether Qhull proposes them or AVTA finds them alone."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial import ConvexHull, QhullError

from shmlearn import SpectrahullVertices
from shmlearn.core.batch import _qhull
from shmlearn.core.batch._coordinates import whitening_coordinates


def lattice(rng, dim, side):
    return rng.permutation(np.array(list(product(range(side), repeat=dim)), float))


def turned(rng, X):
    return X @ np.linalg.qr(rng.normal(size=(X.shape[1],) * 2))[0]


def sphere(rng, dim, n=200):
    X = rng.normal(size=(n, dim))
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def with_faces(rng, X):
    """The points, and mixtures of two and of all the corners of some facets."""
    facets = X[ConvexHull(X).simplices[:40]]
    return rng.permutation(np.r_[X, facets[:, :2].mean(axis=1), facets.mean(axis=1)])


CLOUDS = {
    "gaussian": lambda rng, dim: rng.normal(size=(300, dim)),
    "large enough for a shell": lambda rng, dim: rng.exponential(size=(9000, dim)),
    "sphere": sphere,
    "copies": lambda rng, dim: rng.permutation(np.tile(sphere(rng, dim, 50), (3, 1))),
    "copies but for rounding": lambda rng, dim: (
        np.tile(sphere(rng, dim, 50), (3, 1)) + 1e-13 * rng.normal(size=(150, dim))
    ),
    "edges and faces": lambda rng, dim: with_faces(rng, rng.normal(size=(60, dim))),
    "lattice": lambda rng, dim: lattice(rng, dim, 4),
    "turned lattice": lambda rng, dim: turned(rng, lattice(rng, dim, 4)),
    "lattice with an offset": lambda rng, dim: turned(rng, lattice(rng, dim, 4)) + 5e6,
    "lattice within the tolerance": lambda rng, dim: (
        lattice(rng, dim, 3) + 1e-11 * rng.normal(size=(3**dim, dim))
    ),
    "lattice in float32": lambda rng, dim: turned(rng, lattice(rng, dim, 2)).astype(np.float32),
    "whole numbers": lambda rng, dim: rng.integers(-3, 4, (2, 500, dim)).sum(axis=0),
    "unix times": lambda rng, dim: 1.7e9 + 1e3 * rng.normal(size=(200, dim)),
    "uneven units": lambda rng, dim: rng.normal(size=(200, dim)) * np.logspace(-150, 150, dim),
    "simplex": lambda rng, dim: rng.normal(size=(dim + 1, dim)),
}


def boundary(X):
    return _qhull.qhull_boundary(X, whitening_coordinates(X, 1e-9), 1e-9)


def refuse(*arguments, **options):
    raise QhullError("refused")


@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.parametrize("name", CLOUDS)
def test_vertices_are_the_same_when_qhull_refuses(name, dim, monkeypatch):
    X = CLOUDS[name](np.random.default_rng(dim), dim)
    assert boundary(X.astype(float)).error > 0
    proposed = SpectrahullVertices().fit(X)
    monkeypatch.setattr(_qhull, "ConvexHull", refuse)
    alone = SpectrahullVertices().fit(X)
    assert_array_equal(proposed.vertex_indices_, alone.vertex_indices_)
    assert proposed.diameter_ == pytest.approx(alone.diameter_)


@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.parametrize(("height", "is_vertex"), [(1e-12, False), (1e-10, False), (1e-8, True)])
def test_point_above_a_face_is_a_vertex_or_else_counts_in_the_error(height, is_vertex, dim):
    cube = np.array(list(product([-1.0, 1.0], repeat=dim)))
    model = SpectrahullVertices().fit(np.r_[cube, (1 + height) * np.eye(1, dim)])
    assert len(model.vertices_) == len(cube) + is_vertex
    assert (0 if is_vertex else height) <= model.approximation_error_ < 3e-9


def test_no_point_of_a_sphere_needs_a_test():
    assert boundary(sphere(np.random.default_rng(0), 3, 2000)).sure.sum() == 2000


@pytest.mark.parametrize("thickness", [0, 1e-13])
def test_flat_cloud_is_left_whole(thickness):
    rng = np.random.default_rng(0)
    found = boundary(turned(rng, rng.normal(size=(100, 3)) * [1, 1, thickness]))
    assert len(found.rows) == 100 and not found.sure.any()
