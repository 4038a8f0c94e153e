"""The inputs along an axis, such as a profile or a mask, from the file that each case names."""

from __future__ import annotations

from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from attrs import frozen

from rfledger.files.inputs import axis_files
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`file` names the value that holds the file's name, and `axis` is the `file` key of the axis.

    That axis is one of the set's own spec, or one of `spec`, whose inputs then get `prefix` before their names.
    """

    file: str
    axis: str
    spec: str = ""
    prefix: str = ""


def supply(cases: SetCases, call: Arguments) -> None:
    named, behind = cases.fetch(call.file)
    if named is None or not len(cases):
        return
    run, study = cases.run, cases.run.study
    folder = next((folder for table, _ in behind if (folder := run.table(table).folder)), "")
    paths: list[Path | None] = []
    for case, cell in enumerate(named.per_case().tolist()):
        place = named.origin(case).place
        paths.append(study.file(str(PurePosixPath(folder if place.row else "") / cell), place) if cell else None)
    inputs = axis_files(study.library.graph(call.spec or cases.plan.model.spec), call.axis, paths)
    for name, given in inputs.items():
        cases.give(call.prefix + name, given, behind)
    for given in list(inputs.values())[:1]:
        study.notes += [
            f"{file}: {note}" for file, note in zip(given.source.file, given.source.note, strict=True) if note
        ]
