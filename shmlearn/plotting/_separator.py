"""Pictures of what a fitted separator has learnt."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..estimators import SpectraHullSeparator, SpectraHullSeparatorCV
from ..utils._options import check_count
from ._display import BLUE, GREY, INK, ORANGE, Display, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Separator = SpectraHullSeparator | SpectraHullSeparatorCV


def plot_spectrum(separator: Separator, /, *, pair: int = 0, ax: Axes | None = None) -> Display:
    """Draw the eigenvalues of a separator's matrix as bars, largest in size first.

    Power along a filter moves the score toward the pair's later class if its eigenvalue is
    positive, and toward the earlier class if it is negative. Bands stand side by side. With a
    kernel, this is the linear part of the score.

    Parameters
    ----------
    separator : SpectraHullSeparator or SpectraHullSeparatorCV
        A fitted separator.
    pair : int, default=0
        The pair of classes, as an index of `coef_`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        With `ax_`, `figure_`, and in `artists_` the bars "positive" and "negative", if any.
    """
    earlier, later = _classes(separator, pair)
    by_band = np.atleast_2d(separator.eigenvalues_[pair])
    # An empty place parts the bands.
    values, n = np.pad(by_band, ((0, 0), (0, 1))).ravel(), by_band.shape[1]
    ax, artists = axes(ax), {}
    sides = ("positive", values > 0, later, ORANGE), ("negative", values < 0, earlier, BLUE)
    for name, shown, label, colour in sides:
        if shown.any():
            artists[name] = ax.bar(
                np.flatnonzero(shown), values[shown], color=colour, label=f"toward class {label}"
            )
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.set(xlabel="filter", ylabel="eigenvalue")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    if separator.coef_.ndim == 4:
        bands = np.arange(len(by_band))
        ax.set_xticks(bands * (n + 1) + (n - 1) / 2, [f"band {band}" for band in bands])
        for band in bands[1:]:
            ax.axvline(band * (n + 1) - 1, color=GREY, linewidth=0.5)
    if artists:
        ax.legend(fontsize="small")
    return Display(ax, artists)


def plot_filters(
    separator: Separator,
    /,
    *,
    pair: int = 0,
    n_filters: int = 6,
    channel_names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Display:
    """Draw a separator's strongest filters as rows of weights on the channels.

    Each row is divided by its largest weight in size, since a filter's sign means nothing. Complex
    filters are drawn by their moduli. A row's label names the class that its power speaks for.

    Parameters
    ----------
    separator : SpectraHullSeparator or SpectraHullSeparatorCV
        A fitted separator.
    pair : int, default=0
        The pair of classes, as an index of `coef_`.
    n_filters : int, default=6
        Most filters to draw, strongest first, from whichever bands they are.
    channel_names : sequence of str, default=None
        A name for each channel. None numbers them.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        With `ax_`, `figure_`, and in `artists_` the "image" and its "colorbar".
    """
    earlier, later = _classes(separator, pair)
    values, n_channels = separator.eigenvalues_[pair].ravel(), separator.n_features_in_
    strongest = np.argsort(-np.abs(values), kind="stable")[: check_count(n_filters, "n_filters")]
    filters = separator.filters_[pair].reshape(-1, n_channels)[strongest]
    if channel_names is not None and len(channel_names) != n_channels:
        raise ValueError(
            f"channel_names must name all {n_channels} channels; got {len(channel_names)} names."
        )
    weights = np.abs(filters) if np.iscomplexobj(filters) else filters
    peaks = np.take_along_axis(weights, np.abs(weights).argmax(axis=1, keepdims=True), axis=1)
    weights = weights / np.where(peaks == 0, 1.0, peaks)

    ax = axes(ax)
    image = ax.imshow(weights, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="none")
    colorbar = ax.figure.colorbar(image, ax=ax, label="relative weight", ticks=[-1, 0, 1])
    labels = []
    for k in strongest:
        band, rank = divmod(k, n_channels)
        name = f"band {band}, {rank}" if separator.coef_.ndim == 4 else str(rank)
        labels.append(f"{name}: class {later if values[k] > 0 else earlier}" if values[k] else name)
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlabel="channel", ylabel="filter")
    if channel_names is None:
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    else:
        ax.set_xticks(range(n_channels), channel_names, rotation=90, fontsize="small")
    return Display(ax, {"image": image, "colorbar": colorbar})


def _classes(separator: Any, pair: int) -> tuple[Any, Any]:
    """The earlier and the later class of a fitted separator's pair."""
    if not isinstance(separator, Separator):
        raise TypeError(
            "separator must be a fitted SpectraHullSeparator or SpectraHullSeparatorCV; got "
            f"{type(separator).__name__}. "
            "Pass pipeline[-1] for a Pipeline, or best_estimator_ for a grid search."
        )
    check_is_fitted(separator)
    pairs = list(combinations(separator.classes_.tolist(), 2))
    if check_count(pair, "pair", 0) >= len(pairs):
        raise ValueError(f"pair must be an index of coef_, from 0 to {len(pairs) - 1}; got {pair}.")
    return pairs[pair]
