"""Bytes of a text file to a string, and output files written whole or not at all."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rfledger.errors import InputError, Place

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = [*(f"cp{page}" for page in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 932, 949, 950)), "gb18030"]
BLOCK = 1 << 20


@contextmanager
def reading(path: Path, limit: int) -> Iterator[BinaryIO]:
    """A regular file of at most `limit` bytes, open for reading."""
    place = Place(str(path))
    try:
        if not path.is_file():
            raise InputError("this is not a file" if path.exists() else "no such file", place)
        if path.stat().st_size > limit:
            raise InputError(f"the file is larger than the limit of {limit:,} bytes", place)
        with path.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}", place) from None


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    with reading(path, limit) as stream:
        return stream.read()


def _unicode_encoding(start: bytes) -> str:
    """The encoding that a byte-order mark, or the zero bytes of unmarked UTF-16, give away; otherwise UTF-8."""
    for mark, name in BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return name
    even, odd = (start[parity:400:2].count(0) for parity in (0, 1))
    if abs(even - odd) > len(start[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def find_encoding(stream: BinaryIO) -> tuple[str, bool]:
    """The encoding of a text file, and whether it is a guess among the legacy code pages."""
    block = stream.read(BLOCK)
    encoding = _unicode_encoding(block)
    if encoding != "utf-8":
        return encoding, False
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while block:
            decoder.decode(block)
            block = stream.read(BLOCK)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return _code_page(b"\n".join(line for line in block.splitlines() if not line.isascii())[:50_000]), True
    return encoding, False


def _code_page(sample: bytes) -> str:
    # One stray byte does not make a code page of a file that is otherwise UTF-8.
    mended = sample.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", mended)) > 2 * mended.count("\ufffd"):
        return "utf-8"
    # The degree sign of a coordinate gives away the code pages that do not put it where Latin-1 does.
    for page in ("gb18030", "cp932", "cp949", "cp950", "cp850", "mac_roman"):
        if re.search(rb"[0-9]" + re.escape("°".encode(page)) + rb" ?[0-9]{1,2}['.]", sample):
            return page
    # Statistics misjudge a few accents or degree signs among plain letters, and those are nearly always Western.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample) is None:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def decode(data: bytes, place: Place) -> str:
    """Text in Unicode or in a legacy code page, with every line ending as a line feed."""
    encoding, _ = find_encoding(io.BytesIO(data))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"the text is not {encoding}; save the file as UTF-8", Place(place.file, line)) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def code_page_notes(path: Path, text: str, label: str) -> tuple[str, ...]:
    """A note if `text`, which was decoded from the file, rests on a guess at its code page."""
    if text.isascii() or not path.is_file():
        return ()
    with reading(path, path.stat().st_size) as stream:
        encoding, guessed = find_encoding(stream)
    if not guessed:
        return ()
    return (f"{label}: the text is not Unicode and was read as {encoding}; if names look wrong, save it as UTF-8",)


def read_text(path: Path, limit: int) -> str:
    """The text of a regular file of at most `limit` bytes."""
    return decode(read_bytes(path, limit), Place(str(path)))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` if the block succeeds."""
    if not path.name:
        raise InputError("cannot write the file: this is a folder", Place(str(path)))
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            os.replace(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror or error}", Place(str(path))) from None
