"""Zip archives, opened only if they unpack to a reasonable size."""

from __future__ import annotations

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rfledger.errors import InputError, Place
from rfledger.text import reading

DAMAGE = zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError, RuntimeError, UnicodeDecodeError


@contextmanager
def open_archive(path: Path, limit: int) -> Iterator[zipfile.ZipFile]:
    """An archive of at most `limit` bytes, packed or unpacked. zipfile reads no further than the stated sizes."""
    place = Place(str(path))
    with reading(path, limit) as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                size = sum(member.file_size for member in archive.infolist())
                if size > limit:
                    raise InputError(f"the file unpacks to {size:,} bytes, past the limit of {limit:,}", place)
                yield archive
        except DAMAGE as error:
            raise InputError(f"the file is cut short, damaged or locked ({error})", place) from None
