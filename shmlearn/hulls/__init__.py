"""Point hulls and spectrahulls."""

from ._point_hull import PointHull
from ._rank import reduce_rank
from ._spectrahull import Spectrahull

__all__ = ["PointHull", "Spectrahull", "reduce_rank"]
