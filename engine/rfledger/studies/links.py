"""Links: for each case of a set, the values that it takes, groups or picks from the cases of others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, SpecError
from rfledger.evaluate.crossing import Crossing, Integers, Remark
from rfledger.evaluate.given import Given, Source
from rfledger.evaluate.step import decoded
from rfledger.language.catalog import Citation
from rfledger.studies.expressions import View
from rfledger.studies.layers import drop, put
from rfledger.studies.method.declared import LinkPlan
from rfledger.studies.remarks import handed_remarks, merged, own_remarks
from rfledger.units import TEXT, Unit, convert_typed

if TYPE_CHECKING:
    from rfledger.studies.sets import SetCases

NAMED_FAULTS = 3


@frozen(eq=False)
class Groups:
    """Group k is `members[offsets[k]:offsets[k + 1]]`, and `index` is the group of each case that a link feeds."""

    members: Integers
    offsets: Integers
    index: Integers | None = None

    @classmethod
    def of(cls, labels: Integers, among: Integers, count: int, index: Integers | None) -> Groups:
        """`count` groups of the cases `among`, by their labels. Each group keeps their order."""
        members = among[np.argsort(labels[among], kind="stable")]
        return cls(members, np.concatenate([[0], np.cumsum(np.bincount(labels[members], minlength=count))]), index)

    @property
    def sizes(self) -> Integers:
        return np.diff(self.offsets)

    @property
    def firsts(self) -> Integers:
        """The first member of each group, or -1."""
        return np.where(self.sizes > 0, np.append(self.members, -1)[self.offsets[:-1]], -1)


class Sources:
    """Some quantities for the cases of one set after another, with the remarks behind them."""

    def __init__(self, sets: Sequence[SetCases], quantities: Sequence[str]) -> None:
        self.sets, self.run = sets, sets[0].run
        self.values: dict[str, NDArray[Any]] = {}
        columns = [self._columns(one, list(dict.fromkeys(quantities))) for one in sets]
        self.failed = np.concatenate([failed for _, failed in columns])
        for name in quantities:
            parts = zip(sets, columns, strict=True)
            self.values[name] = np.concatenate([self._converted(one, name, found[name]) for one, (found, _) in parts])

    def _columns(self, cases: SetCases, names: list[str]) -> tuple[dict[str, NDArray[Any]], NDArray[np.bool_]]:
        self.run.keep(cases, names)
        computed = [name for name in names if not _as_given(cases, name)]
        found = {name: np.broadcast_to(cases.numbers(name), len(cases)) for name in names if name not in computed}
        if not computed:
            return found, cases.faulty
        evaluation = cases.evaluated(computed)
        return found | {name: evaluation.numbers[name] for name in computed}, evaluation.failed | cases.faulty

    def unit(self, name: str) -> Unit:
        return self.sets[0].plan.target(name).unit

    def _converted(self, cases: SetCases, name: str, values: NDArray[Any]) -> NDArray[Any]:
        unit = cases.plan.target(name).unit
        return values if unit == self.unit(name) else np.asarray(convert_typed(values, unit, self.unit(name)))

    def remarks(self, names: Sequence[str]) -> tuple[Remark, ...]:
        found, start = [], 0
        for cases in self.sets:
            known = [name for name in names if name in cases.inputs or not _as_given(cases, name)]
            if known and (any(not _as_given(cases, name) for name in known) or _has_remarks(cases, known)):
                computed = [name for name in self.values if not _as_given(cases, name)]
                evaluation = cases.evaluated(computed or known)
                behind = own_remarks(evaluation, known) + handed_remarks(evaluation, known, self.run.crossings)
                for remark in behind:
                    spread = np.zeros(len(self.failed), bool)
                    spread[start : start + len(cases)] = remark.cases
                    cells = remark.cells
                    if cells is not None and 1 < len(cells) < len(spread):
                        cells = np.full(len(spread), "", object)
                        cells[start : start + len(cases)] = remark.cells
                    found.append(evolve(remark, cases=spread, cells=cells))
            start += len(cases)
        return tuple(merged(found))

    def given(self, name: str, kind: str, citation: Citation, quantity: str, groups: Groups, **more: Any) -> Given:
        """One quantity as an input, with the crossing that lets a trace follow it. `more` are fields of that."""
        unit, widths, offsets = self.unit(quantity).text, None, None
        values: Any = self.values.get(quantity)
        if kind == "count":
            values, unit = groups.sizes.astype(np.float64), "1"
        elif values.dtype == object:
            if any(run.ndim != 1 for run in values):
                raise SpecError(f"{quantity} runs along several axes, and a link carries one", citation.place)
            widths = np.array([len(run) for run in values], np.int64)
            chosen = groups.members if kind == "group" else groups.firsts[groups.firsts >= 0]
            ends = groups.offsets if kind == "group" else np.concatenate([[0], np.cumsum(groups.sizes > 0)])
            offsets = np.concatenate([[0], np.cumsum(widths[chosen])])[ends]
            values = np.concatenate([np.empty(0), *values[chosen]])
        elif kind == "group":
            values, offsets = values[groups.members], groups.offsets
        else:
            values = np.append(values, np.nan)[groups.firsts]
        ranked = [more["ranked_by"].lstrip("-")] if more.get("ranked_by") else []
        crossing = Crossing(
            name,
            kind,
            citation,
            tuple(one.plan.name for one in self.sets),
            tuple(map(len, self.sets)),
            quantity,
            groups.members,
            groups.offsets,
            self.remarks([quantity, *ranked]) if kind != "count" else (),
            widths=widths,
            **more,
        )
        self.run.crossings.append(crossing)
        place, items = citation.place, np.arange(len(groups.sizes))
        source = Source(place.file, place.line, note=name, crossing=len(self.run.crossings), item=items)
        return Given(decoded(values, TEXT) if unit == "text" else values, unit, source, offsets, groups.index)


def _as_given(cases: SetCases, name: str) -> bool:
    """An input that the cases were given crosses a link as it is, blanks included."""
    given = cases.inputs.get(name)
    is_single = given is None or (isinstance(given, Given) and given.offsets is None)
    return is_single and cases.is_plain(name)


def _has_remarks(cases: SetCases, names: list[str]) -> bool:
    """Whether any of these inputs came through a link, or with a warning."""
    sources = (given.source for name in names if isinstance(given := cases.inputs.get(name), Given))
    return any(source.is_warned or np.any(source.crossing) for source in sources)


def handed_on(cases: SetCases, quantity: str) -> Given:
    """A computed quantity of each case of a set, for the cases that are made from it."""
    citation = Citation(place=cases.plan.declared.place(), bookkeeping="renames")
    each = Groups(np.arange(len(cases)), np.arange(len(cases) + 1))
    return Sources([cases], [quantity]).given(f"{cases.plan.key}.{quantity}", "take", citation, quantity, each)


def apply_links(cases: SetCases, late: bool) -> None:
    for link in cases.plan.links:
        if link.is_late(cases.plan) == late and cases.run.holds(link.model.when):
            sets = [one for source in link.sources if (one := cases.run.set(source.key)).present]
            try:
                if sets:
                    _apply(link, sets, cases)
            except SpecError as error:
                raise error.at(link.declared.place(), link.name) from None


def _apply(link: LinkPlan, sets: list[SetCases], target: SetCases) -> None:
    model, run, ranked = link.model, target.run, link.ranked_by.lstrip("-")
    views = [View(run, one) for one in sets]
    # A count is explained by any quantity that its cases have.
    quantities = [*model.with_.values(), *filter(None, [ranked])] or [_first_result(sets[0])] * bool(model.count)
    for one in sets:
        one.await_links(quantities)
    sources = Sources(sets, quantities)
    labels, count, index = _joined(link, sets, target)
    order = np.lexsort([np.concatenate([v.values(key) for v in views]) for key in reversed(model.order)] or [labels])
    if ranked:
        order = order[np.argsort(sources.values[ranked][order] * (-1 if model.greatest else 1), kind="stable")]
    order = order[labels[order] >= 0]
    wanted = np.concatenate([view.may_hold(model.where) for view in views])[order]
    failed = sources.failed[order] & (model.incomplete != "blank")
    groups, lacking = (Groups.of(labels, order[wanted & side], count, index) for side in (~failed, failed))
    left_out = np.bincount(labels[order], minlength=count) - groups.sizes
    reasons = [f"they do not meet {model.where}"] * int(not wanted.all()) + ["they are incomplete"] * int(failed.any())
    record: dict[str, Any] = {"left_out": left_out, "note": ", or ".join(reasons)} if reasons else {}
    if model.screened and (tally := [f"{n:,} where {why}" for one in sets for why, n in one.left_out.items()]):
        record = record or {"note": f"left out before: {', '.join(tally)}"}
    if model.incomplete == "fail":
        _pass_faults(sets, lacking, target)
    drop(target, model.without)
    for name, quantity in model.with_.items():
        along = target.plan.target(name).axis
        kind = "pick" if ranked else "group" if along else "take"
        if kind == "take" and groups.sizes.max(initial=0) > 1:
            raise SpecError(f"several cases would give {name}; add 'by', 'least' or 'greatest', or give it an axis")
        given = sources.given(
            f"{link.name}.{name}", kind, link.citation, quantity, groups, ranked_by=link.ranked_by, **record
        )
        put(target, name, _as_run(given) if along and given.offsets is None else given, fill=model.fill)
    for name, counted in ((model.count, groups), (model.skipped, lacking)):
        if name:
            put(target, name, sources.given(f"{link.name}.{name}", "count", link.citation, quantities[0], counted))
    if model.role:
        firsts = groups.firsts[np.zeros(len(target), np.int64) if index is None else index]
        target.linked_roles[model.role], target.role_groups[model.role] = (sets[0], firsts), groups


def _as_run(given: Given) -> Given:
    """A picked value as the only item along an axis."""
    filled = ~evolve(given, index=None).blank()
    return evolve(given, values=given.values[filled], offsets=np.concatenate([[0], np.cumsum(filled)]))


def _first_result(cases: SetCases) -> str:
    """A computed one if there is any, since an input crosses a link even from a case that failed."""
    assert cases.plan.graph
    results = cases.request.results or cases.plan.graph.spec.results
    return min(results, key=lambda name: cases.plan.target(name).kind == "input")


def _joined(link: LinkPlan, sets: list[SetCases], target: SetCases) -> tuple[Integers, int, Integers | None]:
    """The group of each source case, or -1; the number of groups; and the group of each case of the target."""
    total = sum(map(len, sets))
    if not link.model.by:
        return np.zeros(total, np.int64), 1, None
    theirs, ours = [], list[NDArray[Any]]()
    for cases in sets:
        pairs = [(cases.scope.expression(a), b) for a, b in link.joins(cases.plan, target.plan)]
        theirs.append(np.column_stack([View(cases.run, cases).values(left) for left, _ in pairs]))
        ours = ours or [View(target.run, target).values(target.scope.expression(b, a.unit)) for a, b in pairs]
    keys = np.concatenate([*theirs, np.column_stack(ours)])
    labels = np.zeros(len(keys), np.int64)
    for column in keys.T:
        found, numbers = np.unique(column, return_inverse=True)
        labels = np.unique(labels * len(found) + numbers, return_inverse=True)[1]
    # A blank matches nothing, so a target's blank leads to a last group that stays empty.
    blank, count = np.isnan(keys).any(axis=1), int(labels.max(initial=-1)) + 1
    return np.where(blank[:total], -1, labels[:total]), count + 1, np.where(blank[total:], count, labels[total:])


def _pass_faults(sets: list[SetCases], lacking: Groups, target: SetCases) -> None:
    """A sum or a choice without one of its cases would be wrong, so whatever needs that case is incomplete too."""
    if not len(lacking.members):
        return
    names = np.concatenate([np.strings.add(one.ids, f" ({one.plan.name})") for one in sets])
    groups = np.zeros(len(target), np.int64) if lacking.index is None else lacking.index
    for case in np.flatnonzero(lacking.sizes[groups]).tolist():
        members = lacking.members[lacking.offsets[groups[case]] : lacking.offsets[groups[case] + 1]]
        more = f" and {len(members) - NAMED_FAULTS:,} more" if len(members) > NAMED_FAULTS else ""
        listed = ", ".join(names[members[:NAMED_FAULTS]].tolist())
        target.add_faults({case: [InputError(f"it rests on {listed}{more}, which could not be computed")]})
