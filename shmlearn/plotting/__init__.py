"""Pictures of hulls, proofs and separators. Drawing needs Matplotlib, from the `plot` extra."""

from ._band_weights import plot_band_weights
from ._convergence import plot_convergence
from ._hulls import plot_hull, plot_separation
from ._path import plot_path
from ._patterns import plot_patterns
from ._separator import plot_filters, plot_spectrum

__all__ = [
    "plot_band_weights",
    "plot_convergence",
    "plot_filters",
    "plot_hull",
    "plot_path",
    "plot_patterns",
    "plot_separation",
    "plot_spectrum",
]
