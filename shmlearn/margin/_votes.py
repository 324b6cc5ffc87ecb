"""From the scores of pairs of classes to standings and probabilities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from ..utils._types import Array
from ._numbering import pair_codes

# The logarithm of the sigmoid's slope has a normal prior, which speaks where samples are few. So
# the slope is positive, and never contradicts the scores. A squared hinge estimates 2 p - 1, for
# which it would be 2 near the boundary and more beyond.
_USUAL_SLOPE, _SLOPE_SPREAD = 3.0, 0.5

# Log odds are held within this, so that no probability is exactly 0.
_SUREST = 200.0

# The relative lead that the predicted class keeps over any that would have passed it.
_LEAD = 1e-6


def count_classes(scores: Array) -> int:
    return int(np.sqrt(2 * scores.shape[1])) + 1


def sides(n_classes: int) -> Array:
    """For each pair and class: 1 for the pair's later class, -1 for its earlier, else 0."""
    earlier, later = pair_codes(n_classes)
    identity = np.eye(n_classes)
    return identity[later] - identity[earlier]


def standings(scores: Array) -> Array:
    """Each class's number of duels won, plus a share below a third that grows with its scores."""
    table = sides(count_classes(scores))
    votes = (np.where(scores > 0, 1.0, -1.0) @ table + table.shape[1] - 1) / 2
    totals = scores @ table
    return votes + totals / (3 * (np.abs(totals) + 1))


def decisions(scores: Array) -> Array:
    """The scores in the shape of `SVC`'s `decision_function`."""
    return scores[:, 0] if scores.shape[1] == 1 else standings(scores)


class HeldOut(NamedTuple):
    """Samples that a model has not seen, and their weights.

    `margins[i, c]` is sample i's score against class c, positive if right; infinite if it has none.
    """

    margins: Array
    weights: Array


def fit_slope(parts: Sequence[HeldOut]) -> float:
    """The slope of the sigmoid that fits held-out scores best.

    The loss is that of each sample's own class, before `probabilities` normalises.
    """

    def loss(deviation: float) -> float:
        slope, total = _USUAL_SLOPE * np.exp(_SLOPE_SPREAD * deviation), deviation**2 / 2
        for margins, weights in parts:
            total += weights @ np.log1p(np.exp(np.minimum(-slope * margins, _SUREST)).sum(axis=1))
        return total

    best = minimize_scalar(loss, bounds=(-12, 12), method="bounded").x
    return float(_USUAL_SLOPE * np.exp(_SLOPE_SPREAD * best))


def probabilities(scores: Array, slope: float) -> Array:
    """Couple the pairs' sigmoids, by Price, Knerr, Personnaz and Dreyfus's closed form.

    A class's probability is in proportion to 1 / (1 + the sum of its opponents' odds). Where that
    would put others before the winner of the vote, they are levelled with it.
    """
    table = sides(count_classes(scores))
    odds = np.exp((slope * scores).clip(-_SUREST, _SUREST))
    against = odds @ (table < 0) + (1 / odds) @ (table > 0)
    chances = softmax(-np.log1p(against), axis=1)
    each, winners = np.arange(len(scores)), standings(scores).argmax(axis=1)
    own = chances[each, winners][:, None]
    falling = np.sort(chances, axis=1)[:, ::-1]
    level = ((own + falling.cumsum(axis=1)) / np.arange(2, table.shape[1] + 2)).max(axis=1)
    chances = np.minimum(chances, level[:, None] * (1 - _LEAD))
    chances[each, winners] = level
    return chances / chances.sum(axis=1, keepdims=True)
