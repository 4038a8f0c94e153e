"""The licence that each case's row of a register belongs to."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from rfledger.evaluate.given import STRINGS, Given, Source
from rfledger.studies.register_files import CARRIED, LICENCE
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`role` has the row. Its licence is in the column that the study names, or else its id up to a / or a #."""

    role: str
    into: str


def supply(cases: SetCases, call: Arguments) -> None:
    rows, index = cases.role(call.role)
    if not len(cases):
        return
    used = np.bincount(index, minlength=len(rows)) > 0
    stems = rows.ids[used]
    for sign in "/#":
        stem = np.strings.partition(stems, np.array(sign, STRINGS))[0]
        stems = np.where(stem == "", stems, stem)
    source = Source(rows.place(0).file, note="the row's id, up to its first / or #")
    found = Given(stems, "text", source, index=(np.cumsum(used) - 1)[index])
    stated = rows.inputs.get(CARRIED + LICENCE)
    cases.give(call.into, stated.take(index).otherwise(found) if isinstance(stated, Given) else found)
