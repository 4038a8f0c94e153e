"""Every fault in a method's names and units, found without a study."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

from rfledger.errors import RfledgerError, SpecError, UnitError, raise_any, suggest
from rfledger.language.catalog import collecting, read_value
from rfledger.language.spec import Definition
from rfledger.studies.method.declared import LinkPlan, Method, SetPlan, offered, renamed
from rfledger.studies.method.loading import Declared
from rfledger.studies.method.models import ChartModel, HeadlineModel, LayerModel, StatementModel, WordsModel
from rfledger.studies.method.scopes import Expression, Scope
from rfledger.studies.method.tables import TOP, StudyTable
from rfledger.studies.tools import read_call
from rfledger.units import ONE, Unit, conversion

TABLE_NAME = r"[A-Za-z0-9][\w-]{0,60}"
LINE_STYLES = ("curve", "limit", "points", "dots", "bars", "area")


def check_method(method: Method) -> None:
    checker = _Checker(method)
    for table in method.tables.values():
        checker.table(table)
    for plan in method.sets.values():
        with checker.at(plan.declared):
            checker.set(plan)
    for link in method.links.values():
        with checker.at(link.declared):
            checker.link(link)
    for one in (*method.of("refuse"), *method.of("remark"), *method.of("summary")):
        with checker.at(one):
            checker.statement(one)
    for one in method.of("headline"):
        with checker.at(one):
            checker.headline(one)
    for one in method.of("chart"):
        with checker.at(one):
            checker.chart(one.model)
    with checker.at(method.head):
        for group in (*method.head.model.shown, *method.head.model.swept):
            method.scope().condition(group.when)
        if not method.of("headline"):
            raise SpecError("a method needs a [[headline]]: the result that answers its question")
    raise_any(checker.errors)


def check_fit(source: Unit, target: Definition, name: str) -> None:
    try:
        conversion(source, target.unit)
    except UnitError as error:
        raise UnitError(f"{name}: {error.message}") from None


def check_numbering(expression: Expression, name: str) -> None:
    """A value that a method itself computed would have no derivation, so a method computes only numbers of cases."""
    terms = [expression.term]
    for term in terms:
        terms += term.args
        if term.op == "ref" and expression.references[term.value].kind != "counter" and not expression.alias:
            raise SpecError(f"{name}: compute this in a spec; 'with' takes a name, a constant or a case's number")


def _check_column(plan: SetPlan, column: str) -> None:
    if not plan.model.table or not any(column in renamed(group) for group in plan.model.columns):
        raise SpecError(f"the set {plan.key} has no column '{column}' in a table of results")


class _Checker:
    def __init__(self, method: Method) -> None:
        self.method, self.whole = method, method.scope()
        self.errors: list[RfledgerError] = []

    def at(self, declared: Declared[Any], *keys: str | int) -> AbstractContextManager[None]:
        return collecting(self.errors, declared.place(*keys))

    def words(self, scope: Scope, parts: Iterable[WordsModel]) -> None:
        for part in parts:
            scope.condition(part.when)
            scope.template(part.text)

    def table(self, table: StudyTable) -> None:
        for key in table.keys.values():
            with collecting(self.errors, key.place, key.name):
                definition = key.definitions[0]
                if key.model.default is not None:
                    read_value(key.model.default, definition.unit, definition.choices)
                if key.model.entry_of:
                    self.method.library.table(key.model.entry_of.partition(":")[0])
                self.keys(table, key.model.edges)
        for part in table.parts:
            for spec in part.model.checks:
                with self.at(part, "checks"):
                    self.method.library.graph(spec)
            with self.at(part, "needs"):
                for need in part.model.needs:
                    self.method.scope(table).condition(need.when)
                    self.keys(table, need.names)
            with self.at(part, "either"):
                self.keys(table, [*part.model.either, *part.model.all_or_none])

    def keys(self, table: StudyTable, groups: Iterable[str]) -> None:
        for name in (name for group in groups for name in group.split("|")):
            if name not in table.names and not table.has_subtable(name):
                raise SpecError(f"{table} has no key '{name}'{suggest(name, table.names)}")

    def set(self, plan: SetPlan) -> None:
        model, declared = plan.model, plan.declared
        scope, outer = self.method.scope(plan), self.method.scope(plan, own=False)
        for layer, keys in plan.layers:
            self.layer(plan, layer, keys)
        for key, condition in (("when", model.when), ("strict", str(model.strict) * isinstance(model.strict, str))):
            with self.at(declared, key):
                self.whole.condition(condition)
        with self.at(declared, "count"):
            outer.expression(model.count or "1", ONE)
        with self.at(declared, "listed"):
            for name in model.listed:
                self.whole.reference(f"{TOP}.{name}")
        with self.at(declared, "entries"):
            if model.entries:
                self.method.library.table(model.entries)
        for number, screen in enumerate(model.where):
            with self.at(declared, "where", number):
                scope.condition(screen.test)
                self.words(scope, screen.detail)
        for key in ("distinct", "order"):
            with self.at(declared, key):
                for text in getattr(model, key):
                    scope.expression(text)
        for key, parts in (("id", model.id), *(("labels", parts) for parts in model.labels.values())):
            with self.at(declared, key):
                self.words(scope, parts)
        for number, call in enumerate(model.calls):
            with self.at(declared, "calls", number):
                self.whole.condition(read_call(declared, call, "calls", number).when)
        with self.at(declared, "carry"):
            for role in model.carry:
                scope.reference(f"{role}.id")
        if model.made_by:
            read_call(declared, model.made_by, "made_by")
        self.results(plan)

    def results(self, plan: SetPlan) -> None:
        model, columns = plan.model, dict[str, str]()
        for key in ("columns", "also", "optional"):
            for number, group in enumerate(getattr(model, key)):
                with self.at(plan.declared, key, number):
                    self.whole.condition(group.when)
                    for column, quantity in renamed(group).items():
                        if key == "optional" and column not in columns:
                            raise SpecError(f"'{column}' is not a column{suggest(column, columns)}")
                        if key != "optional" and plan.graph:
                            plan.graph.node(quantity)
                    columns |= renamed(group) if key == "columns" else {}
        for key in ("verdict", "worst"):
            with self.at(plan.declared, key):
                if (name := getattr(model, key).lstrip("-")) and name not in columns:
                    raise SpecError(f"'{name}' is not a column{suggest(name, columns)}")
        with self.at(plan.declared, "table"):
            self.words(self.whole, model.table)
            if not all(re.fullmatch(TABLE_NAME, part.text) for part in model.table):
                raise SpecError("the name of a table has letters, digits, _ and -, since it names a file")

    def layer(self, plan: SetPlan, layer: LayerModel, keys: tuple[str | int, ...]) -> None:
        with self.at(plan.declared, *keys or ["with"]):
            self.whole.condition(layer.when)
            for giver, start, prefix in plan.passing(layer):
                for name, definition in offered(plan.giver(giver)).items():
                    if name.startswith(start) and (target := plan.inputs.get(prefix + name.removeprefix(start))):
                        check_fit(definition.unit, target, f"{name} of {giver}")
        for name, text in layer.with_.items():
            with self.at(plan.declared, *keys, "with", name):
                if not name.endswith("*"):
                    expression = self.method.scope(plan, own=False).expression(text)
                    check_numbering(expression, name)
                    check_fit(expression.unit, plan.target(name), name)

    def link(self, link: LinkPlan) -> None:
        model, declared = link.model, link.declared
        self.whole.condition(model.when)
        for source in link.sources:
            scope = self.method.scope(source)
            with self.at(declared, "where"):
                scope.condition(model.where)
            with self.at(declared, "order"):
                for text in model.order:
                    scope.expression(text)
            if link.ranked_by and not link.definition(link.ranked_by.lstrip("-")).unit.is_number:
                raise SpecError("'least' and 'greatest' take a number")
            for target in link.targets:
                with self.at(declared, "by"):
                    for left, right in link.joins(source, target):
                        self.method.scope(target).expression(right, scope.expression(left).unit)
                for name, quantity in model.with_.items():
                    with self.at(declared, "with", name):
                        link.definition(quantity)
                        check_fit(source.target(quantity).unit, target.target(name), f"{name} from {quantity}")
                for key in ("count", "skipped"):
                    with self.at(declared, key):
                        if name := getattr(model, key):
                            check_fit(ONE, target.target(name), name)

    def statement(self, declared: Declared[StatementModel]) -> None:
        model = declared.model
        self.whole.condition(model.when)
        for scope in [self.method.scope(self.method.subject(name)) for name in model.each] or [self.whole]:
            scope.condition(model.where)
            self.words(scope, model.text)
            for text in model.order:
                scope.expression(text)
            if model.at and not model.at.startswith(f"{TOP}."):
                scope.reference(model.at)

    def headline(self, declared: Declared[HeadlineModel]) -> None:
        model = declared.model
        self.whole.condition(model.when)
        for plan in map(self.method.find_set, model.sets):
            _check_column(plan, model.result)
            self.words(self.method.scope(plan), [*model.text, *model.advice])
        for group in model.also:
            self.whole.condition(group.when)
            for key, _, column in (name.partition(".") for name in group.names):
                _check_column(self.method.find_set(key), column)

    def chart(self, model: ChartModel) -> None:
        if not re.fullmatch(TABLE_NAME, model.name):
            raise SpecError("the name of a chart has letters, digits, _ and -, since it names a file")
        if model.log not in ("", "x", "y", "xy"):
            raise SpecError("'log' names the logarithmic axes: x, y or xy")
        self.whole.condition(model.when)
        self.words(self.whole, [*model.title, *model.x_label, *model.y_label])
        for line in model.lines:
            if line.style not in LINE_STYLES:
                raise SpecError(f"the style of a line is one of: {', '.join(LINE_STYLES)}")
            if not re.fullmatch("(#[0-9a-fA-F]{6})?", line.colour):
                raise SpecError("the colour of a line is written such as #1b7837")
            self.whole.condition(line.when)
            for plan in map(self.method.find_set, line.sets):
                scope = self.method.scope(plan)
                scope.condition(line.where)
                self.words(scope, line.label)
                for text in filter(None, (*line.order, line.by)):
                    scope.expression(text)
                for name in filter(None, (line.x, line.y)):
                    if not scope.expression(name).alias:
                        raise SpecError(f"'{name}': compute this in a spec; a chart draws values by their names")
                if line.along and not all(plan.graph and plan.definition(name) for name in (line.x, line.y)):
                    raise SpecError("with 'along', x and y are quantities of the set's own spec")
                if not scope.expression(line.y).unit.is_number:
                    raise SpecError(f"'{line.y}' is not a number, so it cannot be drawn as y")
