"""Named nodes: numbering them, and telling them from mistyped numbers, titles and headers."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import compress

from .._text import MAX_SIZE, TextFile
from ._cells import cells, without_comment
from ._headings import MIXED, could_be_nodes, no_edges
from ._layout import Layout
from ._spelling import is_numeral

_ADDRESS = re.compile(r"[0-9]+(?:\.[0-9]+){3}")
# A number with a stray key, or with a letter for a digit that it looks like.
_NEAR_NUMBER = re.compile(r"[0-9OolI]+|[0-9]+\D[0-9]*")
_MISSING = re.compile(r"[-+.]?[0-9].*|[-+]?inf|nan?|n/a|none|null|\W*", re.IGNORECASE)
# Among names, numbers must be rarer than this, or keep to one column. Else the words are typos.
_RARE = 0.25


class NodeNames:
    """Numbers names from 0 as they first appear, and keeps what could show that they are none."""

    def __init__(self, file: TextFile, layout: Layout) -> None:
        self._file, self._layout = file, layout
        self._numbers: dict[str, int] = {}
        self._is_word: list[bool] = []
        self._edges = self._numbered_sources = self._numbered_targets = 0
        self._first_line, self._first_names, self._first_recurs = 0, 0, False

    def edge(self, line: int, source: str, target: str) -> tuple[int, int]:
        u, v = self._number(line, source), self._number(line, target)
        if not self._edges:
            self._first_line, self._first_names = line, len(self._numbers)
        elif min(u, v) < self._first_names:
            self._first_recurs = True
        self._edges += 1
        self._numbered_sources += not self._is_word[u]
        self._numbered_targets += not self._is_word[v]
        return u, v

    def checked(self, first_is_edge: bool) -> list[str]:
        """Return the names, unless the file could well mean something else."""
        names = list(self._numbers)
        self._refuse_mistyped_numbers(names)
        self._refuse_skipped_edges(names)
        if not (self._layout.header or first_is_edge or self._first_recurs):
            first, later = names[: self._first_names], names[self._first_names :]
            if not _shapes(first) <= _shapes(later):
                raise self._file.error(
                    self._first_line,
                    "This line could be an edge, a title or the names of the columns. Pass "
                    "counts=False for an edge, or start the line with #.",
                )
        return names

    def _number(self, line: int, name: str) -> int:
        name = name if name.isascii() else unicodedata.normalize("NFC", name)
        number = self._numbers.setdefault(name, len(self._numbers))
        if number == len(self._is_word):
            if number == MAX_SIZE:
                raise self._file.error(line, f"The nodes pass the limit of {MAX_SIZE:,} names.")
            # Without a header, "(1" or "1-2" more likely shows a separator that we do not know.
            word = any(map(str.isalpha, name)) or not name.isascii() or bool(self._layout.header)
            self._is_word.append((word and not is_numeral(name)) or bool(_ADDRESS.fullmatch(name)))
        return number

    def _refuse_mistyped_numbers(self, names: list[str]) -> None:
        fewer, more = sorted((self._numbered_sources, self._numbered_targets))
        if not more:
            return
        words = sum(not _NEAR_NUMBER.fullmatch(name) for name in compress(names, self._is_word))
        if words < 2 or (fewer and fewer + more > _RARE * 2 * self._edges):
            raise self._file.error(self._first_line, f"The nodes mix numbers and words. {MIXED}")

    def _refuse_skipped_edges(self, names: list[str]) -> None:
        layout = self._layout
        for line in layout.headings:
            row = cells(without_comment(line.text, layout.separator), layout.separator)
            bad_weight = len(row) == 3 and _MISSING.fullmatch(row[2])
            if len(row) < 4 and (bad_weight or any(map(self._is_node, row[:2]))):
                raise no_edges(self._file, line)
        if layout.header and could_be_nodes(layout.names):
            numbered = {shape for shape in _shapes(layout.names) if shape}
            if any(map(self._is_node, layout.names)) or numbered & _shapes(names):
                raise self._file.error(
                    layout.header.number,
                    "This line could name the columns, or be an edge. Pass counts=False for an "
                    "edge, or rename the columns 'source' and 'target'.",
                )

    def _is_node(self, cell: str) -> bool:
        return unicodedata.normalize("NFC", cell) in self._numbers


def _shapes(names: Iterable[str]) -> set[str]:
    """Single letters have one shape, and so have names that differ only in their numbers."""
    return {re.sub("[0-9]+", "0", name) if len(name) > 1 else "" for name in names}
