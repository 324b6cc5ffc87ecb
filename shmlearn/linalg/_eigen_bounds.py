"""Proofs that a Hermitian matrix has no eigenvalue below some value."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from .._tolerances import FAILURE_PROBABILITY
from ._eigen_search import DECOMPOSABLE, LANCZOS_CHECKS, dense, lanczos

# Up to this order a structured matrix is made dense, once, for a proof that is certain.
FACTORABLE = 1200


class LowerBound(NamedTuple):
    """A lower bound, and the chance that it is wrong."""

    value: float
    failure_probability: float = 0.0


def least_eigenvalue_bound(matrix: Any, wanted: float, rng: np.random.Generator) -> LowerBound:
    """A lower bound on the least eigenvalue, up to rounding; at least `wanted` if possible."""
    n = matrix.shape[0]
    if n <= DECOMPOSABLE or not sparse.issparse(matrix):
        return _block_bound(matrix, wanted, rng)
    return lowest([_block_bound(block, wanted, rng) for block in _diagonal_blocks(matrix)])


def lowest(bounds: list[LowerBound]) -> LowerBound:
    """The bound of a block-diagonal matrix, from those of its blocks."""
    return LowerBound(min(f.value for f in bounds), sum(f.failure_probability for f in bounds))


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


def _block_bound(matrix: Any, wanted: float, rng: np.random.Generator) -> LowerBound:
    n = matrix.shape[0]
    discs = -np.inf
    if sparse.issparse(matrix):
        diagonal = matrix.diagonal().real
        radii = abs(matrix).sum(axis=1) - np.abs(diagonal)
        discs = float((diagonal - radii).min())
        if not radii.any() or (n > FACTORABLE and discs >= wanted):
            return LowerBound(discs)
    if n > FACTORABLE and not isinstance(matrix, np.ndarray):
        return max(_scaled_bound(matrix, wanted, rng), LowerBound(discs))
    if n > DECOMPOSABLE and np.isfinite(wanted):
        shifted = matrix.copy() if isinstance(matrix, np.ndarray) else matrix.toarray()
        shifted.flat[:: n + 1] -= wanted
        (cholesky,) = linalg.get_lapack_funcs(("potrf",), (shifted,))
        if cholesky(shifted.T, lower=True, overwrite_a=True, clean=False)[1] == 0:
            return LowerBound(wanted)
    return LowerBound(float(np.linalg.eigvalsh(dense(matrix))[0]))


def _scaled_bound(matrix: Any, wanted: float, rng: np.random.Generator) -> LowerBound:
    """Show that matrix - `wanted` I ⪰ 0 with its diagonal scaled to one, where that is known.

    The scaling keeps the signs of the eigenvalues, and stops a few heavy rows from widening the
    spectrum, on which the number of steps depends.
    """
    diagonal = matrix.diagonal().real - wanted if sparse.issparse(matrix) else np.zeros(1)
    if not (np.isfinite(wanted) and diagonal.min() > 0):
        return lanczos_bound(matrix, wanted, rng)
    scaled, roots = (
        sparse.csr_array(matrix - wanted * sparse.eye_array(len(diagonal))),
        np.sqrt(diagonal),
    )
    scaled.data /= roots.repeat(np.diff(scaled.indptr)) * roots[scaled.indices]
    value, risk = lanczos_bound(scaled, 0.0, rng)
    return LowerBound(wanted + min(value, 0.0) * diagonal.max(), risk)


def lanczos_bound(matrix: Any, wanted: float, rng: np.random.Generator) -> LowerBound:
    """Bound the least eigenvalue by Lanczos' method from a random start.

    After k steps an extreme Ritz value misses its eigenvalue by more than ε times the spectrum's
    width with probability at most 1.648 √n exp(-√ε (2k - 1)) (Kuczyński and Woźniakowski, 1992).
    The allowed probability is shared between both ends and all checks.
    """
    n = matrix.shape[0] * (2 if matrix.dtype.kind == "c" else 1)
    exponent = np.log(1.648 * np.sqrt(n) * 2 * len(LANCZOS_CHECKS) / FAILURE_PROBABILITY)
    for steps, least, largest, exhausted in lanczos(matrix, rng):
        miss = 0.0 if exhausted else (exponent / (2 * steps - 1)) ** 2
        bound = least - miss * (largest - least) / (1 - 2 * miss) if miss < 0.5 else -np.inf
        # Past `wanted`, stop once further steps would gain less than has been lost already.
        if exhausted or bound >= wanted or least - bound <= wanted - least:
            break
    return LowerBound(float(bound), FAILURE_PROBABILITY)
