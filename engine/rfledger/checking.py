"""Finding every fault in specs, catalog files and studies."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from attrs import frozen

from rfledger.errors import InputError, ManyErrors, Place, RfledgerError, raise_any
from rfledger.evaluate.consistency import table_faults
from rfledger.evaluate.plan import plan
from rfledger.files.layouts import load_layout
from rfledger.language.catalog import collecting
from rfledger.language.document import read_document
from rfledger.language.library import BUNDLE, METHOD_ENDING, Folder, Library, is_spec_file, method_name, spec_name
from rfledger.studies.method.checking import check_method
from rfledger.studies.method.declared import Method
from rfledger.studies.outcome import Outcome
from rfledger.studies.performing import perform
from rfledger.studies.study import Paths, Study
from rfledger.verification.coverage import load_coverage
from rfledger.verification.recompute import check_examples
from rfledger.verification.sources import COVERAGE

SAMPLED_CASES = 200
LISTED_REASONS = 3


@frozen
class Findings:
    checked: int
    errors: list[RfledgerError]


def check(paths: Paths = (), *, specs: Paths = (), catalog: Paths = ()) -> Findings:
    """Check these files and folders; by default, every spec and table, the bundled ones too.

    A study is checked by running it without writing anything.
    """
    targets, specs, catalog = [Path(path) for path in paths], list(specs), list(catalog)
    for path in targets:
        if not os.path.exists(path):
            raise InputError("no such file or folder", Place(str(path)))
    library = Library(specs, catalog)
    errors: list[RfledgerError] = []
    checked = 0
    for target in targets or [folder.path for folder in (*library.spec_folders, *library.catalog_folders)]:
        files = Folder(target, str(target)).files() if target.is_dir() else [target]
        if targets and not files:
            raise InputError("the folder holds no TOML file to check", Place(str(target)))
        own = Library([*_layer(target, "specs"), *specs], [*_layer(target, "catalog"), *catalog], cached=False)
        for path in files:
            with collecting(errors, Place(str(path))):
                _check_file(path, target, own, specs, catalog, with_studies=bool(targets))
        checked += len(files)
    return Findings(checked, ManyErrors(errors).errors)


def _layer(target: Path, kind: str) -> Iterable[Path | Folder]:
    """The folder through which the files of a target are seen."""
    if target.resolve().is_relative_to(BUNDLE / "specs") or target.resolve().is_relative_to(BUNDLE / "catalog"):
        return []
    if not target.is_dir():
        return [Folder(target.parent, str(target.parent), target)] if kind == "catalog" else []
    return [target / kind if (target / kind).is_dir() else target]


def _check_method_file(path: Path, data: dict[str, Any], library: Library) -> None:
    """A part is checked with each method that includes it. A file outside the folders of specs brings its own."""
    homes = (folder.path.resolve() for folder in library.spec_folders)
    home = next((home for home in homes if path.resolve().is_relative_to(home)), None)
    if home is None:
        home = path.resolve().parent
        library = Library([path.parent, *library.spec_folders], library.catalog_folders, bundled=False, cached=False)
    if data.get("part") is not True:
        check_method(Method(library, method_name(path.resolve().relative_to(home))))


def _check_results(outcome: Outcome) -> None:
    """A study is at fault if none of its cases has a result, whatever their own faults are."""
    batches = [batch for batch in outcome.batches if batch.table == "results" and len(batch)]
    if batches and all(batch.failed.all() for batch in batches):
        reasons = Counter(batch.reason(case) for batch in batches for case in range(min(len(batch), SAMPLED_CASES)))
        raise_any([InputError(f"no case has a result: {reason}") for reason, _ in reasons.most_common(LISTED_REASONS)])


def _check_file(path: Path, target: Path, library: Library, specs: Paths, catalog: Paths, with_studies: bool) -> None:
    document = read_document(path)
    data = document.data
    if path.name == COVERAGE:
        load_coverage(document, library)
    elif path.name.endswith(METHOD_ENDING):
        _check_method_file(path, data, library)
    elif not is_spec_file(path):
        check_examples(document, library)
    elif "layout" in data:
        load_layout(document)
    elif "method" in data:
        if with_studies:
            _check_results(perform(Study(path, specs=specs, catalog=catalog)))
    elif data.keys() & {"table", "entry", "rows", "field"}:
        library.table_names()
        raise_any(list(table_faults(library, str(data.get("table")))))
    else:
        homes = [
            folder.path.resolve()
            for folder in library.spec_folders
            if path.resolve().is_relative_to(folder.path.resolve())
        ]
        name = spec_name(path.resolve().relative_to(homes[0])) if homes else str(path)
        # A folder of one Recommendation, such as a copy of specs/p452, is not a root of names.
        by_path = not homes or (path.parent == target and any(key in data for key in ("part_of", "include")))
        if not by_path and isinstance(data.get("part_of"), str):
            library.spec_file(name)
            name = data["part_of"]
        graph = library.graph(str(path) if by_path else name)
        plan(graph, {}, tuple(n for n, d in graph.spec.definitions.items() if d.kind == "quantity"))
