"""The geometric whitener of `fit_whitener`, brought up to date without the earlier samples.

That whitener is a few steps from the arithmetic one. A step whitens the samples to Z, and averages
log(I + Z / floor). When new samples move the whitener, the old samples' average is moved with it,
to first order. So a step is kept as that average, its slope, and the inverse of its whitener.
"""

import numpy as np

from .._tolerances import NULL_EIGENVALUE
from ..features._padding import band_sizes
from ..features._whitening import (
    GEOMETRIC_FLOOR,
    GEOMETRIC_STEPS,
    from_spectra,
    representatives,
    whitened_spectra,
)
from ..linalg._eigh import eigh
from ..linalg._products import adjoint
from ..utils._slices import slices
from ..utils._types import Array

# The steps of a mean are an array shaped ([n_bands,] n_steps, 3, n, n). Rows count as bands of
# 1 x 1 matrices.


def advanced(
    steps: Array | None, X: Array, weights: Array, share: float, whitener: Array, inverse: Array
) -> tuple[Array, Array]:
    """The new steps and the geometric whitener, once X makes up `share` of the mean.

    `whitener` is the arithmetic one of all samples, old and new, and `inverse` undoes it. With no
    earlier `steps`, the result is that of `fit_whitener`.
    """
    if X.ndim == 4:
        earlier = [None] * X.shape[1] if steps is None else steps
        bands = zip(earlier, X.swapaxes(0, 1), whitener, inverse, strict=True)
        results = [advanced(old, band, weights, share, W, U) for old, band, W, U in bands]
        return np.stack([new for new, _ in results]), np.stack([W for _, W in results])
    chosen, shares = representatives(X, weights, whitener)
    samples, shape = X[chosen], whitener.shape
    if X.ndim == 2:
        samples, whitener, inverse = (
            part[..., None, None] for part in (samples, whitener, inverse)
        )
    taken = []
    for k in range(GEOMETRIC_STEPS):
        means = _means(samples, shares, whitener)
        if steps is not None:
            means = share * means + (1 - share) * _moved(steps[..., k, :, :, :], whitener)
        taken.append(np.stack([*means, inverse], axis=-3))
        values, vectors = eigh(means[0])
        roots = np.exp(np.maximum(values, 0.0) / 2) * np.sqrt(GEOMETRIC_FLOOR)
        whitener = from_spectra(1 / roots, vectors) @ whitener
        inverse = inverse @ from_spectra(roots, vectors)
    return np.stack(taken, axis=-4), whitener.reshape(shape)


def _means(samples: Array, shares: Array, whitener: Array) -> Array:
    """The mean of log(I + Z / floor), and of its derivative by the logarithm of Z's scale."""
    means = np.zeros((2, *whitener.shape), whitener.dtype)
    sizes = band_sizes(whitener.reshape(-1, 1, *whitener.shape[-2:])) or whitener.shape[-1:]
    used = np.s_[..., : sizes[0], : sizes[0]]
    for part in slices(len(samples), samples[0].size):
        values, vectors = whitened_spectra(samples[part][used], whitener[used])
        both = np.array([np.log1p(values / GEOMETRIC_FLOOR), values / (values + GEOMETRIC_FLOOR)])
        means[used] += np.tensordot(shares[part], from_spectra(both, vectors), (0, 1))
    return means


def _moved(step: Array, whitener: Array) -> Array:
    """A step's two means under a new whitener, which turns and then stretches the old one.

    Both vanish where the old samples do, so they stay right when new samples widen the range.
    """
    logs, slope, inverse = np.moveaxis(step, -3, 0)
    change = whitener @ inverse
    values, vectors = eigh(change @ adjoint(change))
    values = np.where(values > NULL_EIGENVALUE * values[..., -1:], values, 1.0)
    turn = from_spectra(values**-0.5, vectors) @ change
    logs, slope = turn @ np.array([logs, slope]) @ adjoint(turn)
    gain = slope @ from_spectra(np.log(values), vectors)
    return np.array([logs + (gain + adjoint(gain)) / 2, slope])
