"""The quadratic model of a margin problem, and its minimiser over the two simplices."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.linalg.blas import dsyrk

from ..linalg._systems import definite_solver
from ..utils._slices import slices
from ..utils._types import Array
from ._clipping import Clipping

# Guesses at the active set before the interior-point method takes over, and that method's steps.
_GUESSES, _INTERIOR_STEPS = 8, 80

# From a linear term and the two classes' sums to the best step on a fixed set of samples.
Solver = Callable[[Array, Array], Array]


class MarginModel:
    """min g · δ + ½ δᵀ (K + H) δ, over the δ that keep the weights on their simplices.

    K is the signed samples' Gram matrix through W's derivative, and H = diag(`ridge`). If
    `minimise` finds the exact minimiser, it leaves the factored system of its face in `solver`.
    """

    def __init__(
        self,
        rows: Array,
        plain_gram: Array | None,
        spans: tuple[slice, slice],
        clipping: Clipping,
        shares: Array,
        gradient: Array,
        ridge: Array,
    ):
        self._rows, self._spans, self._clipping = rows, spans, clipping
        self._shares, self._gradient, self._ridge = shares, gradient, ridge
        self._plain, self._gram_rows = plain_gram, np.empty(0, np.intp)
        self._members = np.zeros((len(rows), 2))
        self._members[spans[0], 0] = self._members[spans[1], 1] = 1.0
        self._signs = self._members @ [1.0, -1.0]
        self.solver: Solver | None = None

    def minimise(self, active: Array) -> tuple[Array, Array]:
        """A step that gains most of what the model can, and the samples that it leaves active.

        Guessing the active set, from `active` on, is quick and nearly always works. With a tiny
        ridge it can cycle, and the interior-point method cannot.
        """
        step, active, found = self._guess(active, _GUESSES)
        if not found:
            interior, active = self._follow_central_path()
            step, self.solver = min(self._guess(active, 2)[0], interior, key=self._value), None
        return step, active

    def _gram_times(self, step: Array) -> Array:
        change = self._clipping.derivative((self._signs * step) @ self._rows)
        return self._signs * (self._rows @ change)

    def _value(self, step: Array) -> float:
        return float((self._gradient + (self._gram_times(step) + self._ridge * step) / 2) @ step)

    def _guess(self, active: Array, tries: int) -> tuple[Array, Array, bool]:
        """The finite Newton method of squared-hinge SVMs, with full steps."""
        best, least = np.zeros_like(self._shares), 0.0
        for _ in range(tries):
            aim = np.where(active, 0.0, -self._shares)
            slope = self._gradient + self._gram_times(aim) if aim.any() else self._gradient
            solver = self._factor(active, self._ridge)
            aim += solver(slope, -aim @ self._members)
            pull = self._gram_times(aim)
            response = self._respond(self._gradient + pull)
            bound = (self._gradient + pull + self._ridge * response / 2) @ response - aim @ pull / 2
            # A feasible aim is the better step: the response divides its rounding by the ridge.
            feasible = (self._shares + aim).min() >= 0
            step = aim if feasible else response
            tried, active = active, self._shares + response > 0
            if feasible and np.array_equal(active, tried):
                self.solver = solver
                return step, active, True
            value = self._value(step)
            if value < least:
                best, least = step, value
            if least <= bound / 2:
                return best, active, True
        return best, active, False

    def _respond(self, slope: Array) -> Array:
        """The best step for a linear term `slope` and the ridge alone, by water-filling."""
        step = np.empty_like(slope)
        for span in self._spans:
            levels, widths = (
                slope[span] - self._ridge[span] * self._shares[span],
                1 / self._ridge[span],
            )
            order = np.argsort(levels)
            water = ((1 + np.cumsum((levels * widths)[order])) / np.cumsum(widths[order])).min()
            filled = np.maximum(water - levels, 0.0) * widths
            filled[order[0]] += not filled.any()
            step[span] = filled / filled.sum() - self._shares[span]
        return step

    def _follow_central_path(self) -> tuple[Array, Array]:
        """A primal-dual interior-point method; return its step and the samples it finds active."""
        everyone = np.ones(len(self._rows), bool)
        weights = (self._shares + self._members @ (1 / self._members.sum(axis=0))) / 2
        prices, centring, infeasible = np.empty(0), 0.5, 1.0
        for _ in range(_INTERIOR_STEPS):
            step = weights - self._shares
            pull = self._gram_times(step) + self._ridge * step
            slope = self._gradient + pull
            prices = (
                prices
                if len(prices)
                else np.full(len(step), np.abs(slope).max() + self._ridge.min())
            )
            gap = weights @ prices
            if infeasible < 1e-6 and gap <= -1e-4 * (self._gradient + pull / 2) @ step:
                break
            barrier = centring * gap / len(weights) / weights
            solver = self._factor(everyone, self._ridge + prices / weights)
            move = solver(slope - barrier, 1 - weights @ self._members)
            falls = -move / weights, 1 - barrier / prices + move / weights
            length = 0.99 / max(falls[0].max(), falls[1].max(), 0.99)
            weights, prices = weights * (1 - length * falls[0]), prices * (1 - length * falls[1])
            centring, infeasible = max((1 - length) ** 2, 0.05), infeasible * (1 - length)
        # Of a sample's weight and its price, the one that falls faster is heading for zero.
        active = falls[0] < falls[1]
        for span in self._spans:
            active[span.start + weights[span].argmax()] = True
        return weights - self._shares, active

    def _factor(self, active: Array, diagonal: Array) -> Solver:
        """The minimiser of slope · δ + ½ δᵀ (K + diagonal) δ on the active samples."""
        chosen = np.flatnonzero(active)
        signs, members = self._signs[chosen], self._members[chosen]
        invert = self._inverse(chosen, diagonal[chosen])
        # Within a class all signs agree, so the signs of a class's indicator cancel.
        lifts = invert(members) * np.outer(signs, [1.0, -1.0])
        balance = definite_solver(members.T @ lifts, 0.0)

        def solve(slope: Array, sums: Array) -> Array:
            free = -signs * invert((signs * slope[chosen])[:, None])[:, 0]
            step = np.zeros(len(slope))
            step[chosen] = free + lifts @ balance(sums - free @ members)
            return step

        return solve

    def _inverse(self, active: Array, diagonal: Array) -> Callable[[Array], Array]:
        """(K + diagonal)⁻¹ on the active samples, unsigned, by way of the smaller Gram matrix."""
        if len(active) > self._rows.shape[1] and self._plain is None:
            return self._inverse_by_features(active, diagonal[:, None])
        if not np.array_equal(active, self._gram_rows):
            self._gram_rows, self._gram = active, self._gram_of(active)
        return definite_solver(self._gram, diagonal)

    def _inverse_by_features(self, active: Array, diagonal: Array) -> Callable[[Array], Array]:
        rows, lost, width = self._rows, self._lost_map, self._rows.shape[1]
        gram = np.zeros((width, width))
        for part in slices(len(active), width, 2**20):
            scaled = rows[active[part]] / np.sqrt(diagonal[part])
            gram += scaled.T @ scaled
        factors = lu_factor(gram - lost @ (lost.T @ gram) + np.eye(width), check_finite=False)

        def invert(sides: Array) -> Array:
            spread = np.zeros((len(rows), sides.shape[1]))
            spread[active] = sides / diagonal
            pulled = rows.T @ spread
            inner = lu_solve(factors, pulled - lost @ (lost.T @ pulled), check_finite=False)
            return (sides - (rows @ inner)[active]) / diagonal

        return invert

    def _gram_of(self, active: Array) -> Array:
        rows, plain = self._rows, self._plain
        if plain is not None and len(active) == len(rows) and not self._clipping.is_active:
            return plain
        rows = rows[active]
        gram = rows @ rows.T if plain is None else plain.take(active, axis=0).take(active, axis=1)
        if self._clipping.is_active:
            parts = slices(len(rows), 2 * rows.shape[1], 2**18)
            lost = np.vstack([self._clipping.lost(rows[part]) for part in parts])
            # Only the triangle that Cholesky's method reads is brought up to date.
            gram = dsyrk(-1.0, lost.T, 1.0, gram.T, trans=True, lower=True, overwrite_c=True).T
        return gram

    @cached_property
    def _lost_map(self) -> Array:
        return self._clipping.lost(np.eye(self._rows.shape[1]))
