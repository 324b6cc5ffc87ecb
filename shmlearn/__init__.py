"""Convex hulls and spectrahulls for scikit-learn, with a proof for every answer."""

from .core._results import MembershipResult, Progress, SeparationResult
from .core._sets import ConvexSet
from .core._solvers import membership, project, separate
from .hulls import PointHull, Spectrahull, reduce_rank

__version__ = "0.1.0"
from .estimators._separator import SpectraHullSeparator
from .preprocessing import Covariances, MatrixLog, SymmetricDilation
