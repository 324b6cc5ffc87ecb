"""The separator that chooses its own C and floor, and gives probabilities."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv

from ..core._solvers import Settings
from ..margin._pairs import Advance, ClassPairs, Separation
from ..model._schemes import scheme_of
from ..scoring._calibration import fit_slope
from ..utils._estimator import atomic
from ..utils._parallel import map_tasks
from ..utils._progress import progress
from ..utils._threads import blas_threads_for
from ..utils._types import Array
from .bases._separator_fit import Separator
from .mistakes._near_copies import warn_of_near_copies
from .tuning._candidates import Candidates, check_values
from .tuning._folds import FoldSeparator
from .tuning._groups import check_groups
from .tuning._held_out import Trial, held_out_leads, leave_out

# The options that every candidate takes over as they are.
_FIXED = (
    "radius",
    "geometry",
    "reference",
    "reweight",
    "kernel_share",
    "gamma",
    "band_weights",
    "multi_class",
    "class_weight",
)


class SpectraHullSeparatorCV(Separator):
    """A `SpectraHullSeparator` that chooses its own `C` and `floor`, and gives probabilities.

    Each `C` starts from the last one's solution, and one eigendecomposition of each sample serves
    every floor. By default no folds are needed: every sample's leave-one-out score follows from
    one factorisation, and the candidate of least squared hinge loss on those scores wins.

    Parameters
    ----------
    Cs : sequence of float, default=(0.1, 1, 10, 100, 1000)
        The finite values of `C` to try. One serves all margins.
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
    band_weights : "auto" or array-like of shape (n_bands,), default=None
        As in `SpectraHullSeparator`. With `groups`, "auto" judges a band on whole groups left out.
    multi_class : {"ovo", "ovr"}, default="ovo"
        As in `SpectraHullSeparator`. One against the rest, leave-one-out judges the least-squares
        fit to all samples, whose one factorisation serves every class.
    cv : int, cross-validation generator or iterable of splits, default=None
        None leaves out each sample in turn or, with `groups` in `fit`, each group, with no refits.
        Anything else cross-validates as `GridSearchCV` would.
    scoring : str or callable, default=None
        As in `GridSearchCV`. None is accuracy with a `cv`, and else minus the squared hinge loss.
        Without a `cv`, a callable gets a stand-in estimator, whose X is the leave-one-out scores.
    class_weight : dict or "balanced", default=None
        As in `SpectraHullSeparator`.
    n_jobs : int, default=None
        Threads for the logarithms, and folds or stacks of margins solved at once.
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
        One class has the odds exp(`slope_` · lead) against another. The lead is their margin's
        score or, one against the rest, half the difference of their scores.
    classes_ : ndarray of shape (n_classes,)
        The labels. This and the other attributes of `SpectraHullSeparator` are the chosen model's.

    Examples
    --------
    >>> from shmlearn import SpectraHullSeparatorCV
    >>> from shmlearn.datasets import make_covariances
    >>> X, y = make_covariances(200, 6, n_classes=3, contrast=2.0)
    >>> model = SpectraHullSeparatorCV().fit(X[:150], y[:150])
    >>> model.score(X[150:], y[150:]) > 0.8
    True
    >>> model.predict_proba(X[150:]).shape
    (50, 3)
    """

    # With metadata routing on, any groups that a pipeline or a search is given come here too.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}
    slope_: float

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
        band_weights: Any = None,
        multi_class: str = "ovo",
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
        self.band_weights = band_weights
        self.multi_class = multi_class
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
            The trial, recording or subject of each sample. Without a `cv`, each group is left out
            whole. Otherwise they are passed to the splitter.
        """
        Cs, scorer = check_values(self.Cs, "Cs"), self._scorer()
        self._check_options()
        X, y, given = self._check_training(X, y, sample_weight)
        weights, numbers = self._weigh(y, given), None
        self._fit_classes(y[weights > 0])
        if self.cv is None or isinstance(self.band_weights, str):
            numbers = check_groups(groups, y, weights, is_left_out=self.cv is None)
        folds = [] if self.cv is None else self._folds(X, y, groups)
        with blas_threads_for(X[0].size):
            self._fit_geometry(X, weights)
        candidates = Candidates(Cs, self._floors()[: None if self.geometry_ == "log" else 1])
        n_margins = scheme_of(self.multi_class, len(self.classes_)).count
        each_split = n_margins * len(candidates.path) * len(candidates.floors)
        total = each_split * max(len(folds), 1) + n_margins
        prepared = partial(self._class_pairs, X, y, weights, settings=Settings(), groups=numbers)
        with (
            progress(self.verbose, "Margins", total, "margin") as advance,
            blas_threads_for(X[0].size),
        ):
            if folds:
                data, tick = (X, y, given, numbers), partial(advance, each_split)
                splits = self._try_folds(data, folds, candidates, scorer, tick)
                self._choose(candidates, splits)
                pairs, start = next(prepared([self.best_params_["floor"]])), None
            else:
                by_floor = prepared(candidates.floors)
                splits, pairs = self._leave_out(
                    by_floor, candidates, scorer, given, advance, groups
                )
                start = splits[0][self.best_index_].shares
            # Rebinding frees the Gram matrices of the choice before the last fit makes its own.
            pairs = self._reweighted(pairs)
            found = self._fit_chosen(pairs, start, advance)
        if numbers is not None and self.band_weights is not None:
            # The plain separator takes no groups, so it could not learn these weights itself.
            self.best_params_["band_weights"] = self.band_weights_.tolist()
        earlier = [reason for split in splits for trial in split for reason in trial.gave_up]
        self._warn_of_unsettled([*found.gave_up, *earlier])
        return self

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class, shaped (n_samples, n_classes).

        One sigmoid, fitted to the held-out scores, turns each class's lead over another into odds,
        and those are combined. The likeliest class is always the one that `predict` gives.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        return self._probabilities(self._check_queries(X), self.slope_)

    def predict_log_proba(self, X: Any) -> Array:
        """The natural logarithm of `predict_proba`. It is always finite.

        Parameters
        ----------
        X : array-like of shape (n_samples, n, n), (n_samples, n_bands, n, n) or (n_samples, n)
            The samples.
        """
        return np.log(self._probabilities(self._check_queries(X), self.slope_))

    def _fit_chosen(self, pairs: ClassPairs, start: Array | None, advance: Advance) -> Separation:
        """Where least squares stood in for the margins, their own held-out scores temper its slope.

        They spread wider than its scores do. Alone they would be hopeful, since the reweighting
        has seen the labels.
        """
        is_due = self.cv is None and pairs.scheme.name == "ovr"
        (found,) = pairs.separate([self.C_], self.n_jobs, advance, start=start, leave_out=is_due)
        if is_due:
            self.slope_ = min(self.slope_, fit_slope([held_out_leads(pairs, found.left_out)]))
        self._adopt(pairs, found)
        return found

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

    def _leave_out(
        self,
        by_floor: Iterable[ClassPairs],
        candidates: Candidates,
        scorer: Any,
        sample_weight: Array,
        advance: Advance,
        groups: Any,
    ) -> tuple[list[list[Trial]], ClassPairs]:
        """Choose without refits. Return the trials, as one split, and the chosen floor's sets."""
        by_floor = list(by_floor)
        if groups is None:
            warn_of_near_copies(by_floor[0].training)
        judge = candidates.path, self.classes_, scorer, sample_weight, self.n_jobs, advance
        splits = [candidates.listed([leave_out(pairs, *judge) for pairs in by_floor])]
        self._choose(candidates, splits)
        return splits, by_floor[self.best_index_ % len(by_floor)]

    def _try_folds(
        self,
        data: tuple[Array, Array, Array, Array | None],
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
        if errors := [trials[0].error for trials in splits if trials and trials[0].error]:
            message = (
                f"scoring failed on {len(errors)} of cv's {len(folds)} splits, whose training or "
                "test rows lack a class. Use fewer folds, or cv=None."
            )
            if len(errors) + failed == len(folds):
                raise ValueError(message) from errors[0]
            warnings.warn(f"{message} Those are left out.", UserWarning, stacklevel=4)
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
