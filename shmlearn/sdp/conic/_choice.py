"""Which form of a cone program to solve first, and whether the other is worth a second try."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from .._solver_form import Program
from ..interior._cost import SYSTEM_ENTRIES, estimate
from ._elimination import TooLargeError
from ._forms import DualForm, Form, PrimalForm
from ._lifting import Lifting
from ._presolve import Presolved

# The larger form is built only if it has at most this many constraints, or this many times the
# smaller form's.
_FEW, _LARGER = 1500, 4

# From these flops on, about a quarter of a second, it is worth building both forms to compare them.
_DEAR = 1e10

# The same from this strain on. Elimination along a chain of dynamics multiplies their matrices,
# which can leave a small form ill conditioned.
_STRAINED = 8

# A second try may always take this many flops, or this many times those of the first.
_BEARABLE, _DEARER = 1e11, 10

# The step of low rank needs little memory, but only suits a block with this share of all rows.
_ONE_BLOCK = 0.9


class Candidate(NamedTuple):
    form: Form
    program: Program
    flops: float


def candidates(presolved: Presolved, slack: float) -> Iterator[Candidate]:
    """The cheaper form, and then perhaps the other. Raise `TooLargeError` if neither fits.

    At a tie the dual form leads, since its proof shows that x is feasible.
    """
    lifting = Lifting(presolved.cones)
    kinds: list[type[Form]] = [DualForm, PrimalForm]
    sizes = {kind: kind.expected_constraints(presolved, lifting) for kind in kinds}
    smaller, larger = sorted(sizes, key=sizes.__getitem__)

    def build(kind: type[Form]) -> Candidate:
        _refuse_if_crowded(sizes[kind], lifting)
        return _candidate(kind(presolved, lifting, slack))

    try:
        first = build(smaller)
    except TooLargeError as refusal:
        try:
            first = build(larger)
        except TooLargeError:
            raise refusal from None
        yield first
        return

    @cache
    def rival() -> Candidate | None:
        if sizes[larger] <= max(_FEW, _LARGER * first.program.m):
            with suppress(TooLargeError):
                return build(larger)
        return None

    other = rival() if first.flops > _DEAR or first.form.strain > _STRAINED else None
    leader = other if other and _is_better(other, first) else first
    yield leader
    second = rival() if leader is first else first
    if second and second.flops <= max(_BEARABLE, _DEARER * leader.flops):
        yield second


def _is_better(larger: Candidate, smaller: Candidate) -> bool:
    """A sparse system can make the larger form the cheaper one, and it may be the sounder one."""
    if _STRAINED * larger.form.strain < smaller.form.strain:
        return larger.flops <= max(_DEAR, 2 * smaller.flops)
    return smaller.flops > max(_DEAR, 2 * larger.flops)


def _refuse_if_crowded(m: int, lifting: Lifting) -> None:
    """Known before any elimination: some block joins m / n_blocks constraints to each other."""
    sizes = np.array(lifting.block_sizes, np.intp)
    n_blocks, largest = np.maximum(-sizes, 1).sum(), sizes.max(initial=1)
    if m > 0 and m**2 > SYSTEM_ENTRIES * max(1, n_blocks / 4):
        _refuse_unless_one_block(m, largest, lifting.order)


def _candidate(form: Form) -> Candidate:
    program = Program.of(form.problem)
    cost = estimate(program.stack)
    if np.isinf(cost.flops):
        _refuse_unless_one_block(program.m, cost.largest, program.n)
    return Candidate(form, program, cost.flops)


def _refuse_unless_one_block(m: int, largest: int, order: int) -> None:
    if largest < _ONE_BLOCK * order:
        raise TooLargeError(f"it needs {m:,} constraints, on blocks of order up to {largest:,}")
