"""Sets with known geometry, and proofs checked in plain NumPy."""

import numpy as np
from scipy import sparse

from shmlearn import Spectrahull

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])

# The paper's solvers converge slowly at a curved boundary, so they are asked for less.
SOLVERS = {
    "auto": {"tol": 1e-6},
    "pool": {"solver": "pool", "tol": 1e-6},
    "spherical": {"solver": "pool", "spherical": True, "tol": 1e-6},
    "pool-power": {"solver": "pool", "power_method": True, "tol": 1e-4},
    "triangle": {"solver": "triangle", "tol": 1e-2},
    "triangle-power": {"solver": "triangle", "power_method": True, "tol": 1e-2},
    "strict": {"solver": "triangle", "power_method": True, "strict_pivots": True, "tol": 1e-2},
}


class Ball:
    """A user's own convex set."""

    def __init__(self, centre, radius):
        self.centre, self.radius, self.dim = np.array(centre, float), radius, len(centre)

    def extreme_point(self, direction):
        return self.centre - self.radius * direction / np.linalg.norm(direction)


def normal(rng, shape, is_complex=False):
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if is_complex else real


def hermitian(rng, m, n, is_complex=False):
    matrices = normal(rng, (m, n, n), is_complex)
    return (matrices + matrices.conj().swapaxes(1, 2)) / 2


def gram(epochs):
    return epochs @ epochs.conj().swapaxes(1, 2) / epochs.shape[2]


def labelled_epochs(n_samples=40, n=4, n_times=60, n_classes=2, is_complex=False, gain=2.0):
    """Mixed sources, of which each class makes one louder."""
    rng, y = np.random.default_rng(0), np.arange(n_samples) % n_classes
    sources = normal(rng, (n_samples, n, n_times), is_complex)
    sources[np.arange(n_samples), y] *= gain
    return np.linalg.qr(normal(rng, (n, n), is_complex))[0] @ sources, y


def labelled_matrices(**options):
    epochs, y = labelled_epochs(**options)
    return gram(epochs), y


def disc(centre, radius):
    return Spectrahull(radius * PAULI[[0, 2]].real + np.multiply.outer(centre, np.eye(2)))


def image(matrices, factor):
    return np.einsum("ir,kij,jr->k", factor.conj(), matrices, factor).real


def member(rng, matrices, rank=None):
    n = matrices.shape[1]
    factor = normal(rng, (n, rank or n), np.iscomplexobj(matrices))
    return image(matrices, factor / np.linalg.norm(factor))


def beyond(rng, matrices, distance):
    """A point on an outward normal of the spectrahull, and so at exactly this distance."""
    direction = rng.standard_normal(len(matrices))
    direction /= np.linalg.norm(direction)
    top = np.linalg.eigh(np.tensordot(direction, matrices, 1))[1][:, -1:]
    return image(matrices, top) + distance * direction


def operator_hull(matrices):
    return Spectrahull.from_operator(
        lambda U: np.array([np.vdot(U, A @ U).real for A in matrices]),
        lambda y, U: sum(weight * (A @ U) for weight, A in zip(y, matrices, strict=True)),
        m=len(matrices),
        n=matrices[0].shape[0],
        dtype=matrices[0].dtype,
    )


FORMS = {
    "dense": Spectrahull,
    "sparse": lambda matrices: Spectrahull([sparse.csr_array(A) for A in matrices]),
    "operator": operator_hull,
}


def assert_proven(result, matrices):
    """Check a spectrahull's proof from its matrices, and that `verify` agrees."""
    size = np.linalg.norm(np.linalg.norm(matrices, 2, axis=(1, 2)))
    assert (result.weights >= 0).all()
    assert abs(np.linalg.norm(result.factor) - 1) <= 1e-11
    assert np.linalg.norm(image(matrices, result.factor) - result.point) <= 1e-11 * size
    if result.status == "inside":
        reach = np.linalg.norm(image(matrices, result.far_atom[:, None]) - result.query)
        assert np.linalg.norm(result.point - result.query) <= result.tol * reach + 1e-14 * size
    else:
        assert np.linalg.eigvalsh(np.tensordot(result.normal, matrices, 1))[0] >= result.offset
        assert result.normal @ result.query < result.offset
    assert result.verify() is True


def assert_brackets(result, distance, gap=1.0):
    """The bounds hold the distance, to rounding, and differ by at most the share `gap`."""
    lower, upper = result.distance_bounds
    assert lower <= distance * (1 + 1e-10)
    assert upper >= distance * (1 - 1e-10)
    assert upper - lower <= gap * upper


def banded(**options):
    X, y = labelled_matrices(n=6, **options)
    return np.stack([X[:, :3, :3], 3 * X[:, 3:, 3:]], axis=1), y
