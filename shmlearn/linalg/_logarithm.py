"""Logarithms of stacked semidefinite matrices with a floor, mostly without eigenvectors.

For N with eigenvalues in [1, κ], S = (N - √κ I)(N + √κ I)⁻¹ has them within ±s, s < 1, and
log N = ½ log κ + 2 artanh S. A polynomial of degree 71 gives artanh there to rounding, in twelve
products. On small matrices, that is about twice as quick as LAPACK's eigenvectors.
"""

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly

from ..utils._slices import slices
from ..utils._types import Array
from ._norms import as_real, lengths
from ._products import adjoint

# κ. Beyond it, the polynomial's coefficients would grow and cancel.
WIDEST = 400.0

# The polynomial is evaluated in this many runs of this many terms (Paterson and Stockmeyer).
_RUN = 6

# The orders at which products win, and that up to which LAPACK's inverse beats halving.
_ORDERS, _LEAF = range(4, 65), 10

# With fewer entries in all, the interpreter would take longer than LAPACK.
_FEWEST_ENTRIES = 2**13

# A negative eigenvalue above this share of the floor is not worth clipping.
_UNCLIPPED = 1e-10

# The powers of a slice of this many entries stay in the cache.
_CACHED_ENTRIES = 2**14

_CENTRE = np.sqrt(WIDEST)
_REACH = (_CENTRE - 1) / (_CENTRE + 1)


def _coefficients() -> Array:
    """Those of p, if 2 artanh(s x) = x p(2 x² - 1), from its series in Chebyshev's polynomials."""
    odd, ratio = 2 * np.arange(_RUN**2) + 1, (WIDEST**0.25 - 1) / (WIDEST**0.25 + 1)
    terms, signs = 4 * ratio**odd / odd, (-1.0) ** np.arange(_RUN**2)
    # T_(2k+1)(x) / x = 2 T_k(u) - 2 T_(k-1)(u) + … ± 1, for u = 2 x² - 1.
    series = 2 * signs * np.cumsum((signs * terms)[::-1])[::-1]
    series[0] /= 2
    return cheb2poly(series).reshape(_RUN, _RUN)


_COEFFICIENTS = _coefficients()


def floored_log(matrices: Array, floor: float) -> Array:
    """log(M + floor I) for each Hermitian M. Negative eigenvalues count as 0."""
    n = matrices.shape[-1]
    if n not in _ORDERS or matrices.size < _FEWEST_ENTRIES:
        return _by_eigenvectors(matrices, floor)
    stack = matrices.reshape(-1, n, n)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = stack + adjoint(stack)
        scaled *= 0.5 / floor
        is_narrow = lengths(as_real(scaled).reshape(len(stack), -1)) <= WIDEST - 1
    narrow = scaled if is_narrow.all() else scaled[is_narrow]
    if narrow.size < _FEWEST_ENTRIES or not _needs_no_clipping(narrow):
        return _by_eigenvectors(matrices, floor)
    found = _by_series(narrow, floor)
    if narrow is scaled:
        return found.reshape(matrices.shape)
    scaled[is_narrow], scaled[~is_narrow] = found, _by_eigenvectors(stack[~is_narrow], floor)
    return scaled.reshape(matrices.shape)


def _needs_no_clipping(scaled: Array) -> bool:
    """This leaves the matrices shifted by `_UNCLIPPED`."""
    try:
        np.linalg.cholesky(_shifted(scaled, _UNCLIPPED))
    except np.linalg.LinAlgError:
        return False
    return True


def _by_series(shifted: Array, floor: float) -> Array:
    # First S / s, and then in its place the logarithms.
    logs = _inverse(_shifted(shifted, 1 + _CENTRE - _UNCLIPPED))
    logs *= -2 * _CENTRE / _REACH
    _shifted(logs, 1 / _REACH)
    for part in slices(len(logs), logs[0].size, _CACHED_ENTRIES):
        logs[part] = _series(logs[part])
    return _shifted(logs, np.log(floor * _CENTRE))


def _by_eigenvectors(matrices: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.log(np.maximum(values, 0.0) + floor)[..., None, :]) @ adjoint(vectors)


def _shifted(stack: Array, shift: float) -> Array:
    """Add to each diagonal, in place."""
    np.einsum("kii->ki", stack)[:] += shift
    return stack


def _series(x: Array) -> Array:
    """2 artanh(s x), for matrices with eigenvalues in [-1, 1]."""
    powers, spare = np.empty((_RUN, *x.shape), x.dtype), 2 * x
    powers[0] = np.eye(x.shape[-1])
    _shifted(np.matmul(x, spare, out=powers[1]), -1.0)
    for k in range(2, _RUN):
        np.matmul(powers[k - 1], powers[1], out=powers[k])
    stride, flat = powers[-1] @ powers[1], as_real(powers).reshape(_RUN, -1)
    runs = (_COEFFICIENTS @ flat).view(x.dtype).reshape(powers.shape)
    for k in range(_RUN - 1, 0, -1):
        runs[k - 1] += np.matmul(runs[k], stride, out=spare)
    return np.matmul(x, runs[0], out=spare)


def _inverse(stack: Array) -> Array:
    """By halves and Schur's complement, which is stable at this condition of at most √κ."""
    half = stack.shape[-1] // 2
    if stack.shape[-1] <= _LEAF:
        return np.linalg.inv(stack)
    first, corner = _inverse(stack[:, :half, :half]), stack[:, half:, :half]
    factor, inverse = corner @ first, np.empty_like(stack)
    inverse[:, half:, half:] = second = _inverse(stack[:, half:, half:] - factor @ adjoint(corner))
    inverse[:, half:, :half] = lower = second @ -factor
    inverse[:, :half, half:] = adjoint(lower)
    inverse[:, :half, :half] = first - adjoint(factor) @ lower
    return inverse
