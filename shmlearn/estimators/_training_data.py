"""What an estimator keeps of the points or matrices that it is fitted on."""

from typing import Any

import numpy as np
from scipy import sparse

from ..hulls._spectrahull import Spectrahull
from ..linalg._families import DenseFamily
from ..linalg._sparse_stack import check_sparse_stack, has_sparse
from ..utils._estimator import is_stack, unboxed
from ..utils._validation import check_stack


def own_copy(X: Any) -> Any:
    """Training data that the user's later edits cannot reach. A memory map stays on disk."""
    if sparse.issparse(X):
        return sparse.csr_array(X, copy=True)
    source = X
    while isinstance(source, np.ndarray) and not isinstance(source, np.memmap):
        source = source.base
    return X if isinstance(source, np.memmap) and X.flags.c_contiguous else np.array(X, order="C")


def given_hull(X: Any, *, copy: bool = True) -> Spectrahull | None:
    """The spectrahull that X stands for, or None if X is points."""
    if isinstance(X, Spectrahull):
        return X
    if not is_stack(X):
        return None
    X = unboxed(X)
    if has_sparse(X):
        return Spectrahull(check_sparse_stack(X, "X"))
    stack = check_stack(X, "X", "matrix")
    return Spectrahull(DenseFamily(own_copy(stack) if copy else stack))
