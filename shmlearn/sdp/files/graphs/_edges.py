"""From the text of a graph file to a table of numbers: two nodes, and perhaps a weight."""

import re

from .._table import Table
from .._text import TextFile, lines
from ._attributes import with_plain_weights
from ._cells import COMMENT, MAX_LINE, cells, fields, without_comment
from ._columns import MAX_COLUMNS, Columns, Weight, read_columns
from ._counts import Counts, check_edge_count, refuse_possible_counts
from ._headings import EDGE, MIXED
from ._layout import TAG, Layout, find_layout
from ._node_names import NodeNames
from ._rows import pick_edges
from ._spelling import plain_numbers

_FIRST_ROW = re.compile(r"""[^\s,;|"'].*""")
_QUOTED_COMMA = re.compile(r'"[-+]?[0-9][0-9. ]*,[0-9][0-9.,eE+-]*"')
_GAP_IN_NUMBER = re.compile(r"[ '’](?<=[0-9].)[0-9]{3}(?![0-9])")
_NUMBERS = f"{EDGE} Pass weight=False to ignore all but the nodes. {MIXED}"


def read_edges(
    file: TextFile, counts: bool | None, weight: Weight
) -> tuple[Table, Counts | None, list[str]]:
    """Return the edges, the sizes that the file declares, and the names if the nodes have any."""
    text, in_attributes = with_plain_weights(file, "weight" if weight is None else weight or None)
    layout = find_layout(file, text, counts)
    body = _body(layout)
    sample = match[0][:MAX_LINE] if (match := _FIRST_ROW.search(body)) else ""
    columns = _columns(file, layout, sample, None if in_attributes else weight)
    if layout.named:
        table, names = _named_edges(file, layout, columns, counts)
    else:
        table, names = _numbered_edges(file, layout, columns, body, sample), []
    _check_count(table, layout, columns, counts)
    return table, layout.declared, names


def _body(layout: Layout) -> str:
    """The text from the first edge on. Among numbers, it has lost its comments and tags."""
    body = layout.text[layout.start.start :]
    return body if layout.named else TAG.sub("", COMMENT.sub("", body))


def _named_edges(
    file: TextFile, layout: Layout, columns: Columns, counts: bool | None
) -> tuple[Table, list[str]]:
    numbering, first = NodeNames(file, layout), layout.start.number
    body, width = pick_edges(file, layout, columns, numbering)
    names = numbering.checked(columns.total > 2 or counts is False)
    return Table(file, plain_numbers(file, body, first), first, width, EDGE), names


def _numbered_edges(
    file: TextFile, layout: Layout, columns: Columns, body: str, sample: str
) -> Table:
    width, first = columns.total, layout.start.number
    if not _is_plain(layout, columns, body, sample):
        body, width = pick_edges(file, layout, columns, None)
    return Table(file, plain_numbers(file, body, first), first, width, _NUMBERS)


def _check_count(table: Table, layout: Layout, columns: Columns, counts: bool | None) -> None:
    """Hold the edges to a declared count, and make sure that the first edge is no such count."""
    count, width = table.values.shape
    if layout.declared:
        check_edge_count(table, layout.declared)
    elif not count:
        raise table.file.error_at_end(f"The file has no edges in the named columns. {EDGE}")
    elif counts is None and not (layout.named or layout.header) and columns.total == width:
        refuse_possible_counts(table)


def _columns(file: TextFile, layout: Layout, sample: str, weight: Weight) -> Columns:
    if layout.header:
        return read_columns(file, layout.header, list(layout.names), weight)
    if isinstance(weight, str):
        raise file.error(
            layout.start.number,
            f"weight={weight!r} names no column or attribute of this file. Put a row of names "
            "above the edges, or leave the option out.",
        )
    row = cells(without_comment(sample, layout.separator), layout.separator)
    total = len(row)
    if not (layout.named or _QUOTED_COMMA.search(sample)):
        # Separators may be doubled, as tabs are to align the columns.
        total -= 0 if weight is False else row.count("")
        # Between numbers separators may mix, but a comma is one only where nothing else is.
        spaced = sample if layout.separator == "," else sample.replace(",", ".")
        total = max(total, len(fields(spaced)))
    if weight is False:
        return Columns((0, 1), None, min(max(total, 2), MAX_COLUMNS), {})
    return Columns((0, 1), 2, 3, {}) if total > 2 else Columns((0, 1), None, 2, {})


def _is_plain(layout: Layout, columns: Columns, body: str, sample: str) -> bool:
    """Whether the whole text can go to NumPy at once, which is many times faster."""
    if not columns.is_plain() or ('"' in body and _QUOTED_COMMA.search(body)):
        return False
    row = fields(sample)
    by_cell = layout.separator and len(cells(sample, layout.separator)) == columns.total
    if by_cell and _has_gap_in_a_number(body, layout.separator, columns.total):
        return False
    if layout.header is None:
        return True
    # The weights may be empty, or the header may come again.
    return len(row) >= columns.total and "NA" not in row and layout.names[0] not in body


def _has_gap_in_a_number(body: str, separator: str | None, total: int) -> bool:
    """A space marks thousands only in a line that has all its cells without it."""
    if not (any(gap in body for gap in " '’") and _GAP_IN_NUMBER.search(body)):
        return False
    gapped = (line.text for line in lines(body) if _GAP_IN_NUMBER.search(line.text))
    return any(sum(map(bool, cells(line[:MAX_LINE], separator))) >= total for line in gapped)
