"""The views of an epoch that keep its course in time: beside cosines, and beside its own past."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..linalg._products import adjoint
from ..utils._types import Array
from ._epoch_transformer import second_moments

# What a row of a view is. A field that does not apply is -1, as all are in a row of padding.
ROW = np.dtype([("channel", np.int64), ("wave", np.int64), ("shift", np.int64)])


def wave_view(epochs: Array, n_waves: int) -> Array:
    """The second moments of each epoch stacked on `n_waves` cosines."""
    n_channels, n_times = epochs.shape[-2:]
    size = n_channels + n_waves
    corner = epochs @ _cosines(n_waves, n_times) / n_times
    view = np.empty((*epochs.shape[:-2], size, size), epochs.dtype)
    view[..., :n_channels, :n_channels] = second_moments(epochs)
    view[..., :n_channels, n_channels:] = corner
    view[..., n_channels:, :n_channels] = adjoint(corner)
    # The cosines are orthonormal, but for those that the epoch is too short to have.
    view[..., n_channels:, n_channels:] = np.diag(np.arange(n_waves) < n_times)
    return view


@lru_cache(maxsize=2)
def _cosines(n_waves: int, n_times: int) -> Array:
    k = np.arange(n_waves)
    phases = np.outer(np.arange(n_times) + 0.5, np.pi * k / n_times)
    return np.sqrt(2 - (k == 0)) * (k < n_times) * np.cos(phases)


def longest_lag(n_times: int, order: int) -> int:
    """The lag at which `order` copies still share half of an epoch."""
    return n_times // 2 // (order - 1)


def lag_view(epochs: Array, lag: int, order: int) -> Array:
    """The covariance of `order` copies of each epoch, each shifted by `lag` from the last."""
    n_times = epochs.shape[-1]
    lag = min(lag, longest_lag(n_times, order))
    shared = n_times - (order - 1) * lag
    # Taking off the first frame leaves a constant channel exactly zero.
    windows = sliding_window_view(epochs - epochs[..., :1], shared, axis=-1)[..., ::lag, :]
    copies = windows.swapaxes(-3, -2).copy().reshape(*epochs.shape[:-2], -1, shared)
    copies -= copies @ np.ones((shared, 1)) / shared
    return second_moments(copies)


def wave_rows(n_channels: int, n_waves: int) -> Array:
    waves = np.full(n_waves, -1, ROW)
    waves["wave"] = np.arange(n_waves)
    return np.concatenate([lag_rows(n_channels, 0, 1), waves])


def lag_rows(n_channels: int, lag: int, order: int) -> Array:
    rows = np.full((order, n_channels), -1, ROW)
    rows["channel"], rows["shift"] = np.arange(n_channels), lag * np.arange(order)[:, None]
    return rows.ravel()
