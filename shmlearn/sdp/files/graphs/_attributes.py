"""The dictionary that NetworkX writes after an edge. It is parsed, and never evaluated."""

import ast
import re
from functools import lru_cache

from .._table import NUMBER
from .._text import TextFile

_DICTIONARY = re.compile(
    r"""^(?![ \t]*[#%])([^{\n]*[ \t,;|])("?)(\{(?:\}|[ ]?['"].*\}))\2(?=[ \t,;]*(?:[#%].*)?$)""",
    re.MULTILINE,
)
_AFTER_COMMENT = re.compile(r"\s[#%]")
_NUMBER = NUMBER.pattern.replace("eE", "eEdD")
_ONE_NUMBER = re.compile(rf"\{{'(\w+)': (?:np\.float64\(({_NUMBER})\)|({_NUMBER}))\}}")
# The types whose repr is a call on the number, such as np.float64(2.5).
_NUMBER_TYPE = re.compile(r"(?:np|numpy)\.(?:u?int|float|longdouble)[0-9]*|Decimal")
# Python's parser needs memory and stack in proportion to its input.
_MAX_LENGTH = 10_000


def with_plain_weights(file: TextFile, key: str | None) -> tuple[str, bool]:
    """Return the text with each dictionary replaced by its `key`, and whether any has that key.

    Beside edges that have it, an edge without gets 1, as in NetworkX.
    """
    if "{" not in file.text:
        return file.text, False
    weight_in, found = lru_cache(1024)(_weight_in), False

    def replace(match: re.Match[str]) -> str:
        nonlocal found
        if _AFTER_COMMENT.search(match[1]):
            return match[0]
        try:
            weight = weight_in(match[3], key) if key else None
        except ValueError as error:
            raise file.error_at(file.text, match.start(), str(error)) from None
        found = found or weight is not None
        # The text has no NUL of its own.
        return match[1] + (weight or "\0")

    text = _DICTIONARY.sub(replace, file.text)
    return text.replace("\0", "1" if found else ""), found


def _weight_in(source: str, key: str) -> str | None:
    if simple := _ONE_NUMBER.fullmatch(source):
        return (simple[2] or simple[3]) if simple[1] == key else None
    if key not in source:
        return None
    mend = "Write the file with networkx.write_weighted_edgelist, or pass weight=False."
    if len(source) > _MAX_LENGTH:
        raise ValueError(f"The attributes pass the limit of {_MAX_LENGTH:,} characters. {mend}")
    try:
        tree = ast.parse(source.encode(errors="replace"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if not isinstance(tree, ast.Dict):
        raise ValueError(f"The attributes are not a Python dictionary. {mend}")
    for name, value in zip(tree.keys, tree.values, strict=True):
        if isinstance(name, ast.Constant) and name.value == key:
            if not NUMBER.fullmatch(number := _spelling(value)):
                raise ValueError(f"The attribute {key!r} is not a finite number. Correct it.")
            return number
    return None


def _spelling(node: ast.expr) -> str:
    """The constant that a node holds, with its sign and without its type, or "" for all else."""
    match node:
        case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]):
            node = inner if _NUMBER_TYPE.fullmatch(name) else node
        case ast.Call(func=ast.Attribute(ast.Name(id=module), name), args=[inner], keywords=[]):
            node = inner if _NUMBER_TYPE.fullmatch(f"{module}.{name}") else node
    match node:
        case ast.Constant(value=value):
            return str(value)
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=value)):
            return f"-{value!s}"
    return ""
