"""The top of an edge list: which form the file has, and where its edges start."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from .._table import is_number
from .._text import Line, TextFile
from ._cells import COMMENT, MAX_LINE, cells, fields, separator_of, without_comment
from ._columns import named_ends
from ._counts import Counts, is_matrix_market, read_counts
from ._headings import (
    MAX_HEADINGS,
    cells_of,
    find_header,
    has_row_names,
    heads_columns,
    is_header,
    is_prose,
    is_units,
    joins_numbers,
    names_in,
    no_edges,
    refuse_mistyped_edges,
)
from ._spelling import is_numeral
from ._spreadsheet import without_spreadsheet_marks

# DIMACS starts a comment with "c" and an edge with "e". Other lists of numbers borrow them.
TAG = re.compile(r"^[ \t]*(?:c(?![\w,;|]).*|e(?=[ \t]+[0-9]))", re.MULTILINE)
# Under its "p" line, "a" is an arc, and the other letters describe nodes and drawings.
_DIMACS_TAG = re.compile(r"^[ \t]*(?:c.*|[ndvx][ \t].*|[ea](?=[ \t]))", re.MULTILINE)
_DIMACS_COUNTS = re.compile(r"\s*p[\s,;|]+[A-Za-z]+[\s,;|]+[0-9]")
_DIMACS_COMMENT = re.compile(r"\s*c")
# pandas numbers the columns that have no names, and leaves a blank above its row labels.
_NUMBERED_COLUMNS = re.compile(r"[,;\t]0[,;\t]1(?:[,;\t]2)?")
_OTHER_FORMAT = re.compile(
    r'\s*(?:<\?xml|<graphml|<gexf|graph\s*\[|Creator "|(?:strict )?(?:di)?graph\b.*\{'
    r'|[\[{]\s*[\[{"])'
)


class Layout(NamedTuple):
    """The edges are `text` from `start` on. `headings` are the lines skipped above named nodes."""

    text: str
    start: Line
    named: bool = False
    separator: str | None = None
    header: Line | None = None
    names: tuple[str, ...] = ()
    headings: tuple[Line, ...] = ()
    declared: Counts | None = None


def find_layout(file: TextFile, text: str, counts: bool | None) -> Layout:
    text = without_spreadsheet_marks(text)
    top = list(islice(_content(text), MAX_HEADINGS + 3))
    untagged = list(islice(_untagged(text), MAX_HEADINGS + 3))
    if not top:
        raise file.error_at_end("The file has no edges. For a graph with none, write 'nodes 0'.")
    if problem := _problem_line(text):
        declared = read_counts(file, problem, fields(problem.text)[2:])
        body = _DIMACS_TAG.sub("", text[problem.end :])
        separator = next((separator_of(line.text) for line in _content(body)), None)
        return Layout(body, Line(problem.number, "", 0, 0), False, separator, declared=declared)
    k = next((k for k, line in enumerate(untagged) if joins_numbers(fields(line.text))), None)
    if header := find_header(untagged, k, counts is False):
        return _table(file, text, header, counts)
    if k is not None and k <= MAX_HEADINGS:
        return _numbered(file, text, untagged[:k], untagged[k : k + 2], counts)
    if _OTHER_FORMAT.match(text, top[0].start, top[0].start + 200):
        raise file.error(
            top[0].number,
            "This is not a list of edges. Read GraphML, GEXF, GML, DOT or JSON with NetworkX, "
            "and pass its graph on.",
        )
    # pandas and R label the rows, in a column with no name.
    for heading, row in pairwise(top[:MAX_HEADINGS]):
        names = names_in(heading)
        blank_first = len(names) > 2 and not names[0]
        if blank_first or has_row_names(heading, row, separator_of(row.text)):
            return _table(file, text, heading, counts)
    return _named(file, text, top)


def _content(text: str, after: Line | None = None) -> Iterator[Line]:
    """Lines with their indentation, which may be an empty cell."""
    number, position = (after.number, after.end) if after else (1, 0)
    while position < len(text):
        end = text.find("\n", position)
        end = len(text) if end < 0 else end
        line = text[position : min(end, position + MAX_LINE)]
        if line.lstrip(" \t,;|\"'").strip()[:1] not in ("", "#", "%"):
            yield Line(number, line, position, end)
        number, position = number + 1, end + 1


def _untagged(text: str, after: Line | None = None) -> Iterator[Line]:
    for line in _content(text, after):
        if rest := TAG.sub("", line.text):
            yield line._replace(text=rest)


def _problem_line(text: str) -> Line | None:
    """DIMACS's 'p edge nodes edges', which only comments and titles may precede."""
    above = (line for line in _content(text) if not _DIMACS_COMMENT.match(line.text))
    for line in islice(above, MAX_HEADINGS + 1):
        found = fields(line.text)
        if len(found) == 4 and _DIMACS_COUNTS.match(line.text):
            return line
        if joins_numbers(found) or (is_header(line) and not is_prose(line)):
            break
    return None


def _table(file: TextFile, text: str, header: Line, counts: bool | None) -> Layout:
    """Edges under a row of names."""
    names, separator, declared = names_in(header), separator_of(header.text), None
    below = list(islice(_untagged(text, header), 2))
    last = below[0] if len(below) == 2 and is_units(*below) else header
    if counts and (line := next(_untagged(text, last), None)):
        declared, last = read_counts(file, line, fields(line.text)), line
    start, sample = next(_content(text, last), None), next(_untagged(text, last), None)
    if start is None and not declared:
        raise no_edges(file, header)
    named = False
    if start:
        sample = sample or start
        # A header that was typed above the edges may not share their separator.
        if not separator or len(cells_of(sample, separator)) != len(names):
            separator = _likelier(separator, sample, len(names))
        if has_row_names(header, sample, separator):
            names = ["", *names]
        ends = named_ends(names) or [k for k, name in enumerate(names) if name][:2]
        row = cells_of(sample, separator)
        nodes = [COMMENT.sub("", row[k]).strip("\"' ") for k in ends if k < len(row)]
        named = not (all(map(is_numeral, filter(None, nodes))) or _is_all_numbers(sample, names))
    start = Line(last.number, "", last.end, last.end)
    return Layout(text, start, named, separator, header, tuple(names), (), declared)


def _is_all_numbers(row: Line, names: list[str]) -> bool:
    """Whether there is a number for each name, whatever mix of separators parts them."""
    found = fields(row.text)
    return len(found) == sum(map(bool, names)) and all(map(is_number, found))


def _likelier(separator: str | None, row: Line, total: int) -> str | None:
    own = separator_of(row.text)
    in_row = separator and separator in without_comment(row.text, None)
    return separator if in_row and len(cells_of(row, own)) != total else own


def _numbered(
    file: TextFile, text: str, headings: list[Line], head: list[Line], counts: bool | None
) -> Layout:
    """Edges between numbers, whose first two lines are `head`, under no usual names."""
    first, found = head[0], fields(head[0].text)
    if is_matrix_market(file, text[: first.start], first):
        counts = True
    elif _NUMBERED_COLUMNS.fullmatch(first.text) and len(fields(head[-1].text)) > len(found):
        return _table(file, text, first, counts)
    elif headings:
        refuse_mistyped_edges(file, headings, found)
        if heads_columns(headings[-1], first):
            return _table(file, text, headings[-1], counts)
    if counts is None:
        below = fields(head[-1].text)
        counts = len(found) == 2 and len(below) > 2
        counts = counts or (len(found) == 3 and found[0] == found[1] and len(below) == 2)
    if not counts:
        return Layout(text, first, separator=separator_of(first.text))
    start, declared = Line(first.number, "", first.end, first.end), read_counts(file, first, found)
    return Layout(text, start, separator=separator_of(head[-1].text), declared=declared)


def _named(file: TextFile, text: str, top: list[Line]) -> Layout:
    """Edges between named nodes, under no usual names."""
    # The last line in sight is the least likely to be a title.
    separator = separator_of(top[-1].text)
    rows = [cells(without_comment(line.text, separator), separator) for line in top]
    widths = [len(row) for row in rows if len(row) > 1] or [2]
    width = max(reversed(widths), key=widths.count)

    def is_edge(row: list[str]) -> bool:
        return len(row) == width and all(row[:2]) and (width == 2 or any(map(is_numeral, row[2:])))

    k = next((k for k, row in enumerate(rows) if is_edge(row)), None)
    if k is None:
        raise no_edges(file, top[0])
    header = top[k - 1] if k and len(rows[k - 1]) == width else None
    names = tuple(rows[k - 1]) if header else ()
    return Layout(text, top[k], True, separator, header, names, tuple(top[:k]))
