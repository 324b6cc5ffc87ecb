"""The channels' scales and principal components, over all frames of all epochs."""

from collections.abc import Iterable

import numpy as np

from .._tolerances import NULL_EIGENVALUE
from ..linalg._eigh import eigh
from ..linalg._products import adjoint
from ..utils._types import Array
from ._epoch_transformer import check_no_overflow


def pooled_covariance(stacks: Iterable[Array]) -> Array:
    """That of the channels, for each band."""
    count, origin, sums, products = 0, None, np.zeros(1), np.zeros(1)
    with np.errstate(over="ignore", invalid="ignore"):
        for stack in stacks:
            # Taking off one frame saves an offset's digits, and leaves a constant exactly zero.
            origin = stack[0, ..., :1] if origin is None else origin
            frames = np.concatenate(stack - origin, axis=-1)
            count, sums = count + frames.shape[-1], sums + frames.sum(axis=-1, keepdims=True)
            products = products + frames @ adjoint(frames)
        covariance = (products - sums @ adjoint(sums) / count) / count
    check_no_overflow(covariance[None])
    return covariance


def deviations(covariance: Array) -> Array:
    return np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1).real, 0.0))


def principal_components(covariance: Array, count: int) -> Array:
    """Weights on the channels in their own units, as rows. Beyond the rank they are zero."""
    scales = deviations(covariance)
    units = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)[..., None, :]
    values, vectors = eigh(covariance * units * units.swapaxes(-1, -2))
    rows = adjoint(vectors * (values > NULL_EIGENVALUE * values[..., -1:])[..., None, :])
    return rows[..., ::-1, :][..., :count, :] * units
