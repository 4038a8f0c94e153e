"""What the steps of many cases have in common, such as the formula and its clause, stored once for a page."""

from __future__ import annotations

import html
from collections.abc import Callable, Hashable

from rfledger.evaluate.step import Step
from rfledger.language.terms import Formula
from rfledger.report import mathml, steps
from rfledger.report.budget_lines import passed_on, sum_signs

GIVEN = ("input", "override", "absent")


class Pool:
    """Things by number, each once."""

    def __init__(self) -> None:
        self.numbers: dict[Hashable, int] = {}

    def __call__(self, thing: Hashable) -> int:
        return self.numbers.setdefault(thing, len(self.numbers))


class Shapes:
    """`tidy` shortens the paths in a text. `replaced` and `sources` gather what the steps cite."""

    def __init__(self, tidy: Callable[[str], str]) -> None:
        self.tidy, self.texts, self.pool = tidy, Pool(), Pool()
        self.replaced: dict[str, None] = {}
        self.sources: set[str] = set()
        self._math: dict[tuple[int, str], int] = {}

    def alias(self, name: str) -> int:
        """The shape of a name that only stands for another."""
        return self.pool((self.texts(name),))

    def of(self, step: Step) -> int:
        """The order of its parts is that of `stepOf` in steps.js. What a link reads differs from case to case."""
        given, citation = step.kind in GIVEN, step.citation
        self.replaced.update(dict.fromkeys(note for note in citation.notes if "replaces " in note))
        self.sources.add("" if given else citation.recommendation)
        remarks = [f"{mark.kind.capitalize()}: {mark.reason}" for mark in citation.marks]
        remarks += [f"Note: {self.tidy(note)}" for note in citation.notes]
        tests = tuple(
            (
                int(test.held),
                self._formula(step, test.condition),
                self._formula(step, test.formula if test.held and test.formula is not step.formula else None),
            )
            for test in step.tests
        )
        texts = (
            step.title,
            steps.KINDS.get(step.kind, step.kind),
            steps.unit_text(step.unit),
            "" if given or step.crossed else self.tidy(steps.source_text(step)),
            "" if given else self.tidy(str(citation.place)),
            " ".join(step.formula.text.split()) if step.formula else "",
            citation.bookkeeping,
            "" if step.crossed else passed_on(step),
        )
        signs = sum_signs(step) if step.unit.in_decibels and not step.axes else {}
        reads = {} if step.crossed else step.reads
        return self.pool(
            (
                *map(self.texts, texts),
                int(step.unit.is_number),
                int(bool(step.axes)),
                self._formula(step, step.formula),
                tests,
                tuple((self.texts(symbol), self.texts(name)) for symbol, name in reads.items()),
                tuple((self.texts(symbol), sign) for symbol, sign in signs.items()),
                tuple(map(self.texts, remarks)),
            )
        )

    def _formula(self, step: Step, formula: Formula | None) -> int:
        """MathML in which each name is a slot, for the page to link and to fill with its number."""
        if formula is None:
            return self.texts("")

        def slot(name: str, base: bool) -> str:
            return f'<mrow data-name="{html.escape(name)}"{" data-base" * base}>{mathml.symbol(name)}</mrow>'

        key = id(formula), step.name.rpartition(".")[2] * (formula is step.formula)
        if key not in self._math:
            self._math[key] = self.texts(steps.written(step, formula, slot))
        return self._math[key]
