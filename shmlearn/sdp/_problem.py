"""A semidefinite program in standard form."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from ..linalg._sparse_stack import SparseStack, check_sparse_stack
from ..utils._options import check_choice
from ..utils._types import Array
from ..utils._validation import as_numbers, check_vector, not_finite


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SDP:
    r"""A semidefinite program.

    It optimises :math:`\operatorname{tr}(C X)` subject to :math:`\operatorname{tr}(A_i X) = b_i`
    and :math:`X \succeq 0`, where :math:`C` is `objective`, the :math:`A_i` are `matrices`, and
    :math:`b` is `rhs`.

    The problem is immutable, and holds read-only copies of its arguments.

    Parameters
    ----------
    objective : array-like or sparse matrix of shape (n, n)
        Real symmetric or complex Hermitian.
    matrices : array-like of shape (m, n, n), or list of m dense or sparse matrices
        The constraints, each real symmetric or complex Hermitian. The list may be empty.
    rhs : array-like of shape (m,)
        The real right-hand sides.
    sense : {"max", "min"}, default="max"
        Whether to maximise or to minimise.
    block_sizes : sequence of int, default=None
        Sizes of the blocks along the diagonal of X. A size of -k is a diagonal block, that is, k
        non-negative variables. No matrix may have an entry outside the blocks. None is one block.

    Attributes
    ----------
    objective : scipy.sparse.csr_array of shape (n, n)
    matrices : sequence of m scipy.sparse.csr_array of shape (n, n)
    rhs : ndarray of shape (m,)
    sense : str
    block_sizes : tuple of int

    Examples
    --------
    >>> SDP([[2, 1], [1, 0]], [[[1, 0], [0, 1]]], [1])
    SDP(sense='max', n=2, constraints=1, blocks=1)
    """

    objective: sparse.csr_array
    matrices: SparseStack
    rhs: Array
    sense: str
    block_sizes: tuple[int, ...]

    def __init__(
        self,
        objective: Any,
        matrices: Any,
        rhs: Any,
        sense: str = "max",
        *,
        block_sizes: Iterable[int] | None = None,
    ) -> None:
        sense = check_choice(sense, "sense", ("max", "min"))
        cost = _check_objective(objective)
        stack = _check_constraints(matrices, cost.n)
        rhs = check_vector(rhs, "rhs", stack.m, "one number for each of the matrices")
        sizes = _check_block_sizes(block_sizes, cost.n)
        _check_entries(cost, sizes, "objective")
        _check_entries(stack, sizes, "matrices")
        objective = cost[0]
        for array in (
            *(objective.data, objective.indices, objective.indptr, rhs),
            *(stack.index_of, stack.rows, stack.cols, stack.values),
        ):
            array.flags.writeable = False
        vars(self).update(
            objective=objective, matrices=stack, rhs=rhs, sense=sense, block_sizes=sizes
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back from a pickle writeable.
        SDP.__init__(self, **state)

    def __repr__(self) -> str:
        return (
            f"SDP(sense={self.sense!r}, n={self.matrices.n}, constraints={self.matrices.m}, "
            f"blocks={len(self.block_sizes)})"
        )


def locate(block_sizes: tuple[int, ...], rows: Array) -> tuple[Array, Array]:
    """Return the block of each row of X, and its place in that block, both from 0."""
    starts = np.cumsum([0, *map(abs, block_sizes)])
    blocks = np.searchsorted(starts, rows, side="right") - 1
    return blocks, rows - starts[blocks]


def _check_objective(objective: Any) -> SparseStack:
    if not sparse.issparse(objective):
        objective = as_numbers(objective, "objective", allow_complex=True)
    shape = objective.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(
            f"objective must be one non-empty square matrix; got shape {shape}. "
            "For a linear objective c on the diagonal, pass np.diag(c)."
        )
    return check_sparse_stack([objective], "objective")


def _check_constraints(matrices: Any, n: int) -> SparseStack:
    listed = isinstance(matrices, Sized) and not sparse.issparse(matrices)
    if listed and getattr(matrices, "shape", None) != () and not len(matrices):
        nothing = np.empty(0, dtype=np.intp)
        return SparseStack(nothing, nothing, nothing, np.empty(0), 0, n)
    stack = check_sparse_stack(matrices)
    if stack.n != n:
        raise ValueError(
            f"matrices are {stack.n} x {stack.n} but objective is {n} x {n}. Give them one size."
        )
    if stack is matrices:
        return SparseStack(stack.index_of, stack.rows, stack.cols, stack.values, stack.m, n)
    return stack


def _check_block_sizes(block_sizes: Any, n: int) -> tuple[int, ...]:
    if block_sizes is None:
        return (n,)
    given = list(block_sizes) if np.iterable(block_sizes) else [None]
    if not all(isinstance(k, Integral) and not isinstance(k, bool) and k for k in given):
        raise ValueError(
            "block_sizes must be a sequence of non-zero integers, negative for a diagonal block; "
            f"got {block_sizes!r:.80}."
        )
    sizes = tuple(int(k) for k in given if k)
    if (total := sum(map(abs, sizes))) != n:
        raise ValueError(
            f"block_sizes cover {total} rows but the matrices have {n}. "
            f"Their absolute values must add up to {n}."
        )
    return sizes


def _check_entries(stack: SparseStack, sizes: tuple[int, ...], name: str) -> None:
    # Repeated entries of a sparse matrix can be finite and their sum not.
    for k in np.flatnonzero(~np.isfinite(stack.values))[:1]:
        raise not_finite(name, f"matrix {stack.index_of[k]}", stack.values[k])
    blocks, others = locate(sizes, stack.rows)[0], locate(sizes, stack.cols)[0]
    outside = (blocks != others) | ((np.array(sizes)[blocks] < 0) & (stack.rows != stack.cols))
    for k in np.flatnonzero(outside)[:1]:
        where = name if name == "objective" else f"{name}[{stack.index_of[k]}]"
        raise ValueError(
            f"{where} has an entry at ({stack.rows[k]}, {stack.cols[k]}), outside the blocks. "
            "Correct block_sizes (a negative size allows the diagonal only), or leave it out."
        )
