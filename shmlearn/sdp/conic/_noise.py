"""Rid a cone program of infinite bounds, and of what rounding left of a zero in its data.

Data that are Hermitian only to rounding give equations such as 1e-17 x = 2e-17. A solver with an
absolute tolerance never sees them. Ours takes each row in its own units, and would obey them.
"""

import numpy as np

from ..._tolerances import NOISE, NOISE_CEILING
from ...proofs._cone_program import ConeProgram
from ...utils._types import Array


def cleaned(program: ConeProgram) -> ConeProgram:
    """The same rows, with `A` in their order. A row that says nothing is left empty."""
    program = _without_infinities(program)
    c, A, b, linear = program.c, program.A.summed(), program.b.copy(), slice(program.n_linear)
    sizes, heights = A.row_sizes(len(b)), A.transposed().row_sizes(len(c))
    heights[heights == 0] = 1.0
    # The same with each variable in units of its own: small units are no noise.
    level = A._replace(values=np.abs(A.values) / heights[A.cols])
    levels, prices = level.row_sizes(len(b)), np.abs(c) / heights
    # A cone's row of one entry only names a variable, and tells nothing of the data's size.
    is_equation = np.arange(len(b)) < program.n_zero
    largest = sizes[is_equation | (np.bincount(A.rows, minlength=len(b)) > 1)].max(initial=0.0)
    is_faint = _is_noise(b, np.abs(b).max(initial=0.0))
    sizes[is_equation & is_faint & _is_noise(sizes, largest) & (levels <= NOISE_CEILING)] = 0.0
    b[linear][(is_faint & ((sizes == 0) | _is_noise(b, sizes)))[linear]] = 0.0
    is_stray = _is_noise(A.values, sizes[A.rows]) & (level.values <= NOISE_CEILING * levels[A.rows])
    is_idle = _is_noise(c, np.abs(c).max(initial=0.0)) & (
        prices <= NOISE_CEILING * prices.max(initial=0.0)
    )
    return program._replace(c=c * ~is_idle, A=A.where((sizes > 0)[A.rows] & ~is_stray), b=b)


def _is_noise(values: Array, beside: Array | float) -> Array:
    return np.abs(values) <= np.minimum(NOISE * beside, NOISE_CEILING)


def _without_infinities(program: ConeProgram) -> ConeProgram:
    """An infinite bound becomes 0 ≤ 1, or 0 ≤ -1 if it is on the wrong side."""
    A, b = program.A, program.b
    is_open = np.isinf(b)
    is_open[: program.n_zero] = is_open[program.n_linear :] = False
    if is_open.any():
        A, b = A.where(~is_open[A.rows]), np.where(is_open, np.sign(b), b)
    if not all(np.isfinite(part).all() for part in (program.c, A.values, b)):
        raise ValueError(
            "The model's data contain NaN, or an infinity that is not the bound of an inequality. "
            "Check its constants and the values of its parameters."
        )
    return program._replace(A=A, b=b)
