"""Whether queries are on another scale than the training samples were, or have turned complex."""

import warnings

import numpy as np

from ...features._sample_space import SampleSpace
from ...features._semidefinite import diagonals_of
from ...utils._slices import slices
from ...utils._types import Array
from ...utils._validation import real_if_rounding

# Most queries must lie beyond the training range by this factor in power: 100 in amplitude. One or
# two may be artefacts, and only a factor that no artefact reaches says otherwise.
_FAR, _FAR_FOR_FEW, _FEW = 1e4, 1e9, 2

# A gain moves most channels at once, so this factor of the median power suffices: between 3 and 10
# in amplitude. The queries must also have left the training range.
_GAIN = 30.0

# The training range leaves out this share at each end, so that artefacts do not widen it.
_TAIL = 0.05

# Channels whose factors agree this well, in power, share one cause.
_ALIKE = 1e4

_MOST_NAMED = 6


def sizes_of(X: Array, geometry: str) -> Array:
    """In log geometry the power of each channel; else each sample's largest entry."""
    if geometry == "log":
        return np.abs(diagonals_of(X))
    flat = (np.abs(X[rows]).reshape(-1, X[0].size) for rows in slices(len(X), X[0].size))
    return np.concatenate([part.max(axis=1, keepdims=True) for part in flat]).astype(float)


def usual_range(sizes: Array, means: Array | None) -> Array:
    """The low end, the median and the high end. A channel of mean 0 is ignored, and has no end."""
    last = len(sizes) - 1
    found = np.sort(sizes, axis=0)[[int(_TAIL * last), last // 2, last - int(_TAIL * last)]]
    # A channel that is seldom active is still expected to be, now and then.
    means = sizes.max(axis=0) * (found[2] == 0) + found[2] if means is None else means
    found[0], found[2] = (
        found[0] * (means > 0),
        np.where(means, np.maximum(found[2], means), np.inf),
    )
    return found


def warn_if_far(sizes: Array, usual: Array, geometry: str) -> None:
    if cause := _far_cause(sizes, usual, geometry) or _gain_cause(sizes, usual, geometry):
        warnings.warn(
            f"X lies far outside the training range, so these answers cannot be trusted. {cause}",
            UserWarning,
            stacklevel=5,
        )


def warn_if_complex(X: Array, space: SampleSpace) -> None:
    if X.dtype.kind == "c" and not space.is_complex and np.iscomplexobj(real_if_rounding(X)):
        warnings.warn(
            "X is complex, but the fit was on real samples, so these answers cannot be trusted. "
            "Prepare X as the training samples were prepared, or fit on complex samples.",
            UserWarning,
            stacklevel=4,
        )


def _varies(usual: Array) -> Array:
    return (usual[0] < (1 - 1e-3) * usual[2]) & (usual[2] < np.inf)


def _gain_cause(sizes: Array, usual: Array, geometry: str) -> str | None:
    if (
        geometry != "log"
        or len(sizes) <= _FEW
        or not (live := _varies(usual) & (usual[1] > 0)).any()
    ):
        return None
    (low, median, high), own = usual[:, live], np.median(sizes[:, live], axis=0)
    over, under = own > np.maximum(high, _GAIN * median), own < np.minimum(low, median / _GAIN)
    if max(over.mean(), (under & (own > 0)).mean()) <= 0.5:
        return None
    return _common_factor(float(np.median(own / median)), geometry)


def _far_cause(sizes: Array, usual: Array, geometry: str) -> str | None:
    low, median, high = usual
    is_few, varies = len(sizes) <= _FEW, _varies(usual)
    far = _FAR_FOR_FEW if is_few else _FAR
    over, under = sizes / far > high, sizes < low / far
    if not (over.any() or under.any()):
        return None
    # A row of zeros is a flat channel only where a power was measured.
    under &= (sizes > 0) | (varies & (geometry == "log") & (not is_few))
    over, under = (2 * side.sum(axis=0) > len(sizes) for side in (over, under))
    is_far = over | under
    if not is_far.any():
        return None
    with np.errstate(over="ignore"):
        factors = np.median(sizes, axis=0)[is_far] / np.where(median, median, high)[is_far]
    # A view of logarithms does not follow the units, so most of the rows are enough.
    if 4 * is_far[varies].sum() >= 3 * varies.sum() and 0 < factors.max() / _ALIKE <= factors.min():
        return _common_factor(float(np.median(factors)), geometry)
    return _channels(is_far, over, factors) if over.any() or not is_few else None


def _common_factor(factor: float, geometry: str) -> str:
    power, amplitude = (f"{float(f'{value:.0e}'):g}" for value in (factor, np.sqrt(factor)))
    cause = f"Its entries are about {power} times those of the training samples."
    if geometry == "log":
        cause = (
            f"All channels have about {power} times their training power, a common factor "
            f"of {amplitude} in amplitude."
        )
    return (
        f"{cause} Pass it in the training units, for example volts and not microvolts. If the gain "
        "differs between recordings, put Recenter in front."
    )


def _channels(is_far: Array, over: Array, factors: Array) -> str:
    """Only the first band that has any, since the others usually repeat them."""
    places = np.argwhere(np.atleast_2d(is_far))
    band, channels = places[0, 0], places[places[:, 0] == places[0, 0], 1]
    named = f"channel {channels[0]}" + (f" (of band {band})" if is_far.ndim > 1 else "")
    others = ", ".join(f"channel {k}" for k in channels[1:_MOST_NAMED])
    more = ", and others" if len(channels) > _MOST_NAMED else ""
    when = "in training" if over[is_far][0] else "now"
    return (
        f"Counting from 0, {named} has about {factors[0]:.0e} times its training power"
        f"{f'; also far off are {others}{more}' if others else ''}. Check its units, and whether "
        f"it was flat or stuck {when}. If so, drop it and fit again."
    )
