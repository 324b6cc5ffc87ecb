"""Tables that are more than lines of numbers, read cell by cell."""

import csv
import io
import re
from collections.abc import Iterator

from .._text import TextFile
from ._cells import COMMENT, MAX_LINE, cells, without_comment
from ._columns import Columns
from ._headings import EDGE
from ._layout import TAG, Layout
from ._node_names import NodeNames
from ._spelling import is_numeral, one_field
from ._spreadsheet import ERROR_CELL

# An empty cell, as most programs and as R write it.
_EMPTY = ("", "NA")


def pick_edges(
    file: TextFile, layout: Layout, columns: Columns, names: NodeNames | None
) -> tuple[str, int]:
    """Return the edges as 'node;node;weight', each on its own old line, and their width."""
    edges, previous, weighted = io.StringIO(), layout.start.number, False
    (source, target), place = columns.nodes, columns.weight
    for number, row in _rows(file, layout, columns):
        if len(row) > columns.total:
            raise file.error(
                number, f"The line has too many fields. Quote any cell with a separator. {EDGE}"
            )
        row += [""] * (columns.total - len(row))
        if row[source] in ("", ERROR_CELL) or row[target] in ("", ERROR_CELL):
            raise file.error(number, f"The line has too few fields: it lacks a node. {EDGE}")
        for k, name in columns.unclaimed.items():
            if is_numeral(row[k].strip("$€£¥% ")):
                raise file.error(
                    layout.header.number if layout.header else number,
                    f"The column {name!r} holds numbers, but has no usual name of a weight. Name "
                    f"it 'weight' or pass weight={name!r} to use it, or weight=False for none.",
                )
        ends = one_field(row[source]), one_field(row[target])
        u, v = names.edge(number, row[source], row[target]) if names else ends
        weight = "" if place is None or row[place] in _EMPTY else one_field(row[place])
        weighted = weighted or bool(weight)
        edges.write("\n" * (number - previous) + f"{u};{v};{weight}")
        previous = number
    return edges.getvalue(), 3 if weighted else 2


def _rows(file: TextFile, layout: Layout, columns: Columns) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is meant as an edge."""
    text, separator = layout.text[layout.start.start :], layout.separator
    if not layout.named and 0 in columns.nodes:
        text = TAG.sub("", text)
    numbered = enumerate((match[1] for match in re.finditer("(.*)\n?", text)), layout.start.number)
    following = (f"\n{line}" for _, line in numbered)
    header = [name for name in layout.names if name]
    numbers = (*columns.nodes, *_weight_places(columns))
    seen = layout.header is not None
    for number, line in numbered:
        if len(line) > MAX_LINE:
            raise file.error(number, f"The line passes the limit of {MAX_LINE:,} characters.")
        if not line.strip(" \t,;|"):
            continue
        if line.lstrip()[:1] in ("#", "%"):
            if seen and layout.named and _is_like_an_edge(line, separator, columns):
                raise file.error(
                    number,
                    "This line could be a comment, or an edge. Put a space after the mark of a "
                    "comment, or quote the name.",
                )
            continue
        try:
            row = _cells_before_comment(line, layout, columns, following)
        except csv.Error as error:
            raise file.error(
                number, f"The quotes do not pair up ({error}). Double any quote inside a cell."
            ) from None
        # Files that were joined repeat their header.
        if not row or (header and header[0] in row and [x for x in row if x] == header):
            continue
        if layout.named or not TAG.match(line) or _has_numbers(row, numbers):
            seen = True
            yield number, row


def _cells_before_comment(
    line: str, layout: Layout, columns: Columns, following: Iterator[str]
) -> list[str]:
    if not layout.named and ("#" in line or "%" in line) and _ends_unquoted(line):
        # Once the numbers are complete, any mark starts a comment.
        row = cells(COMMENT.sub("", line), layout.separator)
        wanted = [*columns.nodes, *columns.unclaimed, *_weight_places(columns)]
        if not row or all(k < len(row) and row[k] for k in wanted):
            return row
    line = without_comment(line, layout.separator if layout.named else None)
    return cells(line, layout.separator, following)


def _ends_unquoted(line: str) -> bool:
    return COMMENT.sub("", line).count('"') % 2 == 0


def _is_like_an_edge(comment: str, separator: str | None, columns: Columns) -> bool:
    row = cells(comment, separator)
    fits = len(row) == columns.total and _has_numbers(row, _weight_places(columns))
    return fits and row[0][1:2].isalnum()


def _weight_places(columns: Columns) -> tuple[int, ...]:
    return () if columns.weight is None else (columns.weight,)


def _has_numbers(row: list[str], places: tuple[int, ...]) -> bool:
    return all(k < len(row) and is_numeral(row[k]) for k in places)
