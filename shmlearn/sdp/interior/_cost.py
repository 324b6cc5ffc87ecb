"""What the interior-point step would cost, told from the pattern of the matrices alone."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...linalg._blocks import Blocks
from ...linalg._sparse_stack import SparseStack
from ...utils._types import Array
from ._large_block import PAIR_FLOPS, thin_count
from ._schur import SMALL_BLOCK

# Steps of a usual run, and the flops of one step for each block, over its order cubed.
_STEPS, BLOCK_FLOPS = 20, 48

# The most entries in one array: all blocks, or Newton's system. A step holds some ten of the first.
_BLOCK_ENTRIES, SYSTEM_ENTRIES = 2e7, 1.5e8

# Newton's system may be sparse above this order. A sparse flop costs this many dense ones.
_SPARSE_ORDER, _SPARSE_FLOP = 400, 30

# A block up to this order is always its own span.
WHOLE_SPAN = 300

# A program with no more rows than this, and too few constraints for a sparse system, is cheap.
_FEW_ROWS = 100


class Cost(NamedTuple):
    """The flops of a run on whole blocks, infinite if memory forbids it; whether its system is
    sparse; and the order of its largest block, or 0 for a tiny program."""

    flops: float
    is_sparse: bool = False
    largest: int = 0


def hubs(degrees: Array) -> Array:
    """The rows of a sparse system that are so full that they are best held apart."""
    return degrees > max(10 * np.sqrt(len(degrees)), 4 * np.median(degrees))


def estimate(stack: SparseStack) -> Cost:
    """`stack` holds the objective, and then the constraints."""
    m, width = stack.m - 1, 1 + (stack.values.dtype.kind == "c")
    if stack.n <= _FEW_ROWS and m <= _SPARSE_ORDER:
        return Cost(_STEPS * (BLOCK_FLOPS + 2 * m) * float(width * stack.n) ** 3)
    blocks, used = Blocks(stack.rows, stack.cols, stack.n), stack.index_of > 0
    sizes = width * np.bincount(blocks.label).astype(float)
    largest = int(blocks.size_of.max())
    if sizes @ sizes > _BLOCK_ENTRIES:
        return Cost(np.inf, False, largest)
    entries = np.ones(used.sum()), (blocks.label[stack.rows[used]], stack.index_of[used] - 1)
    touching = sparse.csr_array(entries, shape=(len(sizes), m))
    counts, small = np.diff(touching.indptr).astype(float), sizes <= SMALL_BLOCK
    flops = BLOCK_FLOPS * (sizes**3).sum() + PAIR_FLOPS * (sizes[small] ** 4).sum() / 4
    flops += _SPARSE_FLOP * (counts @ counts)
    for k in np.flatnonzero(~small):
        uppers = (
            np.sort(touching.data[touching.indptr[k] : touching.indptr[k + 1]] * width**2 + 1) // 2
        )
        flops += thin_count(int(sizes[k]), uppers, np.minimum(2 * uppers, sizes[k]))[1]
    dense = m**3 / 3 if m * m <= SYSTEM_ENTRIES else np.inf
    thin = np.inf
    if m > _SPARSE_ORDER and counts @ counts < min(m * m / 4, SYSTEM_ENTRIES / 4):
        thin = _SPARSE_FLOP * _envelope_flops(sparse.csr_array(touching.T @ touching))
    return Cost(_STEPS * float(flops + min(dense, thin)), bool(thin < dense), largest)


def _envelope_flops(pattern: sparse.csr_array) -> float:
    """The flops of a banded factorisation, which a good ordering does not exceed."""
    last = hubs(np.diff(pattern.indptr))
    kept = np.flatnonzero(~last)
    pattern = sparse.csr_array(pattern[kept][:, kept] + sparse.eye_array(len(kept)))
    place = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    firsts = np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])
    widths = place - firsts + float(last.sum())
    return float(widths @ widths) if widths.sum() <= SYSTEM_ENTRIES else np.inf
