"""Semidefinite programs on the Triangle Algorithm: feasibility, optimisation and MAX CUT."""

from ._feasibility import feasibility
from ._graph_file import read_graph
from ._max_cut import MaxCutResult, max_cut
from ._problem import SDP
from ._results import FeasibilityResult, SDPResult
from ._sdpa import read_sdpa, write_sdpa
from ._solve import solve

__all__ = [
    "SDP",
    "FeasibilityResult",
    "MaxCutResult",
    "SDPResult",
    "feasibility",
    "max_cut",
    "read_graph",
    "read_sdpa",
    "solve",
    "write_sdpa",
]
