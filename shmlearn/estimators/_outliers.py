"""Outliers, by their distance from the hull of their nearest training samples."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from sklearn.base import OutlierMixin

from .._tolerances import ROUNDING
from ..features._map import FeatureMap, check_room, choose_geometry
from ..features._semidefinite import check_semidefinite
from ..linalg._norms import row_norms, unit_rows
from ..preprocessing._containers import is_frame
from ..preprocessing._groups import group_numbers
from ..preprocessing._map_holder import MapHolder, shown
from ..queries._local_hulls import LocalHulls
from ..utils._estimator import atomic
from ..utils._options import check_count, check_number, generator
from ..utils._threads import blas_threads_for
from ..utils._types import Array
from .mistakes._far_queries import warn_if_complex

_MOST_SCORED = 2000

# A matrix's logarithm, and a distance, are rounded differently in another batch. Features this
# near are one sample, and distances that agree to this share are a tie.
_SAME = 1e-8

# Features are cut off here, so that their squares stay finite.
_FARTHEST = 1e100


class HullOutlierDetector(OutlierMixin, MapHolder):
    r"""Flag samples that are unlike the training samples, at a chosen rate of false alarms.

    The columns of a table are standardised. Matrices are mapped as in `SpectraHullSeparatorCV`, and
    each band is scaled to a median square of 1. A sample :math:`q` is then compared with its
    nearest training samples :math:`x_i`. Its squared distance is the least of

    .. math:: \|q - \sum_i w_i x_i\|^2 + 0.1 \sum_i w_i^2 \|q - x_i\|^2

    over convex weights :math:`w`. The first term is the distance from the neighbours' hull, and the
    second keeps a wide gap between them from counting as filled. One exact match is ignored, so a
    training sample is judged by the others. A sample's p-value ranks its distance among those of
    the training samples. The rate of false alarms holds only for data like the training data.

    Parameters
    ----------
    n_neighbors : int, default=30
        The number of nearest samples, or all if there are fewer.
    false_alarm_rate : float, default=0.05
        In (0, 1). A sample is an outlier if its p-value is at most this.
    geometry : {"auto", "euclidean", "log"}, default="auto"
        As in `SpectraHullSeparator`. "auto" takes no logarithms of a table.
    floor : float, default=0.03
        In log geometry, as in `MatrixLog`.
    n_jobs : int, default=None
        Threads for the logarithms, and chunks of samples answered at once.
    verbose : int, default=0
        If positive, show a progress bar.

    Attributes
    ----------
    training_scores_ : ndarray of shape (n_scored,)
        The `score_samples` of the training samples, or of 2,000 of them, each without itself or
        its group. They rise from the strangest sample to the most ordinary.
    offset_ : float
        A sample whose score is below this is an outlier.
    geometry_ : str
        "euclidean" or "log".
    n_features_in_ : int
        The number of columns, or the size of the matrices.

    Examples
    --------
    The second query breaks the link between the first two columns.

    >>> import numpy as np
    >>> from shmlearn import HullOutlierDetector
    >>> X = np.random.default_rng(0).standard_normal((500, 3))
    >>> X[:, 1] = X[:, 0] + 0.1 * X[:, 1]
    >>> detector = HullOutlierDetector().fit(X)
    >>> detector.predict([[1, 1, 0], [1, -1, 0]]).tolist()
    [1, -1]
    >>> detector.contributions([[1, -1, 0]]).round(1)
    array([[0.6, 0.4, 0. ]])
    """

    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}
    _derived = ("_map", "_hulls")
    geometry_ = shown("geometry")

    def __init__(
        self,
        n_neighbors: int = 30,
        *,
        false_alarm_rate: float = 0.05,
        geometry: str = "auto",
        floor: float = 0.03,
        n_jobs: int | None = None,
        verbose: int = 0,
    ):
        self.n_neighbors = n_neighbors
        self.false_alarm_rate = false_alarm_rate
        self.geometry = geometry
        self.floor = floor
        self.n_jobs = n_jobs
        self.verbose = verbose

    @atomic
    def fit(self, X: Any, y: Any = None, groups: Any = None) -> HullOutlierDetector:
        """Keep the samples, and learn how far an ordinary one lies from the others.

        Parameters
        ----------
        X : array-like of shape (n_samples, n), (n_samples, n, n) or (n_samples, n_bands, n, n)
            Ordinary samples: the rows of a table, or Hermitian matrices.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            The trial, recording or subject of each sample. A sample is then scored without its
            whole group, so that the rate of false alarms is that for a new group.
        """
        self._fit(X, groups, score_all=False)
        return self

    @atomic
    def fit_predict(self, X: Any, y: Any = None, groups: Any = None) -> Array:
        """Fit, and judge each sample by the others: -1 for an outlier, and else +1.

        Parameters
        ----------
        X : array-like of shape (n_samples, n), (n_samples, n, n) or (n_samples, n_bands, n, n)
            The samples. About `false_alarm_rate` of them are flagged, however many are faulty.
        y : None
            Ignored.
        groups : array-like of shape (n_samples,), default=None
            As in `fit`. Each sample is then judged by the other groups.
        """
        scores = self._fit(X, groups, score_all=True)
        return np.where(scores < self.offset_, -1, 1)

    def score_samples(self, X: Any) -> Array:
        """Minus each sample's distance. The lower the score, the stranger the sample.

        Parameters
        ----------
        X : array-like of shape (n_samples, n), (n_samples, n, n) or (n_samples, n_bands, n, n)
            The samples.
        """
        queries = self._queries(X)
        return -self._hulls.ask(queries, self.n_jobs, self.verbose).distances

    def decision_function(self, X: Any) -> Array:
        """`score_samples` less `offset_`. It is negative for an outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n), (n_samples, n, n) or (n_samples, n_bands, n, n)
            The samples.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Array:
        """-1 where the p-value is at most `false_alarm_rate`, and else +1.

        Parameters
        ----------
        X : array-like of shape (n_samples, n), (n_samples, n, n) or (n_samples, n_bands, n, n)
            The samples.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def p_values(self, X: Any) -> Array:
        """The share of samples, among the scored training ones and itself, at least as far out.

        Parameters
        ----------
        X : array-like of shape (n_samples, n), (n_samples, n, n) or (n_samples, n_bands, n, n)
            The samples.
        """
        scores = self.score_samples(X)
        as_far = np.searchsorted(self.training_scores_ * (1 + _SAME), scores, side="right")
        return (1 + as_far) / (1 + len(self.training_scores_))

    def contributions(self, X: Any) -> Any:
        r"""Where each sample differs: the shares of :math:`\|q - \sum_i w_i x_i\|^2`.

        They are by column of a table, by row of a matrix, or by band and row. A sample's shares sum
        to 1, or are all 0 if it does not differ. A pandas data frame gives a data frame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n), (n_samples, n, n) or (n_samples, n_bands, n, n)
            The samples.
        """
        queries, space = self._queries(X), self._map.space
        found = self._hulls.ask(queries, self.n_jobs, self.verbose, residuals=True)
        squares = np.abs(space.unpack(unit_rows(found.residuals))) ** 2
        shares = squares if space.is_diagonal else squares.sum(axis=-1)
        return type(X)(shares, index=X.index, columns=X.columns) if is_frame(X) else shares

    def _fit(self, X: Any, groups: Any, *, score_all: bool) -> Array:
        """Return the scores of all samples, or of those that set the threshold."""
        rate = check_number(self.false_alarm_rate, "false_alarm_rate", 0, 1, ends="()")
        floor = check_number(self.floor, "floor", 0, ends="()")
        X = self._check_samples(X, reset=True, accept_bands=True)
        self.n_neighbors_, n = check_count(self.n_neighbors, "n_neighbors"), len(X)
        numbers = np.arange(n) if groups is None else group_numbers(groups, n)
        if not numbers.any():
            what = "sample" if groups is None else "group"
            raise ValueError(f"X has 1 {what}, but each is judged by the others. Pass at least 2.")
        with blas_threads_for(X[0].size):
            geometry = choose_geometry(X, np.ones(n), self.geometry)
            start = FeatureMap.fit(X, np.ones(n), geometry, floor, "geometric").without_padding()
            check_room(n, 2 * start.space.width)
            packed = start.packed(X, self.n_jobs)
        self._map = replace(start, centre=packed[0] + (packed - packed[0]).mean(axis=0))
        self.scales_ = _scales(self._map, packed)
        self.points_ = self._standardised(packed, n)
        self._index_points()

        some = np.sort(generator(None).permutation(n)[:_MOST_SCORED])
        asked = np.arange(n) if score_all else some
        left_out = None if groups is None else (numbers[asked], numbers)
        found = self._hulls.ask(self.points_[asked], self.n_jobs, self.verbose, groups=left_out)
        self.training_scores_ = np.sort(-found.distances[some if score_all else slice(None)])
        self.offset_ = _threshold(self.training_scores_ * (1 + _SAME), rate, 1 + score_all)
        return -found.distances

    def _prepare(self) -> None:
        super()._prepare()
        self._index_points()

    def _index_points(self) -> None:
        self._hulls = LocalHulls(self.points_, self.n_neighbors_, _SAME * (self.geometry_ == "log"))

    def _queries(self, X: Any) -> Array:
        X = self._check_samples(X, reset=False)
        if self.geometry_ == "log":
            check_semidefinite(X)
        warn_if_complex(X, self._map.space)
        with blas_threads_for(X[0].size):
            return self._standardised(self._map.packed(X, self.n_jobs), len(self.points_))

    def _standardised(self, packed: Array, n_samples: int) -> Array:
        """To leave a constant column counts as much as if one training sample had done so."""
        centre, is_constant = np.asarray(self._map.centre), self.scales_ == 0
        with np.errstate(over="ignore"):
            rows = (packed - centre) / np.where(is_constant, 1.0, self.scales_)
        moves = rows[:, is_constant]
        moves *= np.abs(moves) > ROUNDING * np.abs(centre[is_constant])
        rows[:, is_constant] = np.sqrt(n_samples) * np.sign(moves)
        return rows.clip(-_FARTHEST, _FARTHEST, out=rows)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.positive_only = self.geometry == "log"
        return tags


def _scales(features: FeatureMap, packed: Array) -> Array:
    """Each column's standard deviation, or 0 if it is constant; or each band's median length."""
    offsets, centre = packed - features.centre, np.asarray(features.centre)
    if features.space.is_diagonal:
        deviations = row_norms(offsets.T) / np.sqrt(len(packed))
        return deviations * (np.abs(offsets).max(axis=0) > ROUNDING * np.abs(centre))
    scales = np.ones(packed.shape[1])
    for band in features.space.bands:
        lengths = row_norms(offsets[:, band])
        # Where most samples are alike, the others set the scale. Where all are, nothing does.
        noise = _SAME if features.geometry == "log" else ROUNDING * np.abs(centre[band]).max()
        if (largest := lengths.max()) > noise:
            median = largest * np.sqrt(np.median((lengths / largest) ** 2))
            scales[band] = median if median > noise else largest
    return scales


def _threshold(scores: Array, rate: float, least: int) -> float:
    """The score below which the p-value is at most `rate`, from the rising training scores.

    No p-value counts fewer than `least` samples. That of a training sample counts it twice.
    """
    ranks = np.count_nonzero(np.arange(1, len(scores) + 1) / (len(scores) + 1) <= rate)
    if ranks < least:
        needed, lowest = int(np.ceil(least / rate - 1)), least / (len(scores) + 1)
        mend = f"Fit on at least {needed} samples, or raise" if needed <= _MOST_SCORED else "Raise"
        warnings.warn(
            f"With {len(scores)} scored samples no p-value is below {lowest:.3g}, so at "
            f"false_alarm_rate={rate:g} nothing is ever flagged. {mend} false_alarm_rate.",
            UserWarning,
            stacklevel=5,
        )
    return float(scores[ranks - 1]) if ranks else -float(np.finfo(float).max)
