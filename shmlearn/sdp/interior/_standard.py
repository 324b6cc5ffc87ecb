"""A stage's program as the interior-point step wants it: real, balanced, and of full rank."""

from collections.abc import Iterator

import numpy as np

from ..._tolerances import DUST, SLIGHT
from ...linalg._sparse_stack import SparseStack
from ...utils._types import Array
from .._findings import Proof, Stage
from ._cones import Cones
from ._repair_budget import RepairBudget
from ._repairs import repaired_duals, repaired_factors
from ._system import PathSystem


def _power_of_two(sizes: Array | float) -> Array:
    return np.ldexp(1.0, np.frexp(sizes)[1] - 1 + (sizes == 0))


class StandardForm:
    """Every scale is a power of two, so that the data stay exactly the user's.

    `unit` is that of the objective. The `offer_` methods take this form's X and y.
    """

    def __init__(self, stage: Stage, is_sparse: bool):
        self._stage, self.findings, program = stage, stage.findings, stage.program
        balanced = program.balanced
        self._is_complex, self._m = program.stack.values.dtype.kind == "c", program.m
        sizes = _power_of_two(np.append(balanced.cost_norm, balanced.norms))
        size = float(_power_of_two(np.abs(program.rhs / sizes[1:]).max(initial=0.0)))
        self.unit, self._dual_units = sizes[0] * size, sizes[0] / sizes[1:]
        self._row_units = program.scale[:, None] * np.sqrt(size)
        stack = balanced.stack.with_values(balanced.stack.values / sizes[balanced.stack.index_of])
        stack, rhs = stack.real_form(), program.rhs / sizes[1:] / size
        self._deferred: list[Array] = []

        # A zero matrix is the plainest dependence, and the only one that a sparse system is spared.
        self._kept = np.flatnonzero(np.bincount(stack.index_of, minlength=stack.m)[1:])
        if len(self._kept) < self._m:
            void = np.where(np.isin(np.arange(self._m), self._kept), 0.0, program.rhs)
            if void.any():
                stage.offer_farkas(-np.sign(void))
        self._build(stack, rhs, is_sparse)
        spare, null = self.system.dependences()
        for y in null * (np.abs(null) > DUST):
            self.offer_farkas(-np.sign(self.rhs @ y) * y)
        if len(spare):
            self._kept = np.delete(self._kept, spare)
            self._build(stack, rhs, is_sparse)

    def _build(self, stack: SparseStack, rhs: Array, is_sparse: bool) -> None:
        if len(self._kept) < self._m:
            stack = stack.select(np.append(0, self._kept + 1))
        self.cones, self.rhs = Cones(stack), rhs[self._kept]
        self.system = PathSystem(self.cones, is_sparse)
        self.repairs = RepairBudget(self.system)

    def _repaired_factors(self, kind: str, factor: Array, rhs: Array) -> Iterator[Array]:
        return self.repairs.rounds(kind, repaired_factors(self.cones, self.system, factor, rhs))

    def _repaired_duals(self, kind: str, y: Array, cost: float) -> Iterator[Array]:
        return self.repairs.rounds(kind, repaired_duals(self.cones, self.system, y, cost))

    def _dual(self, y: Array) -> Array:
        dual = np.zeros(self._m)
        dual[self._kept] = y
        return dual * self._dual_units

    def _factor(self, factor: Array) -> Array:
        if self._is_complex:
            factor = factor[: len(factor) // 2] + 1j * factor[len(factor) // 2 :]
        return factor * self._row_units

    def offer_point(self, factor: Array, *, repair: bool = False) -> None:
        for each in self._repaired_factors("point", factor, self.rhs) if repair else [factor]:
            self._stage.offer_point(self._factor(each))
            if self.findings.is_decided:
                break

    def note_guess(self, factor: Array, y: Array) -> None:
        self._stage.note_guess(self._factor(factor), self._dual(y))

    def offer_ray(self, factor: Array) -> None:
        for each in self._repaired_factors("ray", factor, 0 * self.rhs):
            self._stage.offer_ray(self._factor(each))
            if self.findings.ray is not None or self.cones.cost @ self._flat(each) <= 0:
                break

    def _flat(self, factor: Array) -> Array:
        return self.cones.squared(self.cones.scaling_of(factor))

    def offer_dual(self, y: Array) -> Proof | None:
        return self._stage.offer_dual(self._dual(y))

    def offer_singular_dual(self, y: Array) -> None:
        """For a dual with no interior."""
        if not self.repairs.allows("bound"):
            # The path itself may have brought y to within rounding of the cone.
            self._stage.offer_dual(self._dual(y), strict=False)
        for each in self._repaired_duals("bound", y, 1.0):
            if self.offer_dual(each) or self._stage.offer_dual(self._dual(each), strict=False):
                break

    def offer_farkas(self, y: Array, *, repair: bool = False) -> None:
        """One that refutes the constraints only by a hair waits: they may be met to `tol`."""
        for each in self._repaired_duals("Farkas", y, 0.0) if repair else [y]:
            clearance, size = -self.rhs @ each, np.abs(self.rhs) @ np.abs(each)
            if clearance > min(SLIGHT, self.findings.tol / 4) * size:
                self._refute(self._dual(each))
            elif clearance > 0:
                self._deferred.append(self._dual(each))
            if self.findings.is_decided or not clearance > 0:
                break

    def _refute(self, dual: Array) -> None:
        for strict in (True, False):
            self._stage.offer_farkas(dual, strict=strict)

    def offer_deferred(self) -> None:
        while self._deferred:
            self._refute(self._deferred.pop())
