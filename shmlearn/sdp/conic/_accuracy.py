"""How near a pair of points is to solving a cone program and its dual. This proves nothing."""

import numpy as np

from ..._tolerances import ROUNDING, TINY
from ...linalg._entries import Entries
from ...proofs._cone_program import ConeProgram
from ...utils._types import Array

# The share of a row's terms that counts towards its size. Were it more, a point that has run off
# would excuse any error.
_TERMS = 1e-6


@np.errstate(over="ignore", invalid="ignore")
def error(program: ConeProgram, x: Array, z: Array) -> float:
    """The largest of the relative violations of the constraints on x and on z, and of the gap."""
    c, A, b = program.c, program.A, program.b
    slack, residual = b - A.times(x, len(b)), c + A.transposed().times(z, len(c))
    if not (np.isfinite(slack).all() and np.isfinite(residual).all()):
        return np.inf
    row_units, x_unit = _units(A, b, x)
    column_units, z_unit = _units(A.transposed(), c, z)
    outside, depth = _outside(program, slack, row_units)
    outside[: program.n_zero] = np.abs(slack[: program.n_zero])
    dual_outside = _outside(program, z, row_units)[0]
    # A violation may have bought a better objective, at the price that its multiplier tells.
    gap = abs(c @ x + b @ z) + outside @ np.abs(z) + abs(residual @ x)
    scale = max(abs(c @ x), min(1.0, np.abs(c).max(initial=0.0) * x_unit)) or 1.0
    errors = [
        (outside / depth).max(initial=0.0),
        (np.abs(residual) / column_units).max(initial=0.0),
        dual_outside.max(initial=0.0) / max(np.abs(z).max(initial=0.0), z_unit),
        gap / scale,
    ]
    return float(np.nan_to_num(np.max(errors), nan=np.inf))


def _units(matrix: Entries, sides: Array, point: Array) -> tuple[Array, float]:
    """The size of each row of `sides` - `matrix` `point`, and the size that suits the point."""
    sizes, sides = matrix.row_sizes(len(sides)), np.abs(sides)
    asked = (sides[sizes > 0] / sizes[sizes > 0]).max(initial=0.0) or 1.0
    unit = min(asked, np.abs(point).max(initial=1.0))
    terms = matrix._replace(values=np.abs(matrix.values)).times(np.abs(point), len(sides))
    return sides + unit * sizes + _TERMS * terms + TINY, unit


def _outside(program: ConeProgram, vector: Array, units: Array) -> tuple[Array, Array]:
    """The absolute entries of a step into the cones, and the largest of `units` in each cone."""
    step, units = np.maximum(-vector, 0.0), units.copy()
    step[: program.n_zero] = step[program.n_linear :] = 0.0
    for rows in program.soc_rows():
        # A large sum of squares t is bounded as |(1 - t, ...)| ≤ 1 + t, where rounding counts.
        excess = np.linalg.norm(vector[rows[:, 1:]], axis=1) * (1 - ROUNDING) - vector[rows[:, 0]]
        step[rows[:, 0]], units[rows] = np.maximum(excess, 0.0), units[rows].max(axis=1)[:, None]
    for rows in program.psd_rows():
        matrices, diagonals = vector[rows], rows.diagonal(axis1=1, axis2=2)
        least = np.linalg.eigvalsh(matrices + matrices.swapaxes(1, 2))[:, :1] / 2
        step[diagonals] = np.maximum(-least, 0.0)
        units[diagonals] = units[rows].max(axis=(1, 2))[:, None]
    return step, units
