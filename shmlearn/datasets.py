"""Seeded generators of epochs, matrices and point clouds with known structure."""

from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from .linalg._norms import unit_rows
from .linalg._products import adjoint
from .linalg._random import normal_draws
from .utils._options import check_choice, check_count, check_flag, check_number, generator
from .utils._types import Array, Seed

__all__ = [
    "make_covariances",
    "make_epochs",
    "make_graph",
    "make_pauli_measurements",
    "make_polytope",
    "make_spectrahull",
]


def make_covariances(
    n_samples: int = 200,
    n_channels: int = 8,
    *,
    n_classes: int = 2,
    n_times: int = 64,
    contrast: float = 1.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Covariances of mixed sources, as in EEG: each class makes one source louder.

    Parameters
    ----------
    n_samples : int, default=200
        Number of matrices, shared evenly between the classes.
    n_channels : int, default=8
        Size of each matrix, and number of sources.
    n_classes : int, default=2
        Number of classes, at most `n_channels`.
    n_times : int, default=64
        Frames behind each matrix. With fewer than `n_channels`, the matrices are singular.
    contrast : float, default=1.0
        A class's source has 1 + `contrast` times its usual power.
    random_state : int, Generator or RandomState, default=None
        None is a fixed seed.

    Returns
    -------
    X : ndarray of shape (n_samples, n_channels, n_channels)
        The matrices.
    y : ndarray of shape (n_samples,)
        Their classes.
    """
    rng = generator(random_state)
    n = check_count(n_channels, "n_channels", check_count(n_classes, "n_classes"))
    y = rng.permutation(check_count(n_samples, "n_samples")) % n_classes
    powers = rng.lognormal(0.0, 0.2, (n_samples, n))
    powers[np.arange(n_samples), y] *= 1 + check_number(contrast, "contrast", 0)
    mixing = _mixing(rng, n)
    sources = rng.standard_normal((n_samples, n, check_count(n_times, "n_times")))
    epochs = mixing @ (np.sqrt(powers)[:, :, None] * sources)
    return epochs @ epochs.swapaxes(1, 2) / n_times, y


def make_epochs(
    n_samples: int = 200,
    n_channels: int = 8,
    *,
    n_classes: int = 2,
    n_times: int = 128,
    kind: str = "both",
    contrast: float = 1.0,
    return_patterns: bool = False,
    random_state: Seed = None,
) -> tuple[Array, ...]:
    """Epochs of mixed sources, as in EEG, whose classes differ by a waveform, a rhythm, or both.

    All sources carry noise. The first also carries an evoked response, a wave packet whose latency
    depends on the class. The second carries a rhythm of random phase, whose frequency depends on
    the class. Each has the same power in all classes, so a plain covariance cannot tell them apart.

    Parameters
    ----------
    n_samples : int, default=200
        Number of epochs, shared evenly between the classes.
    n_channels : int, default=8
        Number of channels, and of sources; at least 2.
    n_classes : int, default=2
        Number of classes.
    n_times : int, default=128
        Frames in each epoch; at least 16.
    kind : {"both", "evoked", "rhythm"}, default="both"
        Which of the two signals the epochs have. The latencies run from 0.3 to 0.7 of the epoch,
        and the frequencies from 0.16 to 0.22 cycles a frame.
    contrast : float, default=1.0
        The amplitude of the signals. At 0 the classes do not differ.
    return_patterns : bool, default=False
        Whether to return `patterns` too.
    random_state : int, Generator or RandomState, default=None
        None is a fixed seed.

    Returns
    -------
    X : ndarray of shape (n_samples, n_channels, n_times)
        The epochs.
    y : ndarray of shape (n_samples,)
        Their classes.
    patterns : ndarray of shape (2, n_channels)
        How the source of the evoked response, and that of the rhythm, show on the channels. Only
        with `return_patterns`.
    """
    rng = generator(random_state)
    check_choice(kind, "kind", ("both", "evoked", "rhythm"))
    contrast = check_number(contrast, "contrast", 0)
    n, n_times = check_count(n_channels, "n_channels", 2), check_count(n_times, "n_times", 16)
    y = rng.permutation(check_count(n_samples, "n_samples")) % check_count(n_classes, "n_classes")
    mixing, frames = _mixing(rng, n), np.arange(n_times)
    sources = rng.standard_normal((n_samples, n, n_times))
    if kind != "rhythm":
        delays = (frames / n_times - np.linspace(0.3, 0.7, n_classes)[y, None]) / 0.07
        sources[:, 0] += 1.5 * contrast * delays * np.exp(-(delays**2) / 2)
    if kind != "evoked":
        cycles = np.linspace(0.16, 0.22, n_classes)[y, None] * frames + rng.random((n_samples, 1))
        sources[:, 1] += 0.7 * contrast * np.sin(2 * np.pi * cycles)
    sources *= rng.lognormal(0.0, 0.1, (n_samples, n, 1))
    X = mixing @ sources
    return (X, y, mixing.T[:2]) if check_flag(return_patterns, "return_patterns") else (X, y)


def make_spectrahull(
    m: int = 10,
    n: int = 8,
    *,
    rank: int | None = None,
    hermitian: bool = False,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    r"""Gaussian matrices, and a point of their spectrahull.

    Parameters
    ----------
    m : int, default=10
        Number of matrices.
    n : int, default=8
        Size of each.
    rank : int, default=None
        Rank of the matrix X behind the point; None is n.
    hermitian : bool, default=False
        Whether the matrices are complex.
    random_state : int, Generator or RandomState, default=None
        None is a fixed seed.

    Returns
    -------
    matrices : ndarray of shape (m, n, n)
        The matrices :math:`A_i`.
    point : ndarray of shape (m,)
        The values :math:`\operatorname{tr}(A_i X)`.
    """
    rng, dtype = (
        generator(random_state),
        np.dtype(complex if check_flag(hermitian, "hermitian") else float),
    )
    matrices = normal_draws(rng, (check_count(m, "m"), check_count(n, "n"), n), dtype)
    matrices = (matrices + adjoint(matrices)) / 2
    state = _density_matrix(rng, n, n if rank is None else rank, dtype)
    return matrices, np.einsum("kij,ji->k", matrices, state).real


def make_pauli_measurements(
    n_qubits: int = 3,
    n_measurements: int = 40,
    *,
    rank: int = 1,
    noise: float = 0.0,
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """A random quantum state, and the expected values of distinct random Pauli strings in it.

    Parameters
    ----------
    n_qubits : int, default=3
        The state has size n = 2 ** `n_qubits`.
    n_measurements : int, default=40
        Number of strings, at most :math:`n^2 - 1`.
    rank : int, default=1
        Rank of the state.
    noise : float, default=0.0
        Standard deviation of Gaussian noise on each value.
    random_state : int, Generator or RandomState, default=None
        None is a fixed seed.

    Returns
    -------
    X : ndarray of shape (n_measurements, n, n)
        The Pauli strings.
    y : ndarray of shape (n_measurements,)
        The measured values.
    state : ndarray of shape (n, n)
        The density matrix.
    """
    rng, n = generator(random_state), 2 ** check_count(n_qubits, "n_qubits")
    check_number(check_count(n_measurements, "n_measurements"), "n_measurements", 1, n * n)
    paulis = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    codes = 1 + rng.choice(n * n - 1, n_measurements, replace=False)
    X = np.array([reduce(np.kron, paulis[code // 4 ** np.arange(n_qubits) % 4]) for code in codes])
    state = _density_matrix(rng, n, rank, X.dtype)
    errors = rng.normal(0, check_number(noise, "noise", 0), n_measurements)
    return X, np.einsum("kij,ji->k", X, state).real + errors, state


def make_polytope(
    n_samples: int = 1000,
    n_features: int = 10,
    *,
    n_vertices: int = 20,
    concentration: float = 1.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Vertices on the unit sphere, hidden among their own mixtures.

    Parameters
    ----------
    n_samples : int, default=1000
        Number of points, vertices included.
    n_features : int, default=10
        Their dimension, at least 2.
    n_vertices : int, default=20
        Number of vertices.
    concentration : float, default=1.0
        Parameter of the Dirichlet weights. Smaller values put the mixtures nearer the faces.
    random_state : int, Generator or RandomState, default=None
        None is a fixed seed.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The points.
    vertex_indices : ndarray of shape (n_vertices,)
        The rows that are vertices, in rising order.
    """
    rng = generator(random_state)
    check_count(n_samples, "n_samples", check_count(n_vertices, "n_vertices"))
    vertices = unit_rows(
        rng.standard_normal((n_vertices, check_count(n_features, "n_features", 2)))
    )
    alphas = np.full(n_vertices, check_number(concentration, "concentration", 0, ends="()"))
    X = rng.dirichlet(alphas, n_samples) @ vertices
    rows = np.sort(rng.choice(n_samples, n_vertices, replace=False))
    X[rows] = vertices
    return X, rows


def make_graph(n_nodes: int = 100, mean_degree: float = 6.0, *, random_state: Seed = None) -> Any:
    """A random graph with unit weights. Edges are drawn uniformly; loops and repeats are dropped.

    Parameters
    ----------
    n_nodes : int, default=100
        Number of nodes.
    mean_degree : float, default=6.0
        Twice the number of edges drawn, over `n_nodes`.
    random_state : int, Generator or RandomState, default=None
        None is a fixed seed.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        The symmetric adjacency matrix.
    """
    n = check_count(n_nodes, "n_nodes")
    count = round(n * check_number(mean_degree, "mean_degree", 0) / 2)
    ends = generator(random_state).integers(n, size=(2, count))
    ends = ends[:, ends[0] != ends[1]]
    drawn = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n))
    return (drawn + drawn.T).sign()


def _mixing(rng: np.random.Generator, n: int) -> Array:
    """A random matrix of condition number 5, whose columns say how sources show on channels."""
    rotations = np.linalg.qr(rng.standard_normal((2, n, n)))[0]
    return rotations[0] * np.geomspace(1, 0.2, n) @ rotations[1]


def _density_matrix(rng: np.random.Generator, n: int, rank: int, dtype: np.dtype) -> Array:
    check_number(check_count(rank, "rank"), "rank", 1, n, ends="[]")
    factor = normal_draws(rng, (n, rank), dtype)
    return factor @ adjoint(factor) / np.linalg.norm(factor) ** 2
