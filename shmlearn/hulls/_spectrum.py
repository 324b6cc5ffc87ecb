"""The least eigenvalue of a Hermitian matrix: searches from above, proofs from below."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from .._linalg import as_real, gaussian, norm
from .._tolerances import DEPENDENT, EPS, FAILURE_PROBABILITY
from .._types import Array
from ..core._sets import Floor

# Up to this order a full eigendecomposition is cheap enough for every iteration.
DECOMPOSABLE = 300

# Up to this order a structured matrix is made dense, once, for a proof that is certain.
FACTORABLE = 1200

# Lanczos' method is checked after 16 steps and then after each 25 % more, up to about 300,000.
_CHECKS = [int(16 * 1.25**k) for k in range(45)]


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
    values, vectors = np.linalg.eigh(dense(matrix))
    return Spectrum(values, vectors.T, True)


def least_eigenvector(matrix: Any, rng: np.random.Generator) -> tuple[Array, bool]:
    """A unit vector for the least eigenvalue, and whether a direct method found it."""
    if is_decomposable(matrix):
        vectors = linalg.eigh(dense(matrix), subset_by_index=(0, 0), check_finite=False)[1]
        # LAPACK's bisection can come back empty from a tight cluster.
        return (vectors[:, 0] if vectors.size else decompose(matrix).vectors[0]), True
    block, value = gaussian(rng, (4, matrix.shape[0]), matrix.dtype), np.inf
    for degree in (16, 32, 64, 128, 256, 512, 1024):
        previous, (values, block, _) = value, low_spectrum(matrix, block, degree, rng)
        value = values[0]
        if previous - value <= np.sqrt(EPS) * np.abs(values).max():
            break
    return block[0], False


def power_method(matrix: Any, enough: float, rng: np.random.Generator) -> Array | None:
    """Section 6.1: iterate with σ I - A until the Rayleigh quotient is down to `enough`."""
    shift = _ceiling(matrix, rng)
    vector = gaussian(rng, (matrix.shape[0],), matrix.dtype)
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
    values, mixing = np.linalg.eigh(basis.conj() @ (matrix @ basis.T))
    return Spectrum(values, mixing.T @ basis, False)


def _ceiling(matrix: Any, rng: np.random.Generator) -> float:
    """A value just above the largest eigenvalue, as a shift for searches. It proves nothing."""
    _, least, largest, _ = next(_lanczos(matrix, rng))
    return largest + (largest - least) / 10


def _lanczos(matrix: Any, rng: np.random.Generator) -> Iterator[tuple[int, float, float, bool]]:
    """Yield the steps taken, the extreme Ritz values, and whether the Krylov space is exhausted."""
    vector = gaussian(rng, (matrix.shape[0],), matrix.dtype)
    vector /= norm(as_real(vector))
    previous, beta, size = np.zeros_like(vector), 0.0, 0.0
    alphas: list[float] = []
    betas: list[float] = []
    for steps in _CHECKS:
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
        ends = [linalg.eigvalsh_tridiagonal(*bands, "i", (k, k))[0] for k in (0, len(alphas) - 1)]
        yield len(alphas), size * ends[0], size * ends[1], exhausted


def eigenvalue_floor(matrix: Any, wanted: float, rng: np.random.Generator) -> Floor:
    """A lower bound on the least eigenvalue, up to rounding; at least `wanted` if possible."""
    n = matrix.shape[0]
    if n <= DECOMPOSABLE or not sparse.issparse(matrix):
        return _block_floor(matrix, wanted, rng)
    return lowest([_block_floor(block, wanted, rng) for block in _diagonal_blocks(matrix)])


def lowest(floors: list[Floor]) -> Floor:
    """The floor of a block-diagonal matrix, from those of its blocks."""
    return Floor(min(f.value for f in floors), sum(f.failure_probability for f in floors))


def _diagonal_blocks(matrix: Any) -> Iterator[Any]:
    """Cut a sparse matrix along its connected components; small ones go together."""
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    count, labels = connected_components(pattern, directed=False)
    if count == 1:
        yield matrix
        return
    order = np.argsort(labels, kind="stable")
    matrix, sizes = matrix[order][:, order], np.bincount(labels)
    ends = np.cumsum(sizes)
    bucket = np.where(sizes > DECOMPOSABLE // 2, -1 - np.arange(count), ends // (DECOMPOSABLE // 2))
    stops = ends[np.append(bucket[1:] != bucket[:-1], True)]
    for start, stop in zip([0, *stops[:-1]], stops, strict=True):
        yield matrix[start:stop, start:stop]


def _block_floor(matrix: Any, wanted: float, rng: np.random.Generator) -> Floor:
    n = matrix.shape[0]
    discs = -np.inf
    if sparse.issparse(matrix):
        diagonal = matrix.diagonal().real
        radii = abs(matrix).sum(axis=1) - np.abs(diagonal)
        discs = float((diagonal - radii).min())
        if not radii.any() or (n > FACTORABLE and discs >= wanted):
            return Floor(discs)
    if n > FACTORABLE and not isinstance(matrix, np.ndarray):
        return max(_scaled_floor(matrix, wanted, rng), Floor(discs))
    if n > DECOMPOSABLE and np.isfinite(wanted):
        shifted = matrix.copy() if isinstance(matrix, np.ndarray) else matrix.toarray()
        shifted.flat[:: n + 1] -= wanted
        (cholesky,) = linalg.get_lapack_funcs(("potrf",), (shifted,))
        if cholesky(shifted.T, lower=True, overwrite_a=True, clean=False)[1] == 0:
            return Floor(wanted)
    return Floor(float(np.linalg.eigvalsh(dense(matrix))[0]))


def _scaled_floor(matrix: Any, wanted: float, rng: np.random.Generator) -> Floor:
    """Show that matrix - `wanted` I ⪰ 0 with its diagonal scaled to one, where that is known.

    The scaling keeps the signs of the eigenvalues, and stops a few heavy rows from widening the
    spectrum, on which the number of steps depends.
    """
    diagonal = matrix.diagonal().real - wanted if sparse.issparse(matrix) else np.zeros(1)
    if not (np.isfinite(wanted) and diagonal.min() > 0):
        return _lanczos_floor(matrix, wanted, rng)
    scaled, roots = (
        sparse.csr_array(matrix - wanted * sparse.eye_array(len(diagonal))),
        np.sqrt(diagonal),
    )
    scaled.data /= roots.repeat(np.diff(scaled.indptr)) * roots[scaled.indices]
    value, risk = _lanczos_floor(scaled, 0.0, rng)
    return Floor(wanted + min(value, 0.0) * diagonal.max(), risk)


def _lanczos_floor(matrix: Any, wanted: float, rng: np.random.Generator) -> Floor:
    """Bound the least eigenvalue by Lanczos' method from a random start.

    After k steps an extreme Ritz value misses its eigenvalue by more than ε times the spectrum's
    width with probability at most 1.648 √n exp(-√ε (2k - 1)) (Kuczyński and Woźniakowski, 1992).
    The allowed probability is shared between both ends and all checks.
    """
    n = matrix.shape[0] * (2 if matrix.dtype.kind == "c" else 1)
    exponent = np.log(1.648 * np.sqrt(n) * 2 * len(_CHECKS) / FAILURE_PROBABILITY)
    for steps, least, largest, exhausted in _lanczos(matrix, rng):
        miss = 0.0 if exhausted else (exponent / (2 * steps - 1)) ** 2
        bound = least - miss * (largest - least) / (1 - 2 * miss) if miss < 0.5 else -np.inf
        # Past `wanted`, stop once further steps would gain less than has been lost already.
        if exhausted or bound >= wanted or least - bound <= wanted - least:
            break
    return Floor(float(bound), FAILURE_PROBABILITY)
