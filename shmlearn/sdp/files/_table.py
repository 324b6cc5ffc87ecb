"""Lines of numbers as an array whose rows remember their lines."""

import re
from itertools import islice

import numpy as np

from ...utils._types import Array
from ._text import MAX_SIZE, Line, TextFile, lines

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")

# Characters parsed at a time. It bounds the temporaries and the search for a fault.
_CHUNK = 2**20


class Table:
    """The numbers in `text`, a cleaned part of `file` that starts on line `first`.

    Every line that is not blank must hold `width` finite numbers; `form` tells the user which.
    """

    def __init__(self, file: TextFile, text: str, first: int, width: int, form: str) -> None:
        self.file, self._text, self._first = file, text, first
        self._width, self._form = width, form
        parts, start = [np.empty((0, width))], 0
        while start < len(text):
            end = text.find("\n", start + _CHUNK) + 1 or len(text)
            chunk = text[start:end]
            if not chunk.isspace():
                parts.append(self._parse(chunk, first))
            start, first = end, first + chunk.count("\n")
        self.values = np.concatenate(parts)

    def line_of(self, row: int) -> int:
        return next(islice(lines(self._text, self._first), row, None)).number

    def refuse(self, faults: Array, message: str) -> None:
        """Raise an error for the first row that `faults` marks, if any."""
        if faults.any():
            raise self.file.error(self.line_of(int(faults.argmax())), message)

    def integers(self, column: int, low: int, high: int | Array, message: str) -> Array:
        """Return a column that must hold whole numbers from `low` to `high`."""
        values = self.values[:, column]
        self.refuse((values < low) | (values > high) | (values != np.floor(values)), message)
        return values.astype(np.int64)

    def repeats(self, rows: Array, cols: Array, values: Array, mend: str, *keys: Array) -> Array:
        """Return the table's rows that list a position of a symmetric matrix again.

        `keys` tell matrices apart. With a `mend`, any repeat but one equal mirror image is refused.
        """
        keys = (np.minimum(rows, cols) * MAX_SIZE + np.maximum(rows, cols), *keys)
        order = np.lexsort(keys)
        same = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
        later, earlier = order[1:][same], order[:-1][same]
        clash = (rows[later] == rows[earlier]) | (values[later] != values[earlier])
        if mend and (clash := clash | np.isin(earlier, later)).any():
            k = clash.argmax()
            message = f"This repeats the position on line {self.line_of(earlier[k])}. {mend}"
            raise self.file.error(self.line_of(later[k]), message)
        return later

    def _parse(self, chunk: str, first: int) -> Array:
        # Only a line of a megabyte makes a chunk this long, and it could have any number of fields.
        if len(chunk) <= 2 * _CHUNK:
            try:
                values = np.loadtxt(chunk.split("\n"), comments=None, ndmin=2)
            except ValueError:
                pass
            else:
                if values.shape[1] == self._width and np.isfinite(values).all():
                    return values
        return np.array([self._parse_line(line) for line in lines(chunk, first)])

    def _parse_line(self, line: Line) -> list[float]:
        fields = line.text.split(None, self._width)
        if len(fields) != self._width:
            amount = "few" if len(fields) < self._width else "many"
            raise self.file.error(line.number, f"The line has too {amount} fields. {self._form}")
        for place, field in enumerate(fields, 1):
            if not is_number(field):
                raise self.file.error(
                    line.number, f"Field {place} is not a finite number. {self._form}"
                )
        return [float(field) for field in fields]


def is_number(field: str) -> bool:
    return bool(NUMBER.fullmatch(field)) and abs(float(field)) < np.inf
