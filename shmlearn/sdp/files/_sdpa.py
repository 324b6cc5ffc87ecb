"""The SDPA sparse format."""

import re
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ...linalg._sparse_stack import SparseStack
from ...utils._slices import slices
from ...utils._types import Array
from .._problem import SDP, locate
from ._table import Table, is_number
from ._text import MAX_SIZE, FilePath, Line, TextFile, lines, write_text

# The format has no word for minimising, so a comment carries it.
_MINIMISE = "* shmlearn: sense=min"
_COMMENT = re.compile(r'["*#%].*')
# A writer that prints a list of NumPy's numbers gets np.float64(2.5).
_NUMPY_TYPE = re.compile(r"np\.(?:float|int)[0-9]+(?=\()")
_PLAIN = str.maketrans(",;:|(){}[]=dD", "           ee")
# What may follow a count with no space between: anything that cannot be more of a number.
_REMARK = re.compile(r"(?<=[0-9])(?![eE][-+]?[0-9])[^0-9.](?![0-9]).*")
# SCIP-SDP adds conditions in comments: a heading, then the numbers of variables or blocks.
_SECTION = re.compile(
    r"\*[ \t]*(INTEGER|BINARY|RANK-?1)\b[ \t*,;:]*(?:\n[\s,;]*\*[ \t]*)?[0-9]",
    re.IGNORECASE,
)
_ENTRY = "An entry is 'matrix block row column value', with a point for decimals."
_DENSE = (
    "This is SDPA's dense format (.dat), which lists every matrix in full. Only the sparse format "
    "(.dat-s) is read. Export the problem in that, or pass its matrices to SDP."
)
_INDICATOR = (
    "A negative matrix number in a diagonal block is SCIP-SDP's mark of an indicator constraint, "
    "which holds only when a binary variable is 1. An SDP cannot state that: use SCIP-SDP, or "
    "rewrite the constraint with a large constant."
)
_LIKE_AN_ENTRY = re.compile(r"\S+(?:\s+[1-9][0-9]*){3}\s+\S+\s*")


def read_sdpa(path: FilePath) -> SDP:
    r"""Read a problem in SDPA sparse format.

    The problem maximises :math:`\operatorname{tr}(F_0 X)` subject to
    :math:`\operatorname{tr}(F_i X) = c_i` and :math:`X \succeq 0`.

    Parameters
    ----------
    path : str or path-like
        A text file, plain or gzipped, of at most 512 MiB and 20,000,000 lines. It may declare up
        to 10,000,000 constraints, and blocks of up to 10,000,000 rows in all.

    Returns
    -------
    problem : SDP
        Its sense is "max", unless `write_sdpa` marked the file as a minimisation.

    Raises
    ------
    ValueError
        If the content is malformed, ambiguous, cut short or too large. It names the line. SDPA's
        dense format and SCIP-SDP's indicator constraints are refused by name.

    Warns
    -----
    UserWarning
        If the file asks for whole numbers or rank one, as SCIP-SDP's `*INTEGER` and `*RANK1` do.
        The problem returned is the relaxation, without those conditions.
    """
    file = TextFile(path)
    text = _NUMPY_TYPE.sub("", _COMMENT.sub("", file.text)).translate(_PLAIN)
    header = lines(text)
    m, first = _count(file, header, "the number of constraints", 0)
    n_blocks, _ = _count(file, header, "the number of blocks", 1)
    declared, last = _vector(file, header, n_blocks, "block sizes")
    sizes = _block_sizes(file, declared, last)
    rhs, last = _vector(file, header, m, "numbers of the vector c") if m else (np.empty(0), last)
    body = text[last.end :]
    try:
        index, rows, cols, values = _entries(Table(file, body, last.number, 5, _ENTRY), m, sizes)
    except ValueError:
        if _is_dense(body, m, sizes):
            raise file.error(next(lines(body, last.number)).number, _DENSE) from None
        raise
    if sections := sorted({f"*{name.upper()}" for name in _SECTION.findall(file.text)}):
        warnings.warn(
            f"{file.name} has integer or rank conditions, under {' and '.join(sections)}. They are "
            "dropped, so this is the relaxation, whose optimum only bounds that of the file's "
            "problem. To keep them, use a mixed-integer solver such as SCIP-SDP.",
            stacklevel=2,
        )

    preamble = file.text.split("\n", first.number - 1)[:-1]
    minimise = any(line.strip().startswith(_MINIMISE) for line in preamble)
    n, cost = int(np.abs(sizes).sum()), index == 0
    objective = sparse.coo_array((values[cost], (rows[cost], cols[cost])), shape=(n, n))
    matrices = SparseStack(index[~cost] - 1, rows[~cost], cols[~cost], values[~cost], m, n)
    sign, sense = (-1, "min") if minimise else (1, "max")
    return SDP(sign * objective, matrices, rhs, sense, block_sizes=sizes.tolist())


def write_sdpa(problem: SDP, path: FilePath) -> None:
    """Write a real problem in SDPA sparse format, so that `read_sdpa` returns it exactly.

    The format only maximises. A minimisation is written with its objective negated, so other
    solvers find the same X and the negated value; a comment tells `read_sdpa` to undo that.

    Parameters
    ----------
    problem : SDP
        The problem. The format has no complex numbers.
    path : str or path-like
        Where to write; a name that ends in ".gz" is compressed. An existing file is replaced
        only once the new one is complete.
    """
    if not isinstance(problem, SDP):
        raise TypeError(
            f"problem must be an SDP; got {type(problem).__name__}. Call write_sdpa(problem, path)."
        )
    if problem.objective.data.imag.any() or problem.matrices.values.imag.any():
        raise ValueError(
            "The SDPA format has no complex numbers. Pickle the problem, or write its real form, "
            "with each matrix A replaced by [[A.real, -A.imag], [A.imag, A.real]] / 2."
        )
    write_text(path, _formatted(problem))


def _next_line(file: TextFile, header: Iterator[Line], wanted: str) -> Line:
    line = next(header, None)
    if line is None:
        raise file.error_at_end(f"The file is cut short: it lacks {wanted}. Fetch it again.")
    return line


def _count(file: TextFile, header: Iterator[Line], name: str, low: int) -> tuple[int, Line]:
    line = _next_line(file, header, name)
    field = _REMARK.sub("", line.text.split(None, 1)[0])
    if not (is_number(field) and float(field).is_integer() and low <= float(field) <= MAX_SIZE):
        raise file.error(
            line.number,
            f"Expected {name}, a whole number from {low} to the limit of {MAX_SIZE:,}. "
            "Correct it, or start the line with * if it is a comment.",
        )
    return int(float(field)), line


def _vector(file: TextFile, header: Iterator[Line], length: int, name: str) -> tuple[Array, Line]:
    """Read numbers that may be wrapped over lines. Only words may follow on the last line."""
    values: list[float] = []
    start = 0
    while len(values) < length:
        missing = length - len(values)
        line = _next_line(file, header, f"{missing} of the {length} {name}")
        start = start or line.number
        fields = line.text.split(None, missing + 1)
        surplus = len(fields) > missing and is_number(fields[missing])
        if surplus or not all(map(is_number, fields[:missing])):
            fault = "goes past the last" if surplus else "has a field that is no finite number"
            raise file.error(
                line.number,
                f"Expected exactly {length} {name}, from line {start} on, but this line {fault}. "
                "Check them against the declared count, and use a point for decimals.",
            )
        values.extend(map(float, fields[:missing]))
    return np.array(values), line


def _block_sizes(file: TextFile, sizes: Array, line: Line) -> Array:
    if not sizes.all() or (sizes != np.floor(sizes)).any():
        raise file.error(
            line.number,
            "Block sizes must be non-zero whole numbers, negative for a diagonal block.",
        )
    if np.abs(sizes).max() > MAX_SIZE or np.abs(sizes).sum() > MAX_SIZE:
        raise file.error(
            line.number, f"The blocks have more rows than the limit of {MAX_SIZE:,}. Check them."
        )
    return sizes.astype(np.int64)


def _is_dense(body: str, m: int, sizes: Array) -> bool:
    """Whether there is one field for each entry of each matrix, and few lines look like entries."""
    expected = (m + 1) * int(np.where(sizes > 0, sizes**2, -sizes).sum())
    if 2 * expected > len(body) or sum(1 for _ in re.finditer(r"\S+", body)) != expected:
        return False
    alike = [bool(_LIKE_AN_ENTRY.fullmatch(line.text)) for line in lines(body)]
    return 2 * sum(alike) <= len(alike)


def _entries(table: Table, m: int, sizes: Array) -> tuple[Array, Array, Array, Array]:
    """Return each entry's matrix, its row and column in X, and its value, for both triangles."""
    message = f"The block must be a whole number from 1 to {len(sizes)}."
    block = table.integers(1, 1, len(sizes), message) - 1
    numbers = table.values[:, 0]
    table.refuse((-m <= numbers) & (numbers <= -1) & (sizes[block] < 0), _INDICATOR)
    index = table.integers(0, 0, m, f"The matrix must be a whole number from 0 to {m}.")
    widths = np.abs(sizes)
    message = "Row and column must be whole numbers from 1 to the size of their block."
    offset = (np.cumsum(widths) - widths - 1)[block]
    rows, cols = (table.integers(k, 1, widths[block], message) + offset for k in (2, 3))
    values = table.values[:, 4]
    table.refuse(
        (sizes[block] < 0) & (rows != cols),
        "The entry is off the diagonal of a diagonal block. Move it, or make that size positive.",
    )
    # No count of entries is declared, so this is the one sign of a file that ends early.
    if index.max(initial=0) < m:
        raise table.file.error_at_end(
            f"The file seems cut short: matrix {m} has no entry. Fetch it again or, if that "
            f"matrix is zero, add the line '{m} 1 1 1 0'."
        )
    once = np.ones(len(index), dtype=bool)
    once[table.repeats(rows, cols, values, "List it once, with the value meant.", index)] = False
    twice = once & (rows != cols)
    return (
        np.concatenate([index[once], index[twice]]),
        np.concatenate([rows[once], cols[twice]]),
        np.concatenate([cols[once], rows[twice]]),
        np.concatenate([values[once], values[twice]]),
    )


def _formatted(problem: SDP) -> Iterator[str]:
    stack, sizes, cost = problem.matrices, problem.block_sizes, problem.objective.tocoo()
    sign = -1 if problem.sense == "min" else 1
    if sign < 0:
        yield f"{_MINIMISE} (matrix 0 is the negated objective)\n"
    yield f"{stack.m}\n{len(sizes)}\n{' '.join(map(str, sizes))}\n"
    yield " ".join(map(repr, problem.rhs.tolist())) + "\n"
    yield from _entry_lines(sizes, np.zeros_like(cost.row), cost.row, cost.col, sign * cost.data)
    yield from _entry_lines(sizes, stack.index_of + 1, stack.rows, stack.cols, stack.values)
    if stack.index_of.max(initial=-1) < stack.m - 1:
        # With no entry for its last matrix, the file would look cut short.
        yield f"{stack.m} 1 1 1 0.0\n"


def _entry_lines(
    sizes: tuple[int, ...], index: Array, rows: Array, cols: Array, values: Array
) -> Iterator[str]:
    blocks, local = locate(sizes, rows)
    fields = index, blocks + 1, local + 1, local + 1 + cols - rows, values.real
    upper = np.flatnonzero(rows <= cols)
    for run in slices(len(upper), len(fields)):
        columns = (field[upper[run]].tolist() for field in fields)
        yield "".join(map("{} {} {} {} {!r}\n".format, *columns))
