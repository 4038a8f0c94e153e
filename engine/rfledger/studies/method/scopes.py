"""What the names in a method's expressions and texts stand for, and their unit check."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from attrs import evolve, frozen

from rfledger.errors import SpecError, suggest
from rfledger.language.expression import parse
from rfledger.language.terms import Term, check, convert
from rfledger.studies.method.tables import TOP, StudyTable
from rfledger.units import BOOLEAN, ONE, TEXT, Unit, parse_unit

if TYPE_CHECKING:
    from rfledger.studies.method.declared import Method, SetPlan

# What every case has, unless its spec uses the name for something else.
COUNTERS = {"id": TEXT, "ordinal": ONE, "item": ONE, "incomplete": BOOLEAN, "reason": TEXT}
REDUCTIONS = ("any_over", "all_over", "count_over", "sum_over", "mean_over", "min_over", "max_over")
NUMBER_FORMAT = r"\+?,?(\.\d\d?)?[efg]?"
# Formats that are about a whole set, and those that are about the step behind one value.
OF_SET, OF_STEP = ("counts", "list", "left_out"), ("case", "source")
AFTER = "after "
FIELD = re.compile(r"\{([^{}]*?)(?::([^{}:']*))?\}")


@frozen
class Reference:
    """A value of the case at hand, or of the set or table `owner`, reached through `roles`.

    `kind` is value or counter; or whole, for the owner itself; or subtable, for the keys that start with `name`.
    """

    kind: str
    name: str = ""
    unit: Unit = BOOLEAN
    choices: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()
    owner: SetPlan | StudyTable | None = None


@frozen(eq=False)
class Expression:
    """`alias` is the reference if the expression is nothing else. It then keeps its declared unit."""

    text: str
    term: Term
    unit: Unit
    references: dict[str, Reference]
    alias: Reference | None = None


@frozen
class Field:
    expression: Expression
    format: str


class Scope:
    """The names around the cases of one set or the rows of one table; with neither, those of the study as a whole.

    While a set's own inputs are worked out, `own` is false, and its roles come before its spec.
    """

    def __init__(self, method: Method, subject: SetPlan | StudyTable | None, own: bool = True) -> None:
        self.method, self.subject, self.own = method, subject, own
        self._expressions: dict[tuple[str, Unit | None], Expression] = {}

    def reference(self, name: str) -> Reference:
        if found := self.subject and _within(self.subject, name, self.own):
            return found
        head, _, rest = name.partition(".")
        if head == TOP and rest:
            return self._of_study(rest)
        if head in self.method.sets:
            owner = self.method.sets[head]
            found = _within(owner, rest) if rest else Reference("whole")
            if not found:
                raise SpecError(f"the set {head} has no '{rest}'{suggest(rest, [*owner.names, *COUNTERS])}")
            return evolve(found, owner=owner)
        known = [*self.method.sets]
        if isinstance(self.subject, StudyTable) or (self.subject and self.own):
            known += self.subject.names
        if self.subject and not isinstance(self.subject, StudyTable) and head in self.subject.roles:
            known = [f"{head}.{inner}" for inner in self.subject.roles[head].names]
        raise SpecError(f"unknown name '{name}'{suggest(name, known)}")

    def _of_study(self, path: str) -> Reference:
        tables = self.method.tables
        if path in tables:
            return Reference("whole", owner=tables[path])
        table = tables[max((name for name in tables if path.startswith(f"{name}.")), key=len, default=TOP)]
        key = path.removeprefix(f"{table.name}.")
        if not (found := _within(table, key)):
            raise SpecError(f"{table} has no key '{key}'{suggest(key, table.names)}")
        return evolve(found, owner=table)

    def value(self, name: str) -> tuple[Unit, tuple[str, ...]]:
        found = self.reference(name)
        return found.unit, found.choices

    def axis(self, name: str) -> None:
        if self.reference(name).kind != "whole":
            raise SpecError(f"'{name}' is neither a set nor a table of the study")

    def expression(self, text: str, unit: Unit | None = None) -> Expression:
        """An expression whose value is in `unit`, or in whatever unit it comes to."""
        if (text, unit) not in self._expressions:
            tree = parse(text)
            typed = check(tree, self, text)
            term = typed.term if unit is None else convert(typed, unit)
            references = {name: self.reference(name) for name in term.names()}
            _check_reductions(term, references, None)
            alias = references[tree.text] if tree.kind == "name" else None
            if alias and unit is None:
                term, unit_of = Term("ref", value=tree.text), alias.unit
            else:
                unit_of = unit or typed.unit
            self._expressions[text, unit] = Expression(text, term, unit_of, references, alias)
        return self._expressions[text, unit]

    def condition(self, text: str) -> Expression:
        return self.expression(text or "true", BOOLEAN)

    def template(self, text: str) -> list[str | Field]:
        """Text with values in braces, as in "{margin:.1f} dB"."""
        parts: list[str | Field] = []
        position = 0
        for match in FIELD.finditer(text):
            parts += [text[position : match.start()], self._field(match[1].strip(), match[2] or "")]
            position = match.end()
        return [*parts, text[position:]]

    def _field(self, text: str, form: str) -> Field:
        if form == "left_out":
            self.axis(text)
            return Field(Expression(text, Term("size", value=text), ONE, {}, self.reference(text)), form)
        if form.startswith(AFTER):
            start = self.reference(form.removeprefix(AFTER))
            key = start.owner.keys.get(start.name) if isinstance(start.owner, StudyTable) else None
            if not (key and key.model.date):
                raise SpecError(f"the format '{AFTER.strip()}' takes a key that is a date, such as study.start")
            return Field(self.expression(text, parse_unit("s")), form)
        expression = self.expression(text)
        if form == "all":
            if not (expression.alias and expression.alias.roles and not expression.alias.owner):
                raise SpecError("the format 'all' takes a value of the role of a link, such as ROLE.id")
            return Field(expression, form)
        if form in (*OF_SET, *OF_STEP) and not (expression.alias and (form in OF_STEP or expression.alias.owner)):
            raise SpecError(f"the format '{form}' takes a name{', such as SET.verdict' * (form in OF_SET)}")
        if form not in (*OF_SET, *OF_STEP, "", "s") and not re.fullmatch(NUMBER_FORMAT, form):
            raise SpecError(f"unknown format '{form}'; write such as .2f, or one of: s, {', '.join(OF_SET + OF_STEP)}")
        return Field(expression, form)


def _within(subject: SetPlan | StudyTable, name: str, own: bool = True) -> Reference | None:
    if name != "id" and own and (definition := subject.definition(name)):
        return Reference("value", name, definition.unit, definition.choices)
    if name in COUNTERS:
        return Reference("counter", name, COUNTERS[name])
    if isinstance(subject, StudyTable):
        return Reference("subtable", name) if subject.has_subtable(name) else None
    if name == "entry" and subject.model.entries:
        return Reference("counter", name, TEXT)
    head, _, rest = name.partition(".")
    if head in subject.roles and rest and (found := _within(subject.roles[head], rest)):
        return evolve(found, roles=(head, *found.roles))
    return None


def _check_reductions(term: Term, references: dict[str, Reference], over: Reference | None) -> None:
    if term.op == "index" or (term.op.endswith("_over") and term.op not in REDUCTIONS):
        names = ", ".join(name.removesuffix("_over") for name in REDUCTIONS)
        raise SpecError(f"a method can only take {names} and size over a set; compute anything else in a spec")
    if term.op == "ref" and references[term.value].kind in ("whole", "subtable"):
        raise SpecError(f"'{term.value}' is not a value; write given({term.value}) or size({term.value})")
    if term.op in ("ref", "given") and over and not references[term.value].owner:
        raise SpecError(f"within a reduction, '{term.value}' must start with the name of its set")
    for arg in term.args:
        _check_reductions(arg, references, references[term.value[0]] if term.op in REDUCTIONS else over)
