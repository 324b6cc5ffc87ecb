"""From unit vectors to a cut: random hyperplanes, then local search."""

import numpy as np

from ..._tolerances import RECOMPUTE
from ...linalg._products import dots
from ...utils._types import Array
from ._colouring import ColouredMatrix

# Hyperplanes tried, and cuts searched from. A large graph gets fewer: its cuts vary little.
_HYPERPLANES, _SEARCHES, _ENTRIES = 64, 8, 2**18

# Sweeps of annealing, and the first temperature in units of a node's typical edge.
_SWEEPS, _HEAT = 20, 0.7


def best_signs(coloured: ColouredMatrix, factor: Array, rng: np.random.Generator) -> Array:
    """Signs x with large xᵀ C x, which no single flip improves."""
    matrix, n = coloured.matrix, len(factor)

    def values(signs: Array) -> Array:
        return dots(signs.T, (matrix @ signs).T)

    normals = rng.standard_normal(
        (factor.shape[1], int(np.clip(8 * _ENTRIES // n, 8, _HYPERPLANES)))
    )
    signs = np.where((factor @ normals)[coloured.order] < 0, -1.0, 1.0)
    signs = signs[:, np.argsort(-values(signs))[: int(np.clip(_ENTRIES // n, 1, _SEARCHES))]]
    # The best rounded cut sits the annealing out, so the result is never worse than it.
    warmed, strengths = np.ascontiguousarray(signs).copy(), abs(matrix).sum(axis=1)[:, None]
    typical = strengths / np.maximum(np.diff(matrix.indptr), 1)[:, None]
    for heat in np.linspace(_HEAT, _HEAT / 4, _SWEEPS):
        _sweep(coloured, warmed, heat * typical * rng.standard_exponential(warmed.shape))
    signs = np.column_stack([signs[:, 0], warmed])
    if values(signs[:, :1])[0] < matrix.sum():
        # With negative weights, cutting nothing can be better than any rounded cut.
        signs[:, 0] = 1.0
    while _sweep(coloured, signs, -RECOMPUTE * strengths):
        pass
    return coloured.restore(signs[:, values(signs).argmax()]).astype(int)


def _sweep(coloured: ColouredMatrix, signs: Array, bearable: Array) -> bool:
    """Flip each sign whose flip loses less than `bearable`; return whether any did."""
    before = signs.copy()
    for span, block in coloured.blocks:
        part = signs[span]
        np.negative(part, out=part, where=part * (block @ signs) < bearable[span])
    return not np.array_equal(before, signs)
