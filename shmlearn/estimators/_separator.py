"""The widest-margin classifier between spectrahulls."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core._convex_set import ConvexSet
from ..core._solvers import Settings, separate
from ..margin._numbering import own_pairs
from ..margin._pairs import ClassPairs
from ..preprocessing._whitening import FLOOR
from ..utils._estimator import atomic
from ..utils._options import check_flag, check_number, generator
from ..utils._progress import progress
from ..utils._threads import blas_threads_for
from ..utils._types import Array, Seed
from .bases._separator import PairwiseSeparator


class SpectraHullSeparator(PairwiseSeparator):
    """Classify matrices by the widest margin between the classes' spectrahulls.

    The samples are mapped by `geometry`, centred, and divided by their root mean square norm, to
    give Z_i. A class's set is conv{(Z_i, e_i / √(C w_i))} + {(E, 0) : E ⪰ 0, tr E ≤ r}: its
    samples, plus every positive semidefinite disturbance up to a trace. The classifier is the
    bisector of the nearest pair of two such sets. With ``radius=0`` it is the squared-hinge linear
    SVM. More than two classes are separated one against one. `SpectraHullSeparatorCV` chooses `C`
    by itself, and turns on the options that help most.

    Parameters
    ----------
    C : float, default=1.0
        Price of a sample inside the margin. ``np.inf`` is the hard margin.
    radius : float, default=0.05
        In [0, 1). The trace r, as a share of the trace of the larger signed part of the difference
        of the two class means. It widens `certified_radius`, a worst-case bound.
    geometry : {"auto", "euclidean", "log"}, default="auto"
        "log" applies `MatrixLog`. "auto" is "log" for a stack of positive semidefinite matrices,
        and "euclidean" otherwise.
    floor : float, default=1e-3
        In log geometry, `MatrixLog`'s floor. It is shrinkage that ignores the channels' units.
    reference : {"arithmetic", "geometric"}, default="arithmetic"
        In log geometry, the mean that `MatrixLog` whitens.
    reweight : bool, default=False
        Replace each centred Z by T Z T, with T = (G + 0.1 I)^¼. G sums the squares of each class's
        ridge fit against the rest. It leans the model towards few spatial filters.
    kernel_share : float, default=0.0
        In [0, 1]. With share s, samples are compared by (1 - s) tr(Z Z') + s exp(-gamma ‖Z - Z'‖²).
        Once a pair of classes has over 3,000 samples, 600 landmarks stand in for the second term.
    gamma : float, default=0.7
        The kernel's sharpness.
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights w_i. "balanced" gives all classes the same total weight,
        counting `sample_weight`.
    solver : {"auto", "pool", "triangle"}, default="auto"
        As in `membership`. The paper's two are far slower, and need a looser `tol`.
    tol : float, default=1e-6
        Relative gap between the two bounds on each margin.
    max_iter : int, default=None
        Most steps for each pair of classes. None allows 1,000, or `membership`'s default for the
        paper's solvers.
    warm_start : bool, default=False
        Start from the last fit, if it had the same classes and number of samples.
    n_jobs : int, default=None
        Threads for the logarithms, and stacks of pairs solved at once.
    random_state : int, Generator or RandomState, default=None
        Used by `fit_hulls` only; `fit` is deterministic.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels. Pairs run (0, 1), (0, 2), …, (1, 2), …, each positive for its later class.
    coef_ : ndarray of shape (n_pairs, n, n), (n_pairs, n_bands, n, n) or (n_pairs, n)
        Pair k scores tr(coef_[k] A) + intercept_[k], where A is the sample in the user's units or,
        in log geometry, its `MatrixLog`. With a kernel, that is only the score's linear part.
    kernel_coef_ : ndarray of shape (n_pairs, n_points)
        With a kernel, the score gains Σ_j kernel_coef_[k, j] exp(-gamma ‖Z - Z_j‖²).
    kernel_points_ : ndarray of shape (n_points, n_entries)
        With a kernel, those Z_j, packed into rows: the support, or the landmarks.
    intercept_ : ndarray of shape (n_pairs,)
        The constant of each score.
    margin_bounds_ : ndarray of shape (n_pairs, 2)
        Proven lower and upper bounds on the distance between each pair's sets.
    support_ : ndarray of shape (n_support,)
        The training samples with weight in some nearest pair.
    dual_coef_ : ndarray of shape (n_pairs, n_support)
        Their convex weights, negated for the earlier class of the pair.
    n_iter_ : ndarray of shape (n_pairs,)
        Iterations for each pair.
    geometry_ : str
        "euclidean" or "log".
    whitener_ : ndarray of shape (n, n), (n_bands, n, n) or (n,)
        In log geometry, `MatrixLog`'s whitener.
    n_features_in_ : int
        The number of channels, n.
    """

    def __init__(
        self,
        C: float = 1.0,
        radius: float = 0.05,
        geometry: str = "auto",
        *,
        floor: float = FLOOR,
        reference: str = "arithmetic",
        reweight: bool = False,
        kernel_share: float = 0.0,
        gamma: float = 0.7,
        class_weight: dict[Any, float] | str | None = None,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ):
        self.C = C
        self.radius = radius
        self.geometry = geometry
        self.floor = floor
        self.reference = reference
        self.reweight = reweight
        self.kernel_share = kernel_share
        self.gamma = gamma
        self.class_weight = class_weight
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @atomic
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> SpectraHullSeparator:
        """Separate each pair of classes.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Hermitian matrices. Bands are the blocks of a block-diagonal one; a row is a diagonal.
        y : array-like of shape (n_samples,)
            Labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts as two copies of the sample.
        """
        C = check_number(self.C, "C", 0, ends="(]")
        self._check_options()
        settings = Settings(tol=self.tol, solver=self.solver, max_iter=self.max_iter)
        generator(self.random_state)
        last = dict(vars(self)) if check_flag(self.warm_start, "warm_start") else {}
        X, y, weights = self._check_training(X, y, sample_weight)
        weights = self._weigh(y, weights)
        self._fit_classes(y[weights > 0])
        with blas_threads_for(X[0].size):
            self._fit_geometry(X, weights)
            pairs = self._reweighted(
                next(self._class_pairs(X, y, weights, self._floors(), settings))
            )
        with progress(self.verbose, "Class pairs", pairs.count, "pair") as advance:
            (found,) = pairs.separate(
                [C], self.n_jobs, advance, start=self._last_shares(last, pairs)
            )
        self._adopt(pairs, found)
        self._warn_of_unsettled(found.gave_up.tolist())
        return self

    @atomic
    def fit_hulls(self, hull_a: ConvexSet, hull_b: ConvexSet) -> SpectraHullSeparator:
        """Separate two given sets; `predict` then takes points of their space.

        Only the solver's options play a part, and `support_` and `dual_coef_` are not set.

        Parameters
        ----------
        hull_a : ConvexSet
            The set of class 0.
        hull_b : ConvexSet
            The set of class 1.
        """
        options = ("tol", "solver", "max_iter", "random_state", "verbose")
        result = separate(hull_a, hull_b, **{name: getattr(self, name) for name in options})
        if result.status == "intersecting":
            raise ValueError(
                "The two hulls meet, so no hyperplane separates them. "
                "shmlearn.separate(hull_a, hull_b) gives a common point."
            )
        self._remember_shape(result.points[0].shape)
        coef, intercept = _bisector(result.points[1], result.points[0])
        self.classes_, self.geometry_ = np.arange(2), "euclidean"
        self.coef_, self.intercept_ = coef[None], np.array([intercept])
        self.margin_bounds_, self.n_iter_ = (
            np.array([result.distance_bounds]),
            np.array([result.n_iter + 1]),
        )
        return self

    def _last_shares(self, last: dict[str, Any], pairs: ClassPairs) -> Array | None:
        """The last fit's weights, as `ClassPairs` starts from them, if they fit this one."""
        if last.get("n_samples_fit_") != len(pairs.rows) or not np.array_equal(
            last["classes_"], self.classes_
        ):
            return None
        shares, support = np.zeros((len(pairs.rows), len(self.classes_))), last["support_"]
        own, _ = own_pairs(pairs.codes[support], len(self.classes_))
        shares[support] = np.abs(np.take_along_axis(last["dual_coef_"].T, own, axis=1))
        return shares


def _bisector(positive: Array, negative: Array) -> tuple[Array, float]:
    """The affine function that is 1 at `positive`, -1 at `negative`, and steepest between them."""
    unit = np.abs(positive - negative).max()
    difference = (positive - negative) / unit
    coef = difference * (2 / (difference @ difference) / unit)
    return coef, float(-coef @ (positive / 2 + negative / 2))
