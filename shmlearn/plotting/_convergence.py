"""The picture of two bounds closing in."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._display import BLUE, GREY, VERMILION, Display, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Longer runs get no markers, which would merge into a thick line.
_MOST_MARKERS = 50


def plot_convergence(result: Any, /, *, ax: Axes | None = None) -> Display:
    """Draw the two columns of a result's `history` as the run went on.

    Distance bounds are drawn with their gap on a logarithmic axis, which leaves out zeros. A
    program's objective and bound are drawn on a linear axis, without the infinite bounds.

    Parameters
    ----------
    result : MembershipResult, SeparationResult, SDPResult or MaxCutResult
        The run to draw.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        With `ax_`, `figure_`, and in `artists_` the lines "upper", "lower" and "gap" for a
        distance, or "bound" and "objective" for a program. A line with nothing to show is absent,
        and so is "gap" if the lower bound never leaves 0.
    """
    if not hasattr(result, "history"):
        raise TypeError(
            "plot_convergence takes a result with a history, from membership, project, separate, "
            f"sdp.solve or sdp.max_cut; got {type(result).__name__}."
        )
    history = np.asarray(result.history, dtype=float).reshape(-1, 2)
    if not len(history):
        raise ValueError(
            "The result's history is empty, so there is nothing to draw. For a result of certify, "
            "draw project(result.hull, result.query) instead."
        )
    ax = axes(ax)
    first, second = np.where(np.isfinite(history), history, np.nan).T
    if hasattr(result, "distance_bounds"):
        curves = [("upper", "upper bound", second), ("lower", "lower bound", first)]
        if (first > 0).any():
            curves.append(("gap", "gap", second - first))
        if (second > 0).any():
            curves = [(name, label, np.where(y > 0, y, np.nan)) for name, label, y in curves]
            ax.set_yscale("log")
        ax.set(xlabel="iteration", ylabel="distance")
    else:
        curves = [("bound", "bound", second), ("objective", "objective", first)]
        ax.set(xlabel="round", ylabel="value")

    artists = {}
    # The first marker is the largest, so that it shows where the second comes to lie on it.
    styles = [(VERMILION, "-", "s", 8), (BLUE, "--", "o", 4), (GREY, ":", "D", 3)]
    for (name, label, y), (colour, dashes, marker, size) in zip(curves, styles, strict=False):
        if n_shown := np.isfinite(y).sum():
            marker = marker if n_shown <= _MOST_MARKERS else ""
            (artists[name],) = ax.plot(
                y, color=colour, linestyle=dashes, marker=marker, markersize=size, label=label
            )
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    if artists:
        ax.legend(fontsize="small")
    return Display(ax, artists)
