"""The separator that chooses its own C and floor, and gives probabilities."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv

from ..core._solvers import Settings
from ..margin._pairs import Advance, ClassPairs, Separation
from ..margin._votes import fit_slope, probabilities
from ..utils._estimator import atomic
from ..utils._parallel import map_tasks
from ..utils._progress import progress
from ..utils._threads import blas_threads_for
from ..utils._types import Array
from .bases._separator import PairwiseSeparator
from .tuning._candidates import Candidates, check_values
from .tuning._held_out import FoldSeparator, Trial, leave_one_out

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
        A pair's later class has the odds ``exp(slope_ * score)``.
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
        Cs, scorer = check_values(self.Cs, "Cs"), self._scorer()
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
        candidates = Candidates(Cs, self._floors()[: None if self.geometry_ == "log" else 1])
        n_pairs = len(self.classes_) * (len(self.classes_) - 1) // 2
        each_split = n_pairs * len(candidates.path) * len(candidates.floors)
        total = each_split * max(len(folds), 1) + n_pairs
        with (
            progress(self.verbose, "Class pairs", total, "pair") as advance,
            blas_threads_for(X[0].size),
        ):
            start = None
            if folds:
                splits = self._try_folds(
                    data, folds, candidates, scorer, partial(advance, each_split)
                )
                self._choose(candidates, splits)
                (pairs,) = self._class_pairs(
                    X, y, weights, [self.best_params_["floor"]], Settings()
                )
            else:
                by_floor = self._class_pairs(X, y, weights, candidates.floors, Settings())
                fits = candidates.listed([self._path(one, candidates, advance) for one in by_floor])
                splits = [[leave_one_out(*fit, self.classes_, scorer, given) for fit in fits]]
                self._choose(candidates, splits)
                pairs, start = fits[self.best_index_][0], fits[self.best_index_][1].shares
            pairs = self._reweighted(pairs)
            (found,) = pairs.separate([self.C_], self.n_jobs, advance, start=start)
        self._adopt(pairs, found)
        earlier = [reason for split in splits for trial in split for reason in trial.gave_up]
        self._warn_of_unsettled([*found.gave_up, *earlier])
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
        return check_values(self.floors, "floors")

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

    def _path(
        self, pairs: ClassPairs, candidates: Candidates, advance: Advance
    ) -> list[tuple[ClassPairs, Separation]]:
        rough = self.scoring is None
        path = pairs.separate(candidates.path, self.n_jobs, advance, leave_out=True, rough=rough)
        return [(pairs, found) for found in path]

    def _try_folds(
        self,
        data: tuple[Array, Array, Array],
        folds: list[tuple[Array, Array]],
        candidates: Candidates,
        scorer: Any,
        advance: Callable[[str], None],
    ) -> list[list[Trial]]:
        """For each fold a trial of each candidate, or none if the fold cannot be fitted."""
        options = {name: getattr(self, name) for name in _FIXED} | {"geometry": self.geometry_}
        if isinstance(self.class_weight, dict):
            # A fold may lack the very class that has a key.
            options["class_weight"] = dict.fromkeys(data[1].tolist(), 1.0) | self.class_weight
        work = partial(_try_fold, options, data, candidates=candidates, scorer=scorer)
        splits = map_tasks(work, folds, self.n_jobs, lambda fold, trials: advance("folds"))
        if failed := sum(not trials for trials in splits):
            message = (
                f"In {failed} of cv's {len(folds)} splits the training rows have only one class. "
                "Use stratified folds, or cv=None."
            )
            if failed == len(folds):
                raise ValueError(message)
            warnings.warn(f"{message} Those are left out.", FitFailedWarning, stacklevel=4)
        return splits

    def _choose(self, candidates: Candidates, splits: list[list[Trial]]) -> None:
        """Rank the candidates by their trials, and fit the sigmoid to the best one's."""
        missing = [np.nan] * len(candidates.Cs) * len(candidates.floors)
        scores = np.transpose([[trial.score for trial in trials] or missing for trials in splits])
        results = self.cv_results_ = candidates.results(scores, self.cv is not None)
        best = self.best_index_ = int(results["rank_test_score"].argmin())
        self.best_score_, self.C_ = (
            float(results["mean_test_score"][best]),
            results["params"][best]["C"],
        )
        self.best_params_ = results["params"][best] | {name: getattr(self, name) for name in _FIXED}
        if self.geometry_ == "log":
            self.floor_ = self.best_params_["floor"]
        self.slope_ = fit_slope([trials[best].held_out for trials in splits if trials])


def _try_fold(options: dict[str, Any], *arguments: Any, **named: Any) -> list[Trial]:
    return FoldSeparator(**options).try_candidates(*arguments, **named)
