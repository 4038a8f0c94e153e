"""run.json, which marks a folder as a finished run and lists the files that the run wrote."""

from __future__ import annotations

import importlib.metadata
import json
import os
from pathlib import Path, PurePosixPath
from typing import Any

from rfledger.errors import InputError, Place

FORMAT = 2
FORMATS = (1, 2)
MANIFEST = "run.json"
RECORD = "record"
ARRAYS = f"{RECORD}/arrays.npz"
FORMAT_1_ARRAYS = f"{RECORD}/arrays"


def version() -> str:
    """That of the installed package. A checkout that is not installed has none."""
    try:
        return importlib.metadata.version("rfledger")
    except importlib.metadata.PackageNotFoundError:
        return ""


def is_run(source: str | os.PathLike[str]) -> bool:
    return os.path.isfile(Path(source) / MANIFEST)


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        version = manifest["rfledger_run"]
        if version in FORMATS and not all(isinstance(value, str) for value in manifest["files"].values()):
            raise ValueError
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("this is not a finished run; make one with 'rfledger run'", Place(str(folder))) from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError("this is not the record of a run, or it is damaged", Place(str(path))) from None
    if version not in FORMATS:
        raise InputError(f"the run has format {version}, from a later rfledger; upgrade to open it", Place(str(path)))
    return dict(manifest)


def within(folder: Path, name: str) -> Path:
    """A file that a manifest names. The run may come from a stranger, so the name must not lead out of its folder."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    if not parts or ".." in parts or Path(name).anchor or parts[0] == "/":
        raise InputError(f"the record names a file outside the run: {name[:80]}", Place(str(folder / MANIFEST)))
    if not (folder / name).resolve().is_relative_to(folder.resolve()):
        raise InputError(f"this is a link to a place outside the run: {name[:80]}", Place(str(folder / MANIFEST)))
    return folder / name
