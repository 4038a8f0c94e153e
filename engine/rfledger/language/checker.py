"""The files of one spec to a `Spec`, with every fault in names and units reported in one pass."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from attrs import evolve, frozen

from rfledger.errors import ManyErrors, Place, RfledgerError, SpecError, raise_any, suggest
from rfledger.language import models
from rfledger.language.bounds import SEVERITIES, Kind
from rfledger.language.catalog import PARTS, Citation, Table, collecting, declared_unit
from rfledger.language.document import Document
from rfledger.language.expression import NAME, RESERVED, Syntax, parse
from rfledger.language.spec import Branch, Condition, Definition, Equation, Spec, Use
from rfledger.language.terms import Formula, binary, check, declared, formula
from rfledger.units import BOOLEAN, ONE, TEXT, Unit

MAX_DEFINITIONS = 50_000
MAX_CASES = 200
OUTDATED = "and its own equations take no account of what has been added there"
SECTIONS = ("input", "axis", "lookup", "use", "quantity", "criterion")


@frozen
class SpecFile:
    """`notes` say how the file came to be used, such as in place of the one that it `replaces`."""

    document: Document
    model: models.SpecModel
    notes: tuple[str, ...] = ()
    replaces: SpecFile | None = None

    @property
    def names(self) -> list[str]:
        return [name for section in SECTIONS for name in getattr(self.model, section)]

    def completed(self, defined: set[str]) -> list[SpecFile]:
        """This file, and what the one that it replaces has `added`, as far as the spec has not `defined` that."""
        lacking = [name for name in self.replaces.model.added if name not in defined] if self.replaces else []
        if not (self.replaces and lacking):
            return [self]
        newer = self.replaces
        kept: dict[str, Any] = {
            section: {name: item for name, item in getattr(newer.model, section).items() if name in lacking}
            for section in SECTIONS
        }
        note = f"{self.notes[0]}, {OUTDATED}: {', '.join(lacking)}"
        return [evolve(self, notes=(note, *self.notes[1:])), evolve(newer, model=evolve(newer.model, **kept))]

    @property
    def citation(self) -> Citation:
        place = self.document.place("title")
        recommendation = self.model.recommendation or self.model.source
        return Citation(recommendation, "", place, self.notes, self.model.marks(place))


@frozen
class _Item:
    """One table of a spec file, such as [quantity.Lb]."""

    file: SpecFile
    section: str
    name: str
    model: Any

    def place(self, *keys: str | int) -> Place:
        return self.file.document.place(self.section, self.name, *keys)

    @property
    def citation(self) -> Citation:
        return self.file.citation.narrowed(self.model, self.place())


def check_spec(
    name: str,
    files: list[SpecFile],
    find_spec: Callable[[str, str], Spec],
    find_table: Callable[[str], Table],
    find_kind: Callable[[str], Kind],
) -> Spec:
    """`files` are the spec's own file, then its parts. `find_spec` takes a name and an edition."""
    checker, defined = _Checker(find_spec, find_table, find_kind), {name for file in files for name in file.names}
    files = [one for file in files for one in file.completed(defined)]
    items = [
        _Item(file, section, key, model)
        for file in files
        for section in SECTIONS
        for key, model in getattr(file.model, section).items()
    ]
    rank = {file.document.label: position for position, file in enumerate(files)}
    items.sort(key=lambda item: (rank[item.file.document.label], item.place().line))
    for item in [item for item in items if checker.declare(item)]:
        checker.define(item)
    main = files[0]
    for key, result in ((at, one) for at in ("results", "budget") for one in getattr(main.model, at)):
        with collecting(checker.errors, main.document.place(key)):
            checker.value(result)
    for file in files:
        undefined = (added for added in file.model.added if added not in checker.places)
        checker.errors += [SpecError(f"'{added}' is not defined", file.document.place("added")) for added in undefined]
    size = len(checker.definitions) + sum(use.spec.size for use in checker.uses.values())
    if size > MAX_DEFINITIONS:
        raise SpecError(f"with its uses, the spec has more than {MAX_DEFINITIONS:,} quantities", main.citation.place)
    raise_any(checker.errors)
    results = tuple(main.model.results) or checker.unused()
    citation = evolve(main.citation, notes=main.notes + (main.model.note,) * bool(main.model.note))
    return Spec(
        name, main.model.title, citation, checker.definitions, checker.uses, results, size, (*main.model.budget,)
    )


class _Checker:
    """Declares every name with its unit, then checks the expressions against those names."""

    def __init__(
        self,
        find_spec: Callable[[str, str], Spec],
        find_table: Callable[[str], Table],
        find_kind: Callable[[str], Kind],
    ) -> None:
        self.find_spec, self.find_table, self.find_kind = find_spec, find_table, find_kind
        self.definitions: dict[str, Definition] = {}
        self.uses: dict[str, Use] = {}
        self.places: dict[str, Place] = {}
        self.errors: list[RfledgerError] = []

    def at(self, item: _Item, *keys: str | int) -> AbstractContextManager[None]:
        return collecting(self.errors, item.place(*keys), item.name)

    def find(self, name: str) -> Definition:
        head, _, rest = name.partition(".")
        found = self.uses[head].spec.find(rest) if head in self.uses else self.definitions.get(name)
        if found:
            return found
        if head in self.places and head not in self.definitions and head not in self.uses:
            # Its declaration failed, and that has been reported.
            raise ManyErrors([])
        known = (
            [f"{head}.{inner}" for inner in self.uses[head].spec.definitions] if head in self.uses else self.definitions
        )
        raise SpecError(f"unknown name '{name}'{suggest(name, known)}")

    def value(self, name: str) -> tuple[Unit, tuple[str, ...]]:
        found = self.find(name)
        if found.kind in ("axis", "lookup"):
            hint = f"index({name}) or size({name})" if found.kind == "axis" else f"{name}.FIELD"
            raise SpecError(f"'{name}' is not a value; write {hint}")
        return found.unit, found.choices

    def axis(self, name: str) -> None:
        if self.find(name).kind != "axis":
            raise SpecError(f"'{name}' is not an axis")

    def claim(self, name: str, place: Place) -> None:
        if name in self.places:
            raise SpecError(f"'{name}' is defined at {self.places[name]} already")
        if not re.fullmatch(NAME, name) or name in RESERVED:
            raise SpecError(
                f"'{name}' cannot be a name: use letters, digits and _, and none of {', '.join(sorted(RESERVED))}"
            )
        self.places[name] = place

    def add(self, definition: Definition) -> None:
        self.definitions[definition.name] = definition

    def declare(self, item: _Item) -> bool:
        model, name = item.model, item.name
        with self.at(item):
            self.claim(name, item.place())
            if item.section == "use":
                self.uses[name] = Use(
                    self.find_spec(model.spec, model.edition), item.citation, {}, {}, tuple(model.without)
                )
            elif item.section in ("axis", "lookup"):
                table = self.find_table(model.table) if model.table else None
                self.add(Definition(name, item.section, model.title, ONE, item.citation, table=table))
                if table:
                    self.declare_cells(item, table)
            elif item.section == "criterion":
                unit = declared_unit(model.unit, [])
                if model.margin:
                    self.claim(model.margin, item.place("margin"))
                self.add(Definition(name, "quantity", model.title, BOOLEAN, item.citation))
                self.add(Definition(_margin(item), "quantity", f"Margin: {model.title}", unit, item.citation))
            else:
                unit = declared_unit(model.unit, model.choices)
                self.add(Definition(name, item.section, model.title, unit, item.citation, tuple(model.choices)))
            return True
        return False

    def declare_cells(self, item: _Item, table: Table) -> None:
        def cell(suffix: str, title: str, unit: Unit, **more: Any) -> None:
            citation = evolve(table.citation, marks=(), notes=())
            self.add(
                Definition(f"{item.name}.{suffix}", "cell", title, unit, citation, table=table, owner=item.name, **more)
            )

        cell("id", f"Entry of {table.name}", TEXT, part="id")
        cell("found", f"An entry of {table.name} matches", BOOLEAN, part="found")
        for field in table.fields.values():
            cell(field.name, field.title, field.unit, choices=field.choices, field=field.name, part="value")
            for part in PARTS if field.unit.is_number else ():
                cell(f"{field.name}.{part}", f"{field.title}, {part}", field.unit, field=field.name, part=part)

    def define(self, item: _Item) -> None:
        with self.at(item):
            changes = getattr(self, f"define_{item.section}")(item)
            if item.section != "use":
                self.add(evolve(self.definitions[item.name], **changes))

    def expression(self, item: _Item, text: str, target: Definition | None, *keys: str | int) -> Formula | None:
        """An expression for the value of `target`, or a condition."""
        with self.at(item, *keys):
            return formula(text, self, *((target.unit, target.choices) if target else (BOOLEAN,)))
        return None

    def only_branch(self, item: _Item, key: str) -> tuple[Branch, ...]:
        text = getattr(item.model, key)
        value = self.expression(item, text, self.definitions[item.name], key) if text else None
        if value and key != "expr" and not value.alias and any(value.term.names()):
            self.cited(item, item.citation, key)
        return (Branch(None, value, evolve(item.citation, place=item.place(key))),) if value else ()

    def conditions(self, item: _Item) -> tuple[Condition, ...]:
        shared = []
        for number, bounds in enumerate(item.model.bounds):
            with self.at(item, "bounds", number):
                for severity, text, message, place in self.find_kind(bounds.kind).conditions(item.name, bounds.with_):
                    test = formula(text, self, BOOLEAN)
                    shared.append(Condition(severity, test, message, place, item.section == "input"))
        return tuple(shared) + tuple(
            Condition(severity, own, condition.message, item.place(key, position))
            for key, severity in SEVERITIES
            for position, condition in enumerate(getattr(item.model, key))
            if (own := self.expression(item, condition.test, None, key, position))
        )

    def define_input(self, item: _Item) -> dict[str, Any]:
        model = item.model
        if model.axis:
            self.axis(model.axis)
        branches, conditions = self.only_branch(item, "default"), self.conditions(item)
        column = {"axis": model.axis, "headers": tuple(model.headers), "in_file": model.in_file}
        return {"branches": branches, "conditions": conditions, **column}

    def define_axis(self, item: _Item) -> dict[str, Any]:
        if item.model.table and (item.model.size or item.model.file):
            raise SpecError("an axis over a table has no size or file of its own")
        return {"branches": self.only_branch(item, "size"), "file": item.model.file}

    def define_lookup(self, item: _Item) -> dict[str, Any]:
        match = {}
        for key, text in item.model.match.items():
            with self.at(item, "match", key):
                target = self.definitions.get(f"{item.name}.{key}")
                if not target or target.part not in ("value", "id"):
                    table = self.find_table(item.model.table)
                    raise SpecError(f"'{key}' is not a field of {table.name}{suggest(key, ['id', *table.fields])}")
                match[key] = formula(text, self, target.unit, target.choices)
        return {"match": match}

    def cited(self, item: _Item, citation: Citation, *keys: str | int) -> Citation:
        with self.at(item, *keys):
            citation.check()
        return citation

    def define_quantity(self, item: _Item) -> dict[str, Any]:
        model, own = item.model, self.definitions[item.name]
        if sum(map(bool, (model.expr, model.cases, model.solve))) != 1:
            raise SpecError("a quantity needs exactly one of 'expr', 'cases' and 'solve'")
        if len(model.cases) > MAX_CASES:
            raise SpecError(f"there are {len(model.cases):,} cases, and the limit is {MAX_CASES}; use a table")
        if model.between and not model.solve:
            raise SpecError("'between' belongs to 'solve'")
        changes: dict[str, Any] = {"conditions": self.conditions(item)}
        if model.cases:
            return changes | {"branches": tuple(self.case(item, number) for number in range(len(model.cases)))}
        self.cited(item, item.citation)
        if model.expr:
            return changes | {"branches": self.only_branch(item, "expr")}
        if len(model.between) != 2 or model.beyond not in ("warning", "error", "limit") or not own.unit.is_number:
            raise SpecError(
                '\'solve\' needs a number, between = [low, high], and beyond = "warning", "error" or "limit"'
            )
        equation = self.expression(item, model.solve, None, "solve")
        low, high = (self.expression(item, bound, own, "between") for bound in model.between)
        if equation and equation.term.op != "==":
            raise SpecError("'solve' takes an equation: left == right")
        return changes | {
            "equation": Equation(equation, low, high, model.beyond) if equation and low and high else None
        }

    def case(self, item: _Item, number: int) -> Branch:
        model, keys = item.model.cases[number], ("cases", number)
        citation = item.citation.narrowed(model, item.place(*keys))
        with self.at(item, *keys):
            if bool(model.expr) == bool(model.error):
                raise SpecError("a case needs either 'expr' or 'error'")
            if not model.when and number < len(item.model.cases) - 1:
                raise SpecError("only the last case may omit 'when'")
        when = self.expression(item, model.when, None, *keys, "when") if model.when else None
        value = self.expression(item, model.expr, self.definitions[item.name], *keys, "expr") if model.expr else None
        return Branch(
            when, value, self.cited(item, citation, *keys) if model.expr else citation, model.title, model.error
        )

    def define_criterion(self, item: _Item) -> dict[str, Any]:
        text, margin = item.model.require, self.definitions[_margin(item)]
        citation = self.cited(item, evolve(item.citation, place=item.place("require")))
        tree = parse(text)
        if tree.kind != "operator" or tree.text not in ("<", "<=", ">", ">="):
            raise SpecError("'require' takes one comparison: <, <=, > or >=")
        sides = re.split(r"[<>]=?", text)
        if len(sides) != 2:
            raise SpecError("'require' takes one comparison; give any other a quantity of its own")
        test = formula(text, self, BOOLEAN)
        (more, more_tree), (less, less_tree) = list(zip(sides, tree.args, strict=True))[
            :: 1 if ">" in tree.text else -1
        ]
        difference = f"{more.strip()} - {_bracketed(less.strip(), less_tree)}"
        term = declared(binary("-", check(more_tree, self, text), check(less_tree, self, text)), margin.unit)
        self.add(evolve(margin, branches=(Branch(None, Formula(difference, parse(difference), term), citation),)))
        return {"branches": (Branch(None, test, citation),)}

    def define_use(self, item: _Item) -> dict[str, Any]:
        model, use = item.model, self.uses[item.name]
        inputs = use.spec.inputs
        for key in (*model.with_, *model.without):
            with self.at(item, "with", key):
                if key not in inputs:
                    raise SpecError(f"'{key}' is not an input of {use.spec.name}{suggest(key, inputs)}")
        for key, target in inputs.items():
            here = self.definitions.get(key)
            inherited = model.inherit and here and here.kind in ("input", "quantity") and key not in model.without
            if text := model.with_.get(key, key if inherited else ""):
                with collecting(self.errors, item.place("with", key), f"{item.name}.{key}"):
                    use.bindings[key] = formula(text, self, target.unit, target.choices), item.place("with", key)
            elif not target.branches and key not in model.without and not (model.inherit and key in self.places):
                with self.at(item):
                    raise SpecError(f"the input '{key}' of {use.spec.name} is not bound: add it to 'with' or 'without'")
        if not all(binding.alias for binding, _ in use.bindings.values()):
            self.cited(item, item.citation)
        theirs = {name: axis for name, axis in use.spec.definitions.items() if axis.kind == "axis"}
        for name, axis in theirs.items():
            if not axis.branches and not axis.table and name in self.definitions:
                use.axes[name] = name
        use.axes.update(model.axes)
        for name, ours in use.axes.items():
            with self.at(item, "axes", name):
                if name not in theirs or theirs[name].table:
                    raise SpecError(f"'{name}' is not an axis of {use.spec.name} that can be bound")
                self.axis(ours)
                if ours.partition(".")[0] == item.name:
                    raise SpecError("an axis cannot be bound to one of the same use")
        return {}

    def unused(self) -> tuple[str, ...]:
        formulas = [formula for definition in self.definitions.values() for formula in definition.formulas()]
        formulas += [binding for use in self.uses.values() for binding, _ in use.bindings.values()]
        formulas += [definition.equation.formula for definition in self.definitions.values() if definition.equation]
        used = {name for formula in formulas for name in formula.term.names()}
        return tuple(n for n, d in self.definitions.items() if d.kind == "quantity" and (n not in used or d.equation))


def _margin(item: _Item) -> str:
    return str(item.model.margin or f"{item.name}.margin")


def _bracketed(text: str, tree: Syntax) -> str:
    return f"({text})" if tree.text in ("+", "-") or text.startswith("-") else text
