"""Searches for the least eigenvectors of a Hermitian matrix."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg.lapack import dsterf

from .._tolerances import DEPENDENT, EPS
from ..utils._types import Array
from ._eigh import eigh
from ._norms import as_real, norm
from ._random import normal_draws

# Up to this order a full eigendecomposition is cheap enough for every iteration.
DECOMPOSABLE = 300

# Lanczos' method is checked after 16 steps and then after each 25 % more, up to about 300,000.
LANCZOS_CHECKS = [int(16 * 1.25**k) for k in range(45)]


# All eigenvalues of a tridiagonal matrix this short come sooner than two by bisection.
_SHORT = 100


class Operator:
    """A Hermitian matrix known by its product with an (n, k) block."""

    def __init__(self, product: Callable[[Array], Array], n: int, dtype: np.dtype):
        self._product, self.shape, self.dtype = product, (n, n), dtype

    def __matmul__(self, block: Array) -> Array:
        return self._product(block.reshape(len(block), -1)).reshape(block.shape)

    def toarray(self) -> Array:
        return self._product(np.eye(self.shape[0], dtype=self.dtype))


class Spectrum(NamedTuple):
    """Eigenvalues, rising, and their vectors as rows: all of them, or estimates of the least."""

    values: Array
    vectors: Array
    complete: bool


def dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def is_decomposable(matrix: Any) -> bool:
    return isinstance(matrix, np.ndarray) or matrix.shape[0] <= DECOMPOSABLE


def decompose(matrix: Any) -> Spectrum:
    values, vectors = eigh(dense(matrix))
    return Spectrum(values, vectors.T, True)


def least_eigenvector(matrix: Any, rng: np.random.Generator) -> tuple[Array, bool]:
    """A unit vector for the least eigenvalue, and whether a direct method found it."""
    if is_decomposable(matrix):
        vectors = linalg.eigh(dense(matrix), subset_by_index=(0, 0), check_finite=False)[1]
        # LAPACK's bisection can come back empty from a tight cluster.
        return (vectors[:, 0] if vectors.size else decompose(matrix).vectors[0]), True
    block, value = normal_draws(rng, (4, matrix.shape[0]), matrix.dtype), np.inf
    for degree in (16, 32, 64, 128, 256, 512, 1024):
        previous, (values, block, _) = value, low_spectrum(matrix, block, degree, rng)
        value = values[0]
        if previous - value <= np.sqrt(EPS) * np.abs(values).max():
            break
    return block[0], False


def power_method(matrix: Any, enough: float, rng: np.random.Generator) -> Array | None:
    """Section 6.1: iterate with σ I - A until the Rayleigh quotient is down to `enough`."""
    shift = _ceiling(matrix, rng)
    vector = normal_draws(rng, (matrix.shape[0],), matrix.dtype)
    # The paper's O(log n / ε) steps; past them a direct search is cheaper.
    for _ in range(int(20 * np.log(matrix.shape[0] + 2))):
        length = norm(as_real(vector))
        if not length:
            break
        vector /= length
        product = matrix @ vector
        if np.vdot(vector, product).real <= enough:
            return vector
        vector = shift * vector - product
    return None


def low_spectrum(
    matrix: Any, block: Array, degree: int, rng: np.random.Generator, known: Array | None = None
) -> Spectrum:
    """Improve the rows of `block` toward the least eigenvectors, by Chebyshev filters.

    `known` holds orthonormal rows that are already nearly invariant; the search looks beside them.
    """
    top = _ceiling(matrix, rng)
    known = block[:0] if known is None else known
    values, block, _ = _ritz(matrix, _beside(known, block))
    for _ in range(3 if len(block) else 0):
        # The filter damps [cut, top]. Its degree is held to what float64 can keep apart.
        cut = min(values[-1], top - (top - values[0]) / 4)
        if not top - cut > DEPENDENT * abs(top):
            break
        centre, half = (top + cut) / 2, (top - cut) / 2
        growth = np.arccosh(max((centre - values[0]) / half, 1.0))
        previous = np.ascontiguousarray(block.T)
        current = (matrix @ previous - centre * previous) / half
        for step in range(int(min(degree, 12 / max(growth, EPS)))):
            previous, current = (
                current,
                (matrix @ current - centre * current) * (2 / half) - previous,
            )
            if step % 4 == 3 and not np.abs(current).max() < 1 / np.sqrt(EPS):
                break
        values, block, _ = _ritz(matrix, _beside(known, current.T))
    return (
        _ritz(matrix, np.vstack([known, block])) if len(known) else Spectrum(values, block, False)
    )


def _beside(known: Array, block: Array) -> Array:
    """Orthonormal rows for what `block` adds to the orthonormal rows `known`."""
    for _ in range(2 if len(known) else 1):
        block = np.linalg.qr((block - (block.conj() @ known.T).conj() @ known).T)[0].T
    return block


def _ritz(matrix: Any, basis: Array) -> Spectrum:
    values, mixing = eigh(basis.conj() @ (matrix @ basis.T))
    return Spectrum(values, mixing.T @ basis, False)


def _ceiling(matrix: Any, rng: np.random.Generator) -> float:
    """A value just above the largest eigenvalue, as a shift for searches. It proves nothing."""
    _, least, largest, _ = next(lanczos(matrix, rng))
    return largest + (largest - least) / 10


def lanczos(matrix: Any, rng: np.random.Generator) -> Iterator[tuple[int, float, float, bool]]:
    """Yield the steps taken, the extreme Ritz values, and whether the Krylov space is exhausted."""
    vector = normal_draws(rng, (matrix.shape[0],), matrix.dtype)
    vector /= norm(as_real(vector))
    previous, beta, size = np.zeros_like(vector), 0.0, 0.0
    alphas: list[float] = []
    betas: list[float] = []
    for steps in LANCZOS_CHECKS:
        exhausted = False
        while len(alphas) < steps and not exhausted:
            previous *= -beta
            previous += matrix @ vector
            alphas.append(float(np.vdot(vector, previous).real))
            previous -= alphas[-1] * vector
            beta = norm(as_real(previous))
            size = max(size, beta, abs(alphas[-1]))
            exhausted = beta <= EPS * size
            betas.append(beta)
            previous /= beta or 1.0
            previous, vector = vector, previous
        bands = np.array(alphas) / (size or 1.0), np.array(betas[:-1]) / (size or 1.0)
        least, largest = _extreme_eigenvalues(*bands)
        yield len(alphas), size * least, size * largest, exhausted


def _extreme_eigenvalues(diagonal: Array, beside: Array) -> tuple[float, float]:
    if 1 < len(diagonal) <= _SHORT:
        values = dsterf(diagonal, beside)[0]
        return values[0], values[-1]
    least, largest = (
        linalg.eigvalsh_tridiagonal(diagonal, beside, "i", (k, k))[0]
        for k in (0, len(diagonal) - 1)
    )
    return least, largest
