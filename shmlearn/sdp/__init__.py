"""Semidefinite programs, and the files that hold them."""

from ._graph_file import read_graph
from ._problem import SDP
from ._sdpa import read_sdpa, write_sdpa

__all__ = ["SDP", "read_graph", "read_sdpa", "write_sdpa"]
