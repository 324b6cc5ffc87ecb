"""Matrices of an epoch that keep its waveform and its rhythms."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from ..utils._estimator import atomic
from ..utils._options import check_count
from ..utils._threads import blas_threads_for
from ..utils._types import Array
from ._epoch_transformer import EpochTransformer, check_no_overflow
from ._epochs import EpochSet
from ._views import ROW, lag_rows, lag_view, longest_lag, wave_rows, wave_view

# order="auto" takes the copies that make about this many rows, within these limits.
_LAG_ROWS, _FEWEST_COPIES, _MOST_COPIES = 32, 2, 8


class TemporalCovariances(ClassNamePrefixFeaturesOutMixin, EpochTransformer):
    r"""Turn each epoch into several matrices, which keep its waveform and its rhythms.

    A plain covariance forgets the order of the frames. Here an epoch :math:`x` of :math:`c`
    channels and :math:`T` frames becomes a few positive semidefinite matrices, called views. No
    labels are used.

    - The **wave view** is the matrix of second moments of :math:`x` stacked on :math:`K` cosines,
      :math:`\sqrt{2 - \delta_{k0}} \cos(\pi k (t + 1/2) / T)` for :math:`k < K`, or zero where
      :math:`k \ge T`. It holds the waveform's cosine coefficients, and so shows a response that is
      locked to the start of the epoch.
    - A **lag view**, for each lag :math:`\tau`, is the covariance of :math:`p` copies of :math:`x`,
      shifted by :math:`0, \tau, \dots, (p - 1) \tau` frames, over the frames that all of them
      share. It shows the frequency of a rhythm, and which channel leads which, wherever in the
      epoch they occur.

    The views are returned as bands, which the classifiers take as they are. Rows and columns of
    zeros at the end pad them to one size.

    Parameters
    ----------
    n_waves : int, default=32
        The number of cosines, K, which is cut to the median length of the training epochs. K
        cosines follow a waveform of up to K / 2 cycles in an epoch. 0 leaves the wave view out.
    lags : sequence of int, default=(1, 3)
        The lags, in frames, each of which gives a view. For a short epoch, a lag is cut to
        :math:`\lfloor T / (2 p - 2) \rfloor`, so that the copies share half of it. () leaves these
        views out.
    order : int or "auto", default="auto"
        The number of copies, p, which is at least 2. "auto" is 32 // c, held between 2 and 8.
    axes : tuple of str, default=None
        The names of one epoch's axes. None is ("channel", "time") or ("band", "channel", "time"),
        and warns if that makes three or more channels for each frame. The series of nilearn are
        ("time", "channel"), and the filter banks of MOABB are ("channel", "time", "band").
    picks : str, list or slice, default="data"
        The channels to use of an MNE object, by type, name or index, as MNE means it. "data"
        leaves out trigger, eye and heart channels. Those of ``info["bads"]`` are left out unless
        they are given by name or index. None uses all channels.

    Attributes
    ----------
    n_waves_ : int
        K.
    lags_ : tuple of int
        The lags, before any is cut.
    order_ : int
        p.
    view_names_ : list of str
        A name for each band of the output, such as "waves", "lag 3" or "band 0, lag 3". A filter
        bank gives all views of its first band, then all of its second, and so on.
    rows_ : structured ndarray of shape (n_views, n)
        What each row of each view is, in the integer fields "channel", "wave" and "shift". A shift
        is in frames, for an epoch of the median length. A field that does not apply is -1, as all
        three are in the padding. The wave view has its channels first; a lag view has all channels
        at shift 0, then all at τ, and so on.
    channel_names_ : list of str or None
        The channels that are used, if the training epochs had names for them. They select and
        order the channels of later epochs that have names.
    n_features_in_ : int
        The number of channels that are used, c.

    Examples
    --------
    >>> from shmlearn import TemporalCovariances
    >>> from shmlearn.datasets import make_epochs
    >>> epochs, y = make_epochs(20, n_channels=4)
    >>> views = TemporalCovariances().fit(epochs)
    >>> views.view_names_
    ['waves', 'lag 1', 'lag 3']
    >>> views.transform(epochs).shape
    (20, 3, 36, 36)
    """

    def __init__(
        self,
        n_waves: int = 32,
        lags: Sequence[int] = (1, 3),
        *,
        order: int | str = "auto",
        axes: Sequence[str] | None = None,
        picks: Any = "data",
    ):
        self.n_waves = n_waves
        self.lags = lags
        self.order = order
        self.axes = axes
        self.picks = picks

    @atomic
    def fit(self, X: Any, y: Any = None) -> TemporalCovariances:
        """Record the channels, and choose the number of cosines and of copies.

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_times), list, or mne.Epochs
            The epochs, real or complex. In a list, their lengths may differ.
        y : None
            Ignored.
        """
        self._lay_out(self._read_training(X))
        return self

    @atomic
    def fit_transform(self, X: Any, y: Any = None) -> Array:  # type: ignore[override]
        """Fit to the epochs, and return their views.

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_times), list, or mne.Epochs
            The epochs, real or complex. In a list, their lengths may differ.
        y : None
            Ignored.
        """
        epochs = self._read_training(X)
        self._lay_out(epochs)
        return self._views(epochs)

    def transform(self, X: Any) -> Array:
        """Return the views, shaped (n_samples, n_views, n, n).

        Parameters
        ----------
        X : array-like of shape (n_samples, [n_bands,] n_channels, n_times), list, or mne.Epochs
            The epochs. Their lengths may differ from those of the training epochs.
        """
        check_is_fitted(self)
        epochs = self._read(X)
        self._check_lengths(epochs)
        return self._views(epochs)

    def _check_options(self) -> tuple[int, tuple[int, ...], int]:
        n_waves = check_count(self.n_waves, "n_waves", 0)
        if isinstance(self.lags, str) or not np.iterable(self.lags):
            raise ValueError(
                f"lags must be a sequence of integers, such as (1, 3), or () for none; got "
                f"{self.lags!r}."
            )
        lags = tuple(check_count(lag, "Each of lags") for lag in self.lags)
        if not (n_waves or lags):
            raise ValueError("n_waves=0 and lags=() leave no view. Keep at least one of them.")
        if isinstance(self.order, str) and self.order == "auto":
            fitting = _LAG_ROWS // self.n_features_in_
            return n_waves, lags, min(max(fitting, _FEWEST_COPIES), _MOST_COPIES)
        return n_waves, lags, check_count(self.order, 'order, unless it is "auto",', _FEWEST_COPIES)

    def _lay_out(self, epochs: EpochSet) -> None:
        n_waves, self.lags_, self.order_ = self._check_options()
        n_channels, n_times = self.n_features_in_, int(np.median(epochs.lengths))
        self.n_waves_ = min(n_waves, n_times)
        self._check_lengths(epochs)
        views = [("waves", wave_rows(n_channels, self.n_waves_))] if n_waves else []
        for lag in self.lags_:
            cut = min(lag, longest_lag(n_times, self.order_))
            views.append((f"lag {lag}", lag_rows(n_channels, cut, self.order_)))
        bands = [f"band {k}, " for k in range(epochs.shape[0])] if len(epochs.shape) == 2 else [""]
        rows = np.full((len(views), max(len(own) for _, own in views)), -1, ROW)
        for padded, (_, own) in zip(rows, views, strict=True):
            padded[: len(own)] = own
        self.rows_ = np.tile(rows, (len(bands), 1))
        self.view_names_ = [band + name for band in bands for name, _ in views]

    def _check_lengths(self, epochs: EpochSet) -> None:
        shortest = int(epochs.lengths.min())
        if self.lags_ and not longest_lag(shortest, self.order_):
            lower = f"order={shortest // 2 + 1} or less, or " if shortest > 1 else ""
            raise ValueError(
                f"Sample {epochs.lengths.argmin()} of X has {shortest} frame(s), too short for any "
                f"lag: order={self.order_} needs {2 * (self.order_ - 1)}. Fit with {lower}lags=(), "
                "or use longer epochs. If time is not the last axis, name the axes with axes."
            )

    def _views(self, epochs: EpochSet) -> Array:
        views = self._zeros(epochs)
        size = views.shape[-1]
        by_band = views.reshape(len(epochs), *epochs.shape[:-1], -1, size, size)
        with np.errstate(over="ignore", invalid="ignore"), blas_threads_for(size * size):
            for rows, stack in epochs.stacks(copies=-(-size // self.n_features_in_)):
                parts = [wave_view(stack, self.n_waves_)] if self.n_waves_ else []
                parts += [lag_view(stack, lag, self.order_) for lag in self.lags_]
                for k, part in enumerate(parts):
                    by_band[rows, ..., k, : part.shape[-1], : part.shape[-1]] = part
        check_no_overflow(views)
        return views

    def _zeros(self, epochs: EpochSet) -> Array:
        """Room for the output. A system may grant more than it has, and end the process later."""
        n_views, size = self.rows_.shape
        needed = len(epochs) * n_views * size * size * epochs.dtype.itemsize
        if needed <= _installed_memory():
            with suppress(MemoryError):
                return np.zeros((len(epochs), n_views, size, size), epochs.dtype)
        raise ValueError(
            f"{len(epochs)} epochs, each with {n_views} views of {size} x {size}, need "
            f"{needed / 1e9:.3g} GB, which does not fit in memory. Lower n_waves ({self.n_waves_}) "
            f"or order ({self.order_}), use fewer lags or channels ({self.n_features_in_}), or "
            "pass fewer epochs at once. If time is not the last axis, name the axes with axes."
        )

    @property
    def _n_features_out(self) -> int:
        return self.rows_.shape[1]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = True
        return tags


def _installed_memory() -> float:
    """In bytes. Windows does not say, but it refuses an allocation that it cannot honour."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return np.inf
