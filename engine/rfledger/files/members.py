"""The tables in a folder or a zip, which are read where they lie."""

from __future__ import annotations

import fnmatch
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from attrs import frozen

from rfledger.errors import InputError, Place
from rfledger.files.archives import open_archive
from rfledger.text import reading

MAX_ARCHIVE_BYTES = 8_000_000_000
# Real tables pack about ten to one. Small ones are harmless at any ratio.
MAX_PACKING_RATIO = 100
SMALL_BYTES = 10_000_000
TABLE_ENDINGS = (".csv", ".tsv", ".dat")


class SeveralTables(InputError):
    """A zip was given in the place of one table."""


@frozen
class Member:
    """A file within a zip."""

    archive: Path
    name: str

    def __str__(self) -> str:
        return f"{self.archive}/{self.name}"


Location = Path | Member


def check_packing(archive: zipfile.ZipFile, path: Path) -> None:
    size = sum(member.file_size for member in archive.infolist())
    if size > max(SMALL_BYTES, MAX_PACKING_RATIO * path.stat().st_size):
        message = f"the file unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit"
        raise InputError(message, Place(str(path)))


@contextmanager
def opened(location: Location, limit: int) -> Iterator[Any]:
    """A file of at most `limit` bytes, open for reading."""
    if not isinstance(location, Member):
        with reading(location, limit) as stream:
            yield stream
        return
    with open_archive(location.archive, MAX_ARCHIVE_BYTES) as archive:
        check_packing(archive, location.archive)
        if archive.getinfo(location.name).file_size > limit:
            raise InputError(f"the file is larger than the limit of {limit:,} bytes", Place(str(location)))
        with archive.open(location.name) as member:
            yield member


def _names(path: Path) -> list[str]:
    with open_archive(path, MAX_ARCHIVE_BYTES) as archive:
        return archive.namelist()


def is_workbook(path: Path) -> bool:
    """Whether a zip is an office document, and so no collection of tables."""
    return any(name in ("[Content_Types].xml", "mimetype") or name.startswith("xl/") for name in _names(path))


def is_collection(path: Path) -> bool:
    """Whether a path is a folder, or a zip of files."""
    if path.is_dir():
        return True
    with reading(path, MAX_ARCHIVE_BYTES) as stream:
        start = stream.read(4)
    return start == b"PK\x03\x04" and not is_workbook(path)


def _members(path: Path) -> list[tuple[str, Location]]:
    """The files of a folder or a zip by their last names, without the hidden ones that some systems add."""
    found: list[tuple[str, Location]]
    if path.is_dir():
        found = [(file.name, file) for file in sorted(path.glob("*")) if file.is_file()]
    else:
        names = (name for name in _names(path) if not name.endswith("/"))
        found = [(PurePosixPath(name.replace("\\", "/")).name, Member(path, name)) for name in names]
    return [(name, location) for name, location in found if not name.startswith((".", "~$"))]


def _listed(members: list[tuple[str, Location]]) -> str:
    return ", ".join(name[:60] for name, _ in members[:12]) + (" and more" if len(members) > 12 else "") or "nothing"


def find_member(path: Path, pattern: str) -> Location:
    """The one file of a folder or a zip that has this name, in any case. A * stands for any characters."""
    members = _members(path)
    found = [member for member in members if fnmatch.fnmatchcase(member[0].casefold(), pattern.casefold())]
    if not found:
        raise InputError(f"the layout needs {pattern}, but this holds {_listed(members)}", Place(str(path)))
    if len(found) > 1:
        raise InputError(f"the layout needs one {pattern}, but this holds {_listed(found)}", Place(str(path)))
    return found[0][1]


def only_table(path: Path) -> Location:
    """The one table in a zip, which may hold its documentation too."""
    members = _members(path)
    tables = [member for member in members if member[0].lower().endswith(TABLE_ENDINGS)] or members
    if len(tables) != 1:
        raise SeveralTables(f"the zip is no workbook and no single table: it holds {_listed(tables)}", Place(str(path)))
    return tables[0][1]
