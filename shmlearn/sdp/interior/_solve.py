"""A program decided by interior-point steps, with every block's span the whole block."""

from contextlib import suppress

import numpy as np

from ...core._loop import triangle_algorithm
from .._controls import Controls
from .._findings import Stage
from .._restatements import SameSolutions
from ._iterate import InteriorIterate
from ._standard import StandardForm


def follow_central_paths(stage: Stage, controls: Controls, is_sparse: bool) -> None:
    program = stage.program
    if not len(program.stack.values):
        stage.offer_farkas(-program.rhs)
        stage.offer_dual(np.zeros(program.m))
        return
    _in_one_form(stage, controls, is_sparse)
    if not (stage.findings.is_decided or controls.budget.exhausted() or (program.scale == 1).all()):
        # Balancing is a guess from the data, and the user's own units may suit the solution better.
        _in_one_form(stage.then(SameSolutions(program.unbalanced())), controls, is_sparse)


def _in_one_form(stage: Stage, controls: Controls, is_sparse: bool) -> None:
    """The plain path is the quicker. The embedded one decides more."""
    findings = stage.findings
    form = StandardForm(stage, is_sparse)
    if findings.program.cost_norm:
        for embedded in (False, True):
            if findings.ray is None:
                _follow(form, controls, embedded=embedded, optimises=True)
    if not (findings.is_decided or findings.has_point):
        _meet_constraints(stage, form, controls, is_sparse)
    form.offer_deferred()


def _meet_constraints(
    stage: Stage, form: StandardForm, controls: Controls, is_sparse: bool
) -> None:
    if stage.program.cost_norm:
        stage = stage.then(SameSolutions(stage.program.without_objective))
        if not len(stage.program.stack.values):
            return
        form = StandardForm(stage, is_sparse)
    for embedded in (False, True):
        # The least trace keeps the plain path bounded. The embedded one needs no objective.
        form.cones.cost = form.cones.embed(embedded - 1.0)
        if not stage.findings.has_point:
            _follow(form, controls, embedded=embedded, optimises=False)
    form.offer_deferred()


def _follow(form: StandardForm, controls: Controls, *, embedded: bool, optimises: bool) -> None:
    if form.findings.is_decided or controls.budget.exhausted():
        return
    # A path with no end runs off until it overflows. What it has proven by then stands.
    with suppress(np.linalg.LinAlgError), np.errstate(over="ignore", invalid="ignore"):
        iterate = InteriorIterate(
            form, embedded=embedded, optimises=optimises, centres=controls.centres
        )
        triangle_algorithm(iterate, controls.budget, lambda *_: controls.advance(1, iterate.gap))
        if not iterate.has_arrived():
            iterate.finish()
            iterate.note_guess()
