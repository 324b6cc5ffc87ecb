"""Numbers as people spell them: decimal commas, and marks for thousands."""

import re

from .._text import TextFile
from ._cells import SEPARATORS

_FORTRAN = str.maketrans("dD", "ee")
_OTHER_SEPARATOR = re.compile(r'[0-9"][ \t;|]+[-+0-9"]')
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?")
_COULD_BE_THOUSANDS = re.compile(r"(?<![0-9])[1-9][0-9]{0,2},[0-9]{3}(?![0-9eE])")
_MILLIONS = re.compile(r",[0-9]{3},")
_NUMERAL = re.compile(r"[-+]?[.,]?[0-9][0-9., '’]*(?:[eEdD][-+]?[0-9]+)?")
_INNER_GAP = re.compile(r"[\s;|\"'’]")


def is_numeral(cell: str) -> bool:
    """Whether the cell is a number in some spelling."""
    return bool(_NUMERAL.fullmatch(cell))


def one_field(cell: str) -> str:
    """The cell without spaces or apostrophes for thousands. Any other gap makes it no number."""
    if cell.isdigit() or not _INNER_GAP.search(cell):
        return cell
    return re.sub("[ '’]", "", cell) if _SPACED.fullmatch(cell) else _INNER_GAP.sub("_", cell)


def plain_numbers(file: TextFile, text: str, first: int) -> str:
    """Respell lines of numbers, which start on line `first`, with spaces and decimal points."""
    sample = re.search(r"[0-9].*", text)
    # Commas part the fields, unless something else does.
    if "," in text and sample and _OTHER_SEPARATOR.search(sample[0]):
        text = _without_commas(file, text, first)
    return text.translate(SEPARATORS).translate(_FORTRAN)


def _without_commas(file: TextFile, text: str, first: int) -> str:
    """One convention must fit every number, and some number must rule out the other."""
    could_be_thousands = _COULD_BE_THOUSANDS.subn("", text)[1]
    if "." not in text and could_be_thousands < text.count(",") and not _MILLIONS.search(text):
        return text.replace(",", ".")
    for thousands, decimal in (",.", ".,"):
        group, point = re.escape(thousands), re.escape(decimal)
        grouped = rf"(?<![0-9.,])[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+(?![0-9{group}])"
        proof = rf"{group}[0-9]{{3}}[.,][0-9]|{point}(?:[0-9]{{1,2}}(?![0-9])|[0-9]{{4}})"
        if re.search(proof, text) and thousands not in re.sub(grouped, "", text):
            return text.replace(thousands, "").replace(decimal, ".")
    raise file.error_at(
        text,
        text.index(","),
        "The comma could mark decimals, thousands or a field. Use one separator "
        "throughout, a point for decimals and no mark for thousands.",
        first,
    )
