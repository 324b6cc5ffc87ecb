"""From a separator's patterns, which are over the rows of its matrices, back to the channels."""

from typing import NamedTuple

import numpy as np

from ..linalg._products import dots
from ..utils._types import Array
from ._model import Model


class Sources(NamedTuple):
    """Patterns over the channels, strongest first, each with its band and its eigenvalue."""

    patterns: Array
    bands: Array
    eigenvalues: Array


def strongest_sources(model: Model, pair: int, count: int) -> Sources:
    values = np.atleast_2d(model.separator.eigenvalues_[pair])
    patterns = model.separator.patterns_[pair].reshape(*values.shape, -1)
    strengths = np.abs(values) * patterns.any(axis=-1)
    if model.views is not None:
        filters = model.separator.filters_[pair]
        # A filter reads its own pattern as 1. Where the cosines give that, no source is read.
        on_channels = model.views.rows_["channel"][:, None] >= 0
        strengths *= np.abs(dots(filters.conj() * on_channels, patterns))
    for recenter in model.recenters:
        back = recenter.unwhitener_
        patterns = patterns * back if back.ndim == 1 else patterns @ back.swapaxes(-1, -2)
    if model.views is not None:
        views = zip(patterns, model.views.rows_, strict=True)
        patterns = np.array([_on_channels(own, rows) for own, rows in views])
    order = np.argsort(-strengths, axis=None, kind="stable")[: min(count, (strengths > 0).sum())]
    bands, ranks = np.unravel_index(order, values.shape)
    return Sources(patterns[bands, ranks], bands, values[bands, ranks])


def _on_channels(patterns: Array, rows: Array) -> Array:
    """Drop the cosines and the padding, and join a pattern's maps at the several shifts.

    One source has the same map at every shift, times its course in time. So the best such product
    is taken, with the channels at one scale.
    """
    channels = rows["channel"]
    maps = patterns[:, channels >= 0].reshape(len(patterns), -1, channels.max() + 1)
    scales = np.linalg.norm(maps, axis=(0, 1))
    courses = np.linalg.svd(maps / np.where(scales > 0, scales, 1.0), full_matrices=False)[0][
        ..., 0
    ]
    return np.einsum("ks,ksc->kc", courses.conj(), maps)
