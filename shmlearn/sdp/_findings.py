"""What has been proven about the user's program. Solvers offer; only the checker accepts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from .._tolerances import PERTURBATION
from ..linalg._norms import norm
from ..proofs._programs import Point
from ..utils._types import Array
from ._solver_form import Program


class Proof(NamedTuple):
    """A dual vector of the maximisation, and the bound that it proves: -∞ for a Farkas vector."""

    dual: Array
    value: float
    strict: bool
    failure_probability: float


class Findings:
    """The best point, bounds, Farkas vector and ray so far. Factors have a row for each of X's."""

    def __init__(self, program: Program, tol: float):
        self.program, self.tol, self._checker = program, tol, program.checker
        self._point: Point | None = None
        self.bound: Proof | None = None
        self.farkas: Proof | None = None
        self.ray: Array | None = None
        self.history: list[tuple[float, float]] = []
        # Pairs of a factor and a dual near which a path gave up. Nothing is proven about them.
        self.guesses: list[tuple[Array, Array]] = []
        # A bound that is not strict counts only once it closes the gap.
        self._loose: Proof | None = None
        if not program.cost_norm:
            self.bound = Proof(np.zeros(program.m), 0.0, True, 0.0)
        self.status = self._status()

    @cached_property
    def _origin(self) -> Point:
        return self._checker.measure(np.zeros((self.program.n, 1)), self.tol)

    @property
    def point(self) -> Point:
        return self._point or self._origin

    @property
    def has_point(self) -> bool:
        """Whether `point` is feasible."""
        return self._point.is_feasible if self._point else not self.program.rhs.any()

    @property
    def has_bound(self) -> bool:
        """Whether some dual has been accepted, strictly or not."""
        return self.bound is not None or self._loose is not None

    @property
    def is_decided(self) -> bool:
        return self.status != "undecided"

    def _status(self) -> str:
        if self.farkas is not None:
            return "infeasible"
        if not self.has_point:
            return "undecided"
        if self.ray is not None:
            return "unbounded"
        points = [self.point] if self.program.rhs.any() else [self._origin, self.point]
        for proof, point in product(filter(None, (self.bound, self._loose)), points):
            if self._checker.closes(point, proof.dual, proof.value, self.tol, proof.strict):
                self.bound, self._point = proof, point
                return "optimal"
        return "undecided"

    def take_point(self, factor: Array) -> None:
        if not self.is_decided and np.isfinite(factor).all():
            point = self._checker.measure(factor, self.tol)
            is_nearer = self._point is None or point.residual <= self._point.residual
            if point.is_feasible or (is_nearer and not self.has_point):
                self._point = point
                self.status = self._status()

    def take_dual(self, dual: Array, price: float, strict: bool) -> Proof | None:
        """`price` is the multiplier of the bound on the trace. Return the proof, if it is one."""
        value = self._checker.least_bound(dual, price) if np.isfinite(dual).all() else np.inf
        if self.is_decided or (risk := self._checker.bounds(dual, value, strict)) is None:
            return None
        proof = Proof(dual, value, strict, risk)
        if not strict:
            self._loose = proof
        elif self.bound is None or value <= self.bound.value:
            self.bound = proof
        self.status = self._status()
        return proof

    def take_farkas(self, dual: Array, strict: bool) -> None:
        # A power of two keeps the vector exactly what it was.
        dual = np.ldexp(dual, -np.frexp(norm(dual))[1])
        if self.is_decided or not (strict or self._outweighs_perturbation(dual)):
            return
        if (risk := self._checker.refutes(dual, strict)) is not None:
            self.farkas, self.status = Proof(dual, -np.inf, strict, risk), "infeasible"

    def _outweighs_perturbation(self, dual: Array) -> bool:
        """Under a huge cap, the last digits of the matrices can refute a sound program."""
        rhs, norms = self.program.rhs, self.program.norms
        size = norm((rhs / norms)[dual != 0])
        return bool(-rhs @ dual > PERTURBATION * size * (np.abs(dual) @ norms))

    def take_ray(self, factor: Array) -> None:
        ray = factor / (norm(np.abs(factor).ravel()) or 1.0)
        if not self.is_decided and self.bound is None and self._checker.is_ray(ray):
            self.ray = ray
            self.status = self._status()


class Restatement(Protocol):
    """Another `program` with the same objective values, and the way back from its solutions."""

    program: Program

    def factor(self, factor: Array) -> Array: ...

    def dual(self, dual: Array, price: float, cost: float, strict: bool) -> tuple[Array, float]:
        """`cost` is 1 for a bound, and 0 for a Farkas vector."""


@dataclass(frozen=True)
class Stage:
    """The program that a solver works on, and the restatements between it and the user's.

    Unless it `is_exact`, even a strict dual of this program comes back only to rounding.
    """

    findings: Findings
    steps: tuple[Restatement, ...] = ()
    is_exact: bool = True

    @property
    def program(self) -> Program:
        return self.steps[0].program if self.steps else self.findings.program

    def then(self, step: Restatement, *, is_exact: bool = True) -> Stage:
        return Stage(self.findings, (step, *self.steps), self.is_exact and is_exact)

    def _factor(self, factor: Array) -> Array:
        for step in self.steps:
            factor = step.factor(factor)
        return factor

    def _dual(self, dual: Array, price: float, cost: float, strict: bool) -> tuple[Array, float]:
        for step in self.steps:
            dual, price = step.dual(dual, price, cost, strict)
        return dual, price

    def offer_point(self, factor: Array) -> None:
        self.findings.take_point(self._factor(factor))

    def note_guess(self, factor: Array, dual: Array) -> None:
        if not self.findings.is_decided:
            self.findings.guesses.append(
                (self._factor(factor), self._dual(dual, 0.0, 1.0, False)[0])
            )

    def offer_ray(self, factor: Array) -> None:
        self.findings.take_ray(self._factor(factor))

    def offer_dual(self, dual: Array, price: float = 0.0, *, strict: bool = True) -> Proof | None:
        if self.findings.is_decided:
            return None
        found = self._dual(dual, price, 1.0, strict)
        proof = self.findings.take_dual(*found, strict)
        if proof is None and strict and not self.is_exact:
            return self.findings.take_dual(*found, False)
        return proof

    def offer_farkas(self, dual: Array, *, strict: bool = True) -> None:
        if not self.findings.is_decided:
            found = self._dual(dual, 0.0, 0.0, strict)[0]
            self.findings.take_farkas(found, strict)
            if strict and not self.is_exact:
                self.findings.take_farkas(found, False)
