"""Text files as people save them: opening, decoding, tables of numbers, and errors by line."""

import codecs
import gzip
import io
import os
import re
import shutil
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from ...utils._types import Array

FilePath: TypeAlias = str | os.PathLike[str]

# What a file may ask for. Together they hold a reader to a few gigabytes.
MAX_BYTES = 2**29
MAX_LINES = 20_000_000
MAX_SIZE = 10_000_000

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")

# Bytes read, or characters parsed, at a time. It bounds the temporaries and the search for a fault.
_CHUNK = 2**20
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# Line ends, the typographic minus and space, marks left by joining files, and DOS's end of file.
_PLAIN = {"\r\n": "\n", "\r": "\n", "\u2212": "-", "\xa0": " ", "\ufeff": "", "\x1a": ""}


class Line(NamedTuple):
    """A line that is not blank: its number from 1, its text, and its span in the whole text."""

    number: int
    text: str
    start: int
    end: int


def lines(text: str, first: int = 1) -> Iterator[Line]:
    """Yield the lines that are not blank, lazily; the text starts on line `first`."""
    position = 0
    for match in re.finditer(r"\S.*", text):
        first += text.count("\n", position, match.start())
        position = match.end()
        yield Line(first, match[0], *match.span())


class TextFile:
    """The decoded `text` of a file, plain or gzipped, with every line ended by a line feed."""

    def __init__(self, path: FilePath) -> None:
        self.name = _check_path(path)
        self.text = _decode(self._read())
        for old, new in _PLAIN.items():
            self.text = self.text.replace(old, new)
        if "\0" in self.text:
            line = self.text.count("\n", 0, self.text.index("\0")) + 1
            raise self.error(line, "This is not text. Unpack it, or export it as plain text.")
        if self.text.count("\n") > MAX_LINES:
            raise self._too_large(f"{MAX_LINES:,} lines")

    def error(self, line: int, message: str) -> ValueError:
        """Return an error that names the file and quotes the line."""
        found = next((each for each in lines(self.text) if each.number >= line), None)
        quote = ""
        if found and found.number == line:
            quote = f" ({found.text[:60].rstrip()!r}{'...' * (len(found.text) > 60)})"
        return ValueError(f"{self.name}, line {line}{quote}: {message}")

    def error_at_end(self, message: str) -> ValueError:
        return self.error(self.text.rstrip().count("\n") + 1, message)

    def _too_large(self, limit: str) -> ValueError:
        return ValueError(
            f"{self.name} holds more than the limit of {limit}. If the file is sound, "
            "load it in pieces with NumPy and pass the matrices directly."
        )

    def _read(self) -> bytes:
        with open(self.name, "rb") as stream:
            self._check_bytes(os.fstat(stream.fileno()).st_size)
            # A pipe declares no size, so the pieces are counted too.
            data = b"".join(self._pieces(stream))
        if not data.startswith(b"\x1f\x8b"):
            return data
        try:
            # A first pass keeps nothing, so that an endless expansion takes no memory.
            for _ in self._pieces(gzip.GzipFile(fileobj=io.BytesIO(data))):
                pass
            return gzip.GzipFile(fileobj=io.BytesIO(data)).read()
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(
                f"{self.name} is a damaged or incomplete gzip file ({error}). Fetch it again."
            ) from error

    def _pieces(self, stream: io.BufferedIOBase) -> Iterator[bytes]:
        size = 0
        while piece := stream.read(_CHUNK):
            size += len(piece)
            self._check_bytes(size)
            yield piece

    def _check_bytes(self, size: int) -> None:
        if size > MAX_BYTES:
            raise self._too_large(f"{MAX_BYTES:,} bytes")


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


def write_text(path: FilePath, pieces: Iterable[str]) -> None:
    """Write ASCII text, gzipped if the name ends in ".gz". A failure leaves the old file whole."""
    name = _check_path(path)
    compress = name.lower().endswith(".gz")
    if os.path.exists(name) and not os.path.isfile(name):
        # A pipe or a device must be written to, not replaced.
        _write(name, "wb", pieces, compress)
        return
    target = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex}.part")
    try:
        if exists := os.path.exists(target):
            # Renaming would get round a write protection; opening honours it.
            open(target, "ab").close()
        _write(draft, "xb", pieces, compress)
        if exists:
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if error.filename == draft:
            error.filename = name
        raise
    finally:
        if os.path.exists(draft):
            os.remove(draft)


def _write(name: str, mode: str, pieces: Iterable[str], compress: bool) -> None:
    # With no name and no time in the gzip header, equal problems give equal bytes.
    with (
        open(name, mode) as raw,
        gzip.GzipFile("", "wb", 6, raw, mtime=0) if compress else nullcontext(raw) as stream,
    ):
        for piece in pieces:
            stream.write(piece.encode("ascii"))


def _check_path(path: FilePath) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path must be a file name or a pathlib.Path; got {type(path).__name__}.")
    return os.fsdecode(path)


def _decode(data: bytes) -> str:
    """Numbers are ASCII in every code page, so a byte that is not UTF-8 can spoil only words."""
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    even, odd = data[0:64:2].count(0), data[1:64:2].count(0)
    if encoding == "utf-8" and abs(even - odd) > len(data[:64]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    return data.decode(encoding, errors="replace")
