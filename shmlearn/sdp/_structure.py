"""What can be read from a program's matrices before solving. A stack holds C, then the A_i."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from .._tolerances import DUST, EPS, RECOMPUTE
from ..linalg._sparse_stack import SparseStack
from ..linalg._systems import definite_solver
from ..utils._types import Array

# Entries sampled from each row and each matrix for balancing, and rounds of reweighting them.
_SAMPLED, _ROUNDS = 8, 4

# Up to this many entries, that fit is solved directly.
_DENSE_FIT = 2**18

# The objective and loose caps only break ties in balancing: the rest is what sets the size of X.
_COST_WEIGHT = 0.05

# Rows whose scales are within this factor of each other are left as they are.
_EVEN_ENOUGH = 4

# A row is a hub if it weighs this many times the median row.
_HUB = 16


def with_corner(stack: SparseStack, corner: Array) -> SparseStack:
    """One more row and column, with `corner[i]` in the corner of matrix i; it may add matrices."""
    last = np.full(len(corner), stack.n)
    old, new = (
        (stack.index_of, stack.rows, stack.cols, stack.values),
        (np.arange(len(corner)), last, last, corner),
    )
    index, rows, cols, values = map(np.concatenate, zip(old, new, strict=True))
    return SparseStack(index, rows, cols, values, len(corner), stack.n + 1)


def balancing_scale(stack: SparseStack, rhs: Array) -> Array:
    """Powers of two d such that the entries within each D A_i D, and b_i, are of one size.

    The fit is on logarithms, so it undoes any change of units exactly. Its loss is Huber's, so a
    few entries that are truly small do not sway it.
    """
    n, draws = stack.n, np.random.default_rng(0).random(len(stack.values)) / _SAMPLED
    crowds = np.minimum(
        np.bincount(stack.index_of)[stack.index_of], np.bincount(stack.rows)[stack.rows]
    )
    used, corner = (draws * crowds < 1) & ~_is_dust(stack), np.flatnonzero(rhs)
    # Unknowns: a logarithm for each row, and one for b's corner.
    index = np.append(stack.index_of[used], corner + 1)
    ends = [np.append(end[used], np.full(len(corner), n)) for end in (stack.rows, stack.cols)]
    logs = np.log(np.append(np.abs(stack.values[used]), np.abs(rhs[corner])))
    if not used.any():
        return np.ones(n)
    logs -= (np.bincount(index, logs) / np.maximum(np.bincount(index), 1))[index]
    if np.ptp(logs) <= np.log(_EVEN_ENOUGH):
        return np.ones(n)
    caps, loose = _diagonal_caps(stack, rhs)
    binding = (index > 0) & ~np.append(loose[used], np.zeros(len(corner), bool))
    trust = weights = np.where(binding, 1.0, _COST_WEIGHT)
    found = np.zeros(n + 1)
    for _ in range(_ROUNDS):
        previous, found = found, _fitted_logarithms(index, ends, logs, weights, n + 1)
        if np.ptp(found - previous) < np.log(2):
            break
        misfits = found[ends[0]] + found[ends[1]] + logs
        misfits -= (np.bincount(index, weights * misfits) / (np.bincount(index, weights) + EPS))[
            index
        ]
        weights = trust / np.maximum(np.abs(misfits), 1.0)
    caps += found[n]
    found[:n] = np.where(found[:n] > caps + np.log(_EVEN_ENOUGH), caps, found[:n])
    touched = np.bincount(stack.rows, minlength=n) > 0
    exponents = np.round((found[:n] - np.median(found[:n][touched])) / np.log(2)) * touched
    return np.exp2(exponents) if 2 ** np.ptp(exponents) > _EVEN_ENOUGH else np.ones(n)


def _is_dust(stack: SparseStack) -> Array:
    """Entries that are what rounding left of a zero. Being many, they could sway the fit."""
    sizes, on, largest = np.abs(stack.values), stack.rows == stack.cols, np.zeros(stack.m)
    np.maximum.at(largest, stack.index_of, sizes)
    faint = np.flatnonzero(sizes < DUST * largest[stack.index_of])
    is_dust = np.zeros(len(sizes), bool)
    if len(faint):
        # A faint entry that suits its two diagonal entries is only in small units.
        places = stack.index_of[on], stack.rows[on]
        roots = sparse.csr_array((np.sqrt(sizes[on]), places), shape=(stack.m, stack.n))
        ends = (roots[stack.index_of[faint], end[faint]] for end in (stack.rows, stack.cols))
        is_dust[faint] = sizes[faint] < DUST * np.multiply(*ends)
    return is_dust


def _fitted_logarithms(
    index: Array, ends: list[Array], logs: Array, weights: Array, n: int
) -> Array:
    """The u for which the u[row] + u[column] + `logs` of each matrix vary least, in squares."""
    m = index.max() + 1
    if n * max(m, n) > _DENSE_FIT:
        columns, starts = np.column_stack([*ends, n + index]).ravel(), 3 * np.arange(len(logs) + 1)
        design = sparse.csr_array((np.sqrt(weights).repeat(3), columns, starts), (len(logs), n + m))
        design.sum_duplicates()
        sizes = np.sqrt(np.bincount(design.indices, design.data**2, n + m)) + EPS
        design.data /= sizes[design.indices]
        # lsqr's own wrapper may copy the matrix, and keep it in a cycle of references.
        products = LinearOperator(design.shape, design.dot, design.T.dot, dtype=float)
        found = lsqr(products, -logs * np.sqrt(weights), atol=1e-4, btol=1e-4, iter_lim=200)[0]
        return (found / sizes)[:n]
    # The normal equations, with each matrix's own mean taken out.
    rows, others, twice = np.append(*ends), np.append(*ends[::-1]), np.append(weights, weights)
    totals, index = np.bincount(index, weights) + EPS, np.append(index, index)
    shares = np.bincount(index * n + rows, twice, m * n).reshape(m, n) / np.sqrt(totals)[:, None]
    system = np.bincount(rows * n + others, twice, n * n).reshape(n, n) - shares.T @ shares
    logs = np.append(logs, logs)
    logs -= (np.bincount(index, twice * logs) / (2 * totals))[index]
    loads = np.bincount(rows, twice, n)
    return definite_solver(system, loads * (1 + 1e-6) + EPS)(-np.bincount(rows, twice * logs, n))


def hub_scale(stack: SparseStack, norms: Array) -> Array:
    """Powers of two d such that no row weighs far more in the D A_i D than the median row does.

    A row that most constraints touch, like the constant of a quadratic program, would otherwise
    make Newton's system ill conditioned.
    """
    shares = np.abs(stack.values / np.append(np.inf, norms)[stack.index_of]) ** 2
    loads = np.bincount(stack.rows, shares, stack.n)
    excess = loads / np.median(loads[loads > 0]) if loads.any() else loads
    return np.exp2(-np.round(np.log2(np.where(excess > _HUB, excess, 1.0)) / 2))


def _diagonal_caps(stack: SparseStack, rhs: Array) -> tuple[Array, Array]:
    """The logarithm of the most that each row's scale can be, and the entries under a loose cap.

    A diagonal constraint of one sign caps each entry in it. If it has two, and one is a slack
    that no other constraint touches, the other may lie far below its cap.
    """
    signed = stack.values.real * np.sign(np.append(0.0, rhs))[stack.index_of]
    spoilt = np.bincount(stack.index_of, (stack.rows != stack.cols) | (signed <= 0), stack.m) > 0
    used, caps = ~spoilt[stack.index_of], np.full(stack.n, np.inf)
    reach = np.log(np.abs(rhs[stack.index_of[used] - 1])) - np.log(signed[used])
    np.minimum.at(caps, stack.rows[used], reach / 2)
    alone = np.bincount(stack.rows[stack.index_of > 0], minlength=stack.n)[stack.rows] == 1
    pairs = np.bincount(stack.index_of, minlength=stack.m) == 2
    has_slack = np.bincount(stack.index_of, alone, stack.m) > 0
    return caps, used & ~alone & (pairs & has_slack)[stack.index_of]


def opposed_constraints(stack: SparseStack, rhs: Array) -> Array:
    """Those that no X may meet, as no diagonal entry has b_i's sign and none is missing."""
    on, signs = stack.rows == stack.cols, np.sign(np.append(0.0, rhs))
    opposed = np.bincount(
        stack.index_of, on & (stack.values.real * signs[stack.index_of] < 0), stack.m
    )
    is_whole = np.bincount(stack.index_of, minlength=stack.m) <= opposed**2
    return np.flatnonzero(
        (is_whole & (np.bincount(stack.index_of, on, stack.m) == opposed) & (signs != 0))[1:]
    )


def trace_weights(stack: SparseStack, norms: Array) -> Array | None:
    """Weights t with Σ t_i A_i = I, if there are any. The constraints then fix tr X = b · t."""
    used, n = stack.index_of > 0, stack.n
    flat, position = np.unique((stack.rows * n + stack.cols)[used], return_inverse=True)
    identity = (flat % (n + 1) == 0).astype(float)
    if identity.sum() < n:
        return None
    index = stack.index_of[used] - 1
    entries = stack.values[used] / norms[index], (position, index)
    columns = sparse.csr_array(entries, shape=(len(flat), len(norms)))
    if columns.dtype.kind == "c":
        columns, identity = (
            sparse.vstack([columns.real, columns.imag]),
            np.pad(identity, (0, len(flat))),
        )
    weights = np.zeros(len(norms))
    for _ in range(2):
        weights += lsqr(
            columns, identity - columns @ weights, atol=EPS**0.75, btol=EPS**0.75, iter_lim=500
        )[0]
        if np.abs(identity - columns @ weights).max() <= RECOMPUTE / 100:
            return weights / norms
    return None
