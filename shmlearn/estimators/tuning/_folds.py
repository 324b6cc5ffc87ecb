"""How candidates do on the folds of a cross-validation."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import FitFailedWarning

from ...core._solvers import Settings
from ...features._map import FeatureMap
from ...margin._pairs import ClassPairs
from ...scoring._calibration import HeldOut, fit_slope
from ...utils._parallel import map_tasks
from ...utils._slices import slices
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from .._separator import SpectraHullSeparator
from ..bases._labels import class_targets, weigh_classes
from ._candidates import Candidates
from ._groups import has_classmates_elsewhere
from ._held_out import Trial, apply_scorer, held_out_leads, takes_weights


class Labelled(NamedTuple):
    """Checked samples, with the user's own weights."""

    X: Array
    y: Array
    weights: Array
    groups: Array | None

    def take(self, rows: Array) -> Labelled:
        groups = None if self.groups is None else self.groups[rows]
        return Labelled(self.X[rows], self.y[rows], self.weights[rows], groups)


def try_folds(
    options: dict[str, Any],
    data: Labelled,
    folds: list[tuple[Array, Array]],
    candidates: Candidates,
    scorer: Any,
    n_jobs: int | None,
    tick: Callable[[], None],
) -> list[list[Trial]]:
    """For each fold a trial of each candidate, or none if the fold cannot be fitted."""
    if isinstance(options["class_weight"], dict):
        # A fold may lack the very class that has a key.
        keys = dict.fromkeys(data.y.tolist(), 1.0) | options["class_weight"]
        options = options | {"class_weight": keys}
    work = partial(_try_fold, options, data, candidates, scorer)
    splits = map_tasks(work, folds, n_jobs, lambda fold, trials: tick())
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


def _try_fold(
    options: dict[str, Any], data: Labelled, candidates: Candidates, scorer: Any, fold: Any
) -> list[Trial]:
    train, test = (data.take(rows) for rows in fold)
    return _FoldSeparator(**options).try_candidates(train, test, candidates, scorer)


class _FoldSeparator(SpectraHullSeparator):
    """The separator of one fold's training rows, which becomes each candidate in turn.

    Its samples have been checked, and its `geometry` has been chosen, on the whole training set.
    """

    def try_candidates(
        self, train: Labelled, test: Labelled, candidates: Candidates, scorer: Any
    ) -> list[Trial]:
        """A trial of each candidate; none if the training rows have only one class."""
        X, y, weights, groups = train
        weights = weigh_classes(y, weights, self.class_weight) if weights.any() else weights
        self._remember_shape(X.shape[1:])
        self.classes_, floors, trials = np.unique(y[weights > 0]), candidates.floors, []
        if len(self.classes_) < 2:
            return []
        targets = class_targets(y, self.classes_, weights, groups)
        if not has_classmates_elsewhere(targets.strata, weights, groups).any():
            targets = targets._replace(groups=None)
        with blas_threads_for(X[0].size):
            start = FeatureMap.fit(X, weights, self.geometry, floors[0], self.reference)
            for plain in self._training_sets(self._trimmed(start), X, targets, floors):
                self.floor = plain.map.floor
                pairs = self._pairs(plain.reweighted() if self.reweight else plain, Settings())
                trials.append(self._try_path(pairs, candidates.path, test, scorer))
        return candidates.listed(trials)

    def _try_path(
        self, pairs: ClassPairs, Cs: Sequence[float], test: Labelled, scorer: Any
    ) -> list[Trial]:
        (X, y, weights, _), scheme, trials = test, pairs.scheme, []
        packed, is_known = (
            pairs.training.map.packed(X),
            np.isin(y, self.classes_),
        )
        codes = np.searchsorted(self.classes_, y) * is_known
        path = pairs.separate(Cs, 1, leave_out=scorer is not None)
        for C, found in zip(Cs, path, strict=True):
            self.C, error = C, None
            self._adopt(pairs, found)
            model, placed = self._model, np.empty((len(y), scheme.n_classes))
            is_right = is_known.copy()
            for part in slices(len(y), scheme.count, 2**19):
                scores = model.scores(packed[part])
                placed[part] = scheme.placed(scores, codes[part])
                is_right[part] &= scheme.winners(scores) == codes[part]
            if scorer is None:
                score = float(weights @ is_right / weights.sum()) if weights.any() else np.nan
            else:
                self._held_out = held_out_leads(pairs, found.left_out)
                score, error = self._score(scorer, X, y, weights)
            held_out = HeldOut(scheme.leads(placed, codes)[is_known], weights[is_known])
            trials.append(Trial(score, held_out, found.gave_up.tolist(), error=error))
        return trials

    def _score(
        self, scorer: Any, X: Array, y: Array, weights: Array
    ) -> tuple[float, Exception | None]:
        """A metric such as the log loss refuses test rows whose classes are not the model's."""
        try:
            return apply_scorer(scorer, self, X, y, weights), None
        except ValueError as error:
            missing = np.setdiff1d(self.classes_, y)
            if not len(missing) and np.isin(y, self.classes_).all():
                raise
            if not takes_weights(scorer):
                return np.nan, error
            # A row without weight tells the metric of a class, and changes no score.
            X = np.concatenate([X, X[:1].repeat(len(missing), axis=0)])
            y, weights = np.concatenate([y, missing]), np.pad(weights, (0, len(missing)))
            with suppress(ValueError, TypeError):
                return float(scorer(self, X, y, sample_weight=weights)), None
            return np.nan, error

    def _check_queries(self, X: Any, *, accept_sparse: bool = False) -> Any:
        return self._check_samples(X, reset=False)

    def predict_proba(self, X: Any) -> Array:
        return self._probabilities(self._check_queries(X), fit_slope([self._held_out]))
