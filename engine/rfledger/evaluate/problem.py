"""A graph with its inputs, checked against each other and brought to the declared units."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike

from rfledger.errors import InputError, RfledgerError
from rfledger.evaluate.given import Deferred, Given
from rfledger.evaluate.lowering import Supply
from rfledger.evaluate.texts import code_text, text_code
from rfledger.language.graph import Graph
from rfledger.language.spec import Definition
from rfledger.units import BOOLEAN, TEXT, convert_typed, parse_unit

SAMPLE = 32


class Problem:
    """A value given for a quantity, or for anything inside a use, overrides it."""

    def __init__(self, graph: Graph, inputs: Mapping[str, Given | Deferred], count: int | None = None) -> None:
        self.graph = graph
        self.inputs = {
            name: self.ready(name, value) if isinstance(value, Given) else value for name, value in inputs.items()
        }
        lengths = {
            name: len(value) for name, value in inputs.items() if not (isinstance(value, Given) and value.is_shared)
        }
        self.count = next(iter(lengths.values()), 1) if count is None else count
        for name, length in lengths.items():
            if length != self.count:
                raise InputError(f"{name} has {length:,} values, but there are {self.count:,} cases")
        self.supplies = {name: self._supply(name, value) for name, value in self.inputs.items()}
        self.common = {n: value for n, value in self.inputs.items() if isinstance(value, Given) and value.is_shared}

    def chunk(self, cases: slice, without: Container[str] = ()) -> dict[str, Given]:
        """The inputs of a run of cases, as views where that is possible. They are for computing, and lack origins."""
        inputs, numbers = dict(self.common), np.arange(cases.start, cases.stop)
        for name, value in ((name, value) for name, value in self.inputs.items() if name not in without):
            if isinstance(value, Deferred):
                inputs[name] = self.ready(name, value.take(numbers))
            elif name not in inputs:
                plain = value.index is None and value.offsets is None
                inputs[name] = Given(value.values[cases], value.unit) if plain else value.take(numbers)
        return inputs

    def sample(self) -> dict[str, Given]:
        """The inputs of a few cases from all over the problem."""
        return self.take(np.linspace(0, self.count - 1, SAMPLE).astype(np.int64))

    def take(self, cases: ArrayLike) -> dict[str, Given]:
        """The inputs of some of the cases, as numbers."""
        if len(self.common) == len(self.inputs):
            return dict(self.common)
        taken = {name: value.take(cases) for name, value in self.inputs.items()}
        return {
            n: self.ready(n, given) if isinstance(self.inputs[n], Deferred) else given for n, given in taken.items()
        }

    def ready(self, name: str, given: Given) -> Given:
        """An input as numbers in its declared unit."""
        try:
            definition = self.graph.node(name).definition
            if definition.kind in ("axis", "lookup"):
                raise InputError(f"this {definition.kind} takes no value; give the inputs or cells that belong to it")
            if given.offsets is not None and not definition.axis:
                raise InputError("it takes one value for each case, not a run of them")
            if given.unit == definition.unit.text and given.values.dtype == np.float64:
                return given
            return evolve(given, values=_numbers(given, definition), unit=definition.unit.text)
        except RfledgerError as error:
            raise error.at(given.origin(0).place if len(given) else error.place, name) from None

    def _supply(self, name: str, value: Given | Deferred) -> Supply:
        definition = self.graph.node(name).definition
        if isinstance(value, Deferred):
            return Supply(complete=False, series=True)
        blanks = value.values.size and math.isnan(value.values.min() if value.values.size > 1 else value.values[0])
        if value.offsets is not None:
            return Supply(not blanks and not value.blank().any(), series=True)
        complete = not blanks or not np.isnan(value.per_case()).any()
        if definition.unit.is_number:
            return Supply(complete)
        if complete and value.is_shared and definition.unit == BOOLEAN:
            return Supply(True, constant=bool(value.values[0]))
        if complete and value.is_shared and definition.choices:
            return Supply(True, constant=code_text(value.values[0]))
        return Supply(complete)


def _numbers(given: Given, definition: Definition) -> Any:
    unit = parse_unit(given.unit)
    if unit != TEXT or definition.unit != TEXT or given.values.dtype == np.float64:
        return np.asarray(convert_typed(given.values, unit, definition.unit), dtype=np.float64)
    spelling = {choice.casefold(): choice for choice in definition.choices} | {c: c for c in definition.choices}
    texts = given.values.tolist()
    codes = {text: text_code(spelling.get(text) or spelling.get(text.casefold(), text)) for text in set(texts)}
    return np.fromiter(map(codes.__getitem__, texts), np.float64, len(texts))
