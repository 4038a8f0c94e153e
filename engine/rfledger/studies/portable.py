"""The user's files under names that mean the same on any machine: as the study writes them."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath, PureWindowsPath

from rfledger.studies.study import Study


def portable_name(written: str) -> str:
    """Where its author keeps a file is nothing to a reader, so an absolute path keeps only its last part."""
    path = PurePosixPath(written.replace("\\", "/"))
    return path.name if path.is_absolute() or PureWindowsPath(written).drive else path.as_posix()


def portable_paths(study: Study) -> Callable[[str], str]:
    """Renames every file of the study within a text."""
    library = study.library
    files = {Path(study.document.label): study.path.name}
    files |= {path: portable_name(written) for written, path in study.files.items()}
    declared = {study.path.parent / folder: folder for folder in (*study.head.specs, *study.head.catalog)}
    for folder in (*library.spec_folders, *library.catalog_folders):
        if Path(folder.label) == folder.path:
            files[folder.path] = portable_name(declared.get(folder.path, folder.path.resolve().name))
    names: dict[str, str] = {}
    for path, name in reversed(files.items()):
        # What lies beside a file may be read with it, such as the parts of a spec or of a raster.
        beside = name.rpartition("/")[0] + "/" if "/" in name else ""
        if path.is_file() and path.name == PurePosixPath(name).name:
            names |= {text + os.sep: beside for text in _spellings(path.parent) if text not in (".", os.sep)}
    for path, name in files.items():
        names |= {text: name for text in _spellings(path) if text != "."}
    pattern = re.compile(rf"(?<![\w./\\-])(?:{'|'.join(map(_whole, sorted(names, key=len, reverse=True)))})")

    @functools.lru_cache(maxsize=4096)
    def portable(text: str) -> str:
        return pattern.sub(lambda match: names[match[0]], text)

    return portable


def _spellings(path: Path) -> set[str]:
    return {str(path), path.as_posix(), str(path.resolve())}


def _whole(text: str) -> str:
    """A name counts only where it is not the start of a longer one, and a bare word only before a separator."""
    if text.endswith(os.sep):
        return re.escape(text)
    return re.escape(text) + (r"(?![\w-]|\.\w)" if set(text) & set("./\\") else r"(?=[/\\]|$)")
