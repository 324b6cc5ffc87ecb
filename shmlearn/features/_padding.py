"""Bands of unequal size, which trailing rows and columns of zeros pad to one."""

import numpy as np

from ..utils._types import Array


def band_sizes(matrices: Array) -> tuple[int, ...] | None:
    """For (..., n_bands, n, n): each band's size without padding, or None if none has any.

    A band keeps at least one row.
    """
    is_used = matrices[..., -1, :].any(axis=-1).reshape(-1, matrices.shape[-3]).any(axis=0)
    if is_used.all():
        return None
    rows = np.asarray(matrices.reshape(-1, *matrices.shape[-3:]).any(axis=0).any(axis=-1))
    return tuple(int(np.flatnonzero(band).max(initial=0)) + 1 for band in rows)


def corners(matrices: Array, sizes: tuple[int, ...]) -> list[Array]:
    """A view of each band without its padding."""
    return [matrices[..., band, :size, :size] for band, size in enumerate(sizes)]
