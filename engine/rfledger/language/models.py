"""Spec and catalog files as they are written. Where a list is expected, a single item may stand for it."""

from __future__ import annotations

from typing import ClassVar

from attrs import Factory, frozen

from rfledger.errors import Place
from rfledger.language.document import Scalar

MARK_KINDS = ("convention", "derived", "reconstructed", "erratum", "secondhand", "recalled")
BOOKKEEPING = ("selects", "renames", "counts")


@frozen
class Mark:
    """Something that no clause says, with the reason for it."""

    kind: str
    reason: str
    place: Place


@frozen(kw_only=True)
class Marked:
    note: str = ""
    convention: str = ""
    derived: str = ""
    reconstructed: str = ""
    erratum: str = ""
    secondhand: str = ""
    recalled: str = ""

    def marks(self, place: Place) -> tuple[Mark, ...]:
        return tuple(Mark(kind, reason, place) for kind in MARK_KINDS if (reason := getattr(self, kind).strip()))


@frozen(kw_only=True)
class Cited(Marked):
    recommendation: str = ""
    source: str = ""
    clause: str = ""


@frozen(kw_only=True)
class Stated(Cited):
    """What a spec or a method states. `bookkeeping` stands in for a clause where it only selects, renames or counts."""

    bookkeeping: str = ""


@frozen(kw_only=True)
class ConditionModel:
    SHORTHAND: ClassVar[str] = "test"
    test: str
    message: str = ""


@frozen(kw_only=True)
class BoundsModel:
    """The conditions of a shared kind of value. `with` names here whatever else they read."""

    SHORTHAND: ClassVar[str] = "kind"
    kind: str
    with_: dict[str, str] = Factory(dict)


@frozen(kw_only=True)
class ValueModel(Stated):
    title: str
    unit: str = ""
    choices: list[str] = Factory(list)
    bounds: list[BoundsModel] = Factory(list)
    valid: list[ConditionModel] = Factory(list)
    range: list[ConditionModel] = Factory(list)


@frozen(kw_only=True)
class InputModel(ValueModel):
    default: str = ""
    axis: str = ""
    headers: list[str] = Factory(list)
    in_file: bool = False


@frozen(kw_only=True)
class CaseModel(Stated):
    title: str = ""
    when: str = ""
    expr: str = ""
    error: str = ""


@frozen(kw_only=True)
class QuantityModel(ValueModel):
    expr: str = ""
    cases: list[CaseModel] = Factory(list)
    solve: str = ""
    between: list[str] = Factory(list)
    beyond: str = "warning"


@frozen(kw_only=True)
class CriterionModel(Cited):
    title: str
    require: str
    unit: str
    margin: str = ""


@frozen(kw_only=True)
class AxisModel(Stated):
    title: str
    table: str = ""
    size: str = ""
    file: str = ""


@frozen(kw_only=True)
class LookupModel(Stated):
    title: str
    table: str
    match: dict[str, str]


@frozen(kw_only=True)
class UseModel(Stated):
    spec: str
    title: str = ""
    with_: dict[str, str] = Factory(dict)
    inherit: bool = False
    without: list[str] = Factory(list)
    axes: dict[str, str] = Factory(dict)
    edition: str = ""


@frozen(kw_only=True)
class SpecModel(Marked):
    title: str
    recommendation: str = ""
    source: str = ""
    results: list[str] = Factory(list)
    budget: list[str] = Factory(list)
    include: list[str] = Factory(list)
    part_of: str = ""
    internal: bool = False
    edition_of: str = ""
    added: list[str] = Factory(list)
    input: dict[str, InputModel] = Factory(dict)
    axis: dict[str, AxisModel] = Factory(dict)
    lookup: dict[str, LookupModel] = Factory(dict)
    use: dict[str, UseModel] = Factory(dict)
    quantity: dict[str, QuantityModel] = Factory(dict)
    criterion: dict[str, CriterionModel] = Factory(dict)


@frozen(kw_only=True)
class FieldModel(Cited):
    title: str
    unit: str = ""
    choices: list[str] = Factory(list)
    closed: str = "both"
    row: int = 0
    default: Scalar | None = None
    optional: bool = False


@frozen(kw_only=True)
class CellModel(Cited):
    SHORTHAND: ClassVar[str] = "value"
    value: list[Scalar] = Factory(list)
    min: Scalar | None = None
    max: Scalar | None = None
    mode: Scalar | None = None
    closed: str = ""


@frozen(kw_only=True)
class EntryModel(Cited):
    """The keys of an entry that are not cells."""

    title: str = ""
    extends: str = ""


@frozen(kw_only=True)
class TableModel(Cited):
    """A catalog file, apart from its entries and rows, whose keys depend on the fields."""

    table: str
    title: str = ""
    keys: list[str] = Factory(list)
    rules: str = ""
    field: dict[str, FieldModel] = Factory(dict)
