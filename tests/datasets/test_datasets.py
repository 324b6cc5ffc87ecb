"""Each generator has the structure that it promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigvalsh
from scipy.spatial import ConvexHull

from shmlearn import datasets


@pytest.mark.parametrize("name", datasets.__all__)
def test_seed_fixes_the_data(name):
    def draw(seed):
        data = getattr(datasets, name)(random_state=seed)
        return data[0] if isinstance(data, tuple) else data.toarray()

    assert_array_equal(draw(3), draw(3))
    assert_array_equal(draw(None), draw(None))
    assert not np.array_equal(draw(3), draw(4))


def test_each_class_makes_one_source_louder():
    X, y = datasets.make_covariances(900, 4, n_classes=3, contrast=2.0)
    assert_array_equal(np.bincount(y), 300)
    ratios = eigvalsh(X[y == 0].mean(axis=0), X[y == 1].mean(axis=0))
    assert_allclose(ratios, [1 / 3, 1, 1, 3], rtol=0.1)


def test_few_frames_give_singular_covariances():
    X, _ = datasets.make_covariances(10, 6, n_times=4)
    assert_array_equal(np.linalg.matrix_rank(X), 4)


@pytest.mark.parametrize("hermitian", [False, True])
def test_spectrahull_point_comes_from_a_state_of_the_given_rank(hermitian):
    matrices, point = datasets.make_spectrahull(20, 3, rank=2, hermitian=hermitian)
    assert np.iscomplexobj(matrices) == hermitian
    assert_array_equal(matrices, matrices.conj().swapaxes(1, 2))
    state = np.linalg.lstsq(matrices.reshape(20, 9), point, rcond=None)[0].reshape(3, 3)
    values = np.linalg.eigvalsh(state)
    assert_allclose([values[0], values.sum()], [0, 1], atol=1e-12)
    assert values[1] > 1e-3


def test_all_pauli_measurements_give_back_the_state():
    X, y, state = datasets.make_pauli_measurements(2, 15)
    assert_allclose((np.eye(4) + np.tensordot(y, X, 1)) / 4, state, atol=1e-14)
    assert_allclose(np.linalg.eigvalsh(state), [0, 0, 0, 1], atol=1e-14)


def test_pauli_noise_has_the_given_size():
    X, y, state = datasets.make_pauli_measurements(4, 255, noise=0.1)
    assert np.std(y - np.einsum("kij,ji->k", X, state).real) == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("kind", ["evoked", "rhythm", "both"])
def test_epochs_differ_by_the_kind_of_signal_and_not_by_covariance(kind):
    X, y, patterns = datasets.make_epochs(2000, 3, kind=kind, contrast=4, return_patterns=True)
    assert X.shape == (2000, 3, 128) and np.bincount(y).tolist() == [1000, 1000]
    means = [X[y == k].mean(axis=0) for k in (0, 1)]
    residuals = [X[y == k] - means[k] for k in (0, 1)]
    moments = [np.einsum("kit,kjt->ij", X[y == k], X[y == k]) / 128_000 for k in (0, 1)]
    lagged = [np.einsum("kit,kjt->ij", x[..., 3:], x[..., :-3]) / 125_000 for x in residuals]
    assert_allclose(*moments, atol=0.02)
    differences = (means[1] - means[0]) / np.sqrt(128), lagged[1] - lagged[0]
    for name, difference, pattern in zip(["evoked", "rhythm"], differences, patterns, strict=True):
        directions, sizes, _ = np.linalg.svd(difference)
        assert (sizes[0] > 0.06) == (kind in (name, "both"))
        if kind in (name, "both"):
            assert abs(directions[:, 0] @ pattern) > 0.99 * np.linalg.norm(pattern)


def test_polytope_vertices_agree_with_qhull():
    X, vertices = datasets.make_polytope(200, 3, n_vertices=12)
    assert_array_equal(np.sort(ConvexHull(X).vertices), vertices)


def test_graph_is_simple_and_of_the_given_degree():
    graph = datasets.make_graph(400, 6.0).toarray()
    assert_array_equal(graph, graph.T)
    assert_array_equal(np.unique(graph), [0, 1])
    assert not graph.diagonal().any()
    assert 5.8 <= graph.sum() / 400 <= 6


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("make_covariances", {"n_channels": 2, "n_classes": 3}),
        ("make_epochs", {"kind": "noise"}),
        ("make_epochs", {"n_times": 4}),
        ("make_spectrahull", {"rank": 3, "n": 2}),
        ("make_pauli_measurements", {"n_measurements": 4, "n_qubits": 1}),
        ("make_polytope", {"n_samples": 3, "n_vertices": 4}),
        ("make_graph", {"mean_degree": -1}),
    ],
)
def test_impossible_request_is_named(name, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        getattr(datasets, name)(**options)
