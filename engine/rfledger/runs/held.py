"""Files that a run holds only by their hashes, and where they are on this machine.

A run folder names no place outside itself. The user's cache remembers where this user's own runs found such a file.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rfledger import cache
from rfledger.errors import InputError
from rfledger.runs.hashes import combined, matches


class MissingData(InputError):
    """A file that a run holds only by its hash is not to be found."""


def _digests(entry: Mapping[str, Any]) -> dict[str, str]:
    return entry["sha256"] if isinstance(entry["sha256"], dict) else {"": entry["sha256"]}


def _relative(name: str) -> Path:
    """A name from a stranger's record must not lead out of the folder that is searched."""
    return Path(*(part for part in name.replace("\\", "/").split("/") if part != ".." and ":" not in part))


def remember(entry: Mapping[str, Any], path: Path) -> None:
    cache.store("places", combined(_digests(entry).values()), os.fsencode(path.resolve()))


def find_held(written: str, entry: Mapping[str, Any], run: Path, data: Iterable[Path]) -> Path:
    """The file or folder with the recorded hashes: under one of `data`, in the run's folder, or where it last was."""
    digests, name = _digests(entry), written.replace("\\", "/").rstrip("/").rpartition("/")[2]
    known = cache.load("places", combined(digests.values()))
    tried = [path for place in data for path in (place, place / name)]
    tried += [run / name] if name not in ("", ".", "..") else []
    tried += [Path(os.fsdecode(known))] if known else []
    places = [path for path in tried if path.exists()]
    for path in places:
        if digests and all(matches(path / _relative(inner), value) for inner, value in digests.items()):
            remember(entry, path)
            return path
    state = f"is not the same as {places[-1]}" if places else "is not in the run's folder"
    raise MissingData(f"the run holds {written} by its hash, and it {state}; say where it is with --data")
