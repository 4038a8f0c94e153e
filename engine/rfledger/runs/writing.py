"""Writing a run folder whole or not at all, and over nothing but an earlier run's own files."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import shutil
from collections.abc import Callable, Container, Iterable, Mapping
from pathlib import Path
from typing import Any

from rfledger.errors import InputError, Place
from rfledger.evaluate.execution import Execution, usual_execution
from rfledger.memory import return_free_memory
from rfledger.report.figures import Picture
from rfledger.report.page import write_page
from rfledger.report.page.cases import CasesPart, cases_part
from rfledger.report.tables import write_tables
from rfledger.runs.hashes import digest, files_within, matches
from rfledger.runs.manifest import FORMAT_1_ARRAYS, MANIFEST, RECORD, is_run, read_manifest, within
from rfledger.runs.record import made_from, write_record
from rfledger.studies.outcome import Outcome
from rfledger.studies.portable import portable_paths
from rfledger.studies.study import Study

SCRATCH = ".rfledger-partial-"
# Stands in for the manifest while files are swapped, so that after a kill the next run knows which are a run's.
UNFINISHED = ".rfledger-unfinished.json"
ALWAYS_WRITTEN = ("results.csv", "report.html", RECORD)


def write_run(
    folder: Path,
    study: Study,
    outcome: Outcome,
    draw: Callable[[Path], Mapping[str, Picture]],
    write_files: Callable[[Path], None],
    command: str = "run",
    *,
    at_once: bool,
) -> None:
    """`draw` puts pictures in a scratch folder, and returns them by their file names. `write_files` adds others.

    The tables, the record and the report join those files. All then move in, and the manifest last. With `at_once`, a
    second process may do the rest while this one draws, which saves time and costs memory.
    """
    # A folder from `tempfile` is for its owner alone, and on Windows the files would keep those rights.
    scratch = folder / f"{SCRATCH}{secrets.token_hex(4)}"

    def write_cases() -> CasesPart:
        write_tables(outcome, scratch, portable_paths(study))
        write_files(scratch)
        cases = cases_part(study, outcome, scratch)
        return_free_memory()
        return cases

    execution = usual_execution() if at_once else Execution()
    try:
        for abandoned in folder.glob(f"{SCRATCH}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        scratch.mkdir(parents=True)
        with execution.beside(write_cases) as written:
            pictures = draw(scratch)
            manifest: dict[str, Any] = write_record(scratch, study, outcome) | {"command": command}
            cases = written()
        write_page(study, outcome, scratch, cases, pictures, made_from(manifest), manifest["rfledger"])
        manifest["files"] = {name: digest(scratch / name) for name in files_within(scratch)}
        (scratch / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="utf-8")
        _move_in(scratch, folder, manifest["files"])
    except OSError as error:
        raise InputError(f"cannot write the run: {error.strerror or error}", Place(str(folder))) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _owned(folder: Path) -> dict[str, list[str]]:
    """The files that runs have written here, each with the digests that it may have."""
    if is_run(folder):
        return {name: [value] for name, value in read_manifest(folder)["files"].items()}
    try:
        return {name: list(map(str, values)) for name, values in json.loads((folder / UNFINISHED).read_bytes()).items()}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}


def _is_untouched(folder: Path, name: str, owned: dict[str, list[str]]) -> bool:
    """Nobody edits the arrays by hand, and hashing them takes long."""
    path = within(folder, name)
    return path.is_file() and (name.startswith(FORMAT_1_ARRAYS) or any(matches(path, value) for value in owned[name]))


def check_free(folder: Path, names: Iterable[str] = ALWAYS_WRITTEN, untouched: Container[str] = ()) -> None:
    """Raise if writing these files and folders would lose something. A run asks before it computes, and again after.

    The files in `untouched` are known to be as a run wrote them.
    """
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError("this is a file; --out takes a folder", Place(str(folder)))
    owned = _owned(folder)
    for top in (top for top in names if os.path.lexists(folder / top)):
        whole = top == RECORD and (folder / top).is_dir() and not (folder / top).is_symlink()
        for name in [f"{top}/{inner}" for inner in files_within(folder / top)] if whole else [top]:
            problem = "a run did not write this" if name not in owned else "this has been edited since the run"
            if name not in untouched and (name not in owned or not _is_untouched(folder, name, owned)):
                raise InputError(
                    f"{problem}, so it is kept; move it, or choose another --out", Place(str(folder / name))
                )


def _move_in(scratch: Path, folder: Path, files: dict[str, str]) -> None:
    """File by file, so that whatever else the folder holds stays where it is."""
    owned = _owned(folder)
    earlier = [name for name in owned if _is_untouched(folder, name, owned)]
    check_free(folder, sorted({name.partition("/")[0] for name in files}), set(earlier))
    both = owned | {name: [value, *owned.get(name, ())] for name, value in files.items()}
    (scratch / UNFINISHED).write_text(json.dumps(both), encoding="utf-8")
    os.replace(scratch / UNFINISHED, folder / UNFINISHED)
    _set_aside(folder, [MANIFEST, *earlier] if is_run(folder) else earlier, scratch / ".earlier")
    for name in (*files, MANIFEST):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(scratch / name, folder / name)
    (folder / UNFINISHED).unlink()
    for parent in sorted({parent for name in earlier for parent in Path(name).parents[:-1]}, reverse=True):
        with contextlib.suppress(OSError):
            (folder / parent).rmdir()


def _set_aside(folder: Path, names: list[str], aside: Path) -> None:
    """Take the earlier run's files out of the way. If another program holds one, put the others back."""
    aside.mkdir()
    for number, name in enumerate(names):
        try:
            os.replace(folder / name, aside / str(number))
        except OSError as error:
            for back in reversed(range(number)):
                os.replace(aside / str(back), folder / names[back])
            if is_run(folder):
                (folder / UNFINISHED).unlink()
            message = f"cannot replace this file ({error.strerror or error}); close the program that has it open"
            raise InputError(f"{message}. The earlier run is unchanged", Place(str(folder / name))) from None
