"""Shorten the norm of many rows in few variables, as in a regression, by a QR factorisation."""

import numpy as np
from scipy.linalg import qr

from ..._tolerances import NOISE
from ...linalg._entries import Entries, joined
from ...proofs._cone_program import ConeProgram
from ...utils._types import Array

# A cone is shortened if it has at least this many rows, and twice as many as it has variables.
_LONG = 32

# The most entries of a dense matrix that is factored.
_MOST_ENTRIES = 5e7


class TallNorms:
    """In `program`, R stands in the first rows of such a norm, and its other rows are empty.

    A cone's first two rows stay as they are, since in a sum of squares they hold its bound.
    """

    def __init__(self, program: ConeProgram):
        """`program.A` is in order of rows."""
        A, b, lengths = program.A, program.b.copy(), program.soc_lengths
        self.program, self._bases = program, []
        ends, is_kept, made = program.n_linear + lengths.cumsum(), np.ones(len(b), bool), []
        for end, length in zip(ends[lengths >= _LONG], lengths[lengths >= _LONG], strict=True):
            rows = np.arange(end - length + 2, end)
            part = A.where(slice(*np.searchsorted(A.rows, [rows[0], end])))
            cols = np.unique(part.cols)
            width = len(cols) + 1
            # R must not have many more entries than the rows that it replaces.
            is_tall = 2 * width <= len(rows) and width**2 <= 4 * len(part.values)
            if is_tall and len(rows) * width <= _MOST_ENTRIES:
                matrix = np.column_stack([part.dense(rows, cols), b[rows]])
                basis, triangle = qr(matrix, mode="economic")
                # What rounding left in a column that depends on those before it.
                triangle *= np.abs(triangle) > NOISE * np.abs(triangle).max(axis=0)
                i, j, values = Entries.of_dense(triangle[:, :-1])
                made.append(Entries(rows[i], cols[j], values))
                is_kept[rows], b[rows] = False, np.pad(triangle[:, -1], (0, len(rows) - width))
                self._bases.append((rows, basis))
        if made:
            self.program = program._replace(A=joined(A.where(is_kept[A.rows]), *made).summed(), b=b)

    def dual(self, z: Array) -> Array:
        """Turn a dual of `program` into one of the longer program, in place."""
        for rows, basis in self._bases:
            z[rows] = basis @ z[rows[: basis.shape[1]]]
        return z
