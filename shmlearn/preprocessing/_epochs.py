"""Epochs as people hold them: arrays, lists of unequal length, data frames and MNE's objects."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..utils._estimator import unboxed
from ..utils._infinity_stand_ins import check_no_placeholder
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import as_numbers, check_finite, double, not_finite
from ._channels import choose_channels, is_mne, positions, warn_of_new_bads
from ._containers import as_names, unwrap

_AXES = ("band", "channel", "time")

_WANTED = (
    "X must be shaped (n_samples, n_channels, n_times) or (n_samples, n_bands, n_channels, "
    "n_times), or be a list of such epochs"
)

_ONE_CHANNEL = 'If each sample is one channel, pass axes=("time",). For a single epoch x,'

# From this many channels for each frame, the axes are likelier to be in another order.
_SUSPECT_RATIO = 3

# A sample whose entries are all smaller holds no infinity, nor a number that stands for one.
_ORDINARY = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class EpochSet:
    """Checked epochs, each with the axes ([band,] channel, time), and their channels' names.

    If MNE holds them, `rates` and `starts` are each one's sampling rate and first time.
    """

    epochs: Array | list[Array]
    lengths: Array
    dtype: np.dtype
    channel_names: list[str] | None
    rates: Array | None = None
    starts: Array | None = None
    has_known_axes: bool = False

    def __len__(self) -> int:
        return len(self.epochs)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame: ([n_bands,] n_channels)."""
        return self.epochs[0].shape[:-1]

    def stacks(self, copies: int = 1) -> Iterator[tuple[Any, Array]]:
        """Stacks of equal length, each with its samples' places. `copies` of one fit the cache."""
        if isinstance(self.epochs, np.ndarray):
            for part in slices(len(self), copies * self.epochs[0].size):
                yield part, double(self.epochs[part])
            return
        order = np.argsort(self.lengths, kind="stable")
        for rows in np.split(order, 1 + np.flatnonzero(np.diff(self.lengths[order]))):
            for part in slices(len(rows), copies * self.epochs[rows[0]].size):
                yield rows[part], np.array([self.epochs[k] for k in rows[part]], self.dtype)


def read_epochs(X: Any, axes: Any, picks: Any, names: list[str] | None = None) -> EpochSet:
    """Check X. Where its channels have names, those of an earlier fit select and order them."""
    given, X = _check_axes(axes), unboxed(X)
    if isinstance(X, list | tuple) and not X:
        raise ValueError(f"{_WANTED}; got no samples. Pass at least one.")
    found = unwrap(X, given)
    items = found.epochs if isinstance(found.epochs, list | tuple) else [found.epochs]
    recordings, axes = [x for x in items if is_mne(x)], found.axes
    if recordings and axes and axes[0] != "channel":
        raise ValueError(
            f"MNE's objects have their channels first, but axes={axes}. Pass axes=None."
        )
    if not recordings:
        names = names or found.names or _labels(items[0], axes)
    elif names:
        warn_of_new_bads(recordings, picks, names)
    else:
        names = choose_channels(recordings, picks)
    epochs = (_read_list if items is found.epochs else _read_array)(found.epochs, axes, names)
    if names and found.names and names != found.names:
        places = positions(names, found.names, "X")
        epochs = replace(epochs, epochs=[x[..., places, :] for x in epochs.epochs])
    if len(recordings) == len(items):
        bases = [(getattr(x, "sfreq", x.info["sfreq"]), x.times[0]) for x in recordings]
        rates, starts = np.broadcast_to(bases, (len(epochs), 2)).T
        epochs = replace(epochs, rates=rates, starts=starts)
    return replace(epochs, has_known_axes=bool(recordings or axes or found.epochs is not X))


def is_recording(X: Any) -> bool:
    """Whether X is MNE's, or a list of such."""
    X = unboxed(X)
    return is_mne(X[0] if isinstance(X, list | tuple) else X)


def warn_of_suspect_shape(epochs: EpochSet) -> None:
    n_channels, n_times = epochs.shape[-1], epochs.lengths.max()
    if n_channels < _SUSPECT_RATIO * n_times:
        return
    mend = 'If time comes first, as from nilearn, pass axes=("time", "channel") or use np.swapaxes.'
    if len(epochs.shape) == 2:
        mend = (
            'For the filter banks of MOABB, pass axes=("channel", "time", "band"); for another '
            "order, name it likewise."
        )
    warnings.warn(
        f"X is read as {n_channels} channels of {n_times} frames, since its last two axes are "
        f"taken to be (n_channels, n_times). {mend} If it is read rightly, pass "
        f"axes={_AXES[-1 - len(epochs.shape) :]} to silence this.",
        UserWarning,
        stacklevel=6,
    )


def _check_axes(axes: Any) -> tuple[str, ...] | None:
    if axes is None:
        return None
    if isinstance(axes, list | tuple) and tuple(sorted(map(str, axes))) in (
        _AXES,
        _AXES[1:],
        _AXES[2:],
    ):
        return tuple(axes)
    raise ValueError(
        'axes must name the axes of one epoch: "channel", "time" and, for a filter bank, "band", '
        f'each once, as in ("time", "channel"), or ("time",) for one channel; got {axes!r}.'
    )


def _labels(epoch: Any, axes: tuple[str, ...] | None) -> list[str] | None:
    """The names of a data frame's channels, once `axes` has said which side holds them."""
    if not (axes and len(axes) == 2 and hasattr(epoch, "columns")):
        return None
    return as_names(epoch.columns if axes[1] == "channel" else getattr(epoch, "index", ()))


def _numbers(x: Any, axes: tuple[str, ...] | None, names: list[str] | None, holder: str) -> Array:
    if names and is_mne(x):
        x = x.get_data(picks=positions(names, x.ch_names, holder))
    elif hasattr(x, "get_data"):
        x = x.get_data()
    elif names and axes and (labels := _labels(x, axes)):
        places = positions(names, labels, holder)
        x = x[names] if axes[1] == "channel" else x.iloc[places]
    return as_numbers(x, holder, allow_complex=True, keep_single=True)


def _order(axes: tuple[str, ...] | None, shape: Sequence[int]) -> list[int]:
    """The permutation that takes the axes of an epoch of this shape to ([band,] channel, time)."""
    if axes is None:
        return list(range(len(shape)))
    if len(axes) != len(shape):
        raise ValueError(
            f"axes={axes} names {len(axes)} axes, but an epoch of X has shape {tuple(shape)}. Name "
            "each axis of one epoch, leaving out the samples' axis."
        )
    return [axes.index(name) for name in _AXES[-len(axes) :]]


def _read_array(X: Any, axes: tuple[str, ...] | None, names: list[str] | None) -> EpochSet:
    stack = _numbers(X, axes, names, "X")
    if axes == ("time",) and stack.ndim == 2:
        stack, axes = stack[:, None], None
    if stack.ndim not in (3, 4) or not stack.size:
        raise ValueError(f"{_WANTED}; got shape {stack.shape}. {_ONE_CHANNEL} pass x[None].")
    stack = stack.transpose(0, *(1 + axis for axis in _order(axes, stack.shape[1:])))
    if np.isnan(stack[..., -1]).any():
        return _read_list(list(stack), None, names)
    check_finite(stack, "X")
    check_no_placeholder(stack)
    lengths = np.full(len(stack), stack.shape[-1])
    return EpochSet(stack, lengths, np.result_type(stack, np.float64), names)


def _read_list(X: Any, axes: tuple[str, ...] | None, names: list[str] | None) -> EpochSet:
    given = [_one_epoch(x, k, axes, names) for k, x in enumerate(X)]
    order = _order(None if axes == ("time",) else axes, given[0].shape)
    frame = [given[0].shape[axis] for axis in order[:-1]]
    for k, epoch in enumerate(given):
        if epoch.ndim != len(order) or [epoch.shape[axis] for axis in order[:-1]] != frame:
            raise ValueError(
                f"{_WANTED}; sample {k} has shape {epoch.shape} and sample 0 has "
                f"{given[0].shape}. Give each the same bands and channels. For epochs that have "
                'time first, pass axes=("time", "channel") or transpose them.'
            )
    epochs = [_unpadded(epoch.transpose(order)) for epoch in given]
    for k, epoch in enumerate(epochs):
        if not np.abs(epoch).max() < _ORDINARY:
            if not np.isfinite(epoch).all():
                raise not_finite("X", f"sample {k}", epoch[~np.isfinite(epoch)][0])
            check_no_placeholder(epoch[None], first=k)
    dtype = np.result_type(np.float64, *{epoch.dtype for epoch in epochs})
    return EpochSet(epochs, np.array([epoch.shape[-1] for epoch in epochs]), dtype, names)


def _unpadded(epoch: Array) -> Array:
    """Without the frames at its end that are NaN in every channel, unless all frames are."""
    if not np.isnan(epoch.flat[-1]):
        return epoch
    is_padding = np.asarray(np.isnan(epoch).reshape(-1, epoch.shape[-1]).all(axis=0))
    return epoch[..., : len(is_padding) - is_padding[::-1].argmin()]


def _one_epoch(x: Any, k: int, axes: tuple[str, ...] | None, names: list[str] | None) -> Array:
    epoch = _numbers(x, axes, names, f"Sample {k} of X")
    if axes == ("time",):
        _order(axes, epoch.shape)
        epoch = epoch[None]
    # Indexing a collection of epochs, as cross-validation does, gives a collection of one.
    if epoch.ndim > 2 and not isinstance(x, np.ndarray | list | tuple):
        if len(epoch) > 1 and hasattr(x, "get_data"):
            raise ValueError(
                f"Item {k} of X holds {len(epoch)} epochs, not one. Join the items' get_data() "
                "with np.concatenate or, if they are bands, with np.stack(..., axis=1)."
            )
        epoch = epoch[0] if len(epoch) == 1 else epoch
    if epoch.ndim not in (2, 3) or not epoch.size:
        raise ValueError(
            f"{_WANTED}; sample {k} has shape {epoch.shape}. Give it channels as rows, and at "
            f"least one frame. {_ONE_CHANNEL} pass [x]."
        )
    return epoch
