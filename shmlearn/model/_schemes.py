"""Which margins serve many classes, and how their scores become a class and its probability.

Scores have a column for each margin. A class's lead over another is positive if it beats it, and
is 1 on the supporting hyperplanes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from ..scoring._calibration import SUREST
from ..utils._types import Array

SCHEMES = ("ovo", "ovr")

# The relative lead that the predicted class keeps over any that would have passed it.
_LEAD = 1e-6


class Scheme(ABC):
    """A sample has a place for each class c, in the margin that concerns both it and c."""

    name: str

    def __init__(self, n_classes: int, count: int):
        self.n_classes, self.count = n_classes, count

    @abstractmethod
    def places(self, codes: Array) -> tuple[Array, Array]:
        """For each sample and class: the margin, and the sample's side in it, or 0 for none."""

    @abstractmethod
    def contrasts(self, code: int) -> sparse.csr_array:
        """The matrix that takes scores to this class's leads. Its own row is 0."""

    @abstractmethod
    def leads(self, placed: Array, codes: Array) -> Array:
        """Each sample's own class's leads, from its scores times its sides, place by place."""

    @abstractmethod
    def standings(self, scores: Array) -> Array:
        """A number for each sample and class. The greatest wins."""

    @abstractmethod
    def probabilities(self, scores: Array, slope: float) -> Array:
        """Each class's, if a lead of x gives odds of exp(slope · x). The winner's is greatest."""

    @abstractmethod
    def describe(self, margin: int, names: Sequence[object]) -> str:
        """The two sides of a margin, in words."""

    def placed(self, scores: Array, codes: Array) -> Array:
        margins, sides = self.places(codes)
        return sides * np.take_along_axis(scores, margins, axis=1)

    def winners(self, scores: Array) -> Array:
        return self.standings(scores).argmax(axis=1)

    def decisions(self, scores: Array) -> Array:
        """The scores in the shape of scikit-learn's `decision_function`."""
        return scores[:, 0] if self.count == 1 else self.standings(scores)


class OneVsOne(Scheme):
    """Pairs run (0, 1), (0, 2), …, (1, 2), …, each positive for its later class."""

    name = "ovo"

    def __init__(self, n_classes: int):
        super().__init__(n_classes, n_classes * (n_classes - 1) // 2)
        codes = np.arange(n_classes)
        self.earlier, self.later = np.nonzero(codes[:, None] < codes)
        self._pairs = np.zeros((n_classes, n_classes), np.intp)
        self._pairs[self.earlier, self.later] = np.arange(self.count)
        self._pairs += self._pairs.T
        self._sides = np.sign(codes[:, None] - codes)

    def places(self, codes: Array) -> tuple[Array, Array]:
        return self._pairs[codes], self._sides[codes]

    def contrasts(self, code: int) -> sparse.csr_array:
        entries = self._sides[code], self._pairs[code], np.arange(self.n_classes + 1)
        return sparse.csr_array(entries, (self.n_classes, self.count), float)

    def leads(self, placed: Array, codes: Array) -> Array:
        return np.where(self._sides[codes], placed, np.inf)

    @cached_property
    def _tallies(self) -> list[Array | sparse.csr_array]:
        """The matrices that sum each class's pairs: those where it is later, and earlier."""
        each, shape = np.arange(self.count), (self.count, self.n_classes)
        sums = [
            sparse.csr_array((np.ones(self.count), (each, side)), shape)
            for side in (self.later, self.earlier)
        ]
        return [one.toarray() for one in sums] if self.n_classes <= 32 else list(sums)

    def _tally(self, for_later: Array, for_earlier: Array) -> Array:
        return np.asarray(for_later @ self._tallies[0] + for_earlier @ self._tallies[1])

    def standings(self, scores: Array) -> Array:
        """The number of pairs won, plus a share below a third that grows with its leads."""
        wins, totals = (scores > 0).astype(float), self._tally(scores, -scores)
        return self._tally(wins, 1 - wins) + totals / (3 * (np.abs(totals) + 1))

    def probabilities(self, scores: Array, slope: float) -> Array:
        """Couple the pairs' sigmoids, by Price, Knerr, Personnaz and Dreyfus's closed form.

        A class's probability is in proportion to 1 / (1 + the sum of its opponents' odds). Where
        that would put others before the winner of the vote, they are levelled with it.
        """
        odds = np.exp((slope * scores).clip(-SUREST, SUREST))
        chances = 1 / (1 + self._tally(1 / odds, odds))
        return _led_by(self.winners(scores), chances)

    def describe(self, margin: int, names: Sequence[object]) -> str:
        return f"classes {names[self.earlier[margin]]!r} and {names[self.later[margin]]!r}"


class OneVsRest(Scheme):
    """Margin k is positive for class k, and negative for all other samples."""

    name = "ovr"

    def __init__(self, n_classes: int):
        super().__init__(n_classes, n_classes)

    def places(self, codes: Array) -> tuple[Array, Array]:
        margins = np.broadcast_to(np.arange(self.count), (len(codes), self.count))
        return margins, np.where(margins == codes[:, None], 1, -1)

    def contrasts(self, code: int) -> sparse.csr_array:
        return sparse.csr_array(((np.arange(self.count) == code) - np.eye(self.count)) / 2)

    def leads(self, placed: Array, codes: Array) -> Array:
        own = np.arange(len(codes)), codes
        leads = (placed[own][:, None] + placed) / 2
        leads[own] = np.inf
        return leads

    def standings(self, scores: Array) -> Array:
        return scores

    def probabilities(self, scores: Array, slope: float) -> Array:
        behind = scores - scores.max(axis=1, keepdims=True)
        return _led_by(self.winners(scores), np.exp(np.maximum(slope * behind / 2, -SUREST)))

    def describe(self, margin: int, names: Sequence[object]) -> str:
        return f"class {names[margin]!r} and of the other samples"


@lru_cache(maxsize=8)
def scheme_of(name: str, n_classes: int) -> Scheme:
    """Two classes are one margin, whichever is asked for."""
    return (OneVsRest if name == "ovr" and n_classes > 2 else OneVsOne)(n_classes)


def _led_by(winners: Array, chances: Array) -> Array:
    """Normalise positive `chances`, after pooling each winner's with any that are no smaller."""
    each = np.arange(len(chances))
    falling = np.sort(chances, axis=1)[:, ::-1]
    pooled = chances[each, winners][:, None] + falling.cumsum(axis=1)
    level = (pooled / np.arange(2, chances.shape[1] + 2)).max(axis=1)
    chances = np.minimum(chances, level[:, None] * (1 - _LEAD))
    chances[each, winners] = level
    return chances / chances.sum(axis=1, keepdims=True)
