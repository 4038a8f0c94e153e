"""A spec that has passed its checks: named definitions with their citations."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from attrs import Factory, frozen

from rfledger.errors import Place
from rfledger.language.catalog import Citation, Table
from rfledger.language.terms import Formula
from rfledger.units import Unit


@frozen
class Branch:
    """One way to a value: the only one if `when` is None and it comes first. `error` refuses the case instead."""

    when: Formula | None
    formula: Formula | None
    citation: Citation
    title: str = ""
    error: str = ""


@frozen
class Condition:
    """`severity` is "error" for what physics rules out and "warning" for what the model does not cover.

    One that `spares_default` is about what is given for an input, and not about what the spec itself falls back on.
    """

    severity: str
    test: Formula
    message: str
    place: Place
    spares_default: bool = False


@frozen
class Equation:
    """The term of `formula` is a comparison whose two sides are to be made equal."""

    formula: Formula
    low: Formula
    high: Formula
    beyond: str


@frozen(eq=False)
class Definition:
    """`kind` is input, quantity, axis, lookup or cell.

    The branches of an input are its default, and those of an axis its size. An axis has its length as its value, and
    a look-up the position of its entry. A cell reads `part` of `field` in the entries that `owner` selects.
    """

    name: str
    kind: str
    title: str
    unit: Unit
    citation: Citation
    choices: tuple[str, ...] = ()
    branches: tuple[Branch, ...] = ()
    conditions: tuple[Condition, ...] = ()
    equation: Equation | None = None
    axis: str = ""
    headers: tuple[str, ...] = ()
    in_file: bool = False
    file: str = ""
    table: Table | None = None
    match: dict[str, Formula] = Factory(dict)
    owner: str = ""
    field: str = ""
    part: str = ""

    def formulas(self) -> Iterator[Formula]:
        """What must be computed before the value can be. An implicit equation itself is not among these."""
        for branch in self.branches:
            yield from filter(None, (branch.when, branch.formula))
        yield from self.match.values()
        if self.equation:
            yield from (self.equation.low, self.equation.high)


@frozen(eq=False)
class Use:
    spec: Spec
    citation: Citation
    bindings: dict[str, tuple[Formula, Place]]
    axes: dict[str, str]
    without: tuple[str, ...] = ()


@frozen(eq=False)
class Spec:
    """`size` counts the definitions of the spec and of all that it uses."""

    name: str
    title: str
    citation: Citation
    definitions: dict[str, Definition]
    uses: dict[str, Use]
    results: tuple[str, ...]
    size: int
    budget: tuple[str, ...] = ()

    @functools.cached_property
    def files(self) -> dict[str, str]:
        """The inputs that name a file, and the axis that each fills."""
        return {definition.file: name for name, definition in self.definitions.items() if definition.file}

    @functools.cached_property
    def inputs(self) -> dict[str, Definition]:
        return {name: definition for name, definition in self.definitions.items() if definition.kind == "input"}

    def find(self, name: str) -> Definition | None:
        """The definition of a name here or, through dots, in a use."""
        head, _, rest = name.partition(".")
        return self.uses[head].spec.find(rest) if head in self.uses else self.definitions.get(name)
