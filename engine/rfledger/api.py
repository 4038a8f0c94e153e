"""Evaluating a spec from Python, and the schemas of its files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from rfledger.evaluate.evaluation import Evaluation, evaluate
from rfledger.files.inputs import program_inputs
from rfledger.language.library import Library

_bundled: list[Library] = []


def bundled_library() -> Library:
    """The bundled specs and catalog, loaded again whenever one of their files has changed."""
    if not _bundled or not _bundled[0].is_current():
        _bundled[:] = [Library()]
    return _bundled[0]


def schema(name: str = "spec", library: Library | None = None) -> dict[str, Any]:
    """The JSON Schema of a spec ("spec"), of a catalog file ("table"), of a table's entries or of a study."""
    from rfledger.language import schema as of_files
    from rfledger.studies.method.declared import Method
    from rfledger.studies.method.describing import study_schema

    library = library or Library()
    is_method = name in library.method_names() and name not in (*of_files.GENERAL, *library.table_names())
    return study_schema(Method(library, name)) if is_method else of_files.schema(name, library)


def compute(
    spec: str | os.PathLike[str],
    inputs: Mapping[str, Any] | None = None,
    /,
    *,
    results: Iterable[str] = (),
    library: Library | None = None,
    strict: bool = True,
    **named: Any,
) -> Evaluation:
    """Evaluate a spec, by name or by path, for one case or many.

    Inputs are pint quantities, `Decibels`, or text such as "6 GHz". An array gives a value for each case. A value for
    a quantity overrides it. Unless `strict` is false, a case that is impossible or lacks an input raises an error.
    """
    graph = (library or bundled_library()).graph(spec)
    wanted = [results] if isinstance(results, str) else results
    evaluation = evaluate(graph, program_inputs(graph, {**(inputs or {}), **named}), wanted)
    return evaluation.raise_errors() if strict else evaluation
