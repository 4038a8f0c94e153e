"""Which cases a set has: rows, a count or a product, screened in chunks so that only those that count are held."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rfledger.errors import InputError, Place
from rfledger.evaluate.crossing import Integers
from rfledger.evaluate.given import STRINGS
from rfledger.evaluate.step import decoded
from rfledger.evaluate.texts import code_text
from rfledger.studies import links
from rfledger.studies.cases import Cases
from rfledger.studies.expressions import View
from rfledger.studies.layers import give_inputs
from rfledger.studies.left_out import MAX_LISTED, LeftOut
from rfledger.studies.method.declared import ROW, SetPlan
from rfledger.studies.method.models import ScreenModel
from rfledger.studies.method.tables import TOP
from rfledger.studies.sets import SetCases
from rfledger.studies.tools import read_call, tool_of
from rfledger.units import ONE, TEXT

if TYPE_CHECKING:
    from rfledger.studies.performing import Performance

BLOCK_CASES = 250_000
MAX_SCREENED = 2_000_000_000
MAX_COUNTED = 5_000_000


def make_set(run: Performance, plan: SetPlan) -> SetCases:
    # A condition may name other sets, whose specs are not worth loading for a set that has no rows.
    has_rows = not plan.table or plan.model.or_blank or run.cases(plan.table).present
    factors = _factors(run, plan) if has_rows and run.holds(plan.model.when) else None
    if factors is None:
        cases = SetCases(run, plan, 0)
        cases.present = False
        return cases
    if plan.model.made_by:
        call = read_call(plan.declared, plan.model.made_by, "made_by")
        cases = tool_of(call).make(run, plan, call)
    else:
        cases = _arranged(_screened(run, plan, factors))
    return with_inputs(cases)


def with_inputs(cases: SetCases) -> SetCases:
    """Give cases all but their late links. A tool that tries cases of its own choosing calls this too."""
    plan, own, behind = cases.plan, dict(cases.inputs), dict(cases.behind)
    give_inputs(cases)
    cases.inputs |= own
    cases.behind |= behind
    links.apply_links(cases, late=False)
    for number, written in enumerate(plan.model.calls):
        call = read_call(plan.declared, written, "calls", number)
        if cases.run.holds(call.when):
            noted = len(cases.run.study.notes)
            tool_of(call).supply(cases, call)
            if call.quiet:
                del cases.run.study.notes[noted:]
    cases.evaluations.clear()
    cases.made = True
    return cases


def _factors(run: Performance, plan: SetPlan) -> dict[str, Cases] | None:
    """None if the study lacks one of them."""
    found = {}
    for role, subject in ({ROW: plan.table} if plan.table else plan.factors).items():
        found[role] = run.cases(subject)
        if not found[role].present:
            return {} if plan.model.or_blank else None
    return found


def _screened(run: Performance, plan: SetPlan, factors: dict[str, Cases]) -> SetCases:
    kept: list[SetCases] = []
    left_out: Counter[str] = Counter()
    counted = 0
    for chunk in _chunks(run, plan, factors):
        for screen in plan.model.where:
            chunk = _screen(chunk, screen, left_out)
        kept.append(chunk)
        if (counted := counted + len(chunk)) > MAX_COUNTED:
            raise _too_many(run, f"more than the limit of {MAX_COUNTED:,} cases of {plan.name} count", factors)
    cases = SetCases(run, plan, counted)
    cases.roles = {role: (one, np.concatenate([c.roles[role][1] for c in kept])) for role, one in factors.items()}
    if kept[0].items is not None:
        cases.items = np.concatenate([chunk.items for chunk in kept if chunk.items is not None])
    cases.left_out = left_out
    return cases


def _too_many(run: Performance, problem: str, factors: dict[str, Cases]) -> InputError:
    mend = "; set a lower max_distance, or split a register" if len(factors) > 1 else ""
    return InputError(problem + mend, Place(str(run.study.path)))


def _chunks(run: Performance, plan: SetPlan, factors: dict[str, Cases]) -> Iterator[SetCases]:
    """Every combination of the factors, the last changing fastest. There is always a chunk, if only an empty one."""
    sizes = [len(factor) for factor in factors.values()]
    total, limit = math.prod(sizes), MAX_SCREENED if plan.model.where else MAX_COUNTED
    if total > limit:
        raise _too_many(run, f"{plan.name} has {total:,} cases to go through, past the limit of {limit:,}", factors)
    for start in range(0, max(total, 1), BLOCK_CASES):
        numbers = np.arange(start, min(start + BLOCK_CASES, total))
        chunk = SetCases(run, plan, len(numbers))
        indices = np.unravel_index(numbers, sizes) if total and sizes else [numbers] * len(sizes)
        chunk.roles = {role: (factor, index) for (role, factor), index in zip(factors.items(), indices, strict=True)}
        counts = _counts(chunk)
        if counts is not None:
            chunk = subset(chunk, np.repeat(np.arange(len(chunk)), counts))
            chunk.items = np.arange(len(chunk)) - np.repeat(np.cumsum(counts) - counts, counts)
        yield chunk


def _counts(chunk: SetCases) -> Integers | None:
    """How many cases each combination stands for, if the set says."""
    run, plan, model = chunk.run, chunk.plan, chunk.plan.model
    if model.entries:
        return np.array([len(run.study.library.table(model.entries).entries)])
    if model.listed:
        lengths = {name: len(given) for name in model.listed if (given := run.key(name)) is not None}
        longest = max(lengths, key=lengths.__getitem__, default="")
        for name in (name for name, length in lengths.items() if length not in (1, lengths[longest])):
            message = f"give one value, or one for each of '{longest.rpartition('.')[2]}'"
            raise InputError(message, run.study.place(*name.split(".")))
        return np.array([lengths.get(longest, 0)])
    if not model.count:
        return None
    scope = run.method.scope(plan, own=False)
    expression = scope.expression(model.count, ONE)
    counts = np.nan_to_num(View(run, chunk, scope=scope).values(expression), posinf=np.inf)
    if np.any((counts < 0) | (counts != np.floor(counts))) or counts.sum() > MAX_COUNTED:
        key = model.count.removeprefix(f"{TOP}.")
        place = run.study.place(*key.split(".")) if expression.alias else plan.declared.place("count")
        raise InputError(f"the number of cases of {plan.name} must be whole, and at most {MAX_COUNTED:,}", place)
    return counts.astype(np.int64)


def subset(cases: SetCases, index: Integers) -> SetCases:
    """Some of the cases of a set that is still being made, without their inputs."""
    chosen = SetCases(cases.run, cases.plan, len(index))
    chosen.roles = {role: (parent, own[index]) for role, (parent, own) in cases.roles.items()}
    chosen.items, chosen.left_out = None if cases.items is None else cases.items[index], cases.left_out
    return chosen


def screened(cases: SetCases) -> SetCases:
    """For a tool: those of the cases of its own choosing that meet the set's tests."""
    for screen in cases.plan.model.where:
        cases = _screen(cases, screen, Counter())
    return cases


def _screen(chunk: SetCases, screen: ScreenModel, left_out: Counter[str]) -> SetCases:
    """A case that cannot be screened stays in, so that it is reported as incomplete."""
    give_inputs(chunk, chunk.needed_for([screen.test]))
    view = View(chunk.run, chunk)
    stays = view.may_hold(screen.test)
    if len(gone := np.flatnonzero(~stays)):
        references = chunk.scope.condition(screen.test).references
        texts = [name for name, one in references.items() if one.unit == TEXT]
        listed = gone[: max(MAX_LISTED - chunk.run.listed[chunk.plan.name], 0)]
        chunk.run.doubts.note_screening(chunk, ~stays)
        if screen.reason or not texts:
            left_out[screen.reason or f"not {screen.test}"] += len(gone)
            reasons = np.full(len(listed), screen.reason, STRINGS)
        else:
            values = view.values(texts[0])
            found, counts = np.unique(values[gone], return_counts=True)
            left_out.update(dict(zip(map(code_text, found.tolist()), counts.tolist(), strict=True)))
            reasons = decoded(values[listed], TEXT)
        own = references[texts[0]] if texts else None
        if screen.listed and (screen.reason or (own and own.choices and not own.roles)):
            _list(subset(chunk, listed), screen, reasons)
            chunk.run.listed[chunk.plan.name] += len(gone)
    return subset(chunk, np.flatnonzero(stays))


def _list(gone: SetCases, screen: ScreenModel, reasons: NDArray[Any]) -> None:
    """Keep the names of cases that are left out for a reason which a user would ask about."""
    if len(gone):
        parts = [*gone.plan.model.id, *screen.detail]
        fields = (piece for part in parts for piece in gone.scope.template(part.text) if not isinstance(piece, str))
        texts = [*(field.expression.text for field in fields), *(part.when for part in parts if part.when)]
        give_inputs(gone, gone.needed_for(texts))
        with gone.run.only_looking():
            details = np.array(View(gone.run, gone).texts(screen.detail))
            gone.run.left_out.append(LeftOut(gone.plan.name, gone.ids, reasons, details))


def _arranged(cases: SetCases) -> SetCases:
    """In their order, and only the first of those that are alike."""
    model = cases.plan.model
    if not (model.order or model.distinct):
        return cases
    give_inputs(cases, cases.needed_for([*model.order, *model.distinct]))
    view = View(cases.run, cases)
    index = view.order(model.order)
    if model.distinct:
        keys = np.column_stack([view.values(text)[index] for text in model.distinct])
        index = index[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
    return subset(cases, index)
