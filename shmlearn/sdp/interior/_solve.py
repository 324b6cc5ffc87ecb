"""A program decided by interior-point steps, with every block's span the whole block."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ...core._loop import triangle_algorithm
from .._controls import Attempt, Controls, prefixed
from .._findings import Stage
from .._restatements import SameSolutions
from ._iterate import InteriorIterate
from ._standard import StandardForm

# The plain path is the quicker. The embedded one decides more.
_PATHS = ("central path", False), ("self-dual path", True)


def central_paths(stage: Stage, controls: Controls, is_sparse: bool) -> Iterator[Attempt]:
    program = stage.program
    if not len(program.stack.values):
        stage.offer_farkas(-program.rhs)
        stage.offer_dual(np.zeros(program.m))
        return
    yield from _in_one_form(stage, controls, is_sparse)
    if not (stage.findings.is_decided or controls.budget.exhausted() or (program.scale == 1).all()):
        # Balancing is a guess from the data, and the user's own units may suit the solution better.
        unbalanced = stage.then(SameSolutions(program.unbalanced()))
        yield from prefixed("in the given units", _in_one_form(unbalanced, controls, is_sparse))


def _in_one_form(stage: Stage, controls: Controls, is_sparse: bool) -> Iterator[Attempt]:
    findings, form = stage.findings, StandardForm(stage, is_sparse)

    def is_open() -> bool:
        return not (findings.is_decided or controls.budget.exhausted())

    for name, embedded in _PATHS:
        if findings.program.cost_norm and findings.ray is None and is_open():
            yield Attempt(name, partial(_follow, form, controls, embedded, optimises=True))
    if not (findings.is_decided or findings.has_point):
        plain = stage.then(SameSolutions(stage.program.without_objective))
        if len(plain.program.stack.values):
            bare = StandardForm(plain, is_sparse) if stage.program.cost_norm else form
            for name, embedded in _PATHS:
                # The least trace keeps the plain path bounded. The embedded one needs no objective.
                bare.cones.cost = bare.cones.embed(embedded - 1.0)
                if is_open() and not findings.has_point:
                    follow = partial(_follow, bare, controls, embedded, optimises=False)
                    yield Attempt(f"{name} to a feasible point", follow)
            bare.offer_deferred()
    form.offer_deferred()


def _follow(form: StandardForm, controls: Controls, embedded: bool, *, optimises: bool) -> None:
    # A path with no end runs off until it overflows. What it has proven by then stands.
    with suppress(np.linalg.LinAlgError), np.errstate(over="ignore", invalid="ignore"):
        iterate = InteriorIterate(
            form, embedded=embedded, optimises=optimises, centres=controls.centres
        )
        triangle_algorithm(iterate, controls.budget, lambda *_: controls.advance(1, iterate.gap))
        if not iterate.has_arrived():
            iterate.finish()
            iterate.note_guess()
