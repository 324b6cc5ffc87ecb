"""The matrices A_1 … A_m of a spectrahull, in each of the forms that they come in.

Vectors are rows throughout: a factor U has shape (r, n) and stands for X = Σ_k u_k u_kᴴ.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._tolerances import CALLBACK_ERROR, EPS, RESOLUTION, ROUNDING
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import as_numbers, check_finite, check_vector
from ._eigen_bounds import FACTORABLE, LowerBound, least_eigenvalue_bound
from ._eigen_search import Operator
from ._norms import as_real, row_norms
from ._products import adjoint, dots
from ._random import normal_draws
from ._sparse_stack import SparseStack


class Family(ABC):
    """The linear map p(X) = (tr A_i X)_i and its adjoint.

    A family may `lift` a vector u to a longer row that starts with u and goes on with products
    worth keeping. The lift is linear, so rows can be mixed without touching the matrices again.
    """

    m: int
    n: int
    dtype: np.dtype
    # Cost of one vector's image, in the time of as many flops of a matrix product.
    flops: float

    def lift(self, vectors: Array) -> Array:
        return vectors

    @abstractmethod
    def images(self, lifted: Array) -> Array:
        """p(u uᴴ) for each row, shaped (r, m)."""

    @abstractmethod
    def pair(self, lifted: Array, vectors: Array) -> Array:
        """Re Σ_k u_kᴴ A_i v_k for each i."""

    @abstractmethod
    def combination(self, y: Array) -> Any:
        """Σ y_i A_i, as a dense array, a sparse array or an `Operator`."""

    @abstractmethod
    def products(self, lifted: Array) -> Array:
        """A_i u_k, shaped (m, r, n)."""

    def gram(self, lifted: Array, metric: Array) -> Array:
        """Re Σ_k <A_i u_k, (A_j u_k) @ metric> for each i and j, where `gram_flops` is finite."""
        raise NotImplementedError

    def gram_flops(self, rank: int) -> float:
        """Cost of `gram`, for a family that can form it without the `products`."""
        return np.inf

    @property
    @abstractmethod
    def norms(self) -> Array:
        """The Frobenius norm of each matrix, or an estimate."""

    def image(self, vectors: Array) -> Array:
        """p(Σ_k u_k u_kᴴ), with no lift."""
        return self.pair(vectors, vectors)

    def apply(self, y: Array, lifted: Array) -> Array:
        """(Σ y_i A_i) u_k for each row."""
        return (self.combination(y) @ lifted.T).T

    def eigen_bound(self, y: Array, wanted: float, rng: np.random.Generator) -> LowerBound:
        """A lower bound on the least eigenvalue of Σ y_i A_i."""
        return least_eigenvalue_bound(self.combination(y), wanted, rng)

    @property
    def relative_error(self) -> float:
        """What rounding can do to an eigenvalue of Σ y_i A_i, as a share of Σ |y_i| ‖A_i‖."""
        return 2 * ROUNDING + EPS * (self.m + self.n)


class DenseFamily(Family):
    """A stack. Reading it is the main cost, so a lifted row keeps all m products A_i u."""

    def __init__(self, stack: Array):
        self.stack = np.ascontiguousarray(stack)
        self.m, self.n = stack.shape[:2]
        self.dtype, self.flops = stack.dtype, 2.0 * stack.size

    def lift(self, vectors: Array) -> Array:
        lifted = np.empty((len(vectors), (self.m + 1) * self.n), self.dtype)
        lifted[:, : self.n] = vectors
        # One matrix at a time: BLAS then skips the repacking that dominates a thin product.
        np.matmul(vectors.conj(), self.stack, out=self.products(lifted))
        if self.dtype.kind == "c":
            lifted[:, self.n :].imag *= -1
        return lifted

    def _kept(self, lifted: Array) -> Array:
        return lifted[:, self.n :].reshape(len(lifted), self.m, self.n)

    def _overlaps(self, lifted: Array, vectors: Array) -> Array:
        return (self._kept(lifted) @ vectors.conj()[:, :, None])[:, :, 0].real

    def images(self, lifted: Array) -> Array:
        return self._overlaps(lifted, lifted[:, : self.n])

    def pair(self, lifted: Array, vectors: Array) -> Array:
        return self._overlaps(lifted, vectors).sum(axis=0)

    def image(self, vectors: Array) -> Array:
        return as_real(self.stack.reshape(self.m, -1)) @ as_real(vectors.T @ vectors.conj()).ravel()

    def combination(self, y: Array) -> Array:
        flat = y @ as_real(self.stack.reshape(self.m, -1))
        return flat.view(self.dtype).reshape(self.n, self.n)

    def products(self, lifted: Array) -> Array:
        return self._kept(lifted).swapaxes(0, 1)

    def apply(self, y: Array, lifted: Array) -> Array:
        return y @ self._kept(lifted)

    @cached_property
    def norms(self) -> Array:
        flat = self.stack.reshape(self.m, -1)
        return np.concatenate([row_norms(flat[rows]) for rows in slices(*flat.shape)])


# One gathered entry costs about as much as this many flops of a matrix product.
_GATHER_FLOPS = 60

# Most pairs of non-zero rows whose products are held at once.
_GRAM_ENTRIES = 2e7


class SparseFamily(Family):
    """Sparse matrices, as an m-row matrix of coefficients over the positions that any one uses."""

    def __init__(self, stack: SparseStack):
        self.stack, self.m, self.n, self.dtype = stack, stack.m, stack.n, stack.values.dtype
        self._flat, position = np.unique(stack.rows * self.n + stack.cols, return_inverse=True)
        self._rows, self._cols = np.divmod(self._flat, self.n)
        self._starts = np.searchsorted(self._rows, np.arange(self.n + 1))
        entries = stack.values, (stack.index_of, position)
        self._coefficients = sparse.csr_array(entries, shape=(self.m, len(self._flat)))
        self._transposed = self._coefficients.T
        gathering = _GATHER_FLOPS * len(self._flat)
        self._crowded = self.n <= FACTORABLE and 2 * self.n**2 < gathering
        self.flops = min(2.0 * self.n**2, gathering) + 2.0 * len(stack.values)

    def images(self, lifted: Array) -> Array:
        images = np.empty((len(lifted), self.m))
        for part in slices(len(lifted), len(self._flat)):
            columns = np.ascontiguousarray(lifted[part].T)
            terms = columns.conj().take(self._rows, axis=0) * columns.take(self._cols, axis=0)
            images[part] = (self._coefficients @ terms).real.T
        return images

    def pair(self, lifted: Array, vectors: Array) -> Array:
        if self._crowded:
            terms = (adjoint(lifted) @ vectors).take(self._flat)
        else:
            left, right = np.ascontiguousarray(adjoint(lifted)), np.ascontiguousarray(vectors.T)
            terms = np.empty(len(self._flat), self.dtype)
            for part in slices(len(terms), len(lifted)):
                ends = left.take(self._rows[part], axis=0), right.take(self._cols[part], axis=0)
                dots(*ends, out=terms[part])
        return (self._coefficients @ terms).real

    def combination(self, y: Array) -> Any:
        values = self._transposed @ y
        if not self._crowded:
            return sparse.csr_array((values, self._cols, self._starts), shape=(self.n, self.n))
        matrix = np.zeros(self.n * self.n, self.dtype)
        matrix[self._flat] = values
        return matrix.reshape(self.n, self.n)

    @cached_property
    def _used_rows(self) -> tuple[Array, Array, Any]:
        """The matrices' non-zero rows: whose they are, which they are, and their entries."""
        stack = self.stack
        used, row = np.unique(stack.index_of * self.n + stack.rows, return_inverse=True)
        entries = sparse.csr_array((stack.values, (row, stack.cols)), shape=(len(used), self.n))
        return used // self.n, used % self.n, entries

    def products(self, lifted: Array) -> Array:
        matrix, row, entries = self._used_rows
        products = np.zeros((self.m, len(lifted), self.n), self.dtype)
        products[matrix, :, row] = entries @ lifted.T
        return products

    @cached_property
    def _owners(self) -> Any:
        """The matrix that sums over each A_i's non-zero rows."""
        matrix = self._used_rows[0]
        entries = np.ones(len(matrix)), (matrix, np.arange(len(matrix)))
        return sparse.csr_array(entries, shape=(self.m, len(matrix)))

    def gram(self, lifted: Array, metric: Array) -> Array:
        _, row, entries = self._used_rows
        products = entries @ lifted.T
        terms = products @ adjoint(products)
        terms *= metric.take(row, axis=0).take(row, axis=1)
        return self._owners @ (self._owners @ terms.real).T

    def gram_flops(self, rank: int) -> float:
        pairs = len(self._used_rows[0]) ** 2
        return pairs * (2.0 * rank + 5 * _GATHER_FLOPS) if pairs <= _GRAM_ENTRIES else np.inf

    @cached_property
    def norms(self) -> Array:
        return self.stack.norms()

    @property
    def relative_error(self) -> float:
        terms = np.bincount(self._coefficients.indices).max(initial=0)
        return 2 * ROUNDING + EPS * (terms + min(self.n, FACTORABLE))


class RankOneFamily(Family):
    """A_i = a_i a_iᴴ, held as the rows a_i. A lifted row keeps the m numbers a_iᴴ u."""

    def __init__(self, vectors: Array):
        self.vectors = vectors
        self.m, self.n = vectors.shape
        self.dtype, self.flops = vectors.dtype, 4.0 * vectors.size

    def _overlaps(self, rows: Array) -> Array:
        """a_iᴴ u_k, shaped (r, m)."""
        return (rows.conj() @ self.vectors.T).conj()

    def lift(self, vectors: Array) -> Array:
        return np.hstack([vectors, self._overlaps(vectors)])

    def images(self, lifted: Array) -> Array:
        return np.abs(lifted[:, self.n :]) ** 2

    def pair(self, lifted: Array, vectors: Array) -> Array:
        return (lifted[:, self.n :].conj() * self._overlaps(vectors)).real.sum(axis=0)

    def image(self, vectors: Array) -> Array:
        return self.images(self.lift(vectors)).sum(axis=0)

    def apply(self, y: Array, lifted: Array) -> Array:
        return (lifted[:, self.n :] * y) @ self.vectors

    def combination(self, y: Array) -> Operator:
        return Operator(
            lambda block: ((self._overlaps(block.T) * y) @ self.vectors).T, self.n, self.dtype
        )

    def products(self, lifted: Array) -> Array:
        return lifted[:, self.n :].T[:, :, None] * self.vectors[:, None, :]

    @cached_property
    def norms(self) -> Array:
        return row_norms(self.vectors) ** 2

    @cached_property
    def _triangle(self) -> Array:
        return np.asarray(np.linalg.qr(self.vectors.T, mode="r"))

    def eigen_bound(self, y: Array, wanted: float, rng: np.random.Generator) -> LowerBound:
        if self.m >= self.n or self.m > FACTORABLE:
            return super().eigen_bound(y, wanted, rng)
        # Off the span of the vectors every eigenvalue is zero, and on it the matrix is small.
        small = (self._triangle * y) @ adjoint(self._triangle)
        return LowerBound(min(0.0, least_eigenvalue_bound(small, wanted, rng).value))


class OperatorFamily(Family):
    """Matrices known only through a user's two functions, which take vectors as columns."""

    def __init__(
        self,
        forward: Callable[[Array], Array],
        adjoint: Callable[[Array, Array], Array],
        m: int,
        n: int,
        dtype: np.dtype,
    ):
        self.forward, self.adjoint = forward, adjoint
        self.m, self.n, self.dtype = m, n, dtype
        self.flops = 4.0 * _GATHER_FLOPS * (m + n)

    def image(self, vectors: Array) -> Array:
        # The image of a Hermitian matrix is real, whatever type the user's arithmetic left it in.
        image = np.real(self.forward(vectors.T.copy()))
        return check_vector(image, "The result of forward", self.m, "a number for each matrix")

    def _product(self, y: Array, block: Array) -> Array:
        answer = self.adjoint(y.copy(), block.copy())
        product = as_numbers(answer, "The result of adjoint", allow_complex=True)
        if product.shape != block.shape:
            raise ValueError(
                f"adjoint(y, U) must have U's shape, {block.shape}; got {product.shape}."
            )
        if product.dtype.kind == "c" and self.dtype.kind != "c":
            raise ValueError(
                "adjoint(y, U) is complex. Pass dtype=complex, or return its real part."
            )
        check_finite(product, "The result of adjoint", "row")
        return product

    def images(self, lifted: Array) -> Array:
        return np.array([self.image(u[None]) for u in lifted])

    def pair(self, lifted: Array, vectors: Array) -> Array:
        # Polarisation, with the two terms brought to one size so that neither drowns the other.
        ratio = np.linalg.norm(vectors) / np.linalg.norm(lifted)
        if not ratio:
            return np.zeros(self.m)
        step = vectors / ratio
        return (self.image(lifted + step) - self.image(lifted - step)) * (ratio / 4)

    def combination(self, y: Array) -> Operator:
        return Operator(lambda block: self._product(y, block), self.n, self.dtype)

    def products(self, lifted: Array) -> Array:
        units = (np.eye(1, self.m, i)[0] for i in range(self.m))
        return np.array([self.apply(unit, lifted) for unit in units], dtype=self.dtype)

    @cached_property
    def precision(self) -> float:
        """The unit of rounding that the two functions show, whatever type they return it in."""
        rng, worst = np.random.default_rng(0), 0.0
        y, U = rng.standard_normal(self.m), normal_draws(rng, (self.n, 2), self.dtype)
        y /= np.where(self.norms > 0, self.norms, 1.0)
        # In exact arithmetic each pair is equal. A factor of three changes every rounding.
        for first, second in (
            (self.image(U.T) * y, self.image(3 * U.T) * y / 9),
            (self._product(y, U), self._product(y / 3, 3 * U)),
        ):
            worst = max(
                worst, float(np.linalg.norm(first - second) / (np.linalg.norm(first) or 1.0))
            )
        return float(4 * worst) if worst > RESOLUTION else EPS

    @property
    def relative_error(self) -> float:
        return 4 * CALLBACK_ERROR * self.precision + EPS * min(self.n, FACTORABLE)

    @cached_property
    def norms(self) -> Array:
        # For standard normal vectors u and v, (uᵀ A v)² averages to the squared Frobenius norm.
        probes = np.random.default_rng(0).standard_normal((8, 2, 1, self.n)).astype(self.dtype)
        samples = [self.pair(u, v) for u, v in probes] + [self.image(probes[0, 0]) / self.n]
        return row_norms(np.array(samples).T) / np.sqrt(len(probes))
