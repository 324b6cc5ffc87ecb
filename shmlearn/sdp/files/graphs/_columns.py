"""What a row of names says of a table's columns."""

import re
from typing import Literal, NamedTuple, TypeAlias

from .._text import Line, TextFile

Weight: TypeAlias = str | Literal[False] | None

MAX_COLUMNS = 1000

_SOURCE, _TARGET = "source|src|from|u|i|node1", "target|dst|to|v|j|node2"
# Rarer names for the ends. They show a header, but leave a third column to be the weight.
_ALSO_SOURCE = "(?:source|src|from|start)(?:node)?(?:id|name|label)?|nodea|origin|row|vertex1"
_ALSO_TARGET = "(?:target|dst|to|end)(?:node)?(?:id|name|label)?|nodeb|dest(?:ination)?|col|vertex2"
# The first pattern that a name fits decides.
_WEIGHTS = (
    "weight",
    "w|value|cost",
    "(?:edge|link)?(?:weight.*|wt|wgt|wij)|.*weights?|gewicht|poids|peso",
    "(?:edge|link)?(?:val|value|cost|count|freq|frequency|strength|score|distance|dist|length"
    "|capacity|flow|amount|similarity|affinity|correlation|intensity|rating|sign|volume)s?"
    "|n|x|num|data|total|quantity|.*(?<!ac)(?<!dis)count",
)
# pandas and R leave the name of their row labels blank.
_ROW_LABEL = "|index|edge|edgeid|unnamed[0-9]+"
_LABEL = f"{_ROW_LABEL}|id|key|label"
_NO_NODE = "type|year|date|time|timestamp"
_NO_WEIGHT = (
    ".*(?:year|date|timestamp)s?|time|ts|day|month|week|(?:edge)?(?:id|index|key|label|type)"
    "|kind|class|category|group|layer|colou?r"
)


class Columns(NamedTuple):
    """The places of the two nodes and of any weight, among `total` columns.

    `unclaimed` names, by place, the columns that might be meant as weights if they hold numbers.
    """

    nodes: tuple[int, int]
    weight: int | None
    total: int
    unclaimed: dict[int, str]

    def is_plain(self) -> bool:
        """Whether the columns are just node, node and perhaps weight, in that order."""
        return self.nodes == (0, 1) and (self.weight, self.total) in ((None, 2), (2, 3))


def _places(pattern: str, names: list[str]) -> list[int]:
    """Where a name fits the pattern, whatever its case and punctuation."""
    return [k for k, name in enumerate(names) if re.fullmatch(pattern, _letters(name))]


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The places of the columns that are named as an edge's two ends."""
    # Names of one kind go together: in "row,col,J", the J is no end.
    for source, target in (
        (_SOURCE, _TARGET),
        (_ALSO_SOURCE, _ALSO_TARGET),
        (_SOURCE, _ALSO_TARGET),
        (_ALSO_SOURCE, _TARGET),
    ):
        if (sources := _places(source, names)) and (targets := _places(target, names)):
            return sources[0], targets[0]
    return None


def read_columns(file: TextFile, header: Line, names: list[str], weight: Weight) -> Columns:
    if len(names) > MAX_COLUMNS:
        raise file.error(header.number, f"The columns pass the limit of {MAX_COLUMNS:,}.")
    ends = named_ends(names) or _leading_ends(file, header, names, weight)
    others = [k for k, name in enumerate(names) if name and k not in ends]
    if weight is not None:
        place = _find(file, header, names, weight) if weight is not False else None
        if place in ends:
            raise file.error(header.number, f"weight={weight!r} names a node. Name another column.")
        return Columns(ends, place, len(names), {})
    place = _usual(names, others, _WEIGHTS)
    if place is not None:
        return Columns(ends, place, len(names), {})
    others = [k for k in others if k > 0 or not _places(_LABEL, names[:1])]
    if _places(_SOURCE, names) and _places(_TARGET, names):
        others = sorted(set(others) - set(_places(_LABEL, names)))
    elif len(others) == 1 and others[0] not in _places(_NO_WEIGHT, names):
        # Names of the user's own, in the order of a plain list.
        return Columns(ends, others[0], len(names), {})
    return Columns(ends, None, len(names), {k: names[k] for k in others})


def _leading_ends(
    file: TextFile, header: Line, names: list[str], weight: Weight
) -> tuple[int, int]:
    """With no usual names, the nodes are the first two columns after any labels of the rows."""
    labels = _places(_LABEL if sum(map(bool, names)) > 3 else _ROW_LABEL, names[:1])
    rest = [k for k, name in enumerate(names) if name and k not in labels]
    known = _find(file, header, names, weight) if weight else _usual(names, rest, _WEIGHTS[:2])
    rest = [k for k in rest if k != known]
    if len(rest) < 2 and names[0]:
        # In "index,neighbour,weight", what seemed a label is a node.
        rest = labels + rest
    too_many = len(rest) > (3 if known is None else 2)
    if too_many or len(rest) < 2 or set(rest[:2]) & set(_places(_NO_NODE, names)):
        raise file.error(
            header.number, "Which columns are the nodes? Name them 'source' and 'target'."
        )
    return rest[0], rest[1]


def _usual(names: list[str], among: list[int], patterns: tuple[str, ...]) -> int | None:
    for rank, pattern in enumerate(patterns):
        if places := [k for k in _places(pattern, names) if k in among]:
            return places[0] if rank < 2 or len(places) == 1 else None
    return None


def _find(file: TextFile, header: Line, names: list[str], weight: str) -> int:
    places = [k for k, name in enumerate(names) if name == weight]
    places = places or _places(re.escape(_letters(weight)), names)
    if len(places) != 1:
        raise file.error(
            header.number,
            f"weight={weight!r} must name one column, and these are {str(names[:20])[:400]}. "
            "Pass one of them, or weight=False.",
        )
    return places[0]
