"""The scikit-learn estimators."""

from ._convex_hull import ConvexHullMembership
from ._nearest_hull import NearestHullClassifier
from ._regressor import SpectrahullRegressor
from ._separator import SpectraHullSeparator
from ._spectrahull import SpectrahullMembership
from ._vertices import SpectrahullVertices

__all__ = [
    "ConvexHullMembership",
    "NearestHullClassifier",
    "SpectraHullSeparator",
    "SpectrahullMembership",
    "SpectrahullRegressor",
    "SpectrahullVertices",
]
