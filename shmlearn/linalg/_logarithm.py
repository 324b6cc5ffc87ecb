"""Logarithms of stacked semidefinite matrices with a floor, mostly without eigenvectors.

For N with eigenvalues in [1, κ], S = (N - √κ I)(N + √κ I)⁻¹ has them within ±s, s < 1, and
log N = ½ log κ + 2 artanh S. With r runs of r terms (Paterson and Stockmeyer), 2 r products give
artanh there to rounding. On small matrices, that is up to twice as quick as LAPACK's eigenvectors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebdiv

from ..utils._slices import slices
from ..utils._types import Array
from ._eigh import eigh
from ._norms import as_real, lengths
from ._products import adjoint
from ._triangles import are_factorable

# The last term of a series is about this share of the first. Longer runs would lose digits.
_TAIL, _RUNS = 1e-14, np.arange(5, 10)

# What a series costs beyond its runs, and what eigenvectors cost, in runs.
_SET_UP, _EIGENVECTORS = 5, 22

# The orders at which products win, and that up to which LAPACK's inverse beats halving.
_ORDERS, _LEAF = range(4, 65), 10

# With fewer entries in all, the interpreter would take longer than LAPACK.
_FEWEST_ENTRIES = 2**13

# A negative eigenvalue above this share of the floor is not worth clipping.
_UNCLIPPED = 1e-10

# The powers of a slice of this many entries stay in the cache.
_CACHED_ENTRIES = 2**14


class _Series(NamedTuple):
    """2 artanh(s x) = x Σ_j R_j(u) T_r(u)^j, for u = 2 x² - 1 and Chebyshev's polynomial T_r.

    The rows of `coefficients` are those of each R_j and then of T_r, from u⁰ to u^r.
    """

    widest: float
    coefficients: Array

    @classmethod
    def of(cls, runs: int) -> _Series:
        ratio, odd = _TAIL ** (0.5 / runs**2), 2 * np.arange(runs**2) + 1
        terms, signs = 4 * ratio**odd / odd, (-1.0) ** np.arange(runs**2)
        # Those are the terms in T_(2k+1)(x), and T_(2k+1)(x) / x = 2 T_k(u) - 2 T_(k-1)(u) … ± 1.
        rest = 2 * signs * np.cumsum((signs * terms)[::-1])[::-1]
        rest[0] /= 2
        stride, coefficients = np.eye(runs + 1)[-1], np.zeros((runs + 1, runs + 1))
        for row in coefficients[:-1]:
            rest, run = chebdiv(rest, stride)
            row[: len(run)] = cheb2poly(run)
        coefficients[-1] = cheb2poly(stride)
        return cls(((1 + ratio) / (1 - ratio)) ** 4, coefficients)

    def logarithms(self, stack: Array, floor: float) -> Array:
        """log(floor N) for each N with eigenvalues in [1, κ]. The stack is overwritten."""
        centre = np.sqrt(self.widest)
        reach = (centre - 1) / (centre + 1)
        # First S / s, and then in its place the logarithms.
        logs = _inverse(_shifted(stack, centre))
        logs *= -2 * centre / reach
        _shifted(logs, 1 / reach)
        for part in slices(len(logs), logs[0].size, _CACHED_ENTRIES):
            logs[part] = self._artanh(logs[part])
        return _shifted(logs, np.log(floor * centre))

    def _artanh(self, x: Array) -> Array:
        count, spare = len(self.coefficients) - 1, 2 * x
        powers = np.empty((count, *x.shape), x.dtype)
        _shifted(np.matmul(x, spare, out=powers[0]), -1.0)
        for k in range(1, count):
            np.matmul(powers[k - 1], powers[0], out=powers[k])
        sums = self.coefficients[:, 1:] @ as_real(powers).reshape(count, -1)
        *runs, stride = _shifted(
            sums.view(x.dtype).reshape(-1, *x.shape), self.coefficients[:, 0, None, None]
        )
        for k in range(count - 1, 0, -1):
            runs[k - 1] += np.matmul(runs[k], stride, out=spare)
        return np.matmul(x, runs[0], out=spare)


_SERIES = [_Series.of(int(runs)) for runs in _RUNS]
_WIDTHS = np.array([series.widest for series in _SERIES])

# The greatest κ.
WIDEST = float(_WIDTHS[-1])


def floored_log(matrices: Array, floor: float) -> Array:
    """log(M + floor I) for each Hermitian M. Negative eigenvalues count as 0."""
    n = matrices.shape[-1]
    if n not in _ORDERS or matrices.size < _FEWEST_ENTRIES:
        return _by_eigenvectors(matrices, floor)
    stack = matrices.reshape(-1, n, n)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = stack + adjoint(stack)
        scaled *= 0.5 / floor
        fits = lengths(as_real(scaled).reshape(len(stack), -1)) + 1 <= _WIDTHS[:, None]
    best = (fits.sum(axis=1) * (_EIGENVECTORS - _SET_UP - _RUNS)).argmax()
    is_narrow = fits[best]
    narrow = scaled if is_narrow.all() else scaled[is_narrow]
    if narrow.size < _FEWEST_ENTRIES or not are_factorable(_shifted(narrow, _UNCLIPPED)):
        return _by_eigenvectors(matrices, floor)
    found = _SERIES[best].logarithms(_shifted(narrow, 1 - _UNCLIPPED), floor)
    if narrow is scaled:
        return found.reshape(matrices.shape)
    scaled[is_narrow], scaled[~is_narrow] = found, _by_eigenvectors(stack[~is_narrow], floor)
    return scaled.reshape(matrices.shape)


def _by_eigenvectors(matrices: Array, floor: float) -> Array:
    values, vectors = eigh(matrices)
    return (vectors * np.log(np.maximum(values, 0.0) + floor)[..., None, :]) @ adjoint(vectors)


def _shifted(stack: Array, shift: Array | float) -> Array:
    """Add to each diagonal, in place."""
    np.einsum("...ii->...i", stack)[:] += shift
    return stack


def _inverse(stack: Array) -> Array:
    """By halves and Schur's complement, for a condition of at most √κ.

    Mirroring one corner would save a product, but lets asymmetric rounding grow at every level.
    """
    half = stack.shape[-1] // 2
    if stack.shape[-1] <= _LEAF:
        return np.linalg.inv(stack)
    first, corner = _inverse(stack[:, :half, :half]), stack[:, half:, :half]
    above, inverse = first @ -stack[:, :half, half:], np.empty_like(stack)
    inverse[:, half:, half:] = second = _inverse(stack[:, half:, half:] + corner @ above)
    inverse[:, half:, :half] = lower = second @ (corner @ -first)
    inverse[:, :half, half:] = above @ second
    inverse[:, :half, :half] = first + above @ lower
    return inverse
