"""Epochs as people hold them: arrays, lists of unequal length, and objects such as MNE's."""

import warnings
from typing import Any

import numpy as np

from ..utils._estimator import unboxed
from ..utils._infinity_stand_ins import check_no_placeholder
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import as_numbers, check_finite, not_finite

_WANTED = (
    "X must be shaped (n_samples, n_channels, n_times) or (n_samples, n_bands, n_channels, "
    "n_times), or be a list of such epochs"
)

# More than this many channels, with this many for each frame, are likelier to be frames. The
# counts are those of a common EEG cap, and of the largest MEG helmets.
_SUSPECT_SHAPES = ((64, 10), (320, 4))


def check_epochs(X: Any) -> list[Array]:
    """The epochs, in order, as stacks of equal length."""
    X = unboxed(X)
    return _check_list(X) if isinstance(X, list | tuple) else _check_array(X)


def _numbers(epochs: Any, name: str) -> Array:
    data = epochs.get_data() if hasattr(epochs, "get_data") else epochs
    return as_numbers(data, name, allow_complex=True, keep_single=True)


def _check_array(X: Any) -> list[Array]:
    stack = _numbers(X, "X")
    if stack.ndim not in (3, 4) or not stack.size:
        raise ValueError(f"{_WANTED}; got shape {stack.shape}. For a single epoch x, pass x[None].")
    check_finite(stack, "X")
    check_no_placeholder(stack)
    return [stack[rows] for rows in slices(len(stack), stack[0].size)]


def _check_list(X: Any) -> list[Array]:
    epochs = [_one_epoch(x, k) for k, x in enumerate(X)]
    if not epochs:
        raise ValueError(f"{_WANTED}; got no samples. Pass at least one.")
    for k, epoch in enumerate(epochs):
        if epoch.ndim not in (2, 3) or not epoch.size:
            raise ValueError(
                f"{_WANTED}; sample {k} has shape {epoch.shape}. Give it channels as rows, and at "
                "least one frame. For a single epoch x, pass [x]."
            )
        if epoch.shape[:-1] != epochs[0].shape[:-1]:
            raise ValueError(
                f"{_WANTED}; sample {k} has shape {epoch.shape} and sample 0 has "
                f"{epochs[0].shape}. Give each the same bands and channels; transpose epochs that "
                "have time first."
            )
        if not np.isfinite(epoch).all():
            raise not_finite("X", f"sample {k}", epoch[~np.isfinite(epoch)][0])
        check_no_placeholder(epoch[None], first=k)
    return [epoch[None] for epoch in epochs]


def _one_epoch(x: Any, k: int) -> Array:
    """Indexing a collection of epochs, as cross-validation does, gives a collection of one."""
    epoch = _numbers(x, f"Sample {k} of X")
    if epoch.ndim != 3 or isinstance(x, np.ndarray | list | tuple):
        return epoch
    if len(epoch) > 1 and hasattr(x, "get_data"):
        raise ValueError(
            f"Item {k} of X holds {len(epoch)} epochs, not one. Join the items' get_data() with "
            "np.concatenate or, if they are bands, with np.stack(..., axis=1)."
        )
    return epoch[0] if len(epoch) == 1 else epoch


def warn_if_time_first(stacks: list[Array]) -> None:
    n_channels, n_times = stacks[0].shape[-2], max(stack.shape[-1] for stack in stacks)
    if any(n_channels > most and n_channels >= ratio * n_times for most, ratio in _SUSPECT_SHAPES):
        warnings.warn(
            f"X is read as {n_channels} channels of {n_times} frames, since its last two axes must "
            f"be (n_channels, n_times). That gives {n_channels} x {n_channels} matrices. If time "
            "comes first, pass np.swapaxes(X, -1, -2), or transpose each epoch.",
            UserWarning,
            stacklevel=5,
        )
