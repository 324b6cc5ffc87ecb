"""What an estimator keeps of the points or matrices that it is fitted on."""

import mmap
from typing import Any

import numpy as np
from scipy import sparse

from ...hulls._spectrahull import Spectrahull
from ...linalg._families import DenseFamily
from ...linalg._sparse_stack import check_sparse_stack, has_sparse
from ...utils._estimator import is_stack, unboxed
from ...utils._infinity_stand_ins import check_entries
from ...utils._validation import check_stack


def own_copy(X: Any) -> Any:
    """Training data that the user's later edits cannot reach. A memory map stays on disk."""
    if sparse.issparse(X):
        return sparse.csr_array(X, copy=True)
    return X if _is_on_disk(X) and X.flags.c_contiguous else np.array(X, order="C")


def _is_on_disk(X: Any) -> bool:
    """A copy of a map keeps its class, and a copy-on-write map keeps its edits in memory."""
    while isinstance(X.base, np.ndarray):
        X = X.base
    return isinstance(X, np.memmap) and isinstance(X.base, mmap.mmap) and X.mode != "c"


def given_hull(X: Any, *, copy: bool = True) -> Spectrahull | None:
    """The spectrahull that X stands for, or None if X is points."""
    if isinstance(X, Spectrahull):
        return X
    if not is_stack(X):
        return None
    X = unboxed(X)
    if has_sparse(X):
        # A stand-in for infinity overflows the allowance for asymmetry. It is refused next.
        with np.errstate(over="ignore"):
            entries = check_sparse_stack(X, "X")
        check_entries(entries.values, entries.index_of, (entries.rows, entries.cols), matrices=True)
        return Spectrahull(entries)
    stack = check_stack(X, "X", "matrix", measured=True)
    return Spectrahull(DenseFamily(own_copy(stack) if copy else stack))
