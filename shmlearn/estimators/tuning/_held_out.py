"""How a candidate model does on samples that it has not seen: left out singly, or in folds."""

from __future__ import annotations

from collections.abc import Sequence
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from ...core._solvers import Settings
from ...margin._numbering import own_pairs
from ...margin._pairs import ClassPairs, Separation
from ...margin._votes import HeldOut, decisions, fit_slope, probabilities, standings
from ...preprocessing._whitening import fit_whitener
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from .._separator import SpectraHullSeparator
from ._candidates import Candidates


class Trial(NamedTuple):
    """One candidate on one set of held-out samples. A greater `score` is better."""

    score: float
    held_out: HeldOut
    gave_up: list[str | None]


def _left_out(pairs: ClassPairs, found: Separation) -> HeldOut:
    """A class's only sample has no margins: without it there is no pair."""
    margins = found.left_out.copy()
    margins[np.arange(len(margins)), pairs.codes] = np.inf
    margins[np.bincount(pairs.codes, pairs.weights > 0)[pairs.codes] == 1] = np.inf
    return HeldOut(margins, pairs.weights)


def leave_one_out(
    pairs: ClassPairs, found: Separation, classes: Array, scorer: Any, sample_weight: Array
) -> Trial:
    """Without a scorer, the score is minus the mean squared hinge loss over samples and pairs."""
    held_out = margins, weights = _left_out(pairs, found)
    if scorer is None:
        losses = (np.maximum(1 - margins, 0.0) ** 2).sum(axis=1) / (len(classes) - 1)
        score = -float(np.average(losses, weights=weights))
    else:
        # A pair has not seen the samples of other classes at all.
        scores, (own, side) = pairs.scores(found), own_pairs(pairs.codes, len(classes))
        where = np.nonzero(side)
        scores[where[0], own[where]] = side[where] * found.left_out[where]
        stand_in, kept = _GivenScores(classes, fit_slope([held_out])), weights > 0
        labels = classes[pairs.codes[kept]]
        score = _apply(scorer, stand_in, scores[kept], labels, sample_weight[kept])
    return Trial(score, held_out, found.gave_up.tolist())


def _apply(scorer: Any, model: Any, X: Array, y: Array, weights: Array) -> float:
    """As in `GridSearchCV`, a scorer is given the weights if it takes them."""
    takes_weights = "sample_weight" in signature(scorer).parameters and (weights != 1).any()
    return float(scorer(model, X, y, **({"sample_weight": weights} if takes_weights else {})))


class _GivenScores(ClassifierMixin, BaseEstimator):
    """What a scorer is shown of leave-one-out: a classifier whose input is its pairs' scores."""

    def __init__(self, classes_: Array, slope: float):
        self.classes_, self.slope = classes_, slope

    def decision_function(self, scores: Array) -> Array:
        return decisions(scores)

    def predict(self, scores: Array) -> Array:
        return self.classes_[standings(scores).argmax(axis=1)]

    def predict_proba(self, scores: Array) -> Array:
        return probabilities(scores, self.slope)


class FoldSeparator(SpectraHullSeparator):
    """The separator of one fold's training rows, which becomes each candidate in turn.

    Its samples have been checked, and its `geometry` has been chosen, on the whole training set.
    """

    def try_candidates(
        self,
        data: tuple[Array, Array, Array],
        fold: tuple[Array, Array],
        candidates: Candidates,
        scorer: Any,
    ) -> list[Trial]:
        """A trial of each candidate; none if the training rows have only one class."""
        (X, y, weights), test = (part[fold[0]] for part in data), [part[fold[1]] for part in data]
        weights = self._weigh(y, weights) if weights.any() else weights
        if len(np.unique(y[weights > 0])) < 2:
            return []
        self._remember_shape(X.shape[1:])
        self.classes_, self.geometry_ = np.unique(y[weights > 0]), self.geometry
        trials = []
        with blas_threads_for(X[0].size):
            if self.geometry == "log":
                self.whitener_ = fit_whitener(X, weights, self.reference)
            by_floor = self._class_pairs(X, y, weights, candidates.floors, Settings())
            for floor, plain in zip(candidates.floors, by_floor, strict=True):
                self.floor = self.floor_ = floor
                trials.append(
                    self._try_path(self._reweighted(plain), candidates.path, test, scorer)
                )
        return candidates.listed(trials)

    def _try_path(
        self, pairs: ClassPairs, Cs: Sequence[float], test: list[Array], scorer: Any
    ) -> list[Trial]:
        (X, y, weights), trials = test, []
        mapped = self._mapped(X)
        is_known = np.isin(y, self.classes_)
        own, side = own_pairs(np.searchsorted(self.classes_, y[is_known]), len(self.classes_))
        for C, found in zip(Cs, pairs.separate(Cs, 1, leave_out=scorer is not None), strict=True):
            self.C = C
            self._adopt(pairs, found)
            scores = self._mapped_scores(mapped)
            if scorer is not None:
                self._held_out = _left_out(pairs, found)
                score = _apply(scorer, self, X, y, weights)
            else:
                right = self.classes_[standings(scores).argmax(axis=1)] == y
                score = float(weights @ right / weights.sum()) if weights.any() else np.nan
            margins = np.where(side, side * np.take_along_axis(scores[is_known], own, 1), np.inf)
            trials.append(Trial(score, HeldOut(margins, weights[is_known]), found.gave_up.tolist()))
        return trials

    def _check_queries(self, X: Any, *, accept_sparse: bool = False) -> Any:
        return self._check_samples(X, reset=False)

    def predict_proba(self, X: Any) -> Array:
        return probabilities(self._scores(self._check_queries(X)), fit_slope([self._held_out]))
