"""Text files as people save them: opening, decoding, writing, and errors by line."""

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
from typing import NamedTuple, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]

# What a file may ask for. Together they hold a reader to a few gigabytes.
MAX_BYTES = 2**29
MAX_LINES = 20_000_000
MAX_SIZE = 10_000_000

# Bytes read at a time.
_CHUNK = 2**20
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# Line ends, the typographic minus and spaces, marks left by joining files, and DOS's end of file.
_PLAIN = {
    **dict.fromkeys(("\r\n", "\r"), "\n"),
    "\u2212": "-",
    **dict.fromkeys("\xa0\u2009\u202f", " "),
    **dict.fromkeys("\ufeff\u200b\x1a", ""),
}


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
            message = "This is not text. Unpack it, or export it as plain text."
            raise self.error_at(self.text, self.text.index("\0"), message)
        if self.text.count("\n") > MAX_LINES:
            raise self._too_large(f"{MAX_LINES:,} lines")

    def error(self, line: int, message: str) -> ValueError:
        """Return an error that names the file and quotes the line."""
        found = next((each for each in lines(self.text) if each.number >= line), None)
        quote = ""
        if found and found.number == line:
            quote = f" ({found.text[:60].rstrip()!r}{'...' * (len(found.text) > 60)})"
        return ValueError(f"{self.name}, line {line}{quote}: {message}")

    def error_at(self, text: str, position: int, message: str, first: int = 1) -> ValueError:
        """Return an error for a position in `text`, a cleaned part that starts on line `first`."""
        return self.error(first + text.count("\n", 0, position), message)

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
    """Numbers are ASCII in every code page, so a byte that is not UTF-8 can spoil only words.

    Each such byte becomes a surrogate of its own, so that words that differ still differ.
    """
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    even, odd = data[0:64:2].count(0), data[1:64:2].count(0)
    if encoding == "utf-8" and abs(even - odd) > len(data[:64]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    return data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")
