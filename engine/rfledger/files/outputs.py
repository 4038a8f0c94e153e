"""Single files that a command writes where the user says, never over a file that rfledger did not write."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rfledger import cache
from rfledger.errors import InputError, Place
from rfledger.text import replacing


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}", Place(str(path))) from None


def check_output(path: Path) -> None:
    """The user's cache has the hash of each such file, so one that has been edited since counts as the user's own."""
    if os.path.lexists(path) and not (path.is_file() and cache.load("outputs", _digest(path)) is not None):
        message = (
            "rfledger did not write this, or it has been edited since, so it is kept; move it, or choose another name"
        )
        raise InputError(message, Place(str(path)))


@contextmanager
def output(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` if the block succeeds, and if nothing is lost by that."""
    with replacing(path) as scratch:
        yield scratch
        written = _digest(scratch)
        if not (path.is_file() and _digest(path) == written):
            check_output(path)
        cache.store("outputs", written, b"")
