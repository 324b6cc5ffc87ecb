"""A cone program as an `SDP`, in either of two forms, and the way back from its solutions.

In the primal form X holds the slacks b - A x, and x is eliminated. That suits matrix variables. In
the dual form X holds the multipliers z, and x is our dual vector. That suits matrix inequalities.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from ...linalg._blocks import Blocks
from ...linalg._entries import Entries, joined, product
from ...linalg._sparse_stack import SparseStack
from ...utils._types import Array
from .._problem import SDP
from ._elimination import Elimination, Layout
from ._lifting import Lifting
from ._presolve import Presolved

# Up to this order, `SDP` checks a dense objective sooner than a sparse one.
_FEW_ROWS = 100


class Form(ABC):
    """`problem` has the cone program's optimal value.

    The methods take a `weight` of 1 for a solution, and of 0 for a direction or a Farkas vector.
    """

    sense: str

    def __init__(self, program: Presolved, lifting: Lifting, slack: float):
        self._program, self._lifting = program, lifting
        equations, cost, sides, n_free = self._statement()
        n_own, links = len(sides), lifting.links
        layout = Layout(n_own + lifting.n_links + 1, n_free, n_free + lifting.size + 1)
        paid, used = cost.nonzero()[0], sides.nonzero()[0]
        table = joined(
            equations,
            Entries(used, np.full(len(used), layout.n_cols - 1), sides[used]),
            Entries(n_own + links.rows, n_free + links.cols, links.values),
            Entries(np.full(len(paid), layout.n_rows - 1), paid, cost[paid]),
        )
        self._layout, self._elimination = layout, Elimination(table, layout, slack)
        self.problem, self.strain = self._as_sdp(self._elimination.table), self._elimination.strain

    @staticmethod
    @abstractmethod
    def expected_constraints(program: Presolved, lifting: Lifting) -> int:
        """How many `problem` has, if no equation and no variable depends on the others."""

    @abstractmethod
    def _statement(self) -> tuple[Entries, Array, Array, int]:
        """The equations, objective and right sides, on some free variables and X; and how many."""

    @abstractmethod
    def solution(self, factor: Array, dual: Array, weight: float = 1.0) -> tuple[Array, Array]:
        """The x and the z of the presolved program."""

    def _as_sdp(self, table: Entries) -> SDP:
        layout, lifting = self._layout, self._lifting
        is_cost, is_side = table.rows == layout.n_rows - 1, table.cols == layout.n_cols - 1
        self._rows = np.bincount(table.rows[~is_cost]).nonzero()[0]
        index = np.zeros(layout.n_rows, np.intp)
        index[self._rows] = np.arange(1, len(self._rows) + 1)
        sides = np.zeros(len(self._rows) + 1)
        sides[index[table.rows[is_side]]] = table.values[is_side]
        body = table.where((table.cols >= layout.n_free) & ~is_side)
        body = Entries(index[body.rows], body.cols - layout.n_free, body.values)

        # Two more entries on X's diagonal: a direction of the free variables that changes nothing
        # but the objective, and a fixed entry that pays the objective's constant.
        sign, loose = 1.0 if self.sense == "max" else -1.0, table.where(table.cols < layout.n_free)
        gain = np.abs(loose.values).max(initial=0.0)
        self._loose = loose._replace(values=sign * loose.values / (gain or 1.0))
        extra = [(0, 0, float(self._loose.values @ loose.values))] if gain else []
        n_extra, rhs = len(extra), sides[1:]
        if sides[0]:
            side, entry = _usual_sizes(body, sides)
            extra += [(0, n_extra, -sides[0] / entry), (len(sides), n_extra, side / entry)]
            n_extra, rhs = n_extra + 1, np.append(rhs, side)
        n_extra = max(n_extra, int(not lifting.order))
        places, extra = (
            (lifting.rows, lifting.cols, lifting.is_imaginary),
            [(k, lifting.order + i, v) for k, i, v in extra],
        )
        stack = hermitian_matrices(body, places, extra, len(rhs) + 1, lifting.order + n_extra)
        # Between rows that no matrix joins, the product of a factor is arbitrary, and 0 is central.
        self._labels = Blocks(stack.rows, stack.cols, stack.n).label
        first = np.searchsorted(stack.index_of, 1)
        where, shape = (stack.rows[:first], stack.cols[:first]), (stack.n, stack.n)
        cost = sparse.coo_array((stack.values[:first], where), shape=shape)
        rest = stack.index_of[first:] - 1, stack.rows[first:], stack.cols[first:]
        return SDP(
            cost.toarray() if stack.n <= _FEW_ROWS else cost,
            SparseStack(*rest, stack.values[first:], len(rhs), stack.n),
            rhs,
            self.sense,
            block_sizes=lifting.block_sizes + [-n_extra] * (n_extra > 0),
        )

    def _columns(self, factor: Array, weight: float) -> Array:
        """The free variables, X's coordinates and one number more."""
        layout, lifting, values = self._layout, self._lifting, np.zeros(self._layout.n_cols)
        values[layout.n_free : -1], values[-1] = lifting.coordinates(factor, self._labels), -weight
        if len(self._loose.cols):
            values[self._loose.cols] = self._loose.values * np.sum(abs(factor[lifting.order]) ** 2)
        return self._elimination.complete(values)

    def _multipliers(self, dual: Array, weight: float) -> Array:
        multipliers = np.zeros(self._layout.n_rows)
        multipliers[self._rows], multipliers[-1] = dual[: len(self._rows)], -weight
        return self._elimination.complete_multipliers(multipliers)


class PrimalForm(Form):
    """Minimise c · x subject to A x + L X = b."""

    sense = "min"

    @staticmethod
    def expected_constraints(program: Presolved, lifting: Lifting) -> int:
        return lifting.n_rows - len(program.c) + lifting.n_links

    def _statement(self) -> tuple[Entries, Array, Array, int]:
        table, image, n = self._program.table, self._lifting.image, len(self._program.c)
        is_side, sides = table.cols == n, np.zeros(self._lifting.n_rows)
        sides[table.rows[is_side]] = table.values[is_side]
        equations = joined(table.where(~is_side), image._replace(cols=n + image.cols))
        return equations, self._program.c, sides, n

    def solution(self, factor: Array, dual: Array, weight: float = 1.0) -> tuple[Array, Array]:
        # A Farkas vector has the signs of a maximisation's dual, whatever the sense.
        z = self._multipliers(-dual if weight else dual, -weight)[: self._lifting.n_rows]
        return self._columns(factor, weight)[: len(self._program.c)], z


class DualForm(Form):
    """Maximise -b · z subject to -Aᵀ z = c, where z is free on the equations, and else L X."""

    sense = "max"

    @staticmethod
    def expected_constraints(program: Presolved, lifting: Lifting) -> int:
        return len(program.c) - program.cones.n_zero + lifting.n_links

    def _statement(self) -> tuple[Entries, Array, Array, int]:
        program, lifting, n_zero = self._program, self._lifting, self._program.cones.n_zero
        (rows, cols, values), each = lifting.image, np.arange(n_zero)
        self._to_dual = joined(
            Entries(each, each, np.ones(n_zero)),
            Entries(rows, n_zero + cols, values * lifting.dual_weights[rows]),
        )
        terms = product(program.table.transposed(), self._to_dual, lifting.n_rows)
        terms, is_cost = terms._replace(values=-terms.values), terms.rows == len(program.c)
        cost = np.bincount(terms.cols[is_cost], terms.values[is_cost])
        return terms.where(~is_cost), cost, program.c, n_zero

    def solution(self, factor: Array, dual: Array, weight: float = 1.0) -> tuple[Array, Array]:
        z = self._to_dual.times(self._columns(factor, weight), self._lifting.n_rows)
        return self._multipliers(dual, weight)[: len(self._program.c)], z


def _usual_sizes(body: Entries, sides: Array) -> tuple[float, float]:
    """Powers of two near a usual right side, and near the entry of X that it calls for."""
    sizes = body.row_sizes(len(sides))[1:]
    used = (sides[1:] != 0) & (sizes > 0)
    if not used.any():
        return 1.0, 1.0
    given = np.abs(sides[1:][used])
    middles = np.sort([given, given / sizes[used]])[:, (len(given) - 1) // 2]
    side, entry = np.exp2(np.round(np.log2(middles)))
    return side, entry


def hermitian_matrices(
    body: Entries,
    places: tuple[Array, Array, Array],
    extra: list[tuple[int, int, float]],
    m: int,
    n: int,
) -> SparseStack:
    """A Hermitian matrix for each row of `body`, with `extra` entries on its diagonal.

    `places` are each coordinate's row and column, and whether it is an imaginary part.
    """
    index, coordinates, values = body
    rows, cols, is_imaginary = (part[coordinates] for part in places)
    if is_imaginary.any():
        values = np.where(is_imaginary, 1j, 1.0) * values
        index, flat, values = Entries(index, rows * n + cols, values).summed()
        rows, cols = np.divmod(flat, n)
    off = rows != cols
    values = np.where(off, values / 2, values)
    owners, diagonal = (np.array([entry[k] for entry in extra], np.intp) for k in (0, 1))
    return SparseStack(
        np.concatenate([index, index[off], owners]),
        np.concatenate([rows, cols[off], diagonal]),
        np.concatenate([cols, rows[off], diagonal]),
        np.concatenate([values, values[off].conj(), [entry[2] for entry in extra]]),
        m,
        n,
    )
