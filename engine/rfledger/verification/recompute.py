"""Recomputes published values and compares them with the print."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import evolve, frozen

from rfledger.errors import InputError, Place, RfledgerError, each_error, raise_any
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import Given
from rfledger.files.inputs import typed_inputs
from rfledger.language.catalog import collecting, read_value
from rfledger.language.document import Document, Scalar
from rfledger.language.graph import Graph
from rfledger.language.library import Library
from rfledger.language.spec import Definition
from rfledger.units import Unit
from rfledger.verification.examples import Example, Pin, PrintedModel, load_examples
from rfledger.verification.pins import PinnedTable, differences, pinned_value, read_tables, run_pinned
from rfledger.verification.printed import Figure, read_figure
from rfledger.verification.sources import select_examples

STATUSES = ("reproduced", "erratum", "failed")


@frozen(kw_only=True)
class PublishedValue:
    """`printed`, `computed` and `tolerance` are in `unit`, the unit of the print. The `_text` fields are for reading.

    `reason` explains an erratum, a failure, or a tolerance that is not the printed rounding.
    """

    recommendation: str
    clause: str
    printed: Scalar
    computed: Scalar | None
    status: str
    unit: str = ""
    tolerance: float = 0.0
    spec: str
    quantity: str
    example: str
    printed_text: str
    computed_text: str = ""
    reason: str = ""
    place: Place


@frozen
class Target:
    """What a computed value is held against: a figure within a tolerance, or a text or truth value exactly."""

    value: Figure | str | bool
    tolerance: float = 0.0

    def accepts(self, computed: Any, unit: Unit) -> bool:
        if isinstance(self.value, Figure):
            return self.value.is_within(self.tolerance, self.value.converted(computed, unit))
        return bool(computed == self.value)


@frozen(eq=False)
class Prepared:
    """An example whose names and units suit its spec. Each target is the print and, for an erratum, the right value."""

    example: Example
    graph: Graph
    inputs: dict[str, Given]
    targets: dict[str, tuple[Target, Target | None]]


class Editions:
    """A library, and one like it for each choice of editions."""

    def __init__(self, library: Library) -> None:
        self._libraries: dict[tuple[str, ...], Library] = {(): library}

    def graph(self, example: Example) -> Graph:
        if example.editions not in self._libraries:
            base = self._libraries[()]
            self._libraries[example.editions] = Library(
                base.spec_folders, base.catalog_folders, example.editions, bundled=False
            )
        name = str(example.document.path.parent / example.spec) if example.spec.endswith(".toml") else example.spec
        return self._libraries[example.editions].graph(name)


def verify(*wanted: str | os.PathLike[str], library: Library | None = None) -> list[PublishedValue]:
    """Recompute every published value, or those of the named Recommendations, examples files or folders.

    A value that cannot be computed has the status "failed". Only a malformed examples file raises an error.
    """
    library = library or Library()
    editions = Editions(library)
    files = select_examples(library, wanted)
    examples = [example for file in files for example in file.examples]
    outcomes: dict[Example, list[PublishedValue]] = {}
    batches: dict[object, list[Prepared]] = {}
    for example in examples:
        try:
            case = _prepare(example, editions)
        except RfledgerError as error:
            outcomes[example] = _failed(example, error)
            continue
        alone = any(given.offsets is not None for given in case.inputs.values())
        key = example if alone else (case.graph, frozenset(case.inputs), tuple(case.targets))
        batches.setdefault(key, []).append(case)
    for batch in batches.values():
        outcomes.update(zip((case.example for case in batch), _run(batch), strict=True))
    pinned = [value for file in files for pin in file.pins for value in _pinned(pin, library)]
    return [*(value for example in examples for value in outcomes[example]), *pinned]


def _pinned(pin: Pin, library: Library) -> Iterator[PublishedValue]:
    example = pin.example
    tables = read_tables(pin)
    try:
        outcome = run_pinned(pin, library)
    except RfledgerError as error:
        yield from _failed(example, error)
        yield from (_of_table(example, table, "", _reason(error)) for table in tables)
        return
    for name, (cell, place) in example.printed.items():
        one = evolve(example, printed={name: (cell, place)})
        try:
            graph, quantity, value = pinned_value(outcome, name, pin.model.case)
            pinned = None if cell.computed is None else _target(graph.node(quantity).definition, cell.computed)
            target = _target(graph.node(quantity).definition, cell.value, cell.tolerance)
            yield from _judged(Prepared(one, graph, {}, {name: (target, pinned)}), {name: value}, quantity)
        except RfledgerError as error:
            yield from _failed(one, error)
    for table in tables:
        for column, fault in differences(table, outcome, pin.model.digits):
            yield _of_table(example, table, column, fault)


def _of_table(example: Example, table: PinnedTable, column: str, fault: str) -> PublishedValue:
    """A column of a pinned table counts as one value."""
    rows = f"{len(table.rows):,} rows"
    return PublishedValue(
        recommendation=example.recommendation,
        clause=example.clause or table.path.name,
        printed=rows,
        computed=None if fault else rows,
        status="failed" if fault else "reproduced",
        spec=example.spec,
        quantity=column or "the table",
        example=example.label,
        printed_text=rows,
        computed_text="others" if fault and column else "" if fault else "the same",
        reason=fault,
        place=Place(str(table.path)),
    )


def check_examples(document: Document, library: Library) -> None:
    """Raise every fault of an examples file that shows without computing."""
    editions = Editions(library)
    errors: list[RfledgerError] = []
    for example in load_examples(document).examples:
        with collecting(errors, example.place):
            _prepare(example, editions)
    raise_any(errors)


def _prepare(example: Example, editions: Editions) -> Prepared:
    graph = editions.graph(example)
    errors: list[RfledgerError] = []
    inputs, targets = {}, {}
    with collecting(errors, example.place):
        inputs = typed_inputs(graph, example.inputs, example.document.path.parent)
    for name, (cell, place) in example.printed.items():
        with collecting(errors, place, name):
            definition = graph.node(name).definition
            pinned = None if cell.computed is None else _target(definition, cell.computed)
            targets[name] = (_target(definition, cell.value, cell.tolerance), pinned)
    raise_any(errors)
    return Prepared(example, graph, inputs, targets)


def _target(definition: Definition, written: Scalar, tolerance: str = "") -> Target:
    if not definition.unit.is_number:
        if tolerance:
            raise InputError("only a number can have a tolerance")
        return Target(read_value(written, definition.unit, definition.choices))
    figure = read_figure(written)
    figure.converted(1.0, definition.unit)
    return Target(figure, figure.tolerance(read_figure(tolerance)) if tolerance else figure.rounding)


def _run(batch: list[Prepared]) -> list[list[PublishedValue]]:
    """Cases with the same spec and names are evaluated together, since planning costs more than a case does."""
    first = batch[0]
    inputs = first.inputs
    if len(batch) > 1:
        inputs = {
            name: Given.each(np.concatenate([case.inputs[name].values for case in batch]), given.unit)
            for name, given in inputs.items()
        }
    try:
        evaluation = evaluate(first.graph, inputs, first.targets, count=len(batch))
        if evaluation.failed.any() and len(batch) == 1:
            evaluation.raise_errors()
        return [
            _run([case])[0]
            if evaluation.failed[n]
            else list(_judged(case, {name: evaluation.values(name)[n] for name in case.targets}))
            for n, case in enumerate(batch)
        ]
    except RfledgerError as error:
        return [_failed(first.example, error)] if len(batch) == 1 else [_run([case])[0] for case in batch]


def _judged(case: Prepared, values: dict[str, Any], quantity: str = "") -> Iterator[PublishedValue]:
    """`quantity` is the spec's name for a value that is pinned under the name of a column."""
    for name, (target, pinned) in case.targets.items():
        cell, place = case.example.printed[name]
        if np.ndim(values[name]):
            raise InputError(f"{name} runs along an axis; name a quantity that picks one item of it", place)
        value, unit = np.asarray(values[name]).item(), case.graph.node(quantity or name).definition.unit
        status, reason = _verdict(cell, target.accepts(value, unit), pinned is not None and pinned.accepts(value, unit))
        if isinstance(figure := target.value, Figure):
            number = figure.converted(value, unit)
            shown: dict[str, Any] = {
                "printed": figure.number,
                "computed": number if math.isfinite(number) else None,
                "computed_text": figure.beside(number),
                "unit": figure.unit.text,
                "tolerance": target.tolerance,
            }
        else:
            shown = {"printed": figure, "computed": value, "computed_text": str(value)}
        yield PublishedValue(**_identity(case.example, name), **shown, status=status, reason=reason)


def _verdict(cell: PrintedModel, as_printed: bool, as_pinned: bool) -> tuple[str, str]:
    if not cell.erratum:
        limit = f"the stated tolerance, {cell.tolerance}" if cell.tolerance else "the printed rounding"
        return ("reproduced", cell.reason) if as_printed else ("failed", f"the difference exceeds {limit}")
    if as_printed:
        return "failed", "this is listed as an erratum, but the computed value agrees with the print"
    return ("erratum", cell.erratum) if as_pinned else ("failed", f"the erratum expects {cell.computed}")


def _identity(example: Example, name: str) -> dict[str, Any]:
    cell, place = example.printed[name]
    return {
        "recommendation": example.recommendation,
        "clause": cell.clause or example.clause,
        "spec": example.spec,
        "quantity": name,
        "example": example.label,
        "printed_text": str(cell.value),
        "place": place,
    }


def _reason(error: RfledgerError) -> str:
    return "; ".join(map(str, each_error(error)[:3]))


def _failed(example: Example, error: RfledgerError) -> list[PublishedValue]:
    reason = _reason(error.at(example.place))
    return [
        PublishedValue(**_identity(example, name), printed=cell.value, computed=None, status="failed", reason=reason)
        for name, (cell, _) in example.printed.items()
    ]
