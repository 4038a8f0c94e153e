"""For cases that follow one another in time: the item of an axis that is kept for as long as it may be."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from rfledger.evaluate.crossing import Crossing
from rfledger.evaluate.given import Given, Source
from rfledger.language.catalog import Citation
from rfledger.studies.cases import plain_numbers
from rfledger.studies.tools import Call
from rfledger.units import ONE

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases

BLOCK = 2048


@frozen(kw_only=True)
class Arguments(Call):
    """An item, which the input `number` names, is held while its `score` is finite, and then the best one is taken.

    The input `into` gets the number held at the case before. Its trace leads to the quantity `best` of the case at
    which that item was taken. Each run of `item` from 0 starts afresh, or from the value that `into` has already.
    """

    number: str
    score: str
    best: str
    into: str


def supply(cases: SetCases, call: Arguments) -> None:
    run, plan = cases.run, cases.plan
    assert plan.graph and cases.items is not None
    stated = np.broadcast_to(plain_numbers(cases.inputs.get(call.into), ONE, call.into), len(cases))
    if not np.isnan(stated).any():
        return
    before, taken_at = np.full(len(cases), np.nan), np.full(len(cases), -1)
    held, since = np.nan, -1
    for start in range(0, len(cases), BLOCK):
        block = np.arange(start, min(start + BLOCK, len(cases)))
        inputs = {name: given.take(block) for name, given in cases.inputs.items() if name in plan.graph.nodes}
        found = run.study.evaluate("handover", plan.model.spec, inputs, [call.score], count=len(block))
        numbers = inputs[call.number]
        assert numbers.offsets is not None
        for case, score, at in zip(block.tolist(), found.numbers[call.score], numbers.offsets.tolist(), strict=False):
            if not cases.items[case]:
                held, since = stated[case], -1
            before[case], taken_at[case] = held, since
            own, usable = numbers.values[at : at + len(score)], np.isfinite(score)
            if held not in own[usable]:
                held, since = (own[np.argmax(score)], case) if usable.any() else (np.nan, -1)
    members, items = np.unique(taken_at, return_inverse=True)
    place, note = plan.declared.place("calls"), "it was taken there, and has been held at every step since"
    offsets = np.concatenate([[0], np.cumsum(members >= 0)])
    citation = Citation(place=place, bookkeeping="selects")
    sets, sizes = (plan.name,), (len(cases),)
    run.crossings.append(
        Crossing(call.into, "take", citation, sets, sizes, call.best, members[members >= 0], offsets, note=note)
    )
    run.keep(cases, [])
    source = Source(place.file, place.line, note=call.into, crossing=len(run.crossings), item=items)
    cases.give(call.into, Given.each(before, "1", source))
