"""From a separator's patterns, which are over the rows of its matrices, back to the channels."""

from collections.abc import Iterator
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


class ViewPatterns(NamedTuple):
    """All patterns p of a view. Along the score, the view changes by Σ eigenvalue · p pᴴ.

    `maps` are their parts on the channels, each at unit scale, shaped (pattern, shift, channel).
    `waves` are their parts on the cosines.
    """

    name: str
    eigenvalues: Array
    maps: Array
    shifts: Array
    waves: Array


def strongest_sources(model: Model, pair: int, count: int) -> Sources:
    values = np.atleast_2d(model.estimator.eigenvalues_[pair])
    patterns = model.estimator.patterns_[pair].reshape(*values.shape, -1)
    strengths = np.abs(values) * patterns.any(axis=-1)
    if model.views is not None:
        filters = model.estimator.filters_[pair]
        # A filter reads its own pattern as 1. Where the cosines give that, no source is read.
        on_channels = model.views.rows_["channel"][:, None] >= 0
        strengths *= np.abs(dots(filters.conj() * on_channels, patterns))
    patterns = _before_recentring(model, patterns)
    if model.views is not None:
        views = enumerate(zip(patterns, model.views.rows_, strict=True))
        patterns = np.array(
            [_on_channels(own, rows) @ model.loadings(k) for k, (own, rows) in views]
        )
    order = np.argsort(-strengths, axis=None, kind="stable")[: min(count, (strengths > 0).sum())]
    bands, ranks = np.unravel_index(order, values.shape)
    return Sources(patterns[bands, ranks], bands, values[bands, ranks])


def view_patterns(model: Model, pair: int) -> Iterator[ViewPatterns]:
    assert model.views is not None
    patterns = _before_recentring(model, model.estimator.patterns_[pair])
    for k, (values, rows) in enumerate(
        zip(model.estimator.eigenvalues_[pair], model.views.rows_, strict=True)
    ):
        loadings, is_channel = model.loadings(k), rows["channel"] >= 0
        maps = patterns[k][:, is_channel].reshape(len(values), -1, len(loadings)) @ loadings
        scales = np.linalg.norm(maps, axis=(0, 1))
        yield ViewPatterns(
            model.views.view_names_[k].split(", ")[-1],
            values,
            maps / np.where(scales > 0, scales, 1.0),
            np.unique(rows["shift"][is_channel]),
            patterns[k][:, rows["wave"] >= 0],
        )


def _before_recentring(model: Model, patterns: Array) -> Array:
    for recenter in model.recenters:
        back = recenter.unwhitener_
        patterns = patterns * back if back.ndim == 1 else patterns @ back.swapaxes(-1, -2)
    return patterns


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
