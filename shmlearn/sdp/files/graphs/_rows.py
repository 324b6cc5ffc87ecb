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
_COMMENT_OR_EDGE = (
    "This line could be a comment, or an edge. Put a space after the mark of a comment, or quote "
    "the name."
)


def pick_edges(
    file: TextFile, layout: Layout, columns: Columns, names: NodeNames | None
) -> tuple[str, int]:
    """Return the edges as 'node;node;weight', each on its own old line, and their width."""
    edges, previous, weighted = io.StringIO(), layout.start.number, False
    (source, target), place = columns.nodes, columns.weight
    for number, row in _edge_rows(file, layout, columns):
        row += [""] * (columns.total - len(row))
        _check_row(file, layout, columns, number, row)
        ends = one_field(row[source]), one_field(row[target])
        u, v = names.edge(number, row[source], row[target]) if names else ends
        weight = "" if place is None or row[place] in _EMPTY else one_field(row[place])
        weighted = weighted or bool(weight)
        edges.write("\n" * (number - previous) + f"{u};{v};{weight}")
        previous = number
    return edges.getvalue(), 3 if weighted else 2


def _check_row(
    file: TextFile, layout: Layout, columns: Columns, number: int, row: list[str]
) -> None:
    source, target = columns.nodes
    if len(row) > columns.total:
        raise file.error(
            number, f"The line has too many fields. Quote any cell with a separator. {EDGE}"
        )
    if row[source] in ("", ERROR_CELL) or row[target] in ("", ERROR_CELL):
        raise file.error(number, f"The line has too few fields: it lacks a node. {EDGE}")
    for k, name in columns.unclaimed.items():
        if is_numeral(row[k].strip("$€£¥% ")):
            raise file.error(
                layout.header.number if layout.header else number,
                f"The column {name!r} holds numbers, but has no usual name of a weight. Name "
                f"it 'weight' or pass weight={name!r} to use it, or weight=False for none.",
            )


def _edge_rows(file: TextFile, layout: Layout, columns: Columns) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is meant as an edge."""
    numbered = _numbered_lines(layout, columns)
    # A quoted cell may run on, and then takes the lines that it needs.
    following = (f"\n{line}" for _, line in numbered)
    header = [name for name in layout.names if name]
    numbers = (*columns.nodes, *_weight_places(columns))
    seen = layout.header is not None
    for number, line in numbered:
        if len(line) > MAX_LINE:
            raise file.error(number, f"The line passes the limit of {MAX_LINE:,} characters.")
        if line.lstrip()[:1] in ("#", "%"):
            if seen and layout.named and _is_like_an_edge(line, layout.separator, columns):
                raise file.error(number, _COMMENT_OR_EDGE)
            continue
        row = _cells_of_line(file, number, line, layout, columns, following)
        if not row or _repeats_header(row, header):
            continue
        if layout.named or not TAG.match(line) or _has_numbers(row, numbers):
            seen = True
            yield number, row


def _numbered_lines(layout: Layout, columns: Columns) -> Iterator[tuple[int, str]]:
    text = layout.text[layout.start.start :]
    if not layout.named and 0 in columns.nodes:
        text = TAG.sub("", text)
    return enumerate((match[1] for match in re.finditer("(.*)\n?", text)), layout.start.number)


def _cells_of_line(
    file: TextFile,
    number: int,
    line: str,
    layout: Layout,
    columns: Columns,
    following: Iterator[str],
) -> list[str]:
    """The cells of a line; none if it holds only separators."""
    if not line.strip(" \t,;|"):
        return []
    try:
        return _cells_before_comment(line, layout, columns, following)
    except csv.Error as error:
        raise file.error(
            number, f"The quotes do not pair up ({error}). Double any quote inside a cell."
        ) from None


def _repeats_header(row: list[str], header: list[str]) -> bool:
    """Files that were joined repeat their header."""
    return bool(header) and header[0] in row and [cell for cell in row if cell] == header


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
