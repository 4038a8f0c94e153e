"""The effects on the cases that a search kept."""

from __future__ import annotations

from typing import TYPE_CHECKING

from attrs import frozen

from rfledger.studies.tools import Call
from rfledger.studies.tools.search import cases_of, searched

if TYPE_CHECKING:
    from rfledger.studies.method.declared import SetPlan
    from rfledger.studies.performing import Performance
    from rfledger.studies.sets import SetCases


@frozen(kw_only=True)
class Arguments(Call):
    """`search` is the set of the search. The `roles` are an option, a part, and the part that acts on it."""

    search: str
    roles: dict[str, str]


def make(run: Performance, plan: SetPlan, call: Arguments) -> SetCases:
    trials = searched(run, run.method.find_set(call.search))
    return cases_of(run, plan, [(one.option, one.part, source) for one in trials for source in one.sources])
