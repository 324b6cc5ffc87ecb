"""Over-relaxed coordinate ascent on the unit rows of a factor: the mixing method."""

import numpy as np
from scipy import sparse

from ...linalg._norms import as_real, lengths, norm
from ...linalg._products import dots
from ...utils._types import Array
from ._colouring import ColouredMatrix

# After k sweeps the over-relaxation is about 2 less this over k. It rises as momentum does.
_RELAXING = 6

_CACHE_LINE = 64


class Mixer:
    """Raises Re tr(Uᴴ C U) by turning each row of U toward, and past, its neighbours' pull."""

    def __init__(self, coloured: ColouredMatrix, rows: Array, *, single: bool):
        self._coloured, self.sweeps = coloured, 0
        self._choose_precision(single)
        self.adopt(rows)

    def _choose_precision(self, single: bool) -> None:
        matrix = self._coloured.matrix
        self._single, self._dtype = single, matrix.dtype
        if single:
            self._dtype = np.dtype(np.complex64 if matrix.dtype.kind == "c" else np.float32)
        # Only the direction of a row's pull matters, so each row gets its own unit.
        sums = np.repeat(abs(matrix).sum(axis=1), np.diff(matrix.indptr))
        entries = (matrix.data / sums).astype(self._dtype), matrix.indices, matrix.indptr
        self._blocks = self._coloured.cut(sparse.csr_array(entries, shape=matrix.shape))

    def refine(self) -> bool:
        """Go over to float64; False if that has been done."""
        if not self._single:
            return False
        self._choose_precision(single=False)
        self.adopt(self._rows)
        return True

    def adopt(self, rows: Array) -> None:
        # On a large graph each row read is a cache miss. Unaligned, it would often be two.
        size = rows.size * self._dtype.itemsize
        raw = np.empty(size + _CACHE_LINE, np.uint8)
        start = -raw.ctypes.data % _CACHE_LINE
        aligned = raw[start : start + size].view(self._dtype).reshape(rows.shape)
        aligned[:] = rows
        self._rows = _normalised(aligned)

    def run(self, count: int) -> None:
        """Sweep `count` times. The last two sweeps are plain, and smooth what overshooting left."""
        for left in range(count, 0, -1):
            self.sweeps += 1
            relaxation = 2 - _RELAXING / (self.sweeps + 2 * _RELAXING) if left > 2 else 1.0
            for span, block in self._blocks:
                pull, rows = as_real(block @ self._rows), as_real(self._rows)[span]
                # A row with no pull keeps its place.
                rows *= ((1 / relaxation - 1) * lengths(pull) + 1e-15)[:, None]
                rows += pull
                rows /= lengths(rows)[:, None]

    def measure(self, unit: float) -> tuple[Array, Array, float]:
        """In float64: the rows, their multipliers, and the length of the gradient."""
        rows = _normalised(self._rows.astype(self._coloured.matrix.dtype))
        dual, slopes = np.zeros(len(rows)), []
        for span, block in self._coloured.blocks:
            pull, own = as_real(block @ rows), as_real(rows)[span]
            dual[span] = dots(pull, own)
            pull -= dual[span, None] * own
            slopes.append(np.linalg.norm(pull / unit) * unit)
        return rows, dual, norm(np.array(slopes))


def _normalised(rows: Array) -> Array:
    rows /= lengths(as_real(rows))[:, None]
    return rows
