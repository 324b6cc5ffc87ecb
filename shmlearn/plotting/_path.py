"""The picture of a self-tuning separator's choice."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ..estimators import MatrixRidgeCV, SpectraHullSeparatorCV
from ._display import BLUE, GREY, INK, ORANGE, VERMILION, Display, axes
from ._model import read_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from sklearn.pipeline import Pipeline


def plot_path(
    separator: SpectraHullSeparatorCV | MatrixRidgeCV | Pipeline, /, *, ax: Axes | None = None
) -> Display:
    """Draw the held-out score against `C`, a line for each floor, and ring the chosen point.

    The scores are those of `cv_results_`, so higher is better, and a loss has its sign changed.
    With a `cv`, a band around each line spans one standard deviation over the splits.

    Parameters
    ----------
    separator : SpectraHullSeparatorCV, MatrixRidgeCV or Pipeline
        A fitted model, or its pipeline as in `plot_patterns`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        With `ax_`, `figure_`, and in `artists_` the point "chosen", the list of lines "paths" and,
        with a `cv`, the list of bands "spreads".
    """
    fitted = read_model(separator, SpectraHullSeparatorCV | MatrixRidgeCV).estimator
    ax, results = axes(ax), fitted.cv_results_
    Cs, floors, scores = (results[key] for key in ("param_C", "param_floor", "mean_test_score"))
    spreads, artists = results.get("std_test_score"), dict[str, Any](paths=[])
    styles = zip(cycle([BLUE, ORANGE, VERMILION, GREY]), cycle("os^Dv"))
    for floor, (colour, marker) in zip(np.unique(floors), styles, strict=False):
        rows = np.flatnonzero(floors == floor)
        rows = rows[np.argsort(Cs[rows])]
        label = f"floor={floor:g}" if fitted.geometry_ == "log" else None
        artists["paths"] += ax.plot(
            Cs[rows], scores[rows], color=colour, marker=marker, label=label
        )
        if spreads is not None:
            ends = scores[rows] - spreads[rows], scores[rows] + spreads[rows]
            band = ax.fill_between(Cs[rows], *ends, color=colour, alpha=0.15, linewidth=0)
            artists.setdefault("spreads", []).append(band)
    point, label = (fitted.C_, fitted.best_score_), f"chosen: C={fitted.C_:g}"
    (artists["chosen"],) = ax.plot(*point, "o", color=INK, fillstyle="none", ms=13, label=label)
    ax.set(xscale="log", xlabel="C", ylabel=_score_name(fitted))
    ax.margins(0.08)
    ax.legend(fontsize="small")
    return Display(ax, artists)


def _score_name(fitted: Any) -> str:
    if fitted.scoring is not None:
        return f"held-out {fitted.scoring if isinstance(fitted.scoring, str) else 'score'}"
    is_accuracy = fitted.cv is not None and hasattr(fitted, "classes_")
    return "held-out accuracy" if is_accuracy else "held-out score (higher is better)"
