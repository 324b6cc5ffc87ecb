"""The spectrahull of a family of Hermitian matrices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..core._distance_iterate import DistanceIterate, Problem
from ..core._oracle import Extreme, Hull
from ..linalg._eigen_bounds import LowerBound
from ..linalg._eigen_search import least_eigenvector, power_method
from ..linalg._families import DenseFamily, Family, OperatorFamily, RankOneFamily, SparseFamily
from ..linalg._norms import norm
from ..linalg._random import gaussian
from ..linalg._sparse_stack import check_sparse_stack, has_sparse
from ..utils._options import check_count
from ..utils._slices import slices
from ..utils._tolerances import RECOMPUTE, ROUNDING, SINGLE_PRECISION
from ..utils._types import Array
from ..utils._validation import check_rows, check_stack
from .newton._factor import AtomModel, FactorModel
from .newton._iterate import NewtonIterate


class Spectrahull(Hull):
    """The set of all (tr A_1 X, …, tr A_m X) with X positive semidefinite and of trace one.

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
        self._family = family
        self.dim, self.order = family.m, family.n
        self._entries = family.flops / 2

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
        y, (u, v) = rng.standard_normal(family.m), gaussian(rng, (2, 2, family.n), kind)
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
        family = self._family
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

    def _search(self, direction: Array, rng: np.random.Generator) -> Extreme:
        vector, exact = least_eigenvector(self._family.combination(direction), rng)
        return Extreme(self._images(vector[None])[0], vector, exact)

    def _hasty_search(self, direction: Array, rng: np.random.Generator, enough: float) -> Extreme:
        vector = power_method(self._family.combination(direction), enough, rng)
        if vector is None:
            return self._search(direction, rng)
        return Extreme(self._images(vector[None])[0], vector, exact=False)

    def _first_atom(self, rng: np.random.Generator) -> Array:
        return np.full(self.order, self.order**-0.5, self._family.dtype)

    def _images(self, atoms: Array) -> Array:
        family, atoms = self._family, atoms.astype(self._family.dtype, copy=False)
        parts = slices(len(atoms), self.dim * self.order, 2**22)
        return np.vstack([family.images(family.lift(atoms[part])) for part in parts])

    def _owns(self, atoms: Array) -> bool:
        if atoms.shape[1:] != (self.order,) or not np.can_cast(atoms.dtype, self._family.dtype):
            return False
        return bool((np.abs(np.linalg.norm(atoms, axis=1) - 1) <= RECOMPUTE).all())

    def _rounding(self, direction: Array) -> float:
        return ROUNDING * self._family.rounding_scale(direction)

    def _floor(self, direction: Array, wanted: float, rng: np.random.Generator) -> LowerBound:
        return self._family.eigen_bound(direction, wanted, rng)

    def _tuned(self, problem: Problem) -> DistanceIterate:
        starts = problem.starts or (None,) * len(problem.hulls)
        models = [
            FactorModel(hull._family, start, problem.rng)
            if isinstance(hull, Spectrahull)
            else AtomModel(hull, start, problem.rng)
            for hull, start in zip(problem.hulls, starts, strict=True)
        ]
        return NewtonIterate(problem, models)

    def _factor(self, weights: Array, atoms: Array) -> Array:
        return atoms.T * np.sqrt(weights)
