"""The key of a study that a user means by a short one, in --set and in what-if questions."""

from __future__ import annotations

from attrs import fields

from rfledger.errors import InputError, Place
from rfledger.language.document import flattened
from rfledger.studies.method.declared import Method
from rfledger.studies.method.tables import TOP
from rfledger.studies.study import Study, StudyModel


def full_key(study: Study, method: Method, key: str) -> str:
    """A key as it is; or else the one in the file that ends so, a quantity to override, or the one of the method."""
    tables = method.tables.values()
    models = [part.model for table in tables for part in table.parts]
    older = [old for model in models for old in (*model.was, *(one for one in model.renamed if "." in one))]
    names = (*method.tables, *method.tables[TOP].keys, *older)
    heads = {name.removeprefix(f"{TOP}.").partition(".")[0] for name in names}
    if key.partition(".")[0] in {*heads, *study.written.data, *(field.name for field in fields(StudyModel))}:
        return key
    written = [name for name, _ in flattened(study.written.data) if name.endswith(f".{key}")]
    if len(written) == 1:
        return written[0]
    if any(plan.graph and key in plan.graph.nodes for plan in method.sets.values() if plan.model.table):
        return f"override.{key}"
    declared = [f"{table.name}.{name}" for table in tables if not table.many for name in table.keys]
    found = written or [name for name in declared if name.endswith(f".{key}")]
    if len(found) > 1:
        raise InputError(f"'{key}' may mean {' or '.join(found[:6])}; write one of those", Place(f"--set {key}"))
    return found[0] if found else key
