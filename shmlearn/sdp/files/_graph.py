"""Graphs as lists of edges: Gset, plain and CSV, DIMACS and Matrix Market."""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...utils._options import check_choice, check_count, check_flag
from ...utils._types import Array
from ._text import MAX_SIZE, FilePath, Line, Table, TextFile, is_number, lines

_COMMENT = re.compile(r"[#%].*")
# DIMACS starts a comment with "c" and an edge with "e".
_DIMACS_TAG = re.compile(r"^[ \t]*(?:c(?:[ \t].*)?$|e(?=[ \t]+[0-9]))", re.MULTILINE)
_DIMACS_COUNTS = re.compile(r"p\s+[a-z]+\s+(\S+)\s+(\S+)\s*")
# What NetworkX puts round a weight.
_ATTRIBUTES = re.compile(r"\{(?:'weight': ([^{}\s]+))?\}")
_SEPARATORS = str.maketrans(",;|\"'", "     ")
_FORTRAN = str.maketrans("dD", "ee")
_ROLES = {
    **dict.fromkeys(("source", "src", "from", "u", "i", "node1"), "source"),
    **dict.fromkeys(("target", "dst", "to", "v", "j", "node2"), "target"),
    **dict.fromkeys(("weight", "w", "value", "cost"), "weight"),
    **dict.fromkeys(("", "id", "index", "edge"), "label"),
}
# A title and a row of column names. More lines of words than this are edges between named nodes.
_MAX_HEADINGS = 5
_MAX_COLUMNS = 50
_EDGE = "Every edge is 'node node', or every edge is 'node node weight', in numbers."


class _Counts(NamedTuple):
    nodes: int
    edges: int
    line: int


class _Columns(NamedTuple):
    """The places of the two nodes and any weight, among `total` named columns."""

    wanted: list[int]
    total: int
    separator: str | None

    def pick(self, text: str) -> str:
        """Keep the wanted cells, in order. A line with too many stays, to be refused later."""
        if self.wanted == list(range(self.total)):
            return text
        mark = re.escape(self.separator or " ")
        cell = rf'((?:"[^"\n]*")+|(?!")[^{mark}\n]*)' if self.separator else r"(\S+)"
        gap, indent = (mark, "") if self.separator else (r"[ \t]+", r"[ \t]*")
        row = rf"^{indent}{cell}" + rf"(?:{gap}{cell}|$)" * (self.total - 1) + rf"[{mark} ]*$"
        kept = ";".join(rf"\g<{k + 1}>" for k in self.wanted)
        return re.sub(row, kept, text, flags=re.MULTILINE)


def read_graph(
    path: FilePath,
    *,
    first_node: int | None = None,
    counts: bool | None = None,
    repeats: str | None = None,
) -> sparse.csr_array:
    """Read an undirected graph from a Gset file or a list of edges.

    Each edge is two node numbers and, in all lines or in none, a weight. Spaces, tabs, commas or
    semicolons part them. Comments, column names, DIMACS and Matrix Market are recognised.

    Parameters
    ----------
    path : str or path-like
        A text file, plain or gzipped, of at most 512 MiB, 20,000,000 lines and 10,000,000 nodes.
    first_node : {0, 1}, default=None
        The number of the node in row 0. None means 0 if the file has a node 0, and 1 otherwise.
    counts : bool, default=None
        Whether the first line of numbers is "nodes edges", as in Gset. None tells from the
        content, and stops if both readings fit.
    repeats : {"sum", "first"}, default=None
        For lines that join the same two nodes: add their weights, or keep the first. None counts
        an edge once if it has no weight, or is listed once in each direction with one weight, and
        stops at any other repeat.

    Returns
    -------
    adjacency : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        Symmetric, of float64. A self-loop's weight is on the diagonal.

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
    table, declared = _parse(TextFile(path), counts)
    rows, cols, n = _nodes(table, declared, first_node)
    weights = table.values[:, 2] if table.values.shape[1] == 3 else None
    return _adjacency(table, rows, cols, weights, n, repeats)


def _parse(file: TextFile, counts: bool | None) -> tuple[Table, _Counts | None]:
    """Return the edges, as two nodes and perhaps a weight, and the sizes the file declares."""
    text = _ATTRIBUTES.sub(r"\1", _DIMACS_TAG.sub("", _COMMENT.sub("", file.text)))
    heading, head = _split_headings(file, text.translate(_SEPARATORS))
    named = _named_columns(file, text, heading) if heading and head else None
    declared, last = _declared(file, heading, head, bool(counts) if named else counts)
    start, first = (last.end, last.number) if last else (0, 1)
    edges = _without_separators(file, named.pick(text[start:]) if named else text[start:], first)
    sample = next(lines(edges), None)
    width = len(named.wanted) if named else 3 if sample and len(_fields(sample)) > 2 else 2
    table = Table(file, edges.translate(_FORTRAN), first, width, _EDGE)
    if declared and len(table.values) != declared.edges:
        fault = "is cut short" if len(table.values) < declared.edges else "runs on"
        raise file.error(
            declared.line,
            f"The file {fault}: this line declares {declared.edges} edges and "
            f"{len(table.values)} follow. Fetch it again or correct the count; "
            "if this line is an edge, give it a weight.",
        )
    if not (declared or len(table.values)):
        raise file.error_at_end(f"The file has no edges in the named columns. {_EDGE}")
    if not (declared or named) and counts is None and width == 2:
        _refuse_possible_counts(table)
    return table, declared


def _fields(line: Line) -> list[str]:
    # No form has five fields, so the rest of a long line need not be split.
    return line.text.split(None, 4)


def _split_headings(file: TextFile, text: str) -> tuple[Line | None, list[Line]]:
    """Return the last line of words above the numbers, and the first two lines of numbers."""
    top = list(islice(lines(text), _MAX_HEADINGS + 2))
    if not top:
        raise file.error_at_end("The file has no edges. For a graph with none, write 'nodes 0'.")
    heading, suspect = None, top[0]
    for k, line in enumerate(top[: _MAX_HEADINGS + 1]):
        if _DIMACS_COUNTS.fullmatch(line.text):
            return line, []
        if is_number(_fields(line)[0]):
            # A line of words and numbers may be a mistyped edge, which must not be dropped.
            if heading is None or not any(map(is_number, _fields(heading)[:3])):
                return heading, top[k : k + 2]
            suspect = heading
            break
        heading = line
    raise file.error(
        suspect.number,
        f"No edges start here. {_EDGE} Number any named nodes, and start a comment with #.",
    )


def _declared(
    file: TextFile, heading: Line | None, head: list[Line], counts: bool | None
) -> tuple[_Counts | None, Line | None]:
    """Return the declared sizes, if any, and the last line above the edges."""
    if heading and (match := _DIMACS_COUNTS.fullmatch(heading.text)):
        return _counts(file, heading, list(match.groups())), heading
    fields = _fields(head[0])
    if banner := re.match(r"\s*%%matrixmarket(.*)", file.text, re.IGNORECASE):
        kind = r"\s+matrix\s+coordinate\s+(real|integer|pattern)\s+(general|symmetric)"
        if not re.match(kind, banner[1].lower()) or len(fields) != 3 or fields[0] != fields[1]:
            raise file.error(
                head[0].number,
                "A graph in Matrix Market must be a square, real matrix in coordinate form. "
                "Read any other with scipy.io.mmread.",
            )
        return _counts(file, head[0], fields[1:]), head[0]
    if counts is None:
        counts = len(fields) == 2 and len(_fields(head[-1])) > 2
    return (_counts(file, head[0], fields), head[0]) if counts else (None, heading)


def _counts(file: TextFile, line: Line, fields: list[str]) -> _Counts:
    numbers = [float(field) if is_number(field) else np.nan for field in fields]
    whole = len(numbers) == 2 and all(x.is_integer() and x >= 0 for x in numbers)
    if not whole or not 1 <= numbers[0] <= MAX_SIZE:
        raise file.error(
            line.number,
            f"Expected the counts 'nodes edges', with nodes from 1 to the limit of {MAX_SIZE:,}. "
            "Correct them or, if this line is an edge, give it as many fields as the others.",
        )
    return _Counts(int(numbers[0]), int(numbers[1]), line.number)


def _without_separators(file: TextFile, text: str, first: int) -> str:
    """Commas part the fields, unless something else does: then they are decimal commas."""
    sample = re.search(r"[0-9].*", text)
    if "," in text and sample and re.search(r'[0-9"][ \t;|]+[-+0-9"]', sample[0]):
        thousands = re.compile(r"(?<![0-9])[1-9][0-9]{0,2},[0-9]{3}(?![0-9eE])")
        if "." in text or thousands.subn("", text)[1] == text.count(","):
            raise file.error(
                first + text.count("\n", 0, text.index(",")),
                "The comma could mark decimals, thousands or a field. Use one separator "
                "throughout, a point for decimals and no mark for thousands.",
            )
        text = text.replace(",", ".")
    return text.translate(_SEPARATORS)


def _named_columns(file: TextFile, text: str, heading: Line) -> _Columns | None:
    """Return what a row of names says of the columns, or None if it says nothing."""
    row = text[text.rfind("\n", 0, heading.start) + 1 : heading.end].rstrip(",;|\t ")
    separator = next((mark for mark in "\t;,|" if mark in row), None)
    names = [re.sub(r"[\W_]", "", name).lower() for name in row.split(separator, _MAX_COLUMNS)]
    roles = [_ROLES.get(name) for name in names]
    weight = [roles.index("weight")] if "weight" in roles else []
    others = [k for k, role in enumerate(roles) if role is None]
    if "source" in roles and "target" in roles:
        wanted = [roles.index("source"), roles.index("target"), *(weight or others)]
        if len(wanted) > 3:
            raise file.error(
                heading.number, "Which column is the weight? Name it 'weight', or drop the others."
            )
    else:
        # pandas and R leave the name of their row labels blank.
        wanted = [k for k, name in enumerate(names) if name and k not in weight] + weight
        if (names[0] and not weight) or len(wanted) - len(weight) < 2 or len(wanted) > 3:
            return None
    return _Columns(wanted, len(names), separator)


def _refuse_possible_counts(table: Table) -> None:
    """Stop where a first edge could be the counts of a file with no weights, whole or cut short."""
    (nodes, edges), rest = table.values[0].tolist(), table.values[1:]
    fits = len(rest) == edges or len(rest) < edges <= nodes * (nodes - 1) / 2
    if fits and rest.max(initial=1) <= nodes:
        raise table.file.error(
            table.line_of(0),
            "This line could be an edge, or the counts 'nodes edges' of a file that is "
            f"{'whole' if len(rest) == edges else 'cut short'}. "
            "Pass counts=False for an edge, or counts=True.",
        )


def _nodes(
    table: Table, declared: _Counts | None, first_node: int | None
) -> tuple[Array, Array, int]:
    """Return the two ends of each edge, from 0, and the number of nodes."""
    ends = table.values[:, :2]
    size = declared.nodes if declared else MAX_SIZE
    if first_node is None:
        first_node = 0 if (ends == 0).any() and not (declared and (ends == size).any()) else 1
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
