"""Epochs whose own labels say which axis is time: xarrays, data frames, and sktime's frames."""

import warnings
from typing import Any, NamedTuple

import numpy as np

_TIME = {"time", "times", "t", "frame", "frames", "timepoint", "timepoints", "timestamp"}
_CHANNEL = {"channel", "channels", "ch", "ch_name", "chan", "sensor", "electrode", "region", "roi"}
_BAND = {"band", "bands", "freq", "freqs", "frequency"}

Axes = tuple[str, ...] | None


class Unwrapped(NamedTuple):
    """Epochs, the axes of each, and the channels' names if only the container had them."""

    epochs: Any
    axes: Axes
    names: list[str] | None = None


def unwrap(X: Any, axes: Axes) -> Unwrapped:
    """`axes` that the user gave overrule the labels, except in sktime's frames."""
    if is_frame(X) and X.size:
        if X.index.nlevels == 2:
            instances = X.index.get_level_values(0).factorize()[0]
            rows = X.to_numpy()[np.argsort(instances, kind="stable")]
            epochs = np.split(rows, np.bincount(instances).cumsum()[:-1])
            return Unwrapped(epochs, ("time", "channel"), as_names(X.columns))
        if np.ndim(X.iat[0, 0]) == 1:
            return Unwrapped([list(cells) for cells in X.to_numpy()], None, as_names(X.columns))
    first = X[0] if isinstance(X, list | tuple) else X
    if axes is not None:
        return Unwrapped(X, axes)
    if first is X and (order := _dimensions(X)):
        channels = X.coords.get(order[-2], np.empty(0))
        return Unwrapped(X.transpose(*order), None, as_names(np.asarray(channels).tolist()))
    if _dimensions(first):
        return Unwrapped([x.transpose(*_dimensions(x)) if _dimensions(x) else x for x in X], None)
    if is_frame(first) and _is_time(first.index):
        return Unwrapped(X, ("time", "channel"))
    # MNE's containers of time and frequency.
    return Unwrapped(X, ("channel", "band", "time") if hasattr(first, "freqs") else None)


def is_frame(x: Any) -> bool:
    return hasattr(x, "columns") and hasattr(x, "iloc")


def as_names(labels: Any) -> list[str] | None:
    """Labels name channels if they are distinct strings."""
    names = list(labels)
    are_names = all(isinstance(name, str) for name in names) and len(set(names)) == len(names)
    return names if names and are_names else None


def warn_of_named_columns(X: Any) -> bool:
    """Warn of frames that are read by rows although only their columns have names."""
    first = X[0] if isinstance(X, list | tuple) else None
    if first is None or not (is_frame(first) and as_names(first.columns)) or as_names(first.index):
        return False
    warnings.warn(
        "Each data frame of X is read with its rows as channels, but it is the columns that have "
        'names. If those are the channels, pass axes=("time", "channel"). If it is read rightly, '
        'pass axes=("channel", "time") to silence this.',
        UserWarning,
        stacklevel=6,
    )
    return True


def _is_time(index: Any) -> bool:
    kinds = "datetime64", "timedelta64", "period", "datetime", "date"
    return index.inferred_type in kinds or str(index.name).lower() in _TIME


def _dimensions(x: Any) -> list[Any]:
    """An xarray's dimensions in our order; none if their names do not tell time or channel."""
    dims = list(getattr(x, "dims", ()))
    band, channel, time = (
        [dim for dim in dims if str(dim).lower() in kind] for kind in (_BAND, _CHANNEL, _TIME)
    )
    rest = [dim for dim in dims if dim not in (*band, *channel, *time)]
    if len(dims) < 2 or not (time or channel) or not (rest or (time and channel)):
        return []
    # An unknown name stands for what is missing, and otherwise for the samples.
    time, channel = time or [rest.pop()], channel or [rest.pop()]
    return [*rest, *band, *channel, *time]
