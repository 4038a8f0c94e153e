"""All that a run's results rest on besides the printed text and the user's inputs, in one list."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import frozen

from rfledger.evaluate.given import Given
from rfledger.evaluate.plan import Flag
from rfledger.language.graph import post_order
from rfledger.report.page.derivations import Derivations
from rfledger.report.summary import warnings_of
from rfledger.studies.outcome import Batch, Outcome
from rfledger.studies.study import Study

HEADINGS = {
    "override": "Overrides",
    "warning": "Uses outside a model’s range, and other warnings",
    "erratum": "Errata: misprints that are corrected",
    "reconstructed": "Reconstructions: printed formulas rebuilt from the prose",
    "secondhand": "Taken from a source other than the Recommendation",
    "recalled": "Written without a source at hand",
    "derived": "Derived: what follows from the text but is not printed",
    "convention": "Conventions: choices where the text is silent",
    "default": "Defaults: values that the study does not give",
}
VALUES_SHOWN = 3


@frozen
class Item:
    """`cases` is 0 where they are not counted. `subject` is the one quantity concerned, or a warning's cells."""

    text: str
    where: str
    cases: int = 0
    subject: str = ""


def reliance(study: Study, outcome: Outcome, derivations: Derivations) -> dict[str, list[Item]]:
    """The items under each heading. Marks and warnings are counted over every case of the run."""
    found: dict[str, list[Item]] = {kind: [] for kind in HEADINGS}
    found["override"] = [Item(f"{name} = {typed}", str(place)) for name, typed, place in study.overrides()]
    found["override"] += [Item(note, "") for note in derivations.shapes.replaced]
    for kind, item in (*_used(study, derivations), *_flagged(outcome)):
        found[kind].append(item)
    for tally in warnings_of(outcome):
        cells = next(iter(tally.cells), "") + f", and {len(tally.cells) - 1:,} more" * (len(tally.cells) > 1)
        found["warning"].append(Item(tally.message, str(tally.place), tally.cases, cells))
    named = {name for kind, name, _ in derivations.used if kind == "default"}
    found["default"] += dict.fromkeys(item for batch in outcome.batches for item in _filled_blanks(batch, named))
    return {HEADINGS[kind]: items for kind, items in found.items()}


def _subject(batch: Batch, flag: Flag) -> str:
    """The title of the quantity that a flag is written on. A mark at the top of a file is about no single one."""
    definition = batch.evaluation.problem.graph.nodes[flag.node].definition
    place = definition.citation.place
    return definition.title if flag.place.file == place.file and flag.place.line >= place.line else ""


def _flagged(outcome: Outcome) -> Iterator[tuple[str, Item]]:
    places: dict[tuple[str, str], str] = {}
    titles: dict[tuple[str, str], set[str]] = {}
    counts: dict[tuple[str, str], int] = {}
    for batch in (*outcome.batches, *outcome.stages):
        raised: dict[tuple[str, str], Any] = {}
        for finding in batch.evaluation.findings:
            flag = finding.flag
            if flag.mark:
                key = flag.mark.kind, flag.message
                raised[key] = (finding.cases & ~batch.failed) | raised.get(key, False)
                places.setdefault(key, str(flag.place))
                titles.setdefault(key, set()).add(_subject(batch, flag))
        for key, cases in raised.items():
            counts[key] = counts.get(key, 0) + int(np.count_nonzero(cases))
    for key in filter(counts.get, counts):
        yield key[0], Item(key[1], places[key], counts[key], min(titles[key]) if len(titles[key]) == 1 else "")


def _used(study: Study, derivations: Derivations) -> Iterator[tuple[str, Item]]:
    for (kind, name, title), by_value in derivations.used.items():
        step, values = next(iter(by_value.values())), list(by_value)
        if kind == "override" and name in study.overridden:
            continue
        shown = ", ".join(values[:VALUES_SHOWN]) + ", …" * (len(values) > VALUES_SHOWN)
        if kind == "default" and step.formula and step.reads and (len(values) > VALUES_SHOWN or step.axes):
            shown = " ".join(step.formula.text.split())
        where = (
            str(step.origin.place)
            if kind == "override" and step.origin
            else str(step.citation) or str(step.citation.place)
        )
        yield kind, Item(f"{title}: {name} = {shown}", where)


def _reached(batch: Batch) -> list[str]:
    scope = batch.evaluation.plan.scope
    return post_order(batch.evaluation.numbers, lambda name: (edge.target for edge in scope[name].edges))


def _filled_blanks(batch: Batch, named: set[str]) -> Iterator[Item]:
    """Defaults for the blanks of a column, which the embedded cases may not have met."""
    problem, reached = batch.evaluation.problem, set(_reached(batch))
    for name, given in problem.inputs.items():
        definition = problem.graph.nodes[name].definition
        formula = definition.branches[0].formula if definition.kind == "input" and definition.branches else None
        if formula and name in reached - named and isinstance(given, Given) and 0 < given.blank().sum() < len(given):
            text = f"{definition.title}, where it is blank and needed: {name} = {' '.join(formula.text.split())}"
            yield Item(text, str(definition.citation) or str(definition.citation.place))
