"""What the pictures share: their axes, their colours, and the object they return."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..utils._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which stays distinct in the common kinds of colour blindness.
BLUE, ORANGE, VERMILION = "#0072B2", "#E69F00", "#D55E00"
INK, GREY = "#222222", "#777777"

# The room that a line of small text needs.
_LINE_INCHES = 0.14


@dataclass(frozen=True, eq=False, repr=False)
class Display:
    """What a plotting function drew.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
        The axes.
    artists_ : dict of str to artist
        The parts of the picture, by name. A part that was not drawn has no entry.
    basis_ : ndarray of shape (2, m) or None
        In a picture of hulls, the point x is drawn at ``basis_ @ x``.
    patterns_ : ndarray of shape (n_patterns, n_channels), (n_channels, n_points) or None
        In a picture of patterns, their entries. In one of waveforms or spectra, the curves.
    """

    ax_: Axes
    artists_: dict[str, Any]
    basis_: Array | None = None
    patterns_: Array | None = None

    @property
    def figure_(self) -> Any:
        """The figure that holds `ax_`."""
        return self.ax_.figure

    def __repr__(self) -> str:
        return f"Display({', '.join(self.artists_)})"


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return `ax`, or the axes of a new figure, of this `size` in inches."""
    if ax is not None:
        if not hasattr(ax, "plot"):
            raise TypeError(f"ax must be one Matplotlib Axes, or None; got {type(ax).__name__}.")
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "shmlearn.plotting needs Matplotlib. Install the plot extra: "
            "pip install 'shmlearn[plot]'."
        ) from error
    return plt.subplots(figsize=size, layout="constrained")[1]


def subgrid(ax: Axes, n_rows: int, n_columns: int) -> Any:
    """A grid for panels, which take the place of `ax`."""
    if (area := ax.get_subplotspec()) is None:
        raise ValueError("ax must be a cell of a grid, as those of plt.subplots are.")
    ax.set_axis_off()
    return area.subgridspec(n_rows, n_columns)


def legible(count: int, pixels: float, ax: Axes, wanted: int = 0) -> Array:
    """As many of `count` evenly spaced labels as fit in a length, with the `wanted` among them."""
    step = int(np.ceil(count * _LINE_INCHES * ax.figure.dpi / pixels))
    return np.arange(wanted % step, count, step)


def named_bars(ax: Axes, values: Array, names: Sequence[str] | None, colour: Any, noun: str) -> Any:
    """Bars from the top down. The longest is always named. Without names, the `noun` is counted."""
    bars = ax.barh(np.arange(len(values)), values, color=colour)
    ax.set_ylim(len(values) - 0.4, -0.6)
    if names is None:
        ax.set_ylabel(noun)
        ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    else:
        ticks = legible(len(names), ax.bbox.height, ax, int(np.abs(values).argmax()))
        ax.set_yticks(ticks, [names[k] for k in ticks], fontsize="small")
    return bars
