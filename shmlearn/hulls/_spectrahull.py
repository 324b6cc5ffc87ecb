"""The spectrahull of a family of Hermitian matrices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._tolerances import SINGLE_PRECISION
from ..core._convex_set import Hull, oracle_of
from ..linalg._families import (
    DenseFamily,
    Family,
    OperatorFamily,
    RankOneFamily,
    SparseFamily,
)
from ..linalg._norms import norm
from ..linalg._random import normal_draws
from ..linalg._sparse_stack import check_sparse_stack, has_sparse
from ..utils._options import check_count
from ..utils._types import Array
from ..utils._validation import check_rows, check_stack
from ._spectrahull_oracle import SpectrahullOracle


class Spectrahull(Hull):
    r"""The spectrahull of the matrices :math:`A_1, \dots, A_m`, as a convex set.

    It holds the points :math:`(\operatorname{tr} A_1 X, \dots, \operatorname{tr} A_m X)`, where
    :math:`X` is positive semidefinite and has trace one.

    Parameters
    ----------
    matrices : array-like of shape (m, n, n), or list of dense or sparse matrices
        Real symmetric or complex Hermitian; asymmetry from rounding is averaged away. An exactly
        symmetric float64 or complex128 stack is used in place: leave it unchanged while the hull
        or one of its results is in use.

    Attributes
    ----------
    dim : int
        The number of matrices, m.
    order : int
        The size of each matrix, n.
    """

    def __init__(self, matrices: Any):
        if isinstance(matrices, Family):
            family = matrices
        elif has_sparse(matrices):
            family = SparseFamily(check_sparse_stack(matrices))
        else:
            family = DenseFamily(check_stack(matrices, "matrices", "matrix"))
        super().__init__(SpectrahullOracle(family))
        self.order = family.n

    @classmethod
    def from_vectors(cls, vectors: Any) -> Spectrahull:
        """The spectrahull of the rank-one matrices a_i a_iᴴ, which are never formed.

        Parameters
        ----------
        vectors : array-like of shape (m, n)
            The vectors a_i, real or complex, as rows.
        """
        return cls(RankOneFamily(check_rows(vectors, "vectors", "vector", allow_complex=True)))

    @classmethod
    def from_operator(
        cls,
        forward: Callable[[Array], Array],
        adjoint: Callable[[Array, Array], Array],
        *,
        m: int,
        n: int,
        dtype: Any = float,
    ) -> Spectrahull:
        """A spectrahull whose matrices are known only by what they do.

        The two functions are tried once on random input, and refused if they disagree.

        Parameters
        ----------
        forward : callable
            Maps U of shape (n, r) to p(U Uᴴ), of shape (m,).
        adjoint : callable
            Maps y of shape (m,) and U of shape (n, r) to (Σ y_i A_i) U.
        m : int
            The number of matrices.
        n : int
            The size of each matrix.
        dtype : {float, complex}, default=float
            Whether the matrices are real symmetric or complex Hermitian.
        """
        if not (callable(forward) and callable(adjoint)):
            raise ValueError("forward and adjoint must be functions: forward(U) and adjoint(y, U).")
        kind = np.dtype(complex if np.dtype(dtype).kind == "c" else float)
        family = OperatorFamily(forward, adjoint, check_count(m, "m"), check_count(n, "n"), kind)
        rng = np.random.default_rng(0)
        y, (u, v) = rng.standard_normal(family.m), normal_draws(rng, (2, 2, family.n), kind)
        expected, found = family.pair(u, v), np.vdot(v, family.apply(y, u)).real
        scale = norm(y * expected) + norm(y * family.pair(u, u)) / family.n
        if abs(y @ expected - found) > SINGLE_PRECISION * scale:
            raise ValueError(
                "forward and adjoint do not describe the same Hermitian matrices. Make "
                "y @ forward(U) equal trace(U.conj().T @ adjoint(y, U)), with every A_i Hermitian."
            )
        return cls(family)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a public constructor and its input, which outlive changes to the inside."""
        family = matrices_of(self)
        if isinstance(family, DenseFamily | SparseFamily):
            return type(self), (family.stack,)
        if isinstance(family, RankOneFamily):
            return type(self).from_vectors, (family.vectors,)
        if isinstance(family, OperatorFamily):
            build = partial(type(self).from_operator, m=family.m, n=family.n, dtype=family.dtype)
            return build, (family.forward, family.adjoint)
        return type(self), (family,)

    def __repr__(self) -> str:
        return f"Spectrahull(m={self.dim}, n={self.order})"


def matrices_of(hull: Spectrahull) -> Family:
    oracle = oracle_of(hull)
    assert isinstance(oracle, SpectrahullOracle)
    return oracle.family
