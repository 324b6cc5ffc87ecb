"""The top of an edge list: its titles, its row of names, and where the edges start."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from ._cells import COMMENT, MAX_LINE, cells, fields, separator_of, without_comment
from ._columns import named_ends
from ._counts import Counts, is_matrix_market, read_counts
from ._spelling import is_numeral
from ._spreadsheet import without_spreadsheet_marks
from ._table import is_number
from ._text import Line, TextFile

EDGE = "Every edge is 'node node', or every edge is 'node node weight'."
MIXED = "Correct a mistyped number or, among named nodes, put a letter before each number."
# DIMACS starts a comment with "c" and an edge with "e". Other lists of numbers borrow them.
TAG = re.compile(r"^[ \t]*(?:c(?![\w,;|]).*|e(?=[ \t]+[0-9]))", re.MULTILINE)
# Under its "p" line, "a" is an arc, and the other letters describe nodes and drawings.
_DIMACS_TAG = re.compile(r"^[ \t]*(?:c.*|[ndvx][ \t].*|[ea](?=[ \t]))", re.MULTILINE)
_DIMACS_COUNTS = re.compile(r"\s*p[\s,;|]+[A-Za-z]+[\s,;|]+[0-9]")
_DIMACS_COMMENT = re.compile(r"\s*c")
# pandas numbers the columns that have no names, and leaves a blank above its row labels.
_NUMBERED_COLUMNS = re.compile(r"[,;\t]0[,;\t]1(?:[,;\t]2)?")
# R's names for the columns of a matrix.
_R_NAMES = tuple(f'"V1"{mark}"V2"' for mark in " \t,;")
_OTHER_FORMAT = re.compile(
    r'\s*(?:<\?xml|<graphml|<gexf|graph\s*\[|Creator "|(?:strict )?(?:di)?graph\b.*\{'
    r'|[\[{]\s*[\[{"])'
)
# Lines of titles and names above the edges.
_MAX_HEADINGS = 5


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
    top = list(islice(_content(text), _MAX_HEADINGS + 3))
    untagged = list(islice(_untagged(text), _MAX_HEADINGS + 3))
    if not top:
        raise file.error_at_end("The file has no edges. For a graph with none, write 'nodes 0'.")
    if problem := _problem_line(text):
        declared = read_counts(file, problem, fields(problem.text)[2:])
        body = _DIMACS_TAG.sub("", text[problem.end :])
        separator = next((separator_of(line.text) for line in _content(body)), None)
        return Layout(body, Line(problem.number, "", 0, 0), False, separator, declared=declared)
    k = next((k for k, line in enumerate(untagged) if _joins_numbers(fields(line.text))), None)
    if header := _header(untagged, k):
        return _table(file, text, header, counts)
    if k is not None and k <= _MAX_HEADINGS:
        return _numbered(file, text, untagged[:k], untagged[k : k + 2], counts)
    if _OTHER_FORMAT.match(text, top[0].start, top[0].start + 200):
        raise file.error(
            top[0].number,
            "This is not a list of edges. Read GraphML, GEXF, GML, DOT or JSON with NetworkX, "
            "and pass its graph on.",
        )
    # pandas and R label the rows, in a column with no name.
    for heading, row in pairwise(top[:_MAX_HEADINGS]):
        names = _names(heading)
        if (len(names) > 2 and not names[0]) or _has_row_names(
            heading, row, separator_of(row.text)
        ):
            return _table(file, text, heading, counts)
    return _named(file, text, top)


def no_edges(file: TextFile, line: Line) -> ValueError:
    return file.error(
        line.number,
        f"No edges start here. {EDGE} Start a comment with #, and name the columns of a wider "
        f"table 'source' and 'target'. {MIXED}",
    )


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
    for line in islice(above, _MAX_HEADINGS + 1):
        found = fields(line.text)
        if len(found) == 4 and _DIMACS_COUNTS.match(line.text):
            return line
        if _joins_numbers(found) or (_is_header(line) and not _is_prose(line)):
            break
    return None


def _joins_numbers(found: list[str]) -> bool:
    return bool(found) and all(map(is_number, found[:2]))


def _names(line: Line) -> list[str]:
    separator = separator_of(line.text)
    names, uncommented = _cells(line, separator), cells(COMMENT.sub("", line.text), separator)
    return uncommented if len(uncommented) == len(names) else names


def _cells(line: Line, separator: str | None) -> list[str]:
    return cells(without_comment(line.text, None), separator)


def _header(top: list[Line], numbers: int | None) -> Line | None:
    """The line that names both ends of the edges; `top[numbers]` is the first to join numbers."""
    if numbers and numbers <= _MAX_HEADINGS and _is_header(top[numbers - 1]):
        return top[numbers - 1]
    for k, line in enumerate(top[:numbers][:_MAX_HEADINGS]):
        fits = all(_heads_columns(line, below) for below in top[k + 1 : k + 2])
        if _is_header(line) and (fits or not _is_prose(line)):
            return line
    return None


def _is_prose(line: Line) -> bool:
    """Whether it may be a title, such as "Flights from here to there"."""
    return separator_of(line.text) is None and named_ends(_names(line)) not in ((0, 1), (1, 0))


def _is_header(line: Line) -> bool:
    """Whether it names both ends. With a number for a weight, it is an edge between such names."""
    names = _names(line)
    if line.text.startswith(_R_NAMES):
        return True
    return bool(named_ends(names)) and not (len(names) == 3 and is_numeral(names[2]))


def _table(file: TextFile, text: str, header: Line, counts: bool | None) -> Layout:
    """Edges under a row of names."""
    names, separator, declared = _names(header), separator_of(header.text), None
    last = header
    if counts and (line := next(_untagged(text, header), None)):
        declared, last = read_counts(file, line, fields(line.text)), line
    start, sample = next(_content(text, last), None), next(_untagged(text, last), None)
    if start is None and not declared:
        raise no_edges(file, header)
    named = False
    if start:
        sample = sample or start
        # A header that was typed above the edges may not share their separator.
        if not separator or len(_cells(sample, separator)) != len(names):
            separator = _likelier(separator, sample, len(names))
        if _has_row_names(header, sample, separator):
            names = ["", *names]
        ends = named_ends(names) or [k for k, name in enumerate(names) if name][:2]
        row = _cells(sample, separator)
        nodes = [COMMENT.sub("", row[k]).strip("\"' ") for k in ends if k < len(row)]
        named = not all(map(is_numeral, filter(None, nodes)))
    start = Line(last.number, "", last.end, last.end)
    return Layout(text, start, named, separator, header, tuple(names), (), declared)


def _likelier(separator: str | None, row: Line, total: int) -> str | None:
    own = separator_of(row.text)
    in_row = separator and separator in without_comment(row.text, None)
    return separator if in_row and len(_cells(row, own)) != total else own


def _has_row_names(header: Line, row: Line, separator: str | None) -> bool:
    """R's write.table quotes the names of rows and columns, and gives the former no column name."""
    if not (header.text.startswith('"') and re.match(r'"[^"]*".(?!"[0-9]+")', row.text)):
        return False
    return len(_cells(row, separator)) == len(_names(header)) + 1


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
        _refuse_mistyped_edges(file, headings, found)
        if _heads_columns(headings[-1], first):
            return _table(file, text, headings[-1], counts)
    if counts is None:
        below = fields(head[-1].text)
        counts = len(found) == 2 and len(below) > 2
        counts = counts or (len(found) == 3 and found[0] == found[1] and len(below) == 2)
    if not counts:
        return Layout(text, first, separator=separator_of(first.text))
    start, declared = Line(first.number, "", first.end, first.end), read_counts(file, first, found)
    return Layout(text, start, separator=separator_of(head[-1].text), declared=declared)


def _refuse_mistyped_edges(file: TextFile, headings: list[Line], edge: list[str]) -> None:
    """A line of words and numbers may be a mistyped edge, which must not be dropped as a title."""
    words = [word for line in headings if len(found := fields(line.text)) == 2 for word in found]
    if len(edge) == 2 and len(set(words)) < len(words):
        # Pairs that share a word are edges between named nodes.
        raise no_edges(file, headings[0])
    for line in headings:
        found = fields(line.text)
        numbers = [is_number(field) for field in found[:3]]
        if line is headings[-1] or numbers[:1] == [True] or numbers[1:] == [True, True]:
            like_an_edge = len(found) <= max(len(edge), 3) or numbers.count(True) > 1
            if any(numbers) and like_an_edge:
                raise no_edges(file, line)


def _heads_columns(heading: Line, row: Line) -> bool:
    """Whether a line of words has a name for each cell. Two names say no more than a title."""
    names, separator = _names(heading), separator_of(row.text)
    if _has_row_names(heading, row, separator):
        return True
    if {separator, separator_of(heading.text)} not in ({separator}, {None, "\t"}):
        return False
    width = len(_cells(row, separator))
    if separator:
        # The cell of an empty weight still has its separator.
        width = max(width, min(len(names), row.text.count(separator) + 1))
    return len(names) == width > 2


def _named(file: TextFile, text: str, top: list[Line]) -> Layout:
    """Edges between named nodes, under no usual names. The last line in sight is surely one."""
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
