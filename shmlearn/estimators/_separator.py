"""The widest-margin classifier between spectrahulls."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..core._budget import warn_undecided
from ..core._convex_set import ConvexSet
from ..core._solvers import Settings, separate
from ..linalg._norms import norm
from ..margin._pairs import ClassPairs, bisector
from ..margin._sample_space import SampleSpace
from ..utils._estimator import atomic, check_sample_weight
from ..utils._options import check_flag, check_number, generator
from ..utils._parallel import map_tasks
from ..utils._progress import progress
from ..utils._slices import slices
from ..utils._threads import blas_threads_for
from ..utils._tolerances import ROUNDING, TINY
from ..utils._types import Array, Seed
from ._classifier_base import MatrixClassifier


class SpectraHullSeparator(MatrixClassifier):
    """Classify matrices by the widest margin between the classes' spectrahulls.

    The samples are mapped by `geometry`, centred, and divided by their root mean square norm, to
    give Z_i. A class's set is conv{(Z_i, e_i / √(C w_i))} + {(E, 0) : E ⪰ 0, tr E ≤ r}: its
    samples, plus every positive semidefinite disturbance up to a trace. The classifier is the
    bisector of the nearest pair of two such sets. With ``radius=0`` it is the squared-hinge linear
    SVM. More than two classes are separated one against one.

    Parameters
    ----------
    C : float, default=1.0
        Price of a sample inside the margin. ``np.inf`` is the hard margin.
    radius : float, default=0.05
        In [0, 1). The trace r, as a share of the trace of the larger signed part of the difference
        of the two class means. It buys robustness, and no dependable accuracy.
    geometry : {"auto", "euclidean", "log"}, default="auto"
        "log" applies `MatrixLog`. "auto" is "log" for a stack of positive semidefinite matrices,
        and "euclidean" otherwise.
    class_weight : dict or "balanced", default=None
        Multiplies the sample weights w_i.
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
        Pairs of classes solved at once.
    random_state : int, Generator or RandomState, default=None
        Used by `fit_hulls` only; `fit` is deterministic.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels. Pairs run (0, 1), (0, 2), …, (1, 2), …, each positive for its later class.
    coef_ : ndarray of shape (n_pairs, n, n), or (n_pairs, n) for 2-D input
        Pair k scores tr(coef_[k] A) + intercept_[k], where A is the sample in the user's units or,
        in log geometry, its `MatrixLog`.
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
    whitener_ : ndarray of shape (n, n) or (n,)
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
        X : array-like of shape (n_samples, n, n) or (n_samples, n)
            Hermitian matrices. A 2-D row is a diagonal matrix.
        y : array-like of shape (n_samples,)
            Labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts as two copies of the sample.
        """
        C = check_number(self.C, "C", 0, ends="(]")
        radius = check_number(self.radius, "radius", 0, 1)
        max_iter = 1000 if self.max_iter is None and self.solver == "auto" else self.max_iter
        settings = Settings(tol=self.tol, solver=self.solver, max_iter=max_iter)
        generator(self.random_state)
        last = dict(vars(self)) if check_flag(self.warm_start, "warm_start") else {}
        X = self._check_samples(X, reset=True)
        y = self._check_labels(y, len(X))
        weights = self._weigh(y, check_sample_weight(sample_weight, len(X)))
        self._fit_classes(y[weights > 0])
        space = SampleSpace(self.sample_shape_, X.dtype.kind == "c")
        with blas_threads_for(X[0].size):
            self._fit_geometry(X, weights)
            rows = self._packed(X, space)
        centre, scale = _normalise(rows, weights)

        pairs = self._pairs()
        tasks = [
            (a, b, dual) for (a, b), dual in zip(pairs, self._last_duals(last, len(X)), strict=True)
        ]
        if len(pairs) == 1:
            settings = replace(settings, verbose=self.verbose)
        codes = np.searchsorted(self.classes_, y)
        class_pairs = ClassPairs(
            space, rows, codes, weights, self.classes_.tolist(), C, radius, settings
        )
        verbose = self.verbose if len(pairs) > 1 else 0
        with progress(verbose, "Class pairs", len(pairs), "pair") as advance:
            results = map_tasks(
                class_pairs.separate,
                tasks,
                self.n_jobs,
                lambda task, margin: advance(1, margin.bounds[1] - margin.bounds[0]),
            )
        coef, intercept, dual, bounds, n_iter, gave_up = zip(*results, strict=True)
        packed, duals = np.array(coef) / scale, np.array(dual)
        self.coef_, self.intercept_ = space.unpack(packed), np.array(intercept) - packed @ centre
        self.support_ = np.flatnonzero(duals.any(axis=0))
        self.dual_coef_, self.n_samples_fit_ = duals[:, self.support_], len(X)
        self.margin_bounds_, self.n_iter_ = np.array(bounds), np.array(n_iter)
        for reason in set(gave_up) - {None}:
            warn_undecided(f"The margin of {gave_up.count(reason)} pair(s) of classes", reason, 4)
        return self

    @atomic
    def fit_hulls(self, hull_a: ConvexSet, hull_b: ConvexSet) -> SpectraHullSeparator:
        """Separate two given sets; `predict` then takes points of their space.

        `C`, `radius` and `geometry` play no part, and `support_` and `dual_coef_` are not set.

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
        coef, intercept = bisector(result.points[1], result.points[0])
        self.classes_, self.geometry_ = np.arange(2), "euclidean"
        self.coef_, self.intercept_ = coef[None], np.array([intercept])
        self.margin_bounds_, self.n_iter_ = (
            np.array([result.distance_bounds]),
            np.array([result.n_iter + 1]),
        )
        return self

    def decision_function(self, X: Any) -> Array:
        """Scores, shaped as `SVC`'s.

        With two classes: shape (n_samples,), positive for ``classes_[1]``, and ±1 on the supporting
        hyperplanes. With more: shape (n_samples, n_classes), each class's number of duels won, plus
        a share below a third that grows with its scores.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n) or (n_samples, n)
            The samples.
        """
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else self._standings(scores)

    def predict(self, X: Any) -> Array:
        """The class of each sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n) or (n_samples, n)
            The samples.
        """
        winners = self._standings(self._scores(X)).argmax(axis=1)
        return self.classes_[winners]

    def certified_radius(self, X: Any) -> Array:
        """A size of added positive semidefinite matrix that cannot change each sample's class.

        In Euclidean geometry the size is the trace, in the user's units. In log geometry it is the
        rise of log det(W A Wᴴ + floor I), with W = `whitener_`. It is infinite where no such
        disturbance does harm, and 0 where the winner lost a duel.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n) or (n_samples, n)
            The samples.
        """
        scores, values = self._scores(X), self.eigenvalues_
        sides = self._sides()[:, self._standings(scores).argmax(axis=1)].T
        # How fast a disturbance can turn each duel against the winner.
        rates = np.where(sides > 0, -values.min(axis=1), values.max(axis=1))
        radii = np.divide(np.abs(scores), rates, out=np.full_like(scores, np.inf), where=rates > 0)
        radii[np.where(scores > 0, 1, -1) == -sides] = 0.0
        return np.where(sides == 0, np.inf, radii).min(axis=1)

    @property
    def eigenvalues_(self) -> Array:
        """The eigenvalues of each `coef_`, largest in size first, shaped (n_pairs, n)."""
        check_is_fitted(self)
        values = self.coef_ if self.coef_.ndim == 2 else np.linalg.eigh(self.coef_)[0]
        return np.take_along_axis(values, _largest_first(values), axis=1)

    @property
    def filters_(self) -> Array:
        """The matching eigenvectors as weights on the user's channels, shaped (n_pairs, n, n).

        Each row f reads the power fᴴ A f of a sample.
        """
        check_is_fitted(self)
        n = self.n_features_in_
        if self.coef_.ndim == 2:
            filters = np.eye(n)[_largest_first(self.coef_)]
            return filters * self.whitener_ if self.geometry_ == "log" else filters
        values, vectors = np.linalg.eigh(self.coef_)
        filters = np.take_along_axis(vectors.swapaxes(1, 2), _largest_first(values)[:, :, None], 1)
        return filters @ self.whitener_.conj() if self.geometry_ == "log" else filters

    def _weigh(self, y: Array, weights: Array) -> Array:
        if self.class_weight is None:
            return weights
        labels, codes = np.unique(y, return_inverse=True)
        if isinstance(self.class_weight, str) and self.class_weight == "balanced":
            totals = np.bincount(codes, weights)
            even = totals.sum() / np.count_nonzero(totals)
            return weights / totals[codes].clip(TINY) * even
        if not isinstance(self.class_weight, dict):
            raise ValueError(
                f"class_weight must be None, 'balanced' or a dict; got {self.class_weight!r}."
            )
        given, names = self.class_weight, labels.tolist()
        # A fold may lack a class, so a key of no class is a mistake only if a class lacks a key.
        unknown = [label for label in given if label not in names]
        if unknown and any(name not in given for name in names):
            raise ValueError(
                f"class_weight names {unknown}, but the classes are {names}. Use those as its keys."
            )
        factors = [check_number(given.get(k, 1), f"class_weight[{k!r}]", 0) for k in names]
        return check_sample_weight(weights * np.array(factors)[codes], len(y))

    def _last_duals(self, last: dict[str, Any], n_samples: int) -> Any:
        if last.get("n_samples_fit_") != n_samples or not np.array_equal(
            last["classes_"], self.classes_
        ):
            return [None] * len(self._pairs())
        duals = np.zeros((len(last["dual_coef_"]), n_samples))
        duals[:, last["support_"]] = last["dual_coef_"]
        return duals

    def _pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(len(self.classes_)), 2))

    def _sides(self) -> Array:
        """For each pair and class: 1 for the pair's later class, -1 for its earlier, else 0."""
        earlier, later = np.array(self._pairs()).T
        identity = np.eye(len(self.classes_))
        return identity[later] - identity[earlier]

    def _scores(self, X: Any) -> Array:
        X = self._check_queries(X)
        coef = self.coef_.reshape(len(self.coef_), -1).conj().T
        with blas_threads_for(X[0].size):
            scores = self._by_slices(
                X, lambda A: (self._mapped(A).reshape(len(A), -1) @ coef).real, coef.shape[1]
            )
        return scores + self.intercept_

    def _standings(self, scores: Array) -> Array:
        sides = self._sides()
        votes = (np.where(scores > 0, 1.0, -1.0) @ sides + len(self.classes_) - 1) / 2
        totals = scores @ sides
        return votes + totals / (3 * (np.abs(totals) + 1))


def _largest_first(values: Array) -> Array:
    return np.argsort(-np.abs(values), axis=1, kind="stable")


def _normalise(rows: Array, weights: Array) -> tuple[Array, float]:
    """Centre `rows` in place and bring their root mean square norm to one."""
    shares = weights / weights.sum()
    centre = shares @ rows
    rows -= centre
    parts = slices(*rows.shape)
    scale = norm(np.array([norm((rows[p] * np.sqrt(shares[p, None])).ravel()) for p in parts]))
    if scale <= ROUNDING * norm(centre):
        rows[:], scale = 0.0, 1.0
    rows /= scale
    return centre, scale
