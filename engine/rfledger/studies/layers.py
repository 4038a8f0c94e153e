"""The inputs of a set, from the study's tables and from the cases that its own were made from."""

from __future__ import annotations

import fnmatch
import functools
from collections.abc import Callable, Container, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve

from rfledger.errors import Place, SpecError
from rfledger.evaluate.crossing import Integers
from rfledger.evaluate.given import Given, Source
from rfledger.evaluate.step import decoded
from rfledger.studies.cases import Behind, is_whole
from rfledger.studies.expressions import View
from rfledger.studies.method.checking import check_numbering
from rfledger.studies.method.models import LayerModel
from rfledger.units import TEXT, convert_typed, parse_unit

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases

Found = tuple[str, Given | None, Behind]


def give_inputs(cases: SetCases, only: Container[str] | None = None) -> None:
    """A later layer replaces an earlier one, in the cases for which it has a value. `only` limits the names."""
    plan = cases.plan
    cases.inputs, cases.behind = {}, {}
    for name in plan.model.listed:
        table, key = cases.run.table_of(name)
        given, behind = table.given(key)
        if given is not None:
            assert cases.items is not None
            cases.give(table.table.keys[key].inputs[0], given.take(cases.items), behind)
    for layer, keys in plan.layers:
        if cases.run.holds(layer.when):
            drop(cases, layer.without)
            found = [one for one in _layer(cases, layer, keys, only) if one[1] is not None]
            _replace_together(cases, found)
            for name, given, behind in found:
                assert given is not None
                put(cases, name, given, behind)


def drop(cases: SetCases, patterns: Iterable[str]) -> None:
    for pattern in patterns:
        for name in fnmatch.filter(list(cases.inputs), pattern):
            del cases.inputs[name], cases.behind[name]


def put(cases: SetCases, name: str, given: Given, behind: Behind = frozenset(), fill: bool = False) -> None:
    """An input in place of the one that the cases have, except where it is blank; or, to `fill`, only in its blanks."""
    earlier = cases.inputs.get(name)
    if isinstance(earlier, Given) and (earlier.offsets is None) == (given.offsets is None):
        first, second = (earlier, given) if fill else (given, earlier)
        if first.blank().any():
            behind |= cases.behind[name]
        elif fill:
            return
        given = first.otherwise(_in_unit(second, first.unit))
    cases.give(name, given, behind)


def _in_unit(given: Given, unit: str) -> Given:
    if given.unit == unit:
        return given
    return evolve(
        given, values=np.asarray(convert_typed(given.values, parse_unit(given.unit), parse_unit(unit))), unit=unit
    )


def _layer(
    cases: SetCases, layer: LayerModel, keys: tuple[str | int, ...], only: Container[str] | None
) -> Iterator[Found]:
    plan = cases.plan
    for giver, start, prefix in plan.passing(layer):
        if giver in plan.roles:
            parent, index = cases.role(giver)
            inputs = parent.inputs
        else:
            parent, index = cases.run.table(giver), None
            # A list of tables can stand for all cases only if it has one entry.
            inputs = dict(parent.inputs if parent.table.many and len(parent) == 1 else parent.stated)
        take = _taking(None if index is None or is_whole(index, parent) else index)
        for theirs, given in inputs.items():
            name = prefix + theirs.removeprefix(start)
            wanted = (not plan.graph or name in plan.inputs) and (only is None or name in only)
            if theirs.startswith(start) and wanted and isinstance(given, Given):
                yield name, take(given), parent.behind[theirs]
    for name, text in layer.with_.items():
        if not name.endswith("*") and (only is None or name in only):
            place = plan.declared.place(*keys, "with", name)
            try:
                plan.target(name)
                yield name, *_named(cases, name, text, place)
            except SpecError as error:
                raise error.at(place) from None


def _taking(index: Integers | None) -> Callable[[Given], Given]:
    """`Given.take`, but inputs that shared an index still do, since an index is as large as a column."""
    composed: dict[int, Integers] = {}

    def take(given: Given) -> Given:
        if index is None or given.index is None:
            return given if index is None else given.take(index)
        if id(given.index) not in composed:
            composed[id(given.index)] = given.index[index]
        return evolve(given, index=composed[id(given.index)])

    return take


def _named(cases: SetCases, name: str, text: str, place: Place) -> tuple[Given | None, Behind]:
    scope = cases.run.method.scope(cases.plan, own=False)
    expression = scope.expression(text)
    check_numbering(expression, name)
    if expression.alias and expression.alias.kind == "value":
        return cases.fetch(expression.text.strip(), own=False)
    is_alike = all(one.owner for one in expression.references.values())
    view = View(cases.run, None if is_alike else cases, scope=scope)
    values = view.texts([f"{{{text}}}"]) if expression.alias and expression.unit == TEXT else view.values(expression)
    if expression.unit == TEXT and not expression.alias:
        values = decoded(values, TEXT)
    note = "set by the method" if is_alike else f"{text}, among the cases of {cases.plan.name}"
    typed = text.strip("'") if not expression.references else ""
    return Given.each(values, expression.unit.text, Source(place.file, place.line, typed=typed, note=note)), frozenset()


def _replace_together(cases: SetCases, found: list[Found]) -> None:
    """Where a layer has any input of a group, what earlier layers had of that group no longer counts."""
    for patterns in (group.split("|") for group in cases.plan.model.together):

        def within(name: str, patterns: list[str] = patterns) -> bool:
            return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)

        blanks = [given.blank() for name, given, _ in found if given is not None and within(name)]
        kept = functools.reduce(np.logical_and, blanks, np.ones(1, bool))
        for name in filter(within, list(cases.inputs)):
            earlier = cases.inputs[name]
            assert isinstance(earlier, Given)
            if kept.any():
                cases.inputs[name] = earlier.only(kept)
            else:
                drop(cases, [name])
