"""What the pictures share: their axes, their colours, and the object they return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..utils._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which stays distinct in the common kinds of colour blindness.
BLUE, ORANGE, VERMILION = "#0072B2", "#E69F00", "#D55E00"
INK, GREY = "#222222", "#777777"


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
    patterns_ : ndarray of shape (n_patterns, n_channels) or None
        In a picture of patterns, their entries.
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
