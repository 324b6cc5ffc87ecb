"""Telling the lines above the edges apart: titles, names of columns, and mistyped edges."""

import re
from collections.abc import Sequence

from .._table import is_number
from .._text import Line, TextFile
from ._cells import COMMENT, cells, fields, separator_of, without_comment
from ._columns import named_ends
from ._spelling import is_numeral

EDGE = "Every edge is 'node node', or every edge is 'node node weight'."
MIXED = "Correct a mistyped number or, among named nodes, put a letter before each number."
# R's names for the columns of a matrix.
_R_NAMES = tuple(f'"V1"{mark}"V2"' for mark in " \t,;")
# Such as "// my graph" or "-- edges --".
_MARKED_TITLE = re.compile(r"\s*[-/*!=]+ +\w")
# Lines of titles and names above the edges.
MAX_HEADINGS = 5


def no_edges(file: TextFile, line: Line) -> ValueError:
    return file.error(
        line.number,
        f"No edges start here. {EDGE} Start a comment with #, and name the columns of a wider "
        f"table 'source' and 'target'. {MIXED}",
    )


def find_header(top: list[Line], numbers: int | None, first_is_edge: bool) -> Line | None:
    """The line that names both ends of the edges; `top[numbers]` is the first to join numbers."""
    if numbers and numbers <= MAX_HEADINGS and is_header(top[numbers - 1]):
        return top[numbers - 1]
    for k, line in enumerate(top[:numbers][:MAX_HEADINGS]):
        among_pairs = first_is_edge or any(len(names_in(above)) == 2 for above in top[:k])
        if among_pairs and could_be_nodes(names_in(line)):
            continue
        fits = all(heads_columns(line, below) for below in top[k + 1 : k + 2])
        if is_header(line) and (fits or not is_prose(line)):
            return line
    return None


def could_be_nodes(names: Sequence[str]) -> bool:
    """Nodes may well be called u and v, or node1 and node2."""
    return len(names) == 2 and all(len(name) == 1 or name[-1:].isdigit() for name in names)


def is_units(line: Line, below: Line) -> bool:
    """Whether a line under a header is a remark on each column, above a row of numbers."""
    found = fields(below.text)
    return len(found) > 2 and all(map(is_number, found)) and not re.search("[0-9]", line.text)


def is_header(line: Line) -> bool:
    """Whether it names both ends. With a number for a weight, it is an edge between such names."""
    names = names_in(line)
    if line.text.startswith(_R_NAMES):
        return True
    return bool(named_ends(names)) and not (len(names) == 3 and is_numeral(names[2]))


def is_prose(line: Line) -> bool:
    """Whether it may be a title, such as "Flights from here to there"."""
    return separator_of(line.text) is None and named_ends(names_in(line)) not in ((0, 1), (1, 0))


def heads_columns(heading: Line, row: Line) -> bool:
    """Whether a line of words has a name for each cell. Two names say no more than a title."""
    names, separator = names_in(heading), separator_of(row.text)
    if has_row_names(heading, row, separator):
        return True
    if _MARKED_TITLE.match(heading.text):
        return False
    if {separator, separator_of(heading.text)} not in ({separator}, {None, "\t"}):
        return False
    found = cells_of(row, separator)
    width, filled = len(found), len(found) - found[1:].count("")
    # Separators may be doubled, as tabs are to align the columns. Empty cells then show nothing.
    if len(names) - names[1:].count("") <= 2 or (filled < width and not separator_of(heading.text)):
        return len(names) == filled > 2
    if separator:
        # The cell of an empty weight still has its separator.
        width = max(width, min(len(names), row.text.count(separator) + 1))
    return len(names) == width > 2


def has_row_names(header: Line, row: Line, separator: str | None) -> bool:
    """R's write.table quotes the names of rows and columns, and gives the former no column name."""
    if not (header.text.startswith('"') and re.match(r'"[^"]*".(?!"[0-9]+")', row.text)):
        return False
    return len(cells_of(row, separator)) == len(names_in(header)) + 1


def refuse_mistyped_edges(file: TextFile, headings: list[Line], edge: list[str]) -> None:
    """A line of words and numbers may be a mistyped edge, which must not be dropped as a title."""
    pairs = [set(found) for line in headings if len(found := fields(line.text)) == 2]
    words = [word for pair in pairs for word in pair]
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


def names_in(line: Line) -> list[str]:
    separator = separator_of(line.text)
    names, uncommented = cells_of(line, separator), cells(COMMENT.sub("", line.text), separator)
    return uncommented if len(uncommented) == len(names) else names


def cells_of(line: Line, separator: str | None) -> list[str]:
    return cells(without_comment(line.text, None), separator)


def joins_numbers(found: list[str]) -> bool:
    return bool(found) and all(map(is_number, found[:2]))
