"""The vertices of a point cloud, or a net of extreme points of a spectrahull."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._tolerances import VERTEX, VERTEX_PROJECTION
from ..core._budget import warn_undecided
from ..core._convex_set import oracle_of
from ..core._loop import STALLED
from ..core.batch._avta import avta, least_diameter
from ..core.batch._cloud import Cloud
from ..core.batch._coordinates import by_columns, isotropic_coordinates, whitening_coordinates
from ..core.batch._qhull import is_worth_thinning, qhull_boundary, whole_cloud
from ..hulls._extreme_net import extreme_net
from ..hulls._spectrahull import Spectrahull, matrices_of
from ..linalg._norms import norm
from ..linalg._rows import dense_rows
from ..queries._chunks import ask, ask_nearest, warn_unsettled
from ..queries._point_index import PointIndex
from ..utils._estimator import Estimator, atomic
from ..utils._options import check_count, check_number, generator
from ..utils._parallel import check_jobs
from ..utils._progress import progress
from ..utils._slices import slices
from ..utils._threads import one_blas_thread
from ..utils._types import Array, Seed
from ..utils._validation import check_rows, double
from .bases._training_data import given_hull

# A spectrahull has infinitely many extreme points. These are the most that a net takes when
# `max_vertices` is None: with no `gamma` to reach, and with one.
_PLAIN_NET, _LARGEST_NET = 32, 512


class SpectrahullVertices(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    r"""Find the vertices of a convex hull, or extreme points that nearly span a spectrahull.

    Fitted on points, it finds every vertex, or a few whose hull comes near all the points. The
    method is AVTA, the All Vertex Triangle Algorithm. `transform` writes each row as a weighted
    mean of the vertices. Points are taken exactly as they are stored, so a point that float32 has
    rounded to just outside a face is a vertex.

    Fitted on matrices :math:`A_1, \dots, A_m`, it finds unit vectors :math:`v` whose points
    :math:`(v^H A_1 v, \dots, v^H A_m v)` nearly span the spectrahull, which is the convex hull of
    all such points. `transform` turns a matrix :math:`A` into the features :math:`v^H A v`.

    Parameters
    ----------
    gamma : float, default=0.0
        In [0, 1). Stop once every point is within `gamma` × diameter of the chosen vertices' hull.
    max_vertices : int, default=None
        Stop at this many vertices, chosen greedily by distance. None is no limit on points. On
        matrices it is 32, or 512 if `gamma` is positive.
    n_jobs : int, default=None
        How many chunks of rows `transform` and `score` answer at once.
    random_state : int, Generator or RandomState, default=None
        Source of the directions tried on matrices. None is a fixed seed.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    vertices_ : ndarray of shape (n_vertices, m)
        The vertices. On :math:`m` matrices they are points of :math:`\mathbb{R}^m`.
    vertex_indices_ : ndarray of shape (n_vertices,)
        On points: their rows in X, in increasing order. A repeated vertex appears once.
    vectors_ : ndarray of shape (n_vertices, n)
        On matrices: the unit vectors behind the vertices, as rows.
    approximation_error_ : float
        The largest distance from the full hull to the vertices' hull, in the user's units.
    error_is_bound_ : bool
        True on points, where that error is a proven upper bound. False on matrices, where it is an
        estimate from below.
    diameter_ : float
        The lower bound on the diameter that `gamma` multiplies.
    n_features_in_ : int
        The number of columns, or the size of the matrices.
    feature_names_in_ : ndarray of shape (m,)
        The column names, if X had any.

    Examples
    --------
    >>> from shmlearn import SpectrahullVertices
    >>> model = SpectrahullVertices().fit([[0, 0], [4, 0], [1, 1], [0, 4]])
    >>> model.vertex_indices_
    array([0, 1, 3])
    >>> model.transform([[1, 1]]).round(6)
    array([[0.5 , 0.25, 0.25]])
    """

    _derived = ("_index",)

    def __init__(
        self,
        gamma: float = 0.0,
        max_vertices: int | None = None,
        *,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ):
        self.gamma = gamma
        self.max_vertices = max_vertices
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @atomic
    def fit(self, X: Any, y: Any = None) -> SpectrahullVertices:
        """Find the vertices.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_points, m), stack (m, n, n), or Spectrahull
            Points or matrices.
        y : None
            Ignored.
        """
        gamma, rng = check_number(self.gamma, "gamma", 0, 1), generator(self.random_state)
        limit = (
            None if self.max_vertices is None else check_count(self.max_vertices, "max_vertices")
        )
        check_jobs(self.n_jobs)
        hull = given_hull(X, copy=False)
        with one_blas_thread():
            if hull is None:
                self._fit_points(self._check_rows(X, reset=True, accept_sparse=True), gamma, limit)
            else:
                self._fit_matrices(hull, gamma, limit, rng)
        self._prepare()
        return self

    def _fit_points(self, X: Any, gamma: float, limit: int | None) -> None:
        points = by_columns(double(sparse.csr_array(X) if sparse.issparse(X) else X))
        whitening = whitening_coordinates(points, VERTEX, float(np.finfo(X.dtype).eps))
        greedy, boundary = bool(gamma or limit), whole_cloud(points)
        if not greedy or is_worth_thinning(points):
            boundary = qhull_boundary(points, whitening, VERTEX)
        if len(boundary.rows) < points.shape[0]:
            points = by_columns(points[boundary.rows])
        euclidean = Cloud(points, isotropic_coordinates(points))
        unit, diameter = euclidean.coordinates.scale[0], least_diameter(euclidean)
        with progress(self.verbose, "AVTA", euclidean.size, "point") as advance:
            if greedy:
                radius = max(gamma * diameter, VERTEX)
                found = avta(euclidean, radius, limit, greedy=True, advance=advance)
                error = found.error * unit
            else:
                known = np.flatnonzero(boundary.sure)
                found = avta(Cloud(points, whitening), VERTEX, known=known, advance=advance)
                error = found.error * norm(whitening.spread)
        error += boundary.error * norm(whitening.spread)
        self.vertex_indices_ = boundary.rows[found.rows]
        self.vertices_ = np.array(double(dense_rows(X, self.vertex_indices_)))
        self.approximation_error_, self.error_is_bound_ = float(error), True
        self.diameter_ = float(diameter * unit)
        if not found.complete and len(found.rows) != limit:
            warn_undecided(
                "Whether some points are vertices", STALLED.replace("Raise tol", "Raise gamma"), 5
            )

    def _fit_matrices(
        self, hull: Spectrahull, gamma: float, limit: int | None, rng: np.random.Generator
    ) -> None:
        self._remember_shape((hull.order, hull.order))
        with progress(self.verbose, "Net of extreme points", unit="round") as advance:
            net = extreme_net(
                oracle_of(hull),
                gamma,
                limit or (_LARGEST_NET if gamma else _PLAIN_NET),
                rng,
                advance,
            )
        self.vectors_, self.vertices_, self.approximation_error_, self.diameter_ = net
        self.error_is_bound_ = False
        if gamma and limit is None and net.error > gamma * net.diameter:
            warn_undecided(
                "The net",
                f"{len(net.points)} points do not reach gamma. Raise gamma, or set max_vertices",
                5,
            )

    def _prepare(self) -> None:
        self._index = PointIndex(self.vertices_, 2 * VERTEX, distance_tol=VERTEX_PROJECTION)

    @property
    def _n_features_out(self) -> int:
        return len(self.vertices_)

    def _check_input(self, X: Any) -> Any:
        return self._check_samples(X, reset=False, accept_sparse=True)

    def _forms(self, X: Array) -> Array:
        vectors = self.vectors_.T
        parts = slices(len(X), vectors.size)
        return np.vstack(
            [((X[part] @ vectors) * vectors.conj()).sum(axis=1).real for part in parts]
        )

    def transform(self, X: Any) -> Array:
        """Convex weights of each point, or of its projection. On matrices, each :math:`v^H A v`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, m), or stack (n_samples, n, n)
            Of the same kind as in `fit`. A `Spectrahull` stands for its matrices.
        """
        if isinstance(X, Spectrahull):
            check_is_fitted(self)
            self._check_shape((X.order, X.order))
            images = oracle_of(X).images
            if matrices_of(X).dtype.kind == "c":
                return images(self.vectors_).T
            return (images(self.vectors_.real) + images(self.vectors_.imag)).T
        X = self._check_input(X)
        if X.ndim == 3:
            return self._forms(X)
        weights, settled = zip(
            *ask(self._index, "weights", X, self.n_jobs, self.verbose), strict=True
        )
        warn_unsettled(~np.concatenate(settled))
        return np.vstack(weights)

    def inverse_transform(self, X: Any) -> Array:
        """On points: the mixtures of the vertices with these weights.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_vertices)
            Weights.
        """
        check_is_fitted(self)
        if hasattr(self, "vectors_"):
            raise ValueError(
                "A matrix cannot be rebuilt from its values vᴴ A v. Fit on points to invert."
            )
        weights = check_rows(dense_rows(X) if hasattr(X, "toarray") else X, "X", "sample")
        if weights.shape[1] != len(self.vertices_):
            raise ValueError(
                f"X has {weights.shape[1]} columns, but there are {len(self.vertices_)} vertices. "
                "Pass one weight for each, as transform gives them."
            )
        return weights @ self.vertices_

    def predict(self, X: Any) -> Array:
        """The index of a point's nearest vertex, or of a matrix's largest :math:`v^H A v`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, m), or stack (n_samples, n, n)
            Of the same kind as in `fit`.
        """
        X = self._check_input(X)
        if X.ndim == 3:
            return self._forms(X).argmax(axis=1)
        parts = slices(X.shape[0], sum(self.vertices_.shape))
        return np.concatenate(
            [cdist(dense_rows(X, part), self.vertices_).argmin(axis=1) for part in parts]
        )

    def score(self, X: Any, y: Any = None) -> float:
        """On points: minus the mean distance from the vertices' hull.

        On matrices: the mean share of each matrix's eigenvalue range that its values
        :math:`v^H A v` span.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, m), or stack (n_samples, n, n)
            Of the same kind as in `fit`.
        y : None
            Ignored.
        """
        X = self._check_input(X)
        if X.ndim == 2:
            return 0.0 - float(
                ask_nearest(self._index, "nearest", X, self.n_jobs, self.verbose).distances.mean()
            )
        spanned, whole = (
            np.ptp(self._forms(X), axis=1),
            np.ptp(np.linalg.eigvalsh(double(X)), axis=1),
        )
        return float(np.divide(spanned, whole, out=np.ones(len(X)), where=whole > spanned).mean())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.three_d_array = True
        return tags
