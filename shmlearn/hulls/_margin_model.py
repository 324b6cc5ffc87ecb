"""The quadratic model of a margin problem, and its minimiser over the two simplices."""

from functools import cached_property

import numpy as np
from scipy.linalg.blas import dsyrk

from .._linalg import definite_solver
from .._types import Array
from .._validation import slices
from ._spaces import Clipping

# Guesses at the active set before the interior-point method takes over, and that method's steps.
_GUESSES, _INTERIOR_STEPS = 8, 80


class MarginModel:
    """min g · δ + ½ δᵀ (K + H) δ, over the δ that keep the weights on their simplices.

    K is the signed samples' Gram matrix through W's derivative, and H = diag(`ridge`).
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

    def minimise(self, active: Array) -> tuple[Array, Array]:
        """A step that gains most of what the model can, and the samples that it leaves active.

        Guessing the active set, from `active` on, is quick and nearly always works. With a tiny
        ridge it can cycle, and the interior-point method cannot.
        """
        step, active, found = self._guess(active, _GUESSES)
        if not found:
            interior, active = self._follow_central_path()
            step = min(self._guess(active, 2)[0], interior, key=self._value)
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
            aim += self._solve(active, slope, self._ridge, -aim @ self._members)
            pull = self._gram_times(aim)
            response = self._respond(self._gradient + pull)
            bound = (self._gradient + pull + self._ridge * response / 2) @ response - aim @ pull / 2
            # A feasible aim is the better step: the response divides its rounding by the ridge.
            feasible = (self._shares + aim).min() >= 0
            step = aim if feasible else response
            tried, active = active, self._shares + response > 0
            if feasible and np.array_equal(active, tried):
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
            move = self._solve(
                everyone,
                slope - barrier,
                self._ridge + prices / weights,
                1 - weights @ self._members,
            )
            falls = -move / weights, 1 - barrier / prices + move / weights
            length = 0.99 / max(falls[0].max(), falls[1].max(), 0.99)
            weights, prices = weights * (1 - length * falls[0]), prices * (1 - length * falls[1])
            centring, infeasible = max((1 - length) ** 2, 0.05), infeasible * (1 - length)
        # Of a sample's weight and its price, the one that falls faster is heading for zero.
        active = falls[0] < falls[1]
        for span in self._spans:
            active[span.start + weights[span].argmax()] = True
        return weights - self._shares, active

    def _solve(self, active: Array, slope: Array, diagonal: Array, sums: Array) -> Array:
        """Minimise slope · δ + ½ δᵀ (K + diagonal) δ on the active samples, given class sums."""
        signs, members = self._signs[active, None], self._members[active]
        sides = signs * np.column_stack([-slope[active], members])
        solved = signs * self._invert(np.flatnonzero(active), diagonal[active], sides)
        totals = members.T @ solved
        multipliers = definite_solver(totals[:, 1:], 0.0)(sums - totals[:, 0])
        step = np.zeros(len(active))
        step[active] = solved[:, 0] + solved[:, 1:] @ multipliers
        return step

    def _invert(self, active: Array, diagonal: Array, sides: Array) -> Array:
        """Apply (K + diagonal)⁻¹ on the active samples, by way of the smaller Gram matrix."""
        width = self._rows.shape[1]
        if len(active) > width and self._plain is None:
            return self._invert_by_features(active, diagonal[:, None], sides)
        if not np.array_equal(active, self._gram_rows):
            self._gram_rows, self._gram = active, self._gram_of(active)
        return definite_solver(self._gram, diagonal)(sides)

    def _invert_by_features(self, active: Array, diagonal: Array, sides: Array) -> Array:
        width = self._rows.shape[1]
        gram, spread = np.zeros((width, width)), np.zeros((len(self._rows), sides.shape[1]))
        for part in slices(len(active), width, 2**20):
            scaled = self._rows[active[part]] / np.sqrt(diagonal[part])
            gram += scaled.T @ scaled
        spread[active] = sides / diagonal
        system = np.column_stack([gram, self._rows.T @ spread])
        system -= self._lost_map @ (self._lost_map.T @ system)
        inner = np.linalg.solve(system[:, :width] + np.eye(width), system[:, width:])
        return (sides - (self._rows @ inner)[active]) / diagonal

    def _gram_of(self, active: Array) -> Array:
        rows = self._rows[active]
        plain = self._plain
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
