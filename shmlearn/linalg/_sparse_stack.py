"""Many sparse Hermitian matrices of one size, held as one list of entries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._tolerances import DUST, SINGLE_PRECISION
from ..utils._slices import slices
from ..utils._types import Array
from ..utils._validation import as_numbers, asymmetric, check_stack, not_finite
from ._products import dots


class SparseStack(Sequence[Any]):
    """A read-only sequence of m sparse n × n matrices, in memory that grows with the entries only.

    Entry k is `values[k]`, at (`rows[k]`, `cols[k]`) of matrix `index_of[k]`. Both triangles are
    listed, no position twice. The constructor trusts its caller; `check_sparse_stack` does not.
    """

    def __init__(self, index: Array, rows: Array, cols: Array, values: Array, m: int, n: int):
        order = np.flatnonzero(values)
        order = order[np.argsort(index[order], kind="stable")]
        self.index_of, self.rows, self.cols = (
            part[order].astype(np.intp, copy=False) for part in (index, rows, cols)
        )
        self.values = values[order]
        self.m, self.n = m, n

    def __len__(self) -> int:
        return self.m

    def __getitem__(self, item: Any) -> Any:
        chosen = range(self.m)[item]
        if isinstance(chosen, range):
            return [self[k] for k in chosen]
        span = slice(*np.searchsorted(self.index_of, [chosen, chosen + 1]))
        entries = self.values[span], (self.rows[span], self.cols[span])
        return sparse.csr_array(entries, shape=(self.n, self.n))

    def norms(self) -> Array:
        """The Frobenius norm of each matrix."""
        sizes, largest = np.abs(self.values), np.zeros(self.m)
        np.maximum.at(largest, self.index_of, sizes)
        shares = (sizes / largest[self.index_of]) ** 2
        return largest * np.sqrt(np.bincount(self.index_of, shares, self.m))

    def with_values(self, values: Array) -> "SparseStack":
        return SparseStack(self.index_of, self.rows, self.cols, values, self.m, self.n)

    def select(self, chosen: Array) -> "SparseStack":
        """The matrices with these numbers, which must rise."""
        kept = np.isin(self.index_of, chosen)
        index = np.searchsorted(chosen, self.index_of[kept])
        return SparseStack(
            index, self.rows[kept], self.cols[kept], self.values[kept], len(chosen), self.n
        )

    def entries_of(self, factor: Array) -> Array:
        """For each entry, what it is multiplied by in tr(A F Fᴴ). F has n rows."""
        rows, cols = self.rows, self.cols
        if self.n**2 <= 32 * len(rows):
            return (factor.conj() @ factor.T)[rows, cols]
        factor, entries = np.ascontiguousarray(factor), np.empty(len(rows), factor.dtype)
        for part in slices(len(rows), factor.shape[1]):
            ends = factor.take(rows[part], axis=0).conj(), factor.take(cols[part], axis=0)
            dots(*ends, out=entries[part])
        return entries

    def congruent(self, basis: Any) -> "SparseStack":
        """The matrices Vᴴ A_i V for a sparse V, less the entries that are only rounding."""
        size, basis = basis.shape[1], sparse.csr_array(basis)
        index, rows, cols = self.index_of, self.rows, self.cols
        values, sizes = (
            self.values.astype(np.result_type(self.values, basis.data)),
            np.abs(self.values),
        )
        for side in (basis, basis.conj()):
            # Multiply each used row by V, and transpose.
            used, local = np.unique(index * max(self.n, size) + rows, return_inverse=True)
            left, bound = (
                sparse.csr_array((data, (local, cols)), shape=(len(used), self.n))
                for data in (values, sizes)
            )
            bound, product = bound @ abs(side), (left @ side).tocoo()
            values, sizes = product.data, _at(bound, product.row, product.col)
            (index, cols), rows = np.divmod(used[product.row], max(self.n, size)), product.col
        # One triangle stands for both, so that they agree exactly.
        kept = (rows <= cols) & (np.abs(values) > DUST * sizes)
        index, rows, cols, values = index[kept], rows[kept], cols[kept], values[kept]
        off, values = rows != cols, np.where(rows == cols, values.real, values)
        return SparseStack(
            np.append(index, index[off]),
            np.append(rows, cols[off]),
            np.append(cols, rows[off]),
            np.append(values, values[off].conj()),
            self.m,
            size,
        )

    def real_form(self) -> "SparseStack":
        """The real matrices [[Re A, -Im A], [Im A, Re A]], if these are complex."""
        if self.values.dtype.kind != "c":
            return self
        n, rows, cols, real, imag = self.n, self.rows, self.cols, self.values.real, self.values.imag
        return SparseStack(
            np.tile(self.index_of, 4),
            np.concatenate([rows, rows + n, rows, rows + n]),
            np.concatenate([cols, cols + n, cols + n, cols]),
            np.concatenate([real, real, -imag, imag]),
            self.m,
            2 * n,
        )

    def less_identities(self, multiples: Array) -> "SparseStack | None":
        """Each A_i - `multiples[i]` I, unless that takes far more entries."""
        moved, each = np.flatnonzero(multiples), np.arange(self.n)
        if len(moved) * self.n > 16 * len(self.values) + 2**20:
            return None
        index = np.append(self.index_of, moved.repeat(self.n))
        flat = np.append(self.rows * self.n + self.cols, np.tile(each * (self.n + 1), len(moved)))
        values = np.append(self.values, -multiples[moved].repeat(self.n))
        table = sparse.csr_array((values, (index, flat)), shape=(self.m, self.n**2)).tocoo()
        rows, cols = np.divmod(table.col, self.n)
        return SparseStack(table.row, rows, cols, table.data, self.m, self.n)

    def __repr__(self) -> str:
        return f"<{self.m} sparse matrices of {self.n} x {self.n}, {len(self.values)} entries>"


def _at(matrix: Any, rows: Array, cols: Array) -> Array:
    """Entries of a CSR matrix, all of which are stored."""
    matrix.sort_indices()
    stored = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr)) * matrix.shape[1]
    wanted = rows.astype(np.intp) * matrix.shape[1] + cols
    return matrix.data[np.searchsorted(stored + matrix.indices, wanted)]


def has_sparse(matrices: Any) -> bool:
    if isinstance(matrices, list | tuple):
        return any(sparse.issparse(matrix) for matrix in matrices)
    return isinstance(matrices, SparseStack)


def check_sparse_stack(matrices: Any, name: str = "matrices") -> SparseStack:
    """Validate dense or sparse Hermitian matrices, and return them as a `SparseStack`."""
    if isinstance(matrices, SparseStack):
        return matrices
    if sparse.issparse(matrices):
        raise ValueError(f"{name} must be a list of matrices. For a single matrix A, pass [A].")
    if not has_sparse(matrices):
        stack = check_stack(matrices, name, "matrix")
        index, rows, cols = np.nonzero(stack)
        return SparseStack(index, rows, cols, stack[index, rows, cols], *stack.shape[:2])
    matrices = [
        A if sparse.issparse(A) else as_numbers(A, f"{name}: matrix {k}", allow_complex=True)
        for k, A in enumerate(matrices)
    ]
    n = max(matrices[0].shape, default=0)
    parts = [_entries(matrix, name, k, n) for k, matrix in enumerate(matrices)]
    index = np.repeat(np.arange(len(parts)), [len(part[2]) for part in parts])
    rows, cols, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    bad = np.flatnonzero(~np.isfinite(values))
    if len(bad):
        raise not_finite(name, f"matrix {index[bad[0]]}", values[bad[0]])
    return _symmetrised(SparseStack(index, rows, cols, values, len(parts), n), name)


def _entries(matrix: Any, name: str, k: int, n: int) -> tuple[Array, Array, Array]:
    if np.shape(matrix) != (n, n) or not n:
        raise ValueError(
            f"{name}: matrix {k} has shape {np.shape(matrix)}. All matrices must be square, "
            "non-empty and of one size."
        )
    coo = sparse.coo_array(matrix)
    return coo.row, coo.col, as_numbers(coo.data, name, allow_complex=True)


def _symmetrised(stack: SparseStack, name: str) -> SparseStack:
    """Sum repeated entries, and average each with its mirror image if the two agree."""
    n = stack.n
    # Number only the rows that are used, and lay the matrices along one diagonal.
    ends = np.concatenate([stack.rows, stack.cols]) + np.tile(stack.index_of, 2) * n
    used, local = np.unique(ends, return_inverse=True)
    if not len(used):
        return stack
    joined = sparse.csr_array((stack.values, tuple(local.reshape(2, -1))), shape=(len(used),) * 2)
    mirror = joined.conj().T
    difference = sparse.coo_array(joined - mirror)
    if difference.nnz:
        sizes = abs(joined).maximum(abs(mirror))
        allowed = _allowed_asymmetry(sizes, used // n, difference.row, difference.col)
        for k in np.flatnonzero(np.abs(difference.data) > allowed)[:1]:
            i, j = difference.row[k], difference.col[k]
            where = f"matrix {used[i] // n}"
            raise asymmetric(name, where, used[i] % n, used[j] % n, joined[i, j], joined[j, i])
        joined = joined / 2 + mirror / 2
    coo = joined.tocoo()
    index, rows = np.divmod(used[coo.row], n)
    return SparseStack(index, rows, used[coo.col] % n, coo.data, stack.m, n)


def _allowed_asymmetry(sizes: Any, owners: Array, rows: Array, cols: Array) -> Array:
    """What rounding explains at these positions, by the rule that `check_stack` applies.

    `sizes` holds the absolute entries of all the matrices, and `owners` the matrix of each row.
    """
    largest, roots = sizes.max(axis=1).toarray().ravel(), np.sqrt(sizes.diagonal())
    entries = sizes.tocoo()
    ungraded = owners[entries.row[entries.data > 2 * roots[entries.row] * roots[entries.col]]]
    roots = np.where(np.isin(owners, ungraded), np.sqrt(largest), roots)
    dust = DUST * np.maximum(largest[rows], largest[cols])
    return SINGLE_PRECISION * roots[rows] * roots[cols] + dust
