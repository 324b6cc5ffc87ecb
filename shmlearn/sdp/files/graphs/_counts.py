"""The sizes that a graph file declares: in Gset, DIMACS and Matrix Market."""

import re
from typing import NamedTuple

import numpy as np

from .._table import Table, is_number
from .._text import MAX_SIZE, Line, TextFile
from ._cells import fields

# The standard writes two %. Programs that print it through a format string leave one.
_BANNER = re.compile(
    r"""(?:\A\s*%%matrixmarket|^[ \t"%#]*matrix ?market(?=\W+matrix\W+(?:coordinate|array)))(.*)""",
    re.IGNORECASE | re.MULTILINE,
)
_GRAPH_KIND = re.compile(
    r"\W+matrix\W+coordinate\W+(real|double|integer|pattern)\W+(general|symmetric)"
)


class Counts(NamedTuple):
    nodes: int
    edges: int
    line: int


def read_counts(file: TextFile, line: Line, found: list[str]) -> Counts:
    """Read 'nodes edges', or a square matrix's 'rows columns entries'."""
    if len(found) == 3 and found[0] == found[1]:
        found = found[1:]
    numbers = [float(field) if is_number(field) else np.nan for field in found]
    whole = len(numbers) == 2 and all(x.is_integer() and x >= 0 for x in numbers)
    if not whole or not 1 <= numbers[0] <= MAX_SIZE:
        raise file.error(
            line.number,
            f"Expected the counts 'nodes edges', with nodes from 1 to the limit of {MAX_SIZE:,}. "
            "Correct them or, if this line is an edge, give it as many fields as the others.",
        )
    return Counts(int(numbers[0]), int(numbers[1]), line.number)


def is_matrix_market(file: TextFile, above: str, line: Line) -> bool:
    """Whether the text `above` the first line of numbers has the banner. Only a graph may."""
    banner, found = _BANNER.search(above), fields(line.text)
    square = len(found) == 3 and found[0] == found[1]
    if banner and not (square and _GRAPH_KIND.match(banner[1].lower())):
        raise file.error(
            line.number,
            "A graph in Matrix Market must be a square, real matrix in coordinate form. "
            "Read any other with scipy.io.mmread.",
        )
    return bool(banner)


def check_edge_count(table: Table, declared: Counts) -> None:
    if len(table.values) != declared.edges:
        fault = "is cut short" if len(table.values) < declared.edges else "runs on"
        raise table.file.error(
            declared.line,
            f"The file {fault}: this line declares {declared.edges} edges and "
            f"{len(table.values)} follow. Fetch it again or correct the count; "
            "if this line is an edge, give it a weight.",
        )


def refuse_possible_counts(table: Table) -> None:
    """Stop where the first edge could as well be the counts of the file."""
    (nodes, *middle, edges), rest = table.values[0].tolist(), table.values[1:, :2]
    if middle:
        # Matrix Market that has lost its banner.
        form, fits = "rows columns entries", middle == [nodes] and 0 < len(rest) == edges
    else:
        form = "nodes edges"
        fits = len(rest) == edges or len(rest) < edges <= nodes * (nodes - 1) / 2
    if fits and rest.max(initial=1) <= nodes:
        raise table.file.error(
            table.line_of(0),
            f"This line could be an edge, or the counts '{form}' of a file that is "
            f"{'whole' if len(rest) == edges else 'cut short'}. "
            "Pass counts=False for an edge, or counts=True.",
        )
