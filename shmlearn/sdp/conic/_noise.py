"""Rid a cone program of huge bounds, and of what rounding may have left of a zero in its data.

A solver with an absolute tolerance never sees such entries. Ours takes each row in its own units,
and would obey them. An entry that does matter makes the checker decline the answer.
"""

import numpy as np

from ..._tolerances import NOISE_CEILING
from ...proofs._cone_program import ConeProgram, is_noise

# A bound this large stands for none, and would overflow in the translation.
_NO_BOUND = 1e250


def cleaned(program: ConeProgram) -> ConeProgram:
    """The same rows. One that says nothing is left empty."""
    program = program.without_bounds(_NO_BOUND)
    c, A, b, linear = program.c, program.A, program.b.copy(), slice(program.n_linear)
    sizes, (level, prices) = A.row_sizes(len(b)), program.in_own_units()
    is_faint = is_noise(b, np.abs(b).max(initial=0.0))
    b[linear][(is_faint & ((sizes == 0) | is_noise(b, sizes)))[linear]] = 0.0
    is_stray = is_noise(A.values, sizes[A.rows])
    is_stray &= level.values <= NOISE_CEILING * level.row_sizes(len(b))[A.rows]
    is_idle = is_noise(c, np.abs(c).max(initial=0.0))
    is_idle &= prices <= NOISE_CEILING * prices.max(initial=0.0)
    return program._replace(c=c * ~is_idle, A=A.where(~is_stray), b=b)
