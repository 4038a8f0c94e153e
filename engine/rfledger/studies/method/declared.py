"""A method: its study tables, its sets of cases and the links between them."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from attrs import evolve

from rfledger.errors import RfledgerError, SpecError, raise_any, suggest
from rfledger.language.catalog import Citation, collecting
from rfledger.language.expression import NAME
from rfledger.language.graph import Graph, post_order
from rfledger.language.library import Library
from rfledger.language.spec import Definition
from rfledger.studies.method.loading import Declared, load_declarations
from rfledger.studies.method.models import LayerModel, LinkModel, MethodModel, NamesModel, SetModel
from rfledger.studies.method.scopes import Scope
from rfledger.studies.method.tables import TOP, StudyTable

# The role by which a set reaches the study's table that gives its rows.
ROW = "row"
WHEN_INCOMPLETE = ("fail", "skip", "blank")


class Method:
    """Specs are loaded as the sets that use them are needed. `checking` goes through all of them."""

    def __init__(self, library: Library, name: str) -> None:
        self.library, self.name = library, name
        head, *self.declarations = load_declarations(library, name)
        self.head: Declared[MethodModel] = head
        tables: dict[str, list[Declared[Any]]] = {TOP: []}
        for one in self.of("table"):
            tables.setdefault(one.name, []).append(one)
        self.tables = {name: StudyTable(name, parts, library) for name, parts in tables.items()}
        self.sets: dict[str, SetPlan] = {}
        self.links: dict[str, LinkPlan] = {}
        self._scopes: dict[tuple[Any, bool], Scope] = {}
        errors: list[RfledgerError] = []
        for one in (*self.of("set"), *self.of("link")):
            with collecting(errors, one.place(), one.name):
                known: dict[str, Any] = self.sets if one.section == "set" else self.links
                if one.name in known:
                    raise SpecError(f"this {one.section} is declared at {known[one.name].declared.place()} already")
                if not re.fullmatch(NAME, one.name) or one.name == TOP:
                    raise SpecError(f"use letters, digits and _ in the name of a {one.section}, and not '{TOP}'")
                known[one.name] = SetPlan(self, one) if one.section == "set" else LinkPlan(self, one)
        raise_any(errors)
        self._check_order()

    def of(self, section: str) -> list[Declared[Any]]:
        return [one for one in self.declarations if one.section == section]

    def scope(self, subject: SetPlan | StudyTable | None = None, own: bool = True) -> Scope:
        return self._scopes.setdefault((subject, own), Scope(self, subject, own))

    def find_set(self, name: str) -> SetPlan:
        if name not in self.sets:
            raise SpecError(f"there is no set '{name}'{suggest(name, self.sets)}")
        return self.sets[name]

    def find_table(self, name: str) -> StudyTable:
        if name not in self.tables:
            raise SpecError(f"the method declares no table '{name}'{suggest(name, self.tables)}")
        return self.tables[name]

    def subject(self, name: str) -> SetPlan | StudyTable:
        """A set by its name, or a table as study.NAME."""
        return self.find_table(name.partition(".")[2]) if name.startswith(f"{TOP}.") else self.find_set(name)

    def _check_order(self) -> None:
        """A set's cases are made first, and its results later. Neither may wait for itself."""

        def needs(stage: tuple[SetPlan, bool]) -> Iterator[tuple[SetPlan, bool]]:
            plan, is_result = stage
            yield from [(plan, False)] if is_result else ((factor, False) for factor in plan.factors.values())
            for link in plan.links:
                if link.is_late(plan) == is_result:
                    yield from ((source, True) for source in link.sources)

        def refuse(cycle: list[tuple[SetPlan, bool]]) -> None:
            names = [*dict.fromkeys(plan.key for plan, _ in cycle), cycle[0][0].key]
            raise SpecError(f"{names[0]} depends on itself: {' -> '.join(names)}", cycle[0][0].declared.place())

        post_order(((plan, True) for plan in self.sets.values()), needs, refuse)


class SetPlan:
    """A [set]. `key` is its name in the method, and `name` that in a run."""

    def __init__(self, method: Method, declared: Declared[SetModel]) -> None:
        self.method, self.declared, self.model = method, declared, declared.model
        model = self.model
        self.key, self.name = declared.name, model.name or declared.name
        if sum(map(bool, (model.rows, model.listed, model.entries, model.product, model.made_by))) > 1:
            raise SpecError("a set takes its cases from one of 'rows', 'listed', 'entries', 'product' and 'made_by'")
        if not model.spec and (model.table or model.columns or model.also or model.strict):
            raise SpecError("a set needs a 'spec' to have results")
        self.table = method.find_table(model.rows) if model.rows else None

    @functools.cached_property
    def graph(self) -> Graph | None:
        try:
            return self.method.library.graph(self.model.spec) if self.model.spec else None
        except RfledgerError as error:
            raise error.at(self.declared.place("spec")) from None

    @functools.cached_property
    def factors(self) -> dict[str, SetPlan]:
        """The sets that its cases are made from, by role."""
        written = self.model.product or self.model.made_by.get("roles", {})
        try:
            return {role: self.method.find_set(str(name)) for role, name in dict(written).items()}
        except RfledgerError as error:
            raise error.at(self.declared.place("product")) from None

    @functools.cached_property
    def links(self) -> list[LinkPlan]:
        return [link for link in self.method.links.values() if self in link.targets]

    @functools.cached_property
    def roles(self) -> dict[str, SetPlan | StudyTable]:
        picked = {link.model.role: link.sources[0] for link in self.links if link.model.role}
        return {**({ROW: self.table} if self.table else {}), **self.factors, **picked}

    @functools.cached_property
    def layers(self) -> list[tuple[LayerModel, tuple[str | int, ...]]]:
        """Where its inputs come from, each with its keys in the method file. A later layer replaces an earlier."""
        model, uses = self.model, self.graph.spec.uses if self.graph else {}
        layers: list[tuple[LayerModel, tuple[str | int, ...]]] = [
            (layer, ("inputs", number)) for number, layer in enumerate(model.inputs)
        ]
        if self.table and not any(layer.from_ == ROW for layer in model.inputs):
            layers.append((LayerModel(from_=ROW), ("rows",)))
        layers += [(LayerModel(with_={f"{r}.*": f"{r}.*"}), ("product",)) for r in self.factors if r in uses]
        return [*layers, (LayerModel(with_=model.with_), ())]

    def giver(self, name: str) -> SetPlan | StudyTable:
        """What a layer takes its inputs from: a role, or else a table of the study."""
        if name in self.roles:
            return self.roles[name]
        if name not in self.method.tables:
            raise SpecError(
                f"'{name}' is neither a role nor a table{suggest(name, [*self.roles, *self.method.tables])}"
            )
        return self.method.tables[name]

    def passing(self, layer: LayerModel) -> Iterator[tuple[str, str, str]]:
        """The wildcards of a layer: the giver, what its inputs start with, and what they start with here."""
        if layer.from_:
            yield layer.from_, "", ""
        for target, source in layer.with_.items():
            if target.endswith("*"):
                role, _, start = source.removesuffix("*").partition(".")
                if not source.endswith("*") or role not in self.roles:
                    raise SpecError(f'\'{target}\' takes the inputs of a role, as in "fs_*" = "link.rx_*"')
                yield role, start, target.removesuffix("*")

    @functools.cached_property
    def inputs(self) -> Mapping[str, Definition]:
        """The inputs that it can be given. Without a spec, they are whatever its layers and links bring."""
        if self.graph:
            return {name: node.definition for name, node in self.graph.nodes.items() if node.definition.kind == "input"}
        found: dict[str, Callable[[], Definition]] = {}
        for layer, _ in self.layers:
            for giver, start, prefix in self.passing(layer):
                theirs = offered(self.giver(giver))
                for name in (name for name in theirs if name.startswith(start)):
                    found[prefix + name.removeprefix(start)] = functools.partial(theirs.__getitem__, name)
            for target in (target for target in layer.with_ if not target.endswith("*")):
                found[target] = functools.partial(self._expressed, target, layer.with_[target])
        for link in self.links:
            found = {
                target: functools.partial(link.as_input, name) for target, name in link.model.with_.items()
            } | found
        return OnDemand(found)

    def _expressed(self, name: str, text: str) -> Definition:
        expression = self.method.scope(self, own=False).expression(text)
        choices = expression.alias.choices if expression.alias else ()
        return Definition(name, "input", name, expression.unit, Citation(), choices)

    def definition(self, name: str) -> Definition | None:
        if not self.graph:
            return self.inputs.get(name)
        node = self.graph.nodes.get(name)
        return node.definition if node and node.definition.kind not in ("axis", "lookup") else None

    def target(self, name: str) -> Definition:
        """An input, or a quantity to override, that the method fills by name."""
        if not (found := self.definition(name)):
            raise SpecError(f"the set {self.key} has no input '{name}'{suggest(name, self.inputs)}")
        return found

    @property
    def names(self) -> list[str]:
        return list(self.graph.spec.definitions if self.graph else self.inputs)

    @functools.cached_property
    def upstream(self) -> set[SetPlan]:
        """This set, and every set that it takes cases or values from."""
        return set(post_order([self], lambda p: [*p.factors.values(), *(s for k in p.links for s in k.sources)]))


class LinkPlan:
    def __init__(self, method: Method, declared: Declared[LinkModel]) -> None:
        self.declared, self.model, self.name = declared, declared.model, declared.name
        model = self.model
        self.sources, self.targets = ([method.find_set(name) for name in names] for names in (model.from_, model.into))
        self.citation = declared.citation.narrowed(model, declared.place())
        self.citation.check()
        self.ranked_by = model.least or model.greatest and f"-{model.greatest}"
        if not self.sources or any(not source.model.spec for source in self.sources):
            raise SpecError("a link takes its values from sets that have a 'spec'")
        if model.least and model.greatest:
            raise SpecError("give 'least' or 'greatest', not both")
        if model.incomplete not in WHEN_INCOMPLETE:
            raise SpecError(f"'incomplete' is one of: {', '.join(WHEN_INCOMPLETE)}")
        if model.skipped and model.incomplete != "skip":
            raise SpecError("'skipped' needs incomplete = \"skip\"")
        if model.role and len(self.sources) > 1:
            raise SpecError("a link with a 'role' takes from one set")

    def is_late(self, target: SetPlan) -> bool:
        """Whether it brings values from cases that were made from the target's own, so that those cannot have them."""
        return any(target in source.upstream for source in self.sources)

    def definition(self, quantity: str) -> Definition:
        found = [source.definition(quantity) for source in self.sources]
        for source, definition in zip(self.sources, found, strict=True):
            if not definition:
                raise SpecError(f"the set {source.key} has no '{quantity}'{suggest(quantity, source.names)}")
        assert found[0]
        return found[0]

    def as_input(self, quantity: str) -> Definition:
        return evolve(self.definition(quantity), kind="input")

    def joins(self, source: SetPlan, target: SetPlan) -> Iterator[tuple[str, str]]:
        """Pairs of expressions, one on either side, that are equal for the cases which the link joins."""
        for text in self.model.by:
            left, sign, right = (word.strip() for word in text.partition("=="))
            if sign:
                yield left, right
            elif source.factors.get(text) is target:
                yield f"{text}.ordinal", "ordinal"
            elif target.factors.get(text) is source:
                yield "ordinal", f"{text}.ordinal"
            elif text in source.factors and source.factors[text] is target.factors.get(text):
                yield f"{text}.ordinal", f"{text}.ordinal"
            else:
                yield text, text


class OnDemand(Mapping[str, Definition]):
    """Definitions by name. Each is found when it is first asked for, since that may load a spec."""

    def __init__(self, finders: Mapping[str, Callable[[], Definition]]) -> None:
        self._finders, self._found = finders, dict[str, Definition]()

    def __getitem__(self, name: str) -> Definition:
        if name not in self._found:
            self._found[name] = self._finders[name]()
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._finders)

    def __len__(self) -> int:
        return len(self._finders)


def offered(giver: SetPlan | StudyTable) -> Mapping[str, Definition]:
    """The inputs that a table or a role can pass on."""
    if isinstance(giver, SetPlan):
        return giver.inputs
    return OnDemand({name: functools.partial(giver.input_definition, name) for name in giver.key_of})


def renamed(group: NamesModel) -> dict[str, str]:
    """Columns with their quantities, from "column" or "column = quantity"."""
    pairs = ([word.strip() for word in text.split("=", 1)] for text in group.names)
    return {pair[0]: pair[-1] for pair in pairs}
