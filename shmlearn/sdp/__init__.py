"""Semidefinite programs on the Triangle Algorithm: feasibility, optimisation and MAX CUT.

`_plan` restates a program and chooses its corrective step, from `interior/`, `low_rank/` or
`elliptope/`. Each offers what it finds to `_findings`, which keeps what the checker accepts.
The restatements are in `_restatements`, `_free_variables` and `_loose_caps`.
`conic/` translates the models that `cvxpy_solver` is given.
"""

from ._cvxpy_solver import cvxpy_solver
from ._feasibility import feasibility
from ._max_cut import MaxCutResult, max_cut
from ._problem import SDP
from ._results import FeasibilityResult, SDPResult
from ._solve import solve
from .files._sdpa import read_sdpa, write_sdpa
from .files.graphs._graph import read_graph

__all__ = [
    "SDP",
    "FeasibilityResult",
    "MaxCutResult",
    "SDPResult",
    "cvxpy_solver",
    "feasibility",
    "max_cut",
    "read_graph",
    "read_sdpa",
    "solve",
    "write_sdpa",
]
