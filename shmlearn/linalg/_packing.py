"""Hermitian matrices as real vectors, with the same inner product and half the entries."""

from functools import lru_cache

import numpy as np

from ..utils._types import Array


def packed_size(n: int, is_complex: bool) -> int:
    return n * n if is_complex else n * (n + 1) // 2


@lru_cache(maxsize=8)
def _layout(n: int, is_complex: bool) -> tuple[Array, Array, Array, Array]:
    """Where each packed entry comes from and its factor; then the same for the way back."""
    rows, cols = np.triu_indices(n)
    upper, lower = rows * n + cols, cols * n + rows
    factors, signs = np.where(rows == cols, 1.0, np.sqrt(2)), np.ones(len(rows))
    if is_complex:
        off = rows != cols
        upper, lower = (np.concatenate([2 * half, 2 * half[off] + 1]) for half in (upper, lower))
        factors, signs = (
            np.concatenate([factors, factors[off]]),
            np.concatenate([signs, -signs[off]]),
        )
    sources, back = np.zeros(n * n * (1 + is_complex), np.intp), np.zeros(n * n * (1 + is_complex))
    sources[upper] = sources[lower] = np.arange(len(upper))
    back[upper], back[lower] = 1 / factors, signs / factors
    return upper, factors, sources, back


def pack(matrices: Array) -> Array:
    """Turn (..., n, n) into (..., d), so that ``pack(A) @ pack(B)`` is tr(A B)."""
    n, is_complex = matrices.shape[-1], matrices.dtype.kind == "c"
    upper, factors, _, _ = _layout(n, is_complex)
    flat = np.ascontiguousarray(matrices).reshape(*matrices.shape[:-2], n * n).view(float)
    packed = flat.take(upper, axis=-1)
    packed *= factors
    return packed


def unpack(packed: Array, n: int, is_complex: bool) -> Array:
    _, _, sources, factors = _layout(n, is_complex)
    flat = packed.take(sources, axis=-1)
    flat *= factors
    return flat.view(complex if is_complex else float).reshape(*packed.shape[:-1], n, n)
