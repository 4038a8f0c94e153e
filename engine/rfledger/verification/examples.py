"""An examples file to the cases and printed values that it lists."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from attrs import Factory, evolve, frozen

from rfledger.errors import InputError, Place, RfledgerError, raise_any, suggest
from rfledger.language.catalog import collecting
from rfledger.language.document import Document, Keys, Scalar

# As many as a run's CSV files can hold to.
MAX_DIGITS = 11


@frozen(kw_only=True)
class ToleranceModel:
    tolerance: str
    reason: str


@frozen(kw_only=True)
class PrintedModel:
    SHORTHAND: ClassVar[str] = "value"
    value: Scalar
    clause: str = ""
    tolerance: str = ""
    reason: str = ""
    erratum: str = ""
    computed: Scalar | None = None


@frozen(kw_only=True)
class GroupModel:
    clause: str = ""
    spec: str
    title: str = ""
    note: str = ""
    editions: list[str] = Factory(list)
    inputs: dict[str, Any] = Factory(dict)


@frozen(kw_only=True)
class ExampleModel(GroupModel):
    printed: dict[str, PrintedModel]


@frozen(kw_only=True)
class ColumnsModel:
    inputs: list[str] = Factory(list)
    printed: list[str]


@frozen(kw_only=True)
class SeriesModel(GroupModel):
    columns: ColumnsModel
    rows: list[list[Any]]
    tolerances: dict[str, ToleranceModel] = Factory(dict)


@frozen(kw_only=True)
class Unreproducible:
    clause: str
    printed: str
    reason: str


@frozen(kw_only=True)
class PinModel:
    """A whole study. `printed` holds values of one of its cases, and `tables` are copies of its CSV files."""

    file: str
    title: str = ""
    clause: str = ""
    note: str = ""
    set: dict[str, Any] = Factory(dict)
    case: str = ""
    printed: dict[str, PrintedModel] = Factory(dict)
    tables: list[str] = Factory(list)
    digits: int = 6


@frozen(kw_only=True)
class ExamplesModel:
    recommendation: str = ""
    source: str = ""
    title: str = ""
    note: str = ""
    example: list[ExampleModel] = Factory(list)
    series: list[SeriesModel] = Factory(list)
    study: list[PinModel] = Factory(list)
    unreproducible: list[Unreproducible] = Factory(list)


@frozen(eq=False)
class Example:
    """One case of a spec, with what is printed for it. `label` tells it from the others of its clause."""

    document: Document
    recommendation: str
    clause: str
    label: str
    spec: str
    editions: tuple[str, ...]
    inputs: dict[str, tuple[Any, Place]]
    printed: dict[str, tuple[PrintedModel, Place]]
    place: Place


@frozen(eq=False)
class Pin:
    """`example` stands for the study's case, with the study's file in the place of a spec."""

    model: PinModel
    example: Example


@frozen(eq=False)
class ExamplesFile:
    recommendation: str
    examples: list[Example]
    unreproducible: list[Unreproducible]
    pins: list[Pin] = Factory(list)


def load_examples(document: Document) -> ExamplesFile:
    """Check the form of a file. Whether its names and units suit the specs is checked where they are loaded."""
    model = document.structure(ExamplesModel)
    if bool(model.recommendation) == bool(model.source):
        raise InputError("give either a 'recommendation', or a 'source' for values of your own", document.place())
    groups: dict[str, Sequence[GroupModel]] = {"example": model.example, "series": model.series}
    errors: list[RfledgerError] = [
        InputError("the key 'clause' is missing", document.place(section, number))
        for section, listed in groups.items()
        for number, group in enumerate(listed)
        if model.recommendation and not group.clause
    ]
    model = evolve(model, recommendation=model.recommendation or model.source)
    pins = [_pin(document, model.recommendation, pin, ("study", n), errors) for n, pin in enumerate(model.study)]
    examples = []
    for number, single in enumerate(model.example):
        keys = ("example", number)
        printed = {name: (cell, document.place(*keys, "printed", name)) for name, cell in single.printed.items()}
        example = _example(document, model.recommendation, single, keys)
        examples.append(evolve(example, label=single.title or _described(example.inputs), printed=printed))
    for number, series in enumerate(model.series):
        keys = ("series", number)
        with collecting(errors, document.place(*keys)):
            examples += _rows(_example(document, model.recommendation, series, keys), series, keys, errors)
    errors += [InputError("there is no printed value to verify", one.place) for one in examples if not one.printed]
    for example in (*examples, *(pin.example for pin in pins)):
        for name, (cell, place) in example.printed.items():
            errors += [InputError(f"{name}: {fault}", place) for fault in _faults(name, cell, example)]
    raise_any(errors)
    return ExamplesFile(model.recommendation, examples, model.unreproducible, pins)


def _pin(document: Document, source: str, model: PinModel, keys: Keys, errors: list[RfledgerError]) -> Pin:
    if not (model.printed or model.tables):
        errors.append(InputError("there is nothing to verify: give 'printed' or 'tables'", document.place(*keys)))
    if not 1 <= model.digits <= MAX_DIGITS:
        errors.append(InputError(f"'digits' is from 1 to {MAX_DIGITS}", document.place(*keys, "digits")))
    printed = {name: (cell, document.place(*keys, "printed", name)) for name, cell in model.printed.items()}
    label = ", ".join(filter(None, (model.title or model.file, model.case)))
    return Pin(
        model, Example(document, source, model.clause, label, model.file, (), {}, printed, document.place(*keys))
    )


def _example(document: Document, recommendation: str, group: GroupModel, keys: Keys) -> Example:
    inputs = {name: (typed, document.place(*keys, "inputs", name)) for name, typed in group.inputs.items()}
    place = document.place(*keys, "spec")
    return Example(
        document, recommendation, group.clause, group.title, group.spec, tuple(group.editions), inputs, {}, place
    )


def _described(inputs: dict[str, tuple[Any, Place]]) -> str:
    return ", ".join(f"{name} = {typed}" for name, (typed, _) in inputs.items())


def _rows(shared: Example, series: SeriesModel, keys: Keys, errors: list[RfledgerError]) -> Iterator[Example]:
    document, columns = shared.document, series.columns
    names = [*columns.inputs, *columns.printed]
    if repeated := next((name for name in names if names.count(name) > 1), ""):
        raise InputError(f"there are two columns '{repeated}'", document.place(*keys, "columns"))
    if not isinstance(listed := document.data["series"], list):
        raise InputError("write [[series]], with double brackets", document.place("series"))
    rows = listed[int(keys[1])]["rows"]
    if not series.rows or not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise InputError("write the rows as rows = [[...], ...]", document.place(*keys, "rows"))
    for name in (name for name in series.tolerances if name not in columns.printed):
        place = document.place(*keys, "tolerances", name)
        errors.append(InputError(f"'{name}' is not a printed column{suggest(name, columns.printed)}", place))
    for number, row in enumerate(series.rows):
        at = (*keys, "rows", number)
        with collecting(errors, document.place(*at)):
            if len(row) != len(names):
                raise InputError(f"a row needs a cell for each of: {', '.join(names)}")
            inputs, printed = {}, {}
            for position, name in enumerate(names):
                place = document.place(*at, position)
                if row[position] != "" and name in columns.inputs:
                    inputs[name] = (row[position], place)
                elif row[position] != "":
                    cell = document.structure(PrintedModel, *at, position)
                    if (wider := series.tolerances.get(name)) and not cell.tolerance:
                        cell = evolve(cell, tolerance=wider.tolerance, reason=wider.reason)
                    printed[name] = (cell, place)
            label = ", ".join(filter(None, (series.title, _described(inputs))))
            if not printed:
                raise InputError("this row has no printed value to verify")
            yield evolve(shared, label=label, inputs=shared.inputs | inputs, printed=printed)


def _faults(name: str, cell: PrintedModel, example: Example) -> Iterator[str]:
    if name in example.inputs:
        yield "this is given as an input too, so it would only be compared with itself"
    if cell.tolerance and not cell.reason.strip():
        yield "a tolerance needs a 'reason' why the printed rounding is not enough"
    if cell.reason and not cell.tolerance:
        yield "a 'reason' goes with a 'tolerance'; the reason for a misprint goes in 'erratum'"
    if bool(cell.erratum.strip()) != (cell.computed is not None):
        yield "an 'erratum' and its 'computed' value go together"
