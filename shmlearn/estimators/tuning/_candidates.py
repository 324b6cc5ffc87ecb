"""The values of C and floor that are tried, how they are judged, and how each did."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.stats import rankdata
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv

from ...utils._options import check_number
from ...utils._types import Array

Entry = TypeVar("Entry")


class Candidates(NamedTuple):
    """Every C with every floor. They are listed as `GridSearchCV` lists them, C by C."""

    Cs: list[float]
    floors: list[float]

    @classmethod
    def of(cls, Cs: Any, floors: Any) -> Candidates:
        return cls(_check_values(Cs, "Cs"), _check_values(floors, "floors"))

    def in_geometry(self, geometry: str) -> Candidates:
        """Euclidean geometry has no floor, and takes only the first."""
        return self if geometry == "log" else Candidates(self.Cs, self.floors[:1])

    @property
    def path(self) -> list[float]:
        """The order in which one floor's candidates are solved."""
        return sorted(set(self.Cs))

    def listed(self, by_floor: list[list[Entry]]) -> list[Entry]:
        """An entry for each candidate, from those along each floor's `path`."""
        return [along[self.path.index(C)] for C in self.Cs for along in by_floor]

    def results(self, scores: Array, by_folds: bool) -> dict[str, Any]:
        """`cv_results_` for a row of scores for each candidate. A split of only NaN is left out."""
        scored = scores[:, ~np.isnan(scores).all(axis=0)]
        if not scored.size:
            raise ValueError(
                "scoring gave NaN on every split. Use stratified folds, so that each has every "
                "class, or another score."
            )
        params = [{"C": C, "floor": floor} for C in self.Cs for floor in self.floors]
        table: dict[str, Any] = {"params": params}
        table |= {f"param_{name}": np.array([one[name] for one in params]) for name in params[0]}
        if by_folds:
            table |= {f"split{k}_test_score": column for k, column in enumerate(scores.T)}
            table["std_test_score"] = scored.std(axis=1)
        means = table["mean_test_score"] = scored.mean(axis=1)
        ranks = rankdata(np.where(np.isnan(means), np.inf, -means), "min")
        return table | {"rank_test_score": ranks.astype(np.int32)}


def _check_values(values: Any, name: str) -> list[float]:
    """A whole number is refused, since scikit-learn would read it as a number of values."""
    if isinstance(values, Integral | str) or np.ndim(values) > 1 or not np.size(values):
        raise ValueError(f"{name} must be a list of numbers, such as [0.1, 1]; got {values!r}.")
    listed = np.atleast_1d(values).tolist()
    return [check_number(value, f"Each of {name}", 0, ends="()") for value in listed]


def check_scorer(estimator: Any, scoring: Any) -> Any:
    if scoring is None:
        return None
    if not (isinstance(scoring, str) or callable(scoring)):
        raise ValueError(f"scoring must be one name or one callable; got {scoring!r}.")
    return check_scoring(estimator, scoring)


def check_folds(cv: Any, X: Array, y: Array, groups: Any, *, classifier: bool) -> list[Any]:
    """The training and test rows of each split; none without a `cv`."""
    if cv is None:
        return []
    if folds := list(check_cv(cv, y, classifier=classifier).split(X, y, groups)):
        return folds
    raise ValueError("cv gave no splits. If it is a generator that was used up, pass a list.")
