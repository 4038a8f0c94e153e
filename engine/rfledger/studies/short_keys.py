"""The key of a study that a user means by a short one, in --set and in what-if questions."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import fields

from rfledger.errors import InputError, Place
from rfledger.language.document import flattened
from rfledger.language.graph import Graph
from rfledger.studies import any_spec
from rfledger.studies.method.declared import Method
from rfledger.studies.method.tables import TOP
from rfledger.studies.study import Study, StudyModel


def full_key(study: Study, method: Method | None, key: str) -> str:
    """A key as it is; or else the one in the file that ends so, a quantity to override, or the one of the method.

    A study of a single spec has no method.
    """
    if key.partition(".")[0] in {*study.written.data, *_heads(method)}:
        return key
    written = [name for name, _ in flattened(study.written.data) if name.endswith(f".{key}")]
    if len(written) == 1:
        return written[0]
    if any(key in graph.nodes for graph in _graphs(study, method)):
        return f"override.{key}"
    tables = (table for table in method.tables.values() if not table.many) if method else ()
    declared = (f"{table.name}.{name}" for table in tables for name in table.keys)
    found = written or [name for name in declared if name.endswith(f".{key}")]
    if len(found) > 1:
        raise InputError(f"'{key}' may mean {' or '.join(found[:6])}; write one of those", Place(f"--set {key}"))
    return found[0] if found else key


def _heads(method: Method | None) -> set[str]:
    """What may stand at the top of the file, in any spelling."""
    names = [field.name for field in fields(StudyModel if method else any_spec.Model)]
    for table in method.tables.values() if method else ():
        names += [table.name, *(table.keys if table.name == TOP else ())]
        for model in (part.model for part in table.parts):
            names += [*model.was, *(old for old in model.renamed if old.startswith(f"{TOP}."))]
    return {name.removeprefix(f"{TOP}.").partition(".")[0] for name in names}


def _graphs(study: Study, method: Method | None) -> Iterator[Graph]:
    if method is None:
        yield any_spec.open_spec(study)[1]
    else:
        yield from (plan.graph for plan in method.sets.values() if plan.model.table and plan.graph)
