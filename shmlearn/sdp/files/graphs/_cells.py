"""Cutting a line of an edge list into cells."""

import csv
import re
from collections.abc import Iterable
from itertools import chain

COMMENT = re.compile(r"[#%].*")
# Between numbers, any of these is as good as a space.
SEPARATORS = str.maketrans(",;|\"'", "     ")
# Characters in a line that is cut into cells. It bounds their number, and is csv's own limit.
MAX_LINE = 2**17

_CELL_ENDS = tuple("0123456789\"'")
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_IN_NUMBER = re.compile(r"[^,]*|'?[-+]?[0-9.]+(?:,[0-9.]+)+(?:[eE][-+]?[0-9]+)?(?:['#%].*)?")
# A mark inside a cell, as in "C#", "5%" or "Flat #2", starts no comment.
_COMMENT_AFTER_SPACE = re.compile(r'"[^"]*"|(\s[#%].*)')
_COMMENT_BETWEEN_SPACES = re.compile(r'"[^"]*"|(\s#(?:\s.*)?$)')


def fields(line: str) -> list[str]:
    """The first few fields of a line of numbers, whatever parts them."""
    # No form has five fields, so the rest of a long line need not be split.
    return COMMENT.sub("", line).translate(SEPARATORS).split(None, 4)


def separator_of(line: str) -> str | None:
    """The mark that parts the cells of this line, or None for spaces."""
    bare = _QUOTED.sub("x", without_comment(line[:MAX_LINE], None)).rstrip(",;|\t ").lstrip()
    # A tab beside another mark is only padding.
    bare = re.sub(r"(?<=[,;|])\t+", "", bare)
    for separator in ("\t", ";"):
        if separator in bare:
            return separator
    # Commas part the cells, unless bars or spaces do and every comma is inside a number.
    other = "|" if "|" in bare else None
    parts = bare.split(other)
    if "," not in bare or (len(parts) > 2 and all(map(_COMMA_IN_NUMBER.fullmatch, parts))):
        return other
    return ","


def without_comment(line: str, separator: str | None) -> str:
    if "#" not in line and "%" not in line:
        return line
    pattern = _COMMENT_BETWEEN_SPACES if separator else _COMMENT_AFTER_SPACE
    return pattern.sub(lambda match: "" if match[1] else match[0], line)


def cells(line: str, separator: str | None, following: Iterable[str] | None = None) -> list[str]:
    """The cells, unquoted and trimmed, up to the last that is not empty.

    With the lines `following`, a quoted cell may run on into them, and bad quotes raise csv.Error.
    """
    # A line may end in a mark that parts no cells, as the rows of a MATLAB matrix do.
    bare = line.rstrip(",;|\t ")
    if bare.endswith(_CELL_ENDS) and bare.count('"') % 2 == 0:
        line = bare
    if '"' not in line:
        found = line.split(separator)
    else:
        mark = separator or " "
        line = line.rstrip() if mark == "\t" else line.replace("\t", " ").strip()
        # csv allows spaces before a quoted cell, but none after.
        line = re.sub(rf'" +(?={re.escape(mark)})', '"', line) if separator else line
        strict = following is not None
        source = chain([line], following) if following is not None else [line[:MAX_LINE]]
        found = next(csv.reader(source, delimiter=mark, skipinitialspace=True, strict=strict))
    found = [cell.strip() for cell in found]
    if "'" in line:
        found = [cell[1:-1] if cell[:1] == cell[-1:] == "'" else cell for cell in found]
    while found and not found[-1]:
        found.pop()
    return found
