"""Wolfe's corrective step: the exact nearest point in the hull of the active atoms."""

from typing import Any

import numpy as np
from scipy.linalg import qr_delete, solve_triangular

from .._tolerances import DEPENDENT, ROUNDING
from ..linalg._norms import norm, row_norms
from ..utils._types import Array
from ._distance_iterate import SIGNS, DistanceIterate
from ._oracle import Combination, Problem


class ActiveSet:
    """Affinely independent vectors, each in a group, with weights that sum to one in each group.

    Independence is Carathéodory's reduction, kept at every step. The columns (vector, group
    indicator) are held as a QR factorisation, so that an atom comes or goes in O(m k).
    """

    def __init__(self, dim: int, n_groups: int):
        self._dim = dim
        self._q, self._r = np.empty((dim + n_groups, 0)), np.empty((0, 0))
        self.weights = np.empty(0)
        self.groups: list[int] = []
        self.members: list[Any] = []

    def add(self, vector: Array, group: int, member: Any, weight: float = 0.0) -> bool:
        """Take in a vector, unless it depends on those already here."""
        column = np.zeros(len(self._q))
        column[: self._dim], column[self._dim + group] = vector, 1.0
        k, length = len(self.weights), norm(column)
        r = np.zeros((k + 1, k + 1))
        for _ in range(2):
            overlap = column @ self._q
            column -= self._q @ overlap
            r[:k, k] += overlap
        r[:k, :k], r[k, k] = self._r, norm(column)
        if k == len(column) or r[k, k] <= DEPENDENT * length:
            return False
        self._q, self._r = np.column_stack([self._q, column / r[k, k]]), r
        self.weights = np.append(self.weights, weight)
        self.groups.append(group)
        self.members.append(member)
        return True

    def settle(self) -> None:
        """Move to the least-norm point of the affine hull, dropping atoms that turn negative."""
        while True:
            sums = self._q[self._dim :]
            coordinates = sums.T @ np.linalg.solve(sums @ sums.T, np.ones(len(sums)))
            ideal = solve_triangular(self._r, coordinates, check_finite=False)
            blocked = np.flatnonzero(ideal <= 0)
            if not len(blocked):
                self.weights = ideal
                return
            held = self.weights[blocked]
            steps = held / np.where(held > 0, held - ideal[blocked], 1.0)
            self.weights = np.maximum(self.weights + steps.min() * (ideal - self.weights), 0)
            self._drop(int(blocked[steps.argmin()]))

    def _drop(self, k: int) -> None:
        q, r = qr_delete(self._q, self._r, k, which="col", check_finite=False)
        self.weights = np.delete(self.weights, k)
        self._q, self._r = q[:, : len(self.weights)], r[: len(self.weights)]
        del self.groups[k], self.members[k]

    def normal_part(self, vector: Array) -> Array:
        """Remove what lies along the face. A short residual is otherwise tilted by its rounding."""
        top, sums = self._q[: self._dim], self._q[self._dim :]
        overlap = vector @ top
        overlap -= sums.T @ np.linalg.solve(sums @ sums.T, sums @ overlap)
        return vector - top @ overlap


# The active set is rebuilt in a larger unit when a vector outgrows its unit by this factor.
_OUTGROWN = 100.0

# Rounding can make the active set cycle. This many steps in a row that get no closer end a run.
_PATIENCE = 20


class WolfeIterate(DistanceIterate):
    """The iterate with the exact corrective step, for any set.

    With `spherical`, each atom is first moved onto the unit sphere about the target. That keeps
    the answer to membership but not the nearest point, so it ends with the first separator.
    """

    def __init__(self, problem: Problem):
        super().__init__(problem)
        starts, images = self.begin()
        self.spherical = problem.spherical and len(self.sides) == 1
        self._anchors = [problem.target]
        if len(self.sides) == 2:
            self._anchors = [self.points[1] + problem.target, self.points[1]]
        self._closest, self._idle = np.inf, 0
        self._rebuild(
            [
                (side, weight, (point, atom))
                for side, start in enumerate(starts)
                for weight, point, atom in zip(
                    start.weights, images[side], start.atoms, strict=True
                )
            ]
        )

    def _rebuild(self, entries: list[tuple[int, float, tuple[Array, Any]]]) -> None:
        offsets = [point - self._anchors[side] for side, _, (point, _) in entries]
        self._unit = row_norms(np.array(offsets)).max() or 1.0
        self.active = ActiveSet(len(self.problem.target), len(self.sides))
        for side, weight, member in entries:
            self._admit(side, member, weight)
        self._settle()

    def _admit(self, side: int, member: tuple[Array, Any], weight: float = 0.0) -> bool:
        vector = SIGNS[side] * (member[0] - self._anchors[side])
        unit = (norm(vector) if self.spherical else 0.0) or self._unit
        return self.active.add(vector / unit, side, member, weight)

    def _settle(self) -> None:
        self.active.settle()
        points = np.array([point for point, _ in self.active.members])
        weights, groups = self.active.weights, np.array(self.active.groups)
        if self.spherical:
            lengths = row_norms(points - self.problem.target)
            weights = weights / np.where(lengths > 0, lengths, self._unit)
        self._weights = weights / np.bincount(groups, weights)[groups]
        self.place([(self._weights * (groups == k)) @ points for k in range(len(self.sides))])

    def _entries(self) -> list[tuple[int, float, tuple[Array, Any]]]:
        return list(zip(self.active.groups, self._weights, self.active.members, strict=True))

    def direction(self) -> Array:
        normal = self.active.normal_part(self.residual / self.upper)
        return normal / norm(normal) if norm(normal) > ROUNDING else super().direction()

    def needed_gain(self) -> float:
        # Scaling keeps only the side of the target that a point is on. A pivot short of the target
        # may be no pivot on the sphere, and would be offered again for ever.
        return self.upper if self.spherical else super().needed_gain()

    def move(self) -> bool:
        if self.spherical and self._lower > 0:
            self.spherical = False
            self._rebuild(self._entries())
            return True
        direction, arrivals = self.direction(), []
        for side, pivot in enumerate(self.pivots):
            if SIGNS[side] * direction @ (self.points[side] - pivot.point) > 0:
                arrivals.append((side, 0.0, (pivot.point, pivot.atom)))
        lengths = [norm(member[0] - self._anchors[side]) for side, _, member in arrivals]
        if max(lengths, default=0.0) > _OUTGROWN * self._unit or len(self.active.members) <= 2:
            self._rebuild(self._entries() + arrivals)
        else:
            for side, _, member in arrivals:
                if self._admit(side, member):
                    self._settle()
        self._idle = 0 if self.upper < self._closest else self._idle + 1
        self._closest = (
            self.upper if self.spherical and self._idle else min(self._closest, self.upper)
        )
        return bool(arrivals) and self._idle < _PATIENCE

    def combinations(self) -> list[Combination]:
        groups = np.array(self.active.groups)
        return [
            Combination(
                self._weights[groups == side],
                np.array([self.active.members[k][1] for k in np.flatnonzero(groups == side)]),
            )
            for side in range(len(self.sides))
        ]
