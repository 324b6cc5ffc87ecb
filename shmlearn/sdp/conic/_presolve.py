"""Say each thing once: one triangle of a matrix, and one of the rows that repeat each other."""

from typing import NamedTuple

import numpy as np

from ...linalg._entries import Entries, joined, run_starts
from ...proofs._cone_program import ConeProgram
from ...utils._types import Array
from ._lifting import Cones, MatrixRun, triangle
from ._tall_norms import TallNorms

# Rows count as multiples of each other if their ratios agree but for this many last bits.
_LOOSE_BITS = 6


class _Merge(NamedTuple):
    """Old `rows` add `forth` times themselves to `targets`, and get `back` times their duals."""

    rows: Array
    targets: Array
    forth: Array
    back: Array


class Presolved:
    """The shorter program. `table` holds its A, and b as one more column, in order of rows."""

    def __init__(self, program: ConeProgram):
        self._norms, self.c = TallNorms(program), program.c
        program = self._norms.program
        used = program.b.nonzero()[0]
        sides = Entries(used, np.full(len(used), len(program.c)), program.b[used])
        table = joined(program.A, sides)
        leads, prints = _fingerprints(table, len(program.b))
        linear, n_zero, n_nonneg = _merge_linear(program, leads, prints)
        soc, lengths = _merge_soc(program, leads, prints, n_zero + n_nonneg)
        psd, runs = _merge_psd(program, leads, prints, n_zero + n_nonneg + int(lengths.sum()))
        self.cones = Cones(n_zero, n_nonneg, lengths, runs)
        self._merge = merge = _Merge(*map(np.concatenate, zip(linear, *soc, *psd, strict=True)))
        targets, weights = np.zeros(len(program.b), np.intp), np.zeros(len(program.b))
        targets[merge.rows], weights[merge.rows] = merge.targets, merge.forth
        values = table.values * weights[table.rows]
        self.table = Entries(targets[table.rows], table.cols, values).summed()

    def dual(self, z: Array) -> Array:
        """A dual of the longer program. Rows that repeat each other share theirs evenly."""
        program, merge = self._norms.program, self._merge
        dual = np.zeros(len(program.b))
        dual[merge.rows] = merge.back * z[merge.targets]
        # Of two opposite inequalities, the one that pushes takes all.
        inequalities = dual[program.n_zero : program.n_linear]
        np.maximum(inequalities, 0.0, out=inequalities)
        return self._norms.dual(dual)


def _scrambled(bits: Array) -> Array:
    for factor in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(factor)
    return bits


def _fingerprints(table: Entries, n_rows: int) -> tuple[Array, Array]:
    """Each row's first entry, and 64 bits that its multiples share. Both are 0 for an empty row."""
    firsts = np.full(n_rows, len(table.values))
    np.minimum.at(firsts, table.rows, np.arange(len(table.values)))
    leads, prints = np.append(table.values, 0.0)[firsts], np.zeros(n_rows, np.uint64)
    bits = (table.values / leads[table.rows]).view(np.uint64)
    bits = (bits + np.uint64(1 << (_LOOSE_BITS - 1))) >> np.uint64(_LOOSE_BITS)
    np.add.at(prints, table.rows, _scrambled(bits + _scrambled(table.cols.astype(np.uint64))))
    return leads, prints


def _groups(keys: Array) -> tuple[Array, Array]:
    """The first position of each distinct key, in rising order; and each position's group."""
    order = keys.argsort(kind="stable")
    starts = run_starts(keys[order])
    leaders = np.empty(len(keys), np.intp)
    leaders[order] = order[starts].repeat(np.diff(starts, append=len(keys)))
    is_first = leaders == np.arange(len(keys))
    return is_first.nonzero()[0], (is_first.cumsum() - 1)[leaders]


def _merge_linear(program: ConeProgram, leads: Array, prints: Array) -> tuple[_Merge, int, int]:
    """Also return the numbers of equations and inequalities. Opposite ones make an equation."""
    n, b = program.n_linear, program.b
    is_constant = np.bincount(program.A.rows, minlength=n)[:n] == 0
    holds = np.where(np.arange(n) < program.n_zero, b[:n] == 0, b[:n] >= 0)
    rows = (~(is_constant & holds)).nonzero()[0]
    firsts, group = _groups(prints[rows])
    ratios, is_given = leads[rows] / leads[rows[firsts]][group], rows < program.n_zero
    # Each row is an equation, or an inequality that faces as its group's first row does, or not.
    kinds = 3 * group + np.where(is_given, 0, 1 + (ratios < 0))
    counts = np.bincount(kinds, minlength=3 * len(firsts))
    is_equation = (counts[::3] > 0) | (counts[2::3] > 0)
    places = np.empty(len(firsts), np.intp)
    places[(~is_equation).argsort(kind="stable")] = np.arange(len(firsts))
    forth = (firsts[group] == np.arange(len(rows))).astype(float)
    back = (is_given | (counts[3 * group] == 0)) / (ratios * counts[kinds])
    n_zero = int(is_equation.sum())
    return _Merge(rows, places[group], forth, back), n_zero, len(firsts) - n_zero


def _merge_soc(
    program: ConeProgram, leads: Array, prints: Array, start: int
) -> tuple[list[_Merge], Array]:
    """Multiples of one row within a norm become one row. Also return the cones' new lengths."""
    lengths = program.soc_lengths
    if not len(lengths):
        return [], lengths
    rows, cone = np.arange(program.n_linear, program.psd_start), np.arange(len(lengths))
    is_bound = np.zeros(len(rows), bool)
    is_bound[lengths.cumsum() - lengths] = True
    kept = is_bound | (leads[rows] != 0)
    rows, cone, is_bound = rows[kept], cone.repeat(lengths)[kept], is_bound[kept]
    firsts, group = _groups(prints[rows] + _scrambled((2 * cone + is_bound).astype(np.uint64)))
    own = np.where(is_bound, 1.0, leads[rows])
    ratios = own / own[firsts][group]
    norms = np.sqrt(np.bincount(group, ratios**2))[group]
    forth = norms * (firsts[group] == np.arange(len(rows)))
    return [_Merge(rows, start + group, forth, ratios / norms)], np.bincount(cone[firsts])


def _merge_psd(
    program: ConeProgram, leads: Array, prints: Array, start: int
) -> tuple[list[_Merge], list[MatrixRun]]:
    """Each entry of the upper triangle is the mean of the rows that stand for it."""
    merges, runs = [], []
    for stack in program.psd_rows():
        is_hermitian = _stands_for_hermitian(leads[stack], prints[stack])
        for is_complex in set(is_hermitian.tolist()):
            rows = stack[is_hermitian == is_complex]
            run = MatrixRun(len(rows), rows.shape[1] // (1 + is_complex), is_complex)
            places, weights = _packing(run)
            targets = start + run.length * np.arange(run.count)[:, None] + places.ravel()
            weights = np.tile(weights.ravel(), run.count)
            merges.append(_Merge(rows.ravel(), targets.ravel(), weights, weights))
            runs.append(run)
            start += run.count * run.length
    return merges, runs


def _stands_for_hermitian(leads: Array, prints: Array) -> Array:
    """Which matrices are [[R, -I], [I, R]], which is semidefinite just when R + i I is."""
    if leads.shape[1] % 2:
        return np.zeros(len(leads), bool)
    up, down = slice(leads.shape[1] // 2), slice(leads.shape[1] // 2, None)
    agree = (leads[:, up, up] == leads[:, down, down]) & (leads[:, down, up] == -leads[:, up, down])
    agree &= prints[:, up, up] == prints[:, down, down]
    agree &= prints[:, down, up] == prints[:, up, down]
    return agree.all(axis=(1, 2))


def _packing(run: MatrixRun) -> tuple[Array, Array]:
    """For each entry of the real matrix, its place in `triangle` and its weight there."""
    n, (rows, cols, is_imaginary) = run.order, triangle(run)
    places, signs = np.zeros((2, n, n), np.intp), np.sign(np.arange(n) - np.arange(n)[:, None])
    part = is_imaginary.astype(np.intp)
    places[part, rows, cols] = places[part, cols, rows] = np.arange(len(rows))
    shares = np.where(signs, 0.5, 1.0)
    if not run.is_complex:
        return places[0], shares
    weights = np.block([[shares / 2, -signs / 4], [signs / 4, shares / 2]])
    return np.block([[places[0], places[1]], [places[1], places[0]]]), weights
