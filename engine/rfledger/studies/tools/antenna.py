"""The pattern that each case names: a reference pattern, or a measured one in a file."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from attrs import Factory, evolve, frozen

from rfledger.errors import InputError
from rfledger.evaluate.given import STRINGS
from rfledger.studies.antennas import pattern_name, read_antennas
from rfledger.studies.tools import Call

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`pattern` is the input that names it, and `uses` are the uses of the spec `antenna` that read its cuts.

    A spec with patterns of its own lists them as `named`, and its uses of the spec `measured` as `cuts`.
    With neither, no file is read, and the input only comes to say which reference pattern it is, or "measured".
    `peak` is an input that takes the gain which the file states, unless it has a value.
    """

    pattern: str
    uses: list[str] = Factory(list)
    named: list[str] = Factory(list)
    cuts: list[str] = Factory(list)
    polarization: str = ""
    peak: str = ""


def supply(cases: SetCases, call: Arguments) -> None:
    named, behind = cases.fetch(call.pattern)
    if named is None or not len(cases):
        return
    if not (call.uses or call.cuts):
        texts, back = np.unique(named.values, return_inverse=True)
        names = np.array([text and pattern_name(cases.run.study, text) for text in texts.tolist()], STRINGS)
        cases.give(call.pattern, evolve(named, values=names[back]), behind)
        return
    folder = next((folder for table, _ in behind if (folder := cases.run.table(table).folder)), "")
    polarization = cases.fetch(call.polarization)[0] if call.polarization else None
    antennas = read_antennas(cases.run.study, named, folder, polarization, call.named)
    cuts = {f"{use}.{key}": cut for use in call.cuts for key, cut in antennas.cuts.items()}
    for name, given in (antennas.inputs(call.pattern, *call.uses) | cuts).items():
        cases.give(name, given, behind)
    if call.peak and call.peak not in cases.inputs:
        if "G_file" not in antennas.cuts or antennas.cuts["G_file"].blank().any():
            raise InputError("the antenna needs 'gain', since its pattern states none", named.origin(0).place)
        cases.give(call.peak, antennas.cuts["G_file"], behind)
    faults = antennas.faults
    cases.add_faults(dict.fromkeys(np.arange(len(cases)).tolist(), faults[0]) if faults and named.is_shared else faults)
