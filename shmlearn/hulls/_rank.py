"""Barvinok's bound: a point of a spectrahull has a matrix of rank r with r (r + 1) / 2 ≤ m + 1."""

from dataclasses import replace

import numpy as np

from .._tolerances import NEGLIGIBLE_WEIGHT
from ..core._convex_set import oracle_of
from ..core._results import MembershipResult
from ..linalg._eigh import eigh
from ..linalg._families import Family
from ..linalg._norms import norm
from ..linalg._packing import pack, packed_size, unpack
from ..utils._types import Array
from ._spectrahull import Spectrahull, matrices_of


def reduce_rank(result: MembershipResult) -> MembershipResult:
    r"""Write a result's point with a matrix of low rank.

    Steps in the null space of the constraints lower the rank :math:`r` until
    :math:`r (r + 1) / 2 \le m + 1`, or :math:`r^2 \le m + 1` for complex matrices. That need not be
    the least rank, which is NP-hard to find.

    Parameters
    ----------
    result : MembershipResult
        A result of `membership` or `project` on a `Spectrahull`.

    Returns
    -------
    MembershipResult
        The same answer and proof, with r orthogonal atoms.
    """
    if not (isinstance(result, MembershipResult) and isinstance(result.hull, Spectrahull)):
        raise ValueError(
            f"reduce_rank needs a result of membership or project on a Spectrahull; got {result!r}."
        )
    family = matrices_of(result.hull)
    is_complex, rows = family.dtype.kind == "c", _orthogonal(result.factor.T)
    # The fewest rows whose Hermitian mixtures outnumber the m + 1 equations.
    needed = next(r for r in range(1, family.m + 3) if packed_size(r, is_complex) > family.m + 1)
    while len(rows) >= needed:
        rows = _orthogonal(np.vstack([rows[:-needed], _lose_a_row(family, rows[-needed:])]))
    weights = np.linalg.norm(rows, axis=1) ** 2
    weights, atoms = weights / weights.sum(), rows / np.sqrt(weights)[:, None]
    point = weights @ oracle_of(result.hull).images(atoms)
    lower, upper = result.distance_bounds
    bounds = lower, max(upper, norm(point - result.query))
    return replace(result, point=point, weights=weights, atoms=atoms, distance_bounds=bounds)


def _orthogonal(rows: Array) -> Array:
    _, lengths, vectors = np.linalg.svd(rows, full_matrices=False)
    return (lengths[:, None] * vectors)[lengths**2 > NEGLIGIBLE_WEIGHT]


def _lose_a_row(family: Family, rows: Array) -> Array:
    """Mix `rows` by I - D, for a D that changes no constraint and has largest eigenvalue one."""
    forms = rows.conj() @ family.products(family.lift(rows)).swapaxes(1, 2)
    constraints = pack(np.concatenate([forms, (rows.conj() @ rows.T)[None]]))
    null = np.linalg.qr(constraints.T, mode="complete")[0][:, -1]
    values, vectors = eigh(unpack(null, len(rows), family.dtype.kind == "c"))
    values /= values[np.abs(values).argmax()]
    return (vectors * np.sqrt(1 - values)).T @ rows
