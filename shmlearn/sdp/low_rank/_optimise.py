"""The choice of the spectrahull in which a program is searched with a factor of low rank."""

from ..._tolerances import RECOMPUTE
from .._controls import Controls
from .._findings import Stage
from ._bisection import Bisection
from ._homogenised import find_feasible
from ._levels import Levels
from ._multipliers import Multipliers

# Rows are in uneven units if their natural scales differ by more than this.
_UNEVEN = 16


def search_low_rank(stage: Stage, method: str, controls: Controls) -> None:
    """Work in the spectrahull of a trace that is found, given or guessed."""
    program = stage.program
    if not (program.cost_norm or program.trace_bound):
        find_feasible(stage, controls)
        return
    # In uneven units a fixed trace is a sum of unlike things, and a bound of our own does better.
    usable = program.trace_bound or program.scale.max() <= _UNEVEN * program.scale.min()
    if usable and 0 < program.fixed_trace <= (program.trace_bound or float("inf")) * (
        1 + RECOMPUTE
    ):
        # The constraints may fix the trace with the hubs scaled down as well.
        even = program.without_hubs if program.without_hubs.fixed_trace > 0 else program
        levels = Levels(even, even.fixed_trace, False, controls)
    elif program.trace_bound:
        levels = Levels(program, program.trace_bound, True, controls)
    else:
        even = program.balanced.without_hubs
        levels = Levels(even, even.natural_trace, True, controls)
    (Bisection if method == "bisection" else Multipliers)(stage, levels, controls).run()
