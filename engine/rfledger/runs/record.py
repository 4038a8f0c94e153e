"""What a run keeps: its input files, the specs and tables that it used, and each case's inputs and results."""

from __future__ import annotations

import functools
import hashlib
import importlib.metadata
import json
import posixpath
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from attrs import asdict, filters

from rfledger.files.maps import MAPS
from rfledger.files.raster_folders import RASTER_ENDINGS, raster_parts
from rfledger.language.document import Document
from rfledger.language.library import PACKAGE
from rfledger.runs.arrays import ArrayWriter
from rfledger.runs.hashes import combined, digest, files_within, folder_digests
from rfledger.runs.held import remember
from rfledger.runs.manifest import FORMAT, RECORD, is_run, read_manifest, version
from rfledger.runs.stored_crossings import save_crossing
from rfledger.runs.stored_inputs import save_inputs
from rfledger.studies.outcome import Batch, Outcome, worst_case
from rfledger.studies.portable import portable_name, portable_paths
from rfledger.studies.study import Study
from rfledger.units import split_quantity

MAX_RASTER_BYTES = 8_000_000
MAX_COPY_BYTES = 2_000_000_000
KEPT_CASES = 200
VERBATIM = ("title", "copy", "spec", "name", "table", "sets", "results", "texts", "typed", "quantity")


class Shelf:
    """Copies under record/inputs. Files of one folder stay together, since a spec finds its parts beside it."""

    def __init__(self, run: Path) -> None:
        self.run = run
        self._folders: dict[Path, int] = {}

    def name(self, source: Path) -> str:
        number = self._folders.setdefault(source.absolute().parent, len(self._folders))
        return f"{RECORD}/inputs/{number}/{source.name.lstrip('.') or 'folder'}"

    def put(self, source: Path | Document, name: str) -> None:
        (self.run / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(source, Document):
            (self.run / name).write_text(source.text, encoding="utf-8", newline="\n")
        else:
            shutil.copyfile(source, self.run / name)


def write_record(run: Path, study: Study, outcome: Outcome) -> dict[str, Any]:
    """Fill the folder `record` of a run, and return the manifest, as yet without its list of files."""
    library, shelf, portable = study.library, Shelf(run), portable_paths(study)
    shelf.put(study.document, copy := shelf.name(study.path))
    inputs = {written: _keep(path, shelf) for written, path in study.files.items()}
    for written in study.digests.keys() & inputs.keys():
        inputs[written]["sha256"] = study.digests[written]
    for written in (written for written, entry in inputs.items() if "copy" not in entry):
        remember(inputs[written], study.files[written])
    with ArrayWriter(run, portable) as store:
        stated = {
            "title": study.title,
            "method": study.head.method,
            "seed": study.head.seed,
            "summary": outcome.lines,
            "headline": outcome.headline and asdict(outcome.headline, filter=filters.exclude("remarks")),
            "notes": study.lasting_notes,
            "study": {"file": study.document.label, "copy": copy, "sha256": _text_digest(study.document)},
            "specs": [folder.label for folder in library.spec_folders],
            "catalog": [folder.label for folder in library.catalog_folders],
            "editions": library.editions,
            "documents": _keep_documents(study, shelf),
            "batches": [_keep_batch(batch, shelf, store) for batch in outcome.batches],
            "stages": [_keep_batch(batch, shelf, store) for batch in outcome.stages],
            "crossings": [save_crossing(one, store) for one in (outcome.links.crossings if outcome.links else ())],
        }
    settings = json.loads(json.dumps(study.settings, default=_setting))
    made_by = {"rfledger_run": FORMAT, "rfledger": version(), "build": build(), "packages": study.packages}
    return made_by | {"settings": settings, "inputs": inputs} | _renamed(stated, portable)


def _renamed(data: Any, portable: Callable[[str], str]) -> Any:
    """With the user's files under their portable names. What a case was given or named stays as it is."""
    if isinstance(data, dict):
        kept = [key for key in VERBATIM if key == "texts" or not isinstance(data.get(key), dict)]
        return {key: value if key in kept else _renamed(value, portable) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_renamed(item, portable) for item in data]
    return portable(data) if isinstance(data, str) else data


@functools.cache
def build() -> str:
    """A hash of the program and of the libraries that draw and pack its page. Another may word or draw a run anew."""
    files = sorted(path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".html", ".css", ".js"))
    total = hashlib.sha256((importlib.metadata.version("matplotlib") + zlib.ZLIB_RUNTIME_VERSION).encode())
    for path in files:
        total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:16]


def made_from(manifest: dict[str, Any]) -> list[tuple[str, str]]:
    """The study, its specs and tables together, and each of its files, with their digests."""
    documents = {entry["file"]: entry["sha256"] for entry in manifest["documents"].values()}
    changes = "".join(f", with {key} = {value}" for key, value in manifest["settings"].items())
    rows = [(Path(manifest["study"]["file"]).name + changes, manifest["study"]["sha256"])]
    rows.append((f"{len(documents)} files of equations and tables, together", combined(documents.values())))
    for written, entry in manifest["inputs"].items():
        folder = isinstance(entry["sha256"], dict)
        name = (
            portable_name(written)
            + f", {len(entry['sha256']):,} files together" * folder
            + " (held by hash only)" * ("copy" not in entry)
        )
        rows.append((name, combined(entry["sha256"].values()) if folder else entry["sha256"]))
    packages = manifest.get("packages", {})
    return rows + [(f"The package {name} {entry['version']}", entry["sha256"]) for name, entry in packages.items()]


def _setting(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    magnitude, unit = split_quantity(value)
    return str(value) if magnitude is value else f"{float(magnitude)!r} {unit}"


def _text_digest(document: Document) -> str:
    return hashlib.sha256(document.text.encode()).hexdigest()


def _keep(path: Path, shelf: Shelf) -> dict[str, Any]:
    """A file or folder: its digest, and a copy unless it is too large or may not be passed on."""
    if path.is_dir():
        return _keep_folder(path, shelf)
    parts = raster_parts(path)
    limit = MAX_RASTER_BYTES if path.name.lower().endswith(RASTER_ENDINGS) else MAX_COPY_BYTES
    together = all(
        part.is_relative_to(path.parent) and ".." not in part.relative_to(path.parent).parts for part in parts
    )
    if not together or sum(part.stat().st_size for part in parts) > limit:
        return {"sha256": digest(path)}
    shelf.put(path, shelf.name(path))
    for part in parts[1:]:
        shelf.put(part, posixpath.join(posixpath.dirname(shelf.name(path)), *part.relative_to(path.parent).parts))
    return {"sha256": digest(shelf.run / shelf.name(path)), "copy": shelf.name(path)}


def _keep_folder(path: Path, shelf: Shelf) -> dict[str, Any]:
    names = files_within(path)
    if is_run(path):
        outputs = read_manifest(path)["files"]
        names = [name for name in names if name not in outputs and name != "run.json"]
    digests = folder_digests(path, names)
    # A run is made to be sent to others, and ITU's maps may not be passed on.
    licensed = {form.file.lower() for form in MAPS.values()} & {Path(name).name.lower() for name in names}
    if licensed or not names or sum((path / name).stat().st_size for name in names) > MAX_RASTER_BYTES:
        return {"sha256": digests}
    for name in names:
        shelf.put(path / name, f"{shelf.name(path)}/{name}")
    return {"sha256": digests, "copy": shelf.name(path)}


def _keep_documents(study: Study, shelf: Shelf) -> dict[str, dict[str, str]]:
    """The spec and catalog files that were read, by the names of their copies."""
    library, kept = study.library, {}
    layers = [
        (f"{RECORD}/{kind}/{layer}", folder.path)
        for kind, folders in (("specs", library.spec_folders), ("catalog", library.catalog_folders))
        for layer, folder in enumerate(folders)
    ]
    for path, document in library.documents.items():
        homes = [(top, path.relative_to(folder)) for top, folder in layers if path.is_relative_to(folder)]
        names = [f"{top}/{inner.as_posix()}" for top, inner in homes if ".." not in inner.parts]
        if not names or _by_path(study, path):
            names.append(shelf.name(path))
        for name in names:
            shelf.put(document, name)
            kept[name] = {"file": document.label, "sha256": _text_digest(document)}
    return kept


def _by_path(study: Study, path: Path) -> bool:
    """Whether a file is a spec that the study names by its path, or lies beside one."""
    return any(named.suffix == ".toml" and named.parent == path.parent for named in study.files.values())


def _keep_batch(batch: Batch, shelf: Shelf, store: ArrayWriter) -> dict[str, Any]:
    worst = np.sort(np.argsort(batch.severity(), kind="stable")[:KEPT_CASES])
    outputs = batch.evaluation.plan.outputs
    scope = batch.evaluation.plan.scope
    return {
        "name": batch.name,
        "spec": shelf.name(Path(batch.spec)) if batch.spec.endswith(".toml") else batch.spec,
        "table": batch.table,
        "columns": batch.columns,
        "units": {column: batch.unit(column).text for column in batch.columns},
        "results": [name for name, op in outputs.items() if op is scope[name].value],
        "verdict": batch.verdict,
        "ranked_by": batch.worst,
        "worst": worst_case(batch),
        "ids": store.put(batch.ids),
        "values": {column: store.put(batch.values(column), shared=False) for column in batch.columns},
        "inputs": save_inputs(batch.evaluation.problem, store, worst),
        "faults": {str(case): [str(error) for error in errors] for case, errors in batch.faults.items()},
    }
