"""The separator that chooses its own C and floor, and gives probabilities."""

from __future__ import annotations

import warnings
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv

from ..core._solvers import Settings
from ..margin._pairs import Advance, ClassPairs
from ..utils._estimator import atomic
from ..utils._options import check_number
from ..utils._parallel import map_tasks
from ..utils._progress import progress
from ..utils._threads import blas_threads_for
from ..utils._types import Array
from ._duels import fit_slope, probabilities
from ._held_out import FoldSeparator, Trial, leave_one_out
from ._separator_base import PairwiseSeparator

# The options that every candidate takes over as they are.
_FIXED = ("radius", "geometry", "reference", "reweight", "kernel_share", "gamma", "class_weight")


class SpectraHullSeparatorCV(PairwiseSeparator):
    """A `SpectraHullSeparator` that chooses its own `C` and `floor`, and gives probabilities.

    Each `C` starts from the last one's solution, and one eigendecomposition of each sample serves
    every floor. By default no folds are needed: every sample's leave-one-out score follows from
    one factorisation, and the candidate of least squared hinge loss on those scores wins.

    Parameters
    ----------
    Cs : sequence of float, default=(0.1, 1, 10, 100, 1000)
        The finite values of `C` to try. One serves all pairs of classes.
    floors : sequence of float, default=(0.3,)
        The values of `floor` to try. Euclidean geometry has no floor, and takes only the first.
    radius : float, default=0.0
        As in `SpectraHullSeparator`.
    geometry : {"auto", "euclidean", "log"}, default="auto"
        As in `SpectraHullSeparator`.
    reference : {"arithmetic", "geometric"}, default="geometric"
        As in `SpectraHullSeparator`.
    reweight : bool, default=True
        As in `SpectraHullSeparator`. Leave-one-out chooses before it, since it has seen the labels.
    kernel_share : float, default=0.8
        As in `SpectraHullSeparator`. With 0 the model is linear, and `coef_` describes all of it.
    gamma : float, default=0.7
        As in `SpectraHullSeparator`.
    cv : int, cross-validation generator or iterable of splits, default=None
        None is leave-one-out. Anything else cross-validates as `GridSearchCV` would. Use a group
        splitter, and `groups` in `fit`, where samples of one subject or recording are alike.
    scoring : str or callable, default=None
        As in `GridSearchCV`. None is accuracy with a `cv`, and else minus the squared hinge loss.
        Without a `cv`, a callable gets a stand-in estimator, whose X is the leave-one-out scores.
    class_weight : dict or "balanced", default=None
        As in `SpectraHullSeparator`.
    n_jobs : int, default=None
        Threads for the logarithms, and folds or stacks of pairs solved at once.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    best_params_ : dict
        ``SpectraHullSeparator(**best_params_)`` fits the same model.
    C_ : float
        The chosen `C`.
    best_score_ : float
        The chosen candidate's mean held-out score.
    best_index_ : int
        Its row in `cv_results_`.
    cv_results_ : dict of ndarray
        A row for each candidate, for ``pandas.DataFrame``: "params", "param_C", "param_floor",
        "mean_test_score" and "rank_test_score"; with a `cv` also "std_test_score" and each
        "split0_test_score" and so on.
    slope_ : float
        A pair's later class has the odds exp(slope_ · score).
    classes_ : ndarray of shape (n_classes,)
        The labels. This and the other attributes of `SpectraHullSeparator` are the chosen model's.
    """

    def __init__(
        self,
        Cs: Any = (0.1, 1, 10, 100, 1000),
        *,
        floors: Any = (0.3,),
        radius: float = 0.0,
        geometry: str = "auto",
        reference: str = "geometric",
        reweight: bool = True,
        kernel_share: float = 0.8,
        gamma: float = 0.7,
        cv: Any = None,
        scoring: Any = None,
        class_weight: dict[Any, float] | str | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.Cs = Cs
        self.floors = floors
        self.radius = radius
        self.geometry = geometry
        self.reference = reference
        self.reweight = reweight
        self.kernel_share = kernel_share
        self.gamma = gamma
        self.cv = cv
        self.scoring = scoring
        self.class_weight = class_weight
        self.n_jobs = n_jobs
        self.verbose = verbose

    @atomic
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> SpectraHullSeparatorCV:
        """Try every candidate, and fit the best on all samples.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            Hermitian matrices. Bands are the blocks of a block-diagonal one; a row is a diagonal.
        y : array-like of shape (n_samples,)
            Labels.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights in the fits and in the scores. A sample is held out with all its weight.
        groups : array-like of shape (n_samples,), default=None
            Passed to the splitter `cv`.
        """
        Cs, scorer = _check_grid(self.Cs, "Cs"), self._scorer()
        self._check_options()
        if groups is not None and self.cv is None:
            raise ValueError(
                "groups has no effect on leave-one-out, which cv=None asks for. Pass a splitter "
                "such as cv=GroupKFold(3), or leave groups out."
            )
        data = X, y, given = self._check_training(X, y, sample_weight)
        weights = self._weigh(y, given)
        self._fit_classes(y[weights > 0])
        folds = [] if self.cv is None else self._folds(X, y, groups)
        with blas_threads_for(X[0].size):
            self._fit_geometry(X, weights)
        floors, path = self._floors()[: None if self.geometry_ == "log" else 1], sorted(set(Cs))
        grid = [(C, floor) for C in Cs for floor in floors]
        places = [(k, path.index(C)) for C in Cs for k in range(len(floors))]
        n_pairs = len(self.classes_) * (len(self.classes_) - 1) // 2
        each = n_pairs * len(path) * len(floors)
        with (
            progress(
                self.verbose, "Class pairs", each * max(len(folds), 1) + n_pairs, "pair"
            ) as advance,
            blas_threads_for(X[0].size),
        ):
            if folds:
                tables = self._by_folds(data, folds, path, floors, scorer, partial(advance, each))
            else:
                by_floor = list(self._class_pairs(X, y, weights, floors, Settings()))
                paths = [
                    one.separate(path, self.n_jobs, advance, leave_out=True, rough=scorer is None)
                    for one in by_floor
                ]
                tables = [
                    [
                        [leave_one_out(one, found, self.classes_, scorer, given) for found in along]
                        for one, along in zip(by_floor, paths, strict=True)
                    ]
                ]
            trials = [[table and table[i][j] for table in tables] for i, j in places]
            self._choose(grid, trials)
            if folds:
                pairs = next(
                    self._class_pairs(X, y, weights, [grid[self.best_index_][1]], Settings())
                )
                start = None
            else:
                i, j = places[self.best_index_]
                pairs, start = by_floor[i], paths[i][j].shares
            gave_up = self._refit(pairs, start, advance)
        self._warn_of_unsettled(
            gave_up + [r for row in trials for t in row if t for r in t.gave_up]
        )
        return self

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class, shaped (n_samples, n_classes).

        One sigmoid, fitted to the held-out scores, turns each pair's score into odds, and those are
        coupled. The likeliest class is always the one that `predict` gives.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        return probabilities(self._scores(self._check_queries(X)), self.slope_)

    def _floors(self) -> list[float]:
        return _check_grid(self.floors, "floors")

    def _scorer(self) -> Any:
        if self.scoring is None:
            return None
        if not (isinstance(self.scoring, str) or callable(self.scoring)):
            raise ValueError(f"scoring must be one name or one callable; got {self.scoring!r}.")
        return check_scoring(self, self.scoring)

    def _folds(self, X: Array, y: Array, groups: Any) -> list[tuple[Array, Array]]:
        folds = list(check_cv(self.cv, y, classifier=True).split(X, y, groups))
        if not folds:
            raise ValueError(
                "cv gave no splits. If it is a generator that was used up, pass a list."
            )
        return folds

    def _by_folds(
        self,
        data: tuple[Array, Array, Array],
        folds: list[tuple[Array, Array]],
        Cs: list[float],
        floors: list[float],
        scorer: Any,
        advance: Any,
    ) -> list[Any]:
        """For each fold, its trials by floor and C, or None."""
        options = {name: getattr(self, name) for name in _FIXED} | {"geometry": self.geometry_}
        work = partial(_try_fold, options, data, Cs=Cs, floors=floors, scorer=scorer)
        tables = map_tasks(work, folds, self.n_jobs, lambda fold, table: advance("folds"))
        if failed := tables.count(None):
            message = (
                f"In {failed} of cv's {len(folds)} splits the training rows have only one class. "
                "Use stratified folds, or cv=None."
            )
            if failed == len(folds):
                raise ValueError(message)
            warnings.warn(f"{message} Those are left out.", FitFailedWarning, stacklevel=4)
        return tables

    def _choose(self, grid: list[tuple[float, float]], trials: list[list[Trial | None]]) -> None:
        """Rank the candidates by their trials, and fit the sigmoid to the best one's."""
        scores = np.array([[trial.score if trial else np.nan for trial in row] for row in trials])
        scored = scores[:, ~np.isnan(scores).all(axis=0)]
        if not scored.size:
            raise ValueError(
                f"scoring={self.scoring!r} gave NaN on every split. Use stratified folds, so that "
                "each has every class, or another score."
            )
        means = scored.mean(axis=1)
        ranks = rankdata(-np.where(np.isnan(means), -np.inf, means), "min").astype(np.int32)
        self.cv_results_: dict[str, Any] = {
            "params": [{"C": C, "floor": floor} for C, floor in grid],
            "param_C": np.array(grid)[:, 0],
            "param_floor": np.array(grid)[:, 1],
        }
        if self.cv is not None:
            self.cv_results_ |= {f"split{k}_test_score": one for k, one in enumerate(scores.T)}
            self.cv_results_["std_test_score"] = scored.std(axis=1)
        self.cv_results_ |= {"mean_test_score": means, "rank_test_score": ranks}
        best = self.best_index_ = int(ranks.argmin())
        self.best_score_, (self.C_, floor) = float(means[best]), grid[best]
        self.best_params_ = {"C": self.C_, "floor": floor} | {k: getattr(self, k) for k in _FIXED}
        if self.geometry_ == "log":
            self.floor_ = floor
        held_out = [trial for trial in trials[best] if trial]
        margins = [
            np.pad(
                t.margins,
                ((0, 0), (0, len(self.classes_) - t.margins.shape[1])),
                constant_values=np.inf,
            )
            for t in held_out
        ]
        self.slope_ = fit_slope(np.vstack(margins), np.concatenate([t.weights for t in held_out]))

    def _refit(self, pairs: ClassPairs, start: Array | None, advance: Advance) -> list[str | None]:
        pairs = self._reweighted(pairs)
        (found,) = pairs.separate([self.C_], self.n_jobs, advance, start=start)
        self._adopt(pairs, found)
        return list(found.gave_up)


def _try_fold(options: dict[str, Any], *arguments: Any, **candidates: Any) -> Any:
    return FoldSeparator(**options).try_candidates(*arguments, **candidates)


def _check_grid(values: Any, name: str) -> list[float]:
    """A whole number is refused, since scikit-learn would read it as a number of values."""
    if isinstance(values, Integral | str) or np.ndim(values) > 1 or not np.size(values):
        raise ValueError(f"{name} must be a list of numbers, such as [0.1, 1]; got {values!r}.")
    listed = np.atleast_1d(values).tolist()
    return [check_number(value, f"Each of {name}", 0, ends="()") for value in listed]
