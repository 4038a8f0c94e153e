"""Method files as they are written. docs/reference/methods.md says what each key means."""

from __future__ import annotations

from typing import Any, ClassVar

from attrs import Factory, frozen

from rfledger.language.document import Scalar
from rfledger.language.models import Stated


@frozen(kw_only=True)
class IncludeModel:
    SHORTHAND: ClassVar[str] = "part"
    part: str
    with_: dict[str, str] = Factory(dict)


@frozen(kw_only=True)
class WordsModel:
    """A piece of text, with values in braces."""

    SHORTHAND: ClassVar[str] = "text"
    text: str
    when: str = ""


@frozen(kw_only=True)
class NamesModel:
    """Names that apply under a condition."""

    SHORTHAND: ClassVar[str] = "names"
    names: list[str]
    when: str = ""


@frozen(kw_only=True)
class KeyModel:
    input: list[str] = Factory(list)
    spec: str = ""
    title: str = ""
    note: str = ""
    unit: str = ""
    choices: list[str] = Factory(list)
    default: Scalar | None = None
    column: bool = False
    headers: list[str] = Factory(list)
    many: int = 0
    date: bool = False
    edges: list[str] = Factory(list)
    entry_of: str = ""
    besides: list[str] = Factory(list)
    instead: str = ""


@frozen(kw_only=True)
class StudyTableModel:
    title: str = ""
    spec: str = ""
    prefix: str = ""
    keys: list[str] = Factory(list)
    columns: list[str] = Factory(list)
    key: dict[str, KeyModel] = Factory(dict)
    required: bool = False
    unreported: bool = False
    needs: list[NamesModel] = Factory(list)
    either: list[str] = Factory(list)
    all_or_none: list[str] = Factory(list)
    many: int = 0
    or_one: bool = False
    more_from: str = ""
    reader: str = ""
    checks: list[str] = Factory(list)
    was: list[str] = Factory(list)
    renamed: dict[str, str] = Factory(dict)


@frozen(kw_only=True)
class LayerModel:
    SHORTHAND: ClassVar[str] = "from_"
    from_: str = ""
    with_: dict[str, str] = Factory(dict)
    without: list[str] = Factory(list)
    when: str = ""


@frozen(kw_only=True)
class ScreenModel:
    SHORTHAND: ClassVar[str] = "test"
    test: str
    reason: str = ""
    listed: bool = True
    detail: list[WordsModel] = Factory(list)


@frozen(kw_only=True)
class SetModel:
    title: str = ""
    name: str = ""
    when: str = ""
    spec: str = ""
    rows: str = ""
    or_blank: bool = False
    listed: list[str] = Factory(list)
    entries: str = ""
    product: dict[str, str] = Factory(dict)
    count: str = ""
    made_by: dict[str, Any] = Factory(dict)
    where: list[ScreenModel] = Factory(list)
    distinct: list[str] = Factory(list)
    order: list[str] = Factory(list)
    id: list[WordsModel] = Factory(list)
    inputs: list[LayerModel] = Factory(list)
    with_: dict[str, str] = Factory(dict)
    together: list[str] = Factory(list)
    calls: list[dict[str, Any]] = Factory(list)
    table: list[WordsModel] = Factory(list)
    columns: list[NamesModel] = Factory(list)
    optional: list[NamesModel] = Factory(list)
    also: list[NamesModel] = Factory(list)
    labels: dict[str, list[WordsModel]] = Factory(dict)
    carry: list[str] = Factory(list)
    inherit_faults: bool = True
    verdict: str = ""
    worst: str = ""
    strict: Scalar = False
    strict_errors: bool = False
    at: str = ""


@frozen(kw_only=True)
class LinkModel(Stated):
    title: str = ""
    when: str = ""
    from_: list[str]
    into: list[str]
    by: list[str] = Factory(list)
    where: str = ""
    order: list[str] = Factory(list)
    least: str = ""
    greatest: str = ""
    with_: dict[str, str] = Factory(dict)
    without: list[str] = Factory(list)
    fill: bool = False
    incomplete: str = "fail"
    count: str = ""
    skipped: str = ""
    screened: bool = False
    role: str = ""


@frozen(kw_only=True)
class StatementModel:
    """A line of the summary, a note, or a reason to refuse the study."""

    text: list[WordsModel]
    when: str = ""
    each: list[str] = Factory(list)
    where: str = ""
    order: list[str] = Factory(list)
    most: int = 0
    more: str = ""
    at: str = ""


@frozen(kw_only=True)
class HeadlineModel:
    sets: list[str]
    result: str
    text: list[WordsModel]
    advice: list[WordsModel] = Factory(list)
    also: list[NamesModel] = Factory(list)
    picture: list[str] = Factory(list)
    when: str = ""


@frozen(kw_only=True)
class LineModel:
    sets: list[str]
    x: str = ""
    y: str
    label: list[WordsModel]
    style: str = "curve"
    when: str = ""
    where: str = ""
    order: list[str] = Factory(list)
    by: str = ""
    start: float | None = None
    along: bool = False
    colour: str = ""


@frozen(kw_only=True)
class ChartModel:
    name: str
    title: list[WordsModel]
    x_label: list[WordsModel] = Factory(list)
    y_label: list[WordsModel] = Factory(list)
    lines: list[LineModel]
    when: str = ""
    log: str = ""
    x_span: float | None = None


@frozen(kw_only=True)
class MethodModel:
    title: str
    recommendation: str = ""
    source: str = ""
    note: str = ""
    part: bool = False
    figures: str = ""
    words: dict[str, str] = Factory(dict)
    shown: list[NamesModel] = Factory(list)
    swept: list[NamesModel] = Factory(list)
    include: list[IncludeModel] = Factory(list)
    table: dict[str, StudyTableModel] = Factory(dict)
    set: dict[str, SetModel] = Factory(dict)
    link: dict[str, LinkModel] = Factory(dict)
    refuse: list[StatementModel] = Factory(list)
    remark: list[StatementModel] = Factory(list)
    summary: list[StatementModel] = Factory(list)
    headline: list[HeadlineModel] = Factory(list)
    chart: list[ChartModel] = Factory(list)
