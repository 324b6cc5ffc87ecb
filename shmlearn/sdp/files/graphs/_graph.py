"""Graphs from lists of edges: Gset, plain and CSV, DIMACS and Matrix Market."""

import re
from typing import Literal, overload

import numpy as np
from scipy import sparse

from ....utils._options import check_choice, check_count, check_flag
from ....utils._types import Array
from .._table import Table
from .._text import MAX_SIZE, FilePath, TextFile
from ._counts import Counts
from ._edges import read_edges

# What stands for bytes that were not UTF-8.
_UNDECODED = re.compile("[\\udc80-\\udcff]")


@overload
def read_graph(
    path: FilePath,
    *,
    first_node: int | None = ...,
    counts: bool | None = ...,
    repeats: str | None = ...,
    weight: str | Literal[False] | None = ...,
    return_names: Literal[False] = ...,
) -> sparse.csr_array: ...


@overload
def read_graph(
    path: FilePath,
    *,
    first_node: int | None = ...,
    counts: bool | None = ...,
    repeats: str | None = ...,
    weight: str | Literal[False] | None = ...,
    return_names: Literal[True],
) -> tuple[sparse.csr_array, list[str]]: ...


def read_graph(
    path: FilePath,
    *,
    first_node: int | None = None,
    counts: bool | None = None,
    repeats: str | None = None,
    weight: str | Literal[False] | None = None,
    return_names: bool = False,
) -> sparse.csr_array | tuple[sparse.csr_array, list[str]]:
    """Read an undirected graph from a Gset file or a list of edges.

    Each edge is two nodes and, in all lines or in none, a weight. Spaces, tabs, commas or
    semicolons part them. Nodes are whole numbers, or names, which are numbered as they first
    appear. Comments, column names, NetworkX's attributes, DIMACS and Matrix Market are recognised.

    Parameters
    ----------
    path : str or path-like
        A text file, plain or gzipped, of at most 512 MiB, 20,000,000 lines and 10,000,000 nodes.
    first_node : {0, 1}, default=None
        The number of the node in row 0. None means 0 if the file has a node 0, and 1 otherwise.
        It has no effect on named nodes.
    counts : bool, default=None
        Whether the first line is "nodes edges", as in Gset (True), or an edge (False). None tells
        from the content, and stops if both readings fit.
    repeats : {"sum", "first"}, default=None
        For lines that join the same two nodes: add their weights, or keep the first. None counts
        an edge once if it has no weight, or is listed once in each direction with one weight, and
        stops at any other repeat.
    weight : str or False, default=None
        The name of the column, or of the NetworkX attribute, that holds the weights. False gives
        every edge the weight 1. None takes a column with a usual name, such as "weight", "value"
        or "count", and stops if only another, such as "year", holds numbers.
    return_names : bool, default=False
        Whether to return the names of the nodes too.

    Returns
    -------
    adjacency : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        Symmetric, of float64. A self-loop's weight is on the diagonal.
    names : list of str
        Only with `return_names`: what the file calls the node of each row, a name or a number.

    Raises
    ------
    ValueError
        If the content is malformed, ambiguous, cut short or too large. It names the line.
    """
    if first_node is not None and check_count(first_node, "first_node", 0) > 1:
        raise ValueError(f"first_node must be 0, 1 or None; got {first_node!r}.")
    if counts is not None:
        counts = check_flag(counts, "counts")
    if repeats is not None:
        check_choice(repeats, "repeats", ("sum", "first"))
    if not (weight is None or weight is False or isinstance(weight, str)):
        raise ValueError(f"weight must be a column's name, False or None; got {weight!r}.")
    return_names = check_flag(return_names, "return_names")
    file = TextFile(path)
    table, declared, names = read_edges(file, counts, weight)
    if names or first_node is None:
        # Names are numbered from 0, so this finds that too.
        first_node = _first_node(table, declared)
    rows, cols, n = _nodes(table, declared, first_node)
    weights = table.values[:, 2] if table.values.shape[1] == 3 else None
    adjacency = _adjacency(table, rows, cols, weights, n, repeats)
    _refuse_undecoded(table, names, rows, cols, return_names)
    if not return_names:
        return adjacency
    return adjacency, names or list(map(str, range(first_node, first_node + n)))


def _refuse_undecoded(
    table: Table, names: list[str], rows: Array, cols: Array, shown: bool
) -> None:
    """One code page keeps names apart, but cannot be `shown`. Beside UTF-8 it may split a node."""
    spoilt = {k: bool(_UNDECODED.search(x)) for k, x in enumerate(names) if not x.isascii()}
    if any(spoilt.values()) and (shown or not all(spoilt.values())):
        nodes = [k for k in spoilt if spoilt[k]]
        faults = np.isin(rows, nodes) | np.isin(cols, nodes)
        table.refuse(faults, "A name is not UTF-8. Save the file as UTF-8.")


def _first_node(table: Table, declared: Counts | None) -> int:
    ends = table.values[:, :2]
    return 0 if (ends == 0).any() and not (declared and (ends == declared.nodes).any()) else 1


def _nodes(table: Table, declared: Counts | None, first_node: int) -> tuple[Array, Array, int]:
    """Return the two ends of each edge, from 0, and the number of nodes."""
    size = declared.nodes if declared else MAX_SIZE
    last = first_node + size - 1
    reason = f"line {declared.line} declares" if declared else "the limit is"
    message = (
        f"Nodes must be whole numbers from {first_node} to {last}, as {reason} {size:,} nodes. "
        "Correct the line, or number the nodes afresh."
    )
    rows, cols = (table.integers(k, first_node, last, message) - first_node for k in (0, 1))
    return rows, cols, size if declared else int(max(rows.max(), cols.max())) + 1


def _adjacency(
    table: Table, rows: Array, cols: Array, weights: Array | None, n: int, repeats: str | None
) -> sparse.csr_array:
    low, high = np.minimum(rows, cols), np.maximum(rows, cols)
    values = np.ones(len(rows)) if weights is None else weights.copy()
    if repeats != "sum":
        mend = "Pass repeats='sum' to add the weights, or repeats='first' to keep the first."
        ambiguous = repeats is None and weights is not None
        values[table.repeats(rows, cols, values, mend if ambiguous else "")] = 0
    upper = sparse.csr_array((values, (low, high)), shape=(n, n))
    if not np.isfinite(upper.data).all():
        table.refuse(~np.isfinite(upper[low, high]), "The sum of weights overflows. Rescale them.")
    # The sum drops the zeros that stand for repeats.
    return sparse.csr_array(upper + sparse.triu(upper, 1).T)
