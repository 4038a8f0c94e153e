"""A distribution or a mask, from the file that a key names."""

from __future__ import annotations

from typing import TYPE_CHECKING

from attrs import frozen

from rfledger.files.distributions import read_distribution
from rfledger.files.inputs import column_for
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`file` is the key. The file has one of `levels`, inputs of `spec` that get `prefix` before their names."""

    file: str
    spec: str
    levels: list[str]
    prefix: str = ""


def supply(cases: SetCases, call: Arguments) -> None:
    named, behind = cases.fetch(call.file)
    if named is None or not len(cases):
        return
    study = cases.run.study
    inputs = study.library.graph(call.spec).spec.inputs
    path = study.file(str(named.values[0]), named.origin(0).place)
    for name, given in read_distribution(path, [column_for(n, inputs[n]) for n in call.levels], study.notes).items():
        cases.give(call.prefix + name, given, behind)
