"""The central path of one pair of classes, and Mehrotra's predictor and corrector along it.

On the path, W = Σ a_i Z_i + E₊ - E₋, and each of these products is μ: a sample's weight and its
height above its side's level; a side's unused trace and its price t; E₊ (t₊ I + W); E₋ (t₋ I - W).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from .._tolerances import EPS
from ..features._sample_space import SampleSpace
from ..linalg._products import adjoint
from ..utils._slices import slices
from ..utils._types import Array
from ._pair_stack import SIDES, PairStack
from .systems._choice import system_of

# The share of the way to the boundary that a step takes.
_REACH = 0.95

# Below this, a sample's diagonal entry is lost beside its inner products, whose size is about 1.
_LEAST_DIAGONAL = 1e-14

# GMRES stops at this error in the slacks' relative change, or after so many steps.
_ROUGH, _SWEEPS = 1e-2, 60

_SIGNS = SIDES[:, None, None, None]


class PathPoint(NamedTuple):
    """All variables, or a step in them. Without disturbances, the last three are empty."""

    normal: Array
    levels: Array
    shares: Array
    heights: Array
    unused: Array
    prices: Array
    disturbances: Array

    def plus(self, step: PathPoint, length: float) -> PathPoint:
        return PathPoint(*(mine + length * move for mine, move in zip(self, step, strict=True)))


def first_point(stack: PairStack, C: float) -> PathPoint:
    """Even weights and disturbances, with prices high enough to put them near the path."""
    space, signs, radius = stack.space, stack.signs[0], stack.radii[0]
    dual = stack.convex(np.ones_like(stack.signs))
    normal = dual[0] @ stack.rows[0]
    gradient = stack.rows[0] @ normal + (stack.kernel_times(dual) + stack.ridge(C) * dual)[0]
    spread = 2 * np.abs(gradient).max() + 1.0
    heights = signs * gradient + spread
    mu = float(np.abs(dual[0]) @ heights) / len(signs)
    count, share = (2, radius / (space.n_blocks * space.block_size + 1)) if radius else (0, 1.0)
    identities = np.tile(np.eye(space.block_size), (count, space.n_blocks, 1, 1))
    price = 2 * np.sqrt(normal @ normal) + mu / share
    return PathPoint(
        normal,
        -SIDES * spread,
        np.abs(dual[0]),
        heights,
        np.full(count, share),
        np.full(count, price),
        share * identities.astype(complex if space.is_complex else float),
    )


def _dual_slacks(prices: Array, normal: Array) -> Array:
    """t₊ I + W and t₋ I - W, for W as blocks."""
    return prices[:, None, None, None] * np.eye(normal.shape[-1]) + _SIGNS[: len(prices)] * normal


def total_slack(space: SampleSpace, point: PathPoint) -> float:
    """The sum of all the products that are μ on the path."""
    slacks = _dual_slacks(point.prices, space.blocks(point.normal[: space.width]))
    traces = np.vdot(slacks, point.disturbances).real
    return float(point.shares @ point.heights + point.unused @ point.prices + traces)


class Linearisation:
    """Newton's equations at a point, in the basis of W's eigenvectors.

    There both t I ± W are diagonal, and near the path so are E₊ and E₋, nearly. The equations use
    E's diagonal, which makes the matrix variables cheap to eliminate. GMRES makes up the rest.
    """

    def __init__(self, stack: PairStack, C: float, point: PathPoint):
        space, rows = stack.space, stack.rows[0]
        self._stack, self._has_cones = stack, len(point.prices) > 0
        dual = (stack.signs * point.shares).reshape(1, -1)
        unstored = (stack.kernel_times(dual) + stack.ridge(C) * dual)[0]
        levels = stack.spread(point.levels[None])[0]
        self._level_error = rows @ point.normal + unstored - levels - stack.signs[0] * point.heights
        self._sum_errors = SIDES - stack.sums(dual)
        self._point, self._rows, self._stiffness = point, rows, np.ones(rows.shape[1])
        features = rows
        if self._has_cones:
            features = self._eliminate_cones()
        self._normal_error = dual[0] @ self._rows - self._point.normal
        self._diagonal = np.maximum(stack.ridge(C) + point.heights / point.shares, _LEAST_DIAGONAL)
        self._system = system_of(space, features[None], stack.kernel)
        self._system.restrict(np.ones(dual.shape, bool), self._diagonal)

    def _eliminate_cones(self) -> Array:
        """Turn to W's basis. Return the rows whose Gram matrix is that of the reduced equations."""
        space, point, width = self._stack.space, self._point, self._stack.space.width
        values, self._basis = space.decompose(point.normal[:width])
        identity, normal = np.eye(space.block_size), point.normal.copy()
        normal[:width] = space.from_blocks(values[..., None] * identity)
        disturbances = adjoint(self._basis) @ point.disturbances @ self._basis
        self._point = point._replace(normal=normal, disturbances=disturbances)
        self._rows = self._rows.copy()
        for part in slices(*self._rows.shape):
            self._rows[part, :width] = space.congruence(self._rows[part, :width], self._basis)

        self._slacks = point.prices[:, None, None] + SIDES[:, None, None] * values
        ratios = _diagonals(disturbances)[..., None] / self._slacks[..., None, :]
        self._ratios = (ratios + ratios.swapaxes(2, 3)) / 2
        stiffness = 1 + self._ratios.sum(axis=0)
        ones = np.full(stiffness.shape, 1 + 1j if space.is_complex else 1.0)
        self._stiffness[:width] = space.from_blocks(stiffness * ones) / space.from_blocks(ones)

        # The prices' two equations, with Cholesky's factor written out so that nothing cancels.
        ratios = _diagonals(self._ratios)
        relative = ratios / _diagonals(stiffness)
        shared = (relative[0] * ratios[1]).sum()
        own = point.unused / point.prices + relative.sum(axis=(1, 2))
        first = np.sqrt(shared + own[0])
        second = np.sqrt(own[1] + shared * own[0] / first**2)
        self._price_root = np.array([[1 / first, 0], [-shared / first**2 / second, 1 / second]])
        self._coupling = np.zeros((2, len(normal)))
        self._coupling[:, :width] = space.from_blocks(_SIGNS * relative[..., None] * identity)
        coupled = self._rows @ (self._price_root @ self._coupling).T
        return np.hstack([self._rows / np.sqrt(self._stiffness), coupled])

    def next_point(self, slack: float) -> PathPoint:
        space, point = self._stack.space, self._point
        guess = self._step(0.0, PathPoint(*(np.zeros_like(part) for part in point)), 0.0)
        length = min(self._room(guess), 1.0)
        order = len(point.shares) + len(point.prices) * (1 + space.n_blocks * space.block_size)
        fall = max(total_slack(space, point.plus(guess, length)) / slack, 0.0)
        step = self._step(min(max(fall**2, 1e-2), 1.0) * slack / order, guess, length)
        point = point.plus(step, min(_REACH * self._room(step), 1.0))
        if not self._has_cones:
            return point
        normal, back = point.normal.copy(), adjoint(self._basis)
        normal[: space.width] = space.congruence(normal[: space.width], back)
        turned = self._basis @ point.disturbances @ back
        return point._replace(normal=normal, disturbances=(turned + adjoint(turned)) / 2)

    def _slack_change(self, step: PathPoint) -> Array:
        space = self._stack.space
        return _dual_slacks(step.prices, space.blocks(step.normal[: space.width]))

    def _step(self, mu: float, guess: PathPoint, trust: float) -> PathPoint:
        """Aim every product at `mu`, allowing for this much of `guess`'s second-order terms."""
        point, space = self._point, self._stack.space
        heights = (mu - trust * guess.shares * guess.heights) / point.shares - point.heights
        unused = (mu - trust * guess.unused * guess.prices) / point.prices - point.unused
        if not self._has_cones:
            return self._solve(heights, unused, point.disturbances)

        def over_slacks(products: Array) -> Array:
            quotients = products / self._slacks[..., None, :]
            return (quotients + adjoint(quotients)) / 2

        second_order = trust * guess.disturbances @ self._slack_change(guess)
        aim = over_slacks(mu * np.eye(space.block_size) - second_order)
        crossed = point.disturbances * (1 - np.eye(space.block_size))
        units = np.sqrt(self._slacks[..., None] * self._slacks[..., None, :])

        def step_for(change: Array) -> PathPoint:
            """The step, if the slacks' relative change is as packed here."""
            missed = over_slacks(crossed @ (units * space.blocks(change.reshape(2, -1))))
            return self._solve(heights, unused, aim - missed)

        def change_of(step: PathPoint) -> Array:
            return space.from_blocks(self._slack_change(step) / units).ravel()

        first = change_of(step_for(np.zeros(2 * space.width)))
        operator = LinearOperator(
            (len(first),) * 2,
            lambda change: change + first - change_of(step_for(change)),
            dtype=float,
        )
        return step_for(gmres(operator, first, rtol=0, atol=_ROUGH, restart=_SWEEPS, maxiter=1)[0])

    def _solve(self, heights: Array, unused: Array, aim: Array) -> PathPoint:
        """The step that meets every linear equation, given the complementary ones' right sides."""
        stack, point, signs = self._stack, self._point, self._stack.signs[0]
        pull, price_pull = self._normal_error.copy(), unused
        if self._has_cones:
            pull[: stack.space.width] += stack.space.from_blocks(aim[0] - aim[1])
            price_pull = _diagonals(aim).sum(axis=(1, 2)) + point.unused + unused - stack.radii[0]

        def respond(pull: Array) -> tuple[Array, Array]:
            if not self._has_cones:
                return pull, point.prices
            prices = self._price_root.T @ (self._price_root @ (price_pull - self._coupling @ pull))
            return pull / self._stiffness - prices @ self._coupling, prices

        slope = (self._rows @ respond(pull)[0] + self._level_error - signs * heights)[None]
        dual, levels = self._system.balanced_step(stack.members, slope, self._sum_errors)
        # One round of refinement wins back the digits that a tiny diagonal costs.
        slope = slope + self._system.times(dual) + self._diagonal * dual - stack.spread(levels)
        more = self._system.balanced_step(stack.members, slope, self._sum_errors - stack.sums(dual))
        dual, levels = (dual + more[0])[0], (levels + more[1])[0]

        normal, prices = respond(pull + dual @ self._rows)
        heights = heights - point.heights / point.shares * signs * dual
        unused = unused - point.unused / point.prices * prices
        step = PathPoint(normal, levels, signs * dual, heights, unused, prices, aim)
        if not self._has_cones:
            return step
        change = self._slack_change(step)
        return step._replace(disturbances=aim - point.disturbances - self._ratios * change)

    def _room(self, step: PathPoint) -> float:
        """The length of `step` at which some variable leaves its cone."""
        point = self._point
        falls = [
            (-move / mine).max(initial=EPS)
            for mine, move in zip(point[2:6], step[2:6], strict=True)
        ]
        if self._has_cones:
            roots = np.sqrt(self._slacks)
            change = self._slack_change(step)
            inverse = np.linalg.inv(np.linalg.cholesky(point.disturbances))
            relative = change / roots[..., None] / roots[..., None, :]
            both = np.concatenate([relative, inverse @ step.disturbances @ adjoint(inverse)])
            falls.append(-np.linalg.eigvalsh(both).min())
        return float(1 / max(falls))


def _diagonals(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=-2, axis2=-1).real
