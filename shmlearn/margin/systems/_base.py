"""What a system offers to Newton's step, however it is held."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from typing import ClassVar

import numpy as np

from ...features._sample_space import SampleSpace
from ...utils._types import Array
from .._clipping import Clipping
from .._pair_stack import combine, of_pairs


class System(ABC):
    """Call `linearise`, then `restrict`, and then the others. Right sides are rows."""

    # Besides the rows, the arrays that outlast `linearise` and `restrict`.
    _lasting: ClassVar[tuple[str, ...]]

    def __init__(self, space: SampleSpace, rows: Array, count: int):
        self._space, self._rows, self._shape = space, rows, (count, rows.shape[1])

    def take(self, pairs: Array, rows: Array) -> System:
        """The system of the pairs with these rising indices, whose rows these are."""
        if len(pairs) == self._shape[0]:
            return self
        part = copy(self)
        arrays = {name: of_pairs(getattr(self, name), pairs) for name in self._lasting}
        vars(part).update(arrays, _rows=rows, _shape=(len(pairs), self._shape[1]))
        return part

    @abstractmethod
    def linearise(self, clipping: Clipping | None) -> None:
        """Set J."""

    @abstractmethod
    def restrict(self, active: Array, ridge: Array) -> None:
        """Set Q = J + diag(ridge) on the active samples."""

    @abstractmethod
    def times(self, vectors: Array) -> Array:
        """J times a vector for each pair, on all samples."""

    @abstractmethod
    def solve(self, sides: Array) -> Array:
        """Q⁻¹ times (n_pairs, n_sides, n_samples); 0 off the active samples."""

    @abstractmethod
    def inverse_summary(self) -> tuple[Array, Array]:
        """The diagonal of Q⁻¹ and its row sums; 0 off the active samples."""

    def _row_sums(self) -> Array:
        return self.solve(np.ones(self._shape)[:, None])[:, 0]

    def balanced_step(
        self, members: Array, slope: Array | None, sums: Array
    ) -> tuple[Array, Array]:
        """The x with these `sums` on the two sides for which Q x + slope is level on each side.

        Returns x and the two levels.
        """
        sides = members if slope is None else np.concatenate([members, slope[:, None]], axis=1)
        solved = self.solve(sides)
        totals = members @ solved.swapaxes(1, 2)
        sums = sums + totals[..., 2:].sum(axis=2)
        levels = np.linalg.solve(totals[..., :2], sums[..., None])[..., 0]
        return combine(levels, solved[:, :2]) - solved[:, 2:].sum(axis=1), levels
