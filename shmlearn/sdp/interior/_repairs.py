"""Certificates that lie on the edge of their cone, where an interior path only tends to them.

Each function yields ever cleaner candidates, for the checker to judge. The data must be balanced.
"""

from collections.abc import Iterator

import numpy as np

from ..._tolerances import DUST, EPS
from ...utils._types import Array
from ._cones import Cones
from ._system import PathSystem

_ROUNDS = 8

# Eigenvalues up to this multiple of the most negative one's size count as zero.
_NULL_SPREAD = 4.0

# Constraints that depend on each other to this share, in X's metric, count as one.
_SINGULAR = 1e-11

# What one projection shrinks to this share of itself is on its way to zero.
_VANISHING = 1e-5


def _least_squares(matrix: Array, sides: Array, cutoff: float) -> Array:
    if not (np.isfinite(matrix).all() and np.isfinite(sides).all()):
        raise np.linalg.LinAlgError
    return np.linalg.lstsq(matrix, sides, rcond=cutoff)[0]


def repaired_duals(cones: Cones, system: PathSystem, y: Array, cost: float) -> Iterator[Array]:
    """Move y until the eigenvalues of Σ y_i A_i - `cost` C that are nearly zero are zero."""
    floor = 0.0
    for _ in range(_ROUNDS if len(y) else 0):
        slack = cones.combine(y) - cost * cones.cost
        values, turns = cones.eigh(slack)
        size = max(np.abs(y).max(), cost)
        if not -0.1 * size < values.min() < DUST * size:
            return
        floor = max(floor, -_NULL_SPREAD * values.min(), 16 * EPS * size)
        is_null = values <= floor
        null, wrong = cones.weighted(turns, 1.0 * is_null), cones.embed(values * is_null)
        if system.can_be_formed:
            # Each multiplier changes in proportion to itself, so that a zero stays one.
            used = np.flatnonzero(is_null[cones.row_of] & is_null[cones.col_of])
            slopes = cones.back(null, cones.dense)[:, used].T * np.abs(y)
            change = np.abs(y) * _least_squares(slopes, wrong[used], DUST)
        else:
            change = system.tolerant(null)(wrong, np.zeros(cones.m))[0]
        gone = np.abs(y - change) <= np.minimum(_VANISHING * np.abs(y), np.sqrt(EPS) * size)
        y = np.where(gone | (np.abs(y - change) <= EPS * size), 0.0, y - change)
        yield y


def repaired_factors(
    cones: Cones, system: PathSystem, factor: Array, rhs: Array
) -> Iterator[Array]:
    """Project X onto A(X) = `rhs` in its own metric, and drop what that takes to zero or below."""
    identity = cones.embed(1.0)
    for _ in range(_ROUNDS):
        scaling = cones.scaling_of(factor)
        if system.can_be_formed:
            rows = cones.back(scaling, cones.dense)
            lengths = np.linalg.norm(rows, axis=1)
            lengths[lengths == 0] = 1.0
            errors = (rows @ identity - rhs) / lengths
            kept = identity - _least_squares(rows / lengths[:, None], errors, _SINGULAR)
        else:
            kept = system.tolerant(scaling)(identity, rhs)[2]
        values, turns = cones.eigh(kept)
        turns = cones.weighted(turns, values * (values > _VANISHING))
        moved = [G * T if G.ndim == 1 else G @ T for G, T in zip(scaling, turns, strict=True)]
        before, factor = np.linalg.norm(factor, axis=1), cones.factor(moved)
        lengths = np.linalg.norm(factor, axis=1)
        factor[lengths**2 <= np.maximum(_VANISHING * before**2, (EPS * lengths.max()) ** 2)] = 0.0
        if not factor.any():
            return
        yield factor
