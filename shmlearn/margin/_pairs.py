"""One pair of classes: from their two hulls to a linear classifier."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core._loop import STALLED
from ..core._solvers import Settings, run_loop
from ..utils._tolerances import TOUCHING
from ..utils._types import Array
from ._class_hull import class_hulls
from ._sample_space import SampleSpace


class PairMargin(NamedTuple):
    """A pair's classifier, positive for its later class, and each sample's signed weight in it."""

    coef: Array
    intercept: float
    dual: Array
    bounds: tuple[float, float]
    n_iter: int
    gave_up: str | None


def bisector(positive: Array, negative: Array) -> tuple[Array, float]:
    """The affine function that is 1 at `positive`, -1 at `negative`, and steepest between them."""
    unit = np.abs(positive - negative).max()
    difference = (positive - negative) / unit
    coef = difference * (2 / (difference @ difference) / unit)
    return coef, float(-coef @ (positive / 2 + negative / 2))


@dataclass(frozen=True)
class ClassPairs:
    """The normalised training set, and how to separate any two of its classes."""

    space: SampleSpace
    rows: Array
    codes: Array
    weights: Array
    names: list[object]
    C: float
    radius: float
    settings: Settings

    def separate(self, task: tuple[int, int, Array | None]) -> PairMargin:
        """Separate two classes, starting from earlier signed weights if they are given."""
        earlier, later, dual = task
        members = [
            np.flatnonzero((self.codes == code) & (self.weights > 0)) for code in (later, earlier)
        ]
        both = np.concatenate(members)
        hulls = class_hulls(
            self.space, self.rows[both], self.weights[both], len(members[0]), self.C, self.radius
        )
        starts = None
        if dual is not None and all(dual[rows].any() for rows in members):
            starts = tuple(
                hull.undisturbed(np.abs(dual[rows]))
                for hull, rows in zip(hulls, members, strict=True)
            )
        iterate, outcome, n_iter = run_loop(
            hulls,
            np.zeros(hulls[0].dim),
            self.settings,
            optimal=True,
            starts=starts,
            arrival_tol=TOUCHING if np.isinf(self.C) else 0.0,
        )
        lower = float(np.clip(outcome.witness.lower, 0, iterate.upper)) if outcome.witness else 0.0
        if outcome.arrived or (np.isinf(self.C) and outcome.gave_up == STALLED and not lower):
            raise ValueError(
                f"The hulls of classes {self.names[earlier]!r} and {self.names[later]!r} meet, to "
                f"working precision, so C={self.C:g} finds no hard margin. Use a finite, smaller "
                "C, or a smaller radius."
            )
        dual = np.zeros(len(self.rows))
        for sign, hull, rows, mix in zip(
            (1, -1), hulls, members, iterate.combinations(), strict=True
        ):
            dual[rows] = sign * hull.sample_weights(mix)
        coef, intercept = bisector(*iterate.points)
        width = self.rows.shape[1]
        return PairMargin(
            coef[:width], intercept, dual, (lower, iterate.upper), n_iter + 1, outcome.gave_up
        )
