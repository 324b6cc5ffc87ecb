"""How candidates do on the folds of a cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...core._solvers import Settings
from ...features._whitening import fit_whitener
from ...margin._pairs import ClassPairs
from ...scoring._calibration import HeldOut, fit_slope
from ...utils._slices import slices
from ...utils._threads import blas_threads_for
from ...utils._types import Array
from .._separator import SpectraHullSeparator
from ._candidates import Candidates
from ._groups import has_classmates_elsewhere
from ._held_out import Trial, apply_scorer, held_out_leads, takes_weights


class FoldSeparator(SpectraHullSeparator):
    """The separator of one fold's training rows, which becomes each candidate in turn.

    Its samples have been checked, and its `geometry` has been chosen, on the whole training set.
    """

    def try_candidates(
        self,
        data: tuple[Array, Array, Array, Array | None],
        fold: tuple[Array, Array],
        candidates: Candidates,
        scorer: Any,
    ) -> list[Trial]:
        """A trial of each candidate; none if the training rows have only one class."""
        (X, y, weights), test = ([part[rows] for part in data[:3]] for rows in fold)
        weights = self._weigh(y, weights) if weights.any() else weights
        if len(np.unique(y[weights > 0])) < 2:
            return []
        groups, codes = (
            None if data[3] is None else data[3][fold[0]],
            np.unique(y, return_inverse=True)[1],
        )
        if not has_classmates_elsewhere(codes, weights, groups).any():
            groups = None
        self._remember_shape(X.shape[1:])
        self.classes_, self.geometry_ = np.unique(y[weights > 0]), self.geometry
        trials = []
        with blas_threads_for(X[0].size):
            if self.geometry == "log":
                self.whitener_ = fit_whitener(X, weights, self.reference)
            by_floor = self._class_pairs(X, y, weights, candidates.floors, Settings(), groups)
            for floor, plain in zip(candidates.floors, by_floor, strict=True):
                self.floor = self.floor_ = floor
                trials.append(
                    self._try_path(self._reweighted(plain), candidates.path, test, scorer)
                )
        return candidates.listed(trials)

    def _try_path(
        self, pairs: ClassPairs, Cs: Sequence[float], test: list[Array], scorer: Any
    ) -> list[Trial]:
        (X, y, weights), scheme, trials = test, pairs.scheme, []
        packed, is_known = (
            self._packed(X, pairs.training.embedding.space),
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
